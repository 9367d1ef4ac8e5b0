use approx_ptm::generate::{FullAdder, lower_or_adder, ripple_adder, truncated_multiplier};
use approx_ptm::{Metrics, MetricsMethod, Operands, Options, Recording, Reference, analyse};
use netlist::{Circuit, Netlist, Simulator};
use probmodel::{Confidence, InputModel};

use crate::brute_force::{self, Case};
use crate::{assert_exact, assert_holds, circuit, p};

fn metrics(circuit: &Circuit, options: &Options) -> Metrics {
    analyse(circuit, options).unwrap().metrics.unwrap()
}

#[test]
fn the_cells_have_their_published_truth_tables() {
    let tables = [
        ("01010101", "00101011"),
        ("01000001", "00010111"),
        ("01000001", "00110111"),
        ("11101000", "00010111"),
        ("01101001", "01010101"),
        ("11101000", "00010111"),
    ];
    for (&cell, (sum, carry)) in FullAdder::APPROXIMATE.iter().zip(tables) {
        let adder = circuit(ripple_adder(1, cell, 1, true));
        for row in 0..8 {
            let found = Simulator::new(&adder).step(&[4, 2, 1].map(|bit| row & bit != 0));
            assert_eq!(found, [sum, carry].map(|table| table.as_bytes()[row] == b'1'), "{cell:?}");
        }
    }
}

#[test]
fn listed_metrics_are_those_of_brute_force() {
    let subjects = [
        (circuit(ripple_adder(5, FullAdder::Ama1, 3, true)), Reference::Add),
        (circuit(truncated_multiplier(6, 4)), Reference::Multiply),
    ];
    let biased = InputModel::uniform(p(0.3)).hold("a1", true);
    for (subject, reference) in subjects {
        for variant in 0..8 {
            let mut options = Options::new(reference.clone());
            options.signed = variant & 1 != 0;
            options.profile = true;
            // Nothing overflows, but V then comes from logic instead of the processor.
            options.skip_overflow = variant & 2 != 0;
            if variant & 4 != 0 {
                options.operands = Operands::Random(biased.clone());
            }
            let found = metrics(&subject, &options);
            let cases = brute_force::cases(&subject, &options);
            let error = |case: &Case| (case.fault_free - case.accurate).abs() as f64;
            let mean =
                |of: &dyn Fn(&Case) -> f64| cases.iter().map(|c| c.weight * of(c)).sum::<f64>();
            assert_exact(found.mae, mean(&error));
            assert_exact(found.mse, mean(&|case| error(case).powi(2)));
            assert_exact(found.error_probability, mean(&|case| f64::from(error(case) > 0.0)));
            assert_exact(found.wce, cases.iter().map(error).fold(0.0, f64::max));
            assert_exact(
                found.wce,
                error(&brute_force::case(&subject, &options, found.worst_input)),
            );
            let relative =
                |c: &Case| if c.accurate == 0 { 0.0 } else { error(c) / c.accurate.abs() as f64 };
            assert_exact(found.mre, mean(&relative) / mean(&|case| f64::from(case.accurate != 0)));
            assert_exact(
                found.wre,
                cases.iter().filter(|case| case.weight > 0.0).map(relative).fold(0.0, f64::max),
            );
            assert_exact(found.mean_error, mean(&|case| (case.fault_free - case.accurate) as f64));
            let plotted = found
                .profile
                .unwrap()
                .distribution
                .into_iter()
                .map(|(error, share)| error.abs() * share);
            assert_exact(found.mae, plotted.sum());
        }
    }
}

/// With k approximate bits: MAE = 3·2^k/16 − 1/8, MSE = 4^k/16, and the error probability is
/// 1 − (3/4)^k.
#[test]
fn a_wide_lower_or_adder_has_its_closed_forms() {
    let found = metrics(&circuit(lower_or_adder(70, 20)), &Options::new(Reference::Add));
    let range = 2_f64.powi(20);
    assert_eq!(found.method, MetricsMethod::Bdd);
    assert_exact(found.mae, 3.0 * range / 16.0 - 0.125);
    assert_exact(found.mse, range * range / 16.0);
    assert_exact(found.error_probability, 1.0 - 0.75_f64.powi(20));
    assert_exact(found.wce, range / 2.0);
}

#[test]
fn diagrams_agree_with_a_listing_under_bias_and_give_a_worst_input() {
    let mut options = Options::new(Reference::Add);
    options.operands = Operands::Random(InputModel::uniform(p(0.7)).hold("b0", true));
    let [narrow, wide] = [5, 20].map(|bits| circuit(ripple_adder(bits, FullAdder::Axa1, 4, true)));
    let (listed, found) = (metrics(&narrow, &options), metrics(&wide, &options));
    assert_eq!(found.method, MetricsMethod::Bdd);
    assert_exact(found.mae, listed.mae.value());
    assert_exact(found.mse, listed.mse.value());
    assert_exact(found.mean_error, listed.mean_error.value());
    let worst = brute_force::case(&wide, &options, found.worst_input);
    assert_exact(listed.wce, (worst.fault_free - worst.accurate).abs() as f64);
}

/// Column c has c + 1 partial products, each 1 a quarter of the time.
#[test]
fn a_wide_multiplier_is_sampled() {
    let mut options = Options::new(Reference::Multiply);
    options.samples = 1 << 15;
    options.confidence = Confidence::new(0.9999).unwrap();
    let found = metrics(&circuit(truncated_multiplier(20, 8)), &options);
    let all_dropped: f64 = (0..8).map(|column| f64::from((column + 1) << column)).sum();
    assert_eq!(found.method, MetricsMethod::Sampled);
    assert_holds(found.mae, all_dropped / 4.0);
    assert_holds(found.wce, all_dropped);
    assert_holds(found.mean_error, -all_dropped / 4.0);
    assert_holds(found.nmae.map(|nmae| nmae * 2_f64.powi(40)), all_dropped / 4.0);
}

#[test]
fn a_recording_and_a_reference_circuit() {
    let mut options = Options::new(Reference::Circuit(Box::new(circuit(lower_or_adder(4, 0)))));
    options.operands =
        Operands::Recorded(Recording::new([(1, 1, false), (4, 8, false), (1, 1, false)]));
    assert_exact(metrics(&circuit(lower_or_adder(4, 2)), &options).mae, 2.0 / 3.0);
}

#[test]
fn overflow_can_be_left_out_and_ports_can_be_named() {
    let text = "INPUT(x)\nINPUT(y)\nINPUT(mode)\nOUTPUT(s)\ns = XOR(x, y)\n";
    let adder = circuit(Netlist::from_bench(text));
    let mut options = Options::new(Reference::Add);
    assert!(analyse(&adder, &options).unwrap_err().to_string().contains("ambiguous"));
    options.ports.a = vec!["x".into()];
    options.ports.b = vec!["y".into()];
    assert_exact(metrics(&adder, &options).mae, 0.5);
    options.skip_overflow = true;
    assert_exact(metrics(&adder, &options).mae, 0.0);
}

/// With so many blocks, most of them run only the gates that their changed inputs reach.
#[test]
fn a_listing_in_stages_equals_one_of_every_gate() {
    let subject = circuit(truncated_multiplier(11, 7));
    let mut options = Options::new(Reference::Multiply);
    options.operands = Operands::Random(InputModel::uniform(p(0.4)));
    let staged = metrics(&subject, &options);
    options.reference = Reference::Circuit(Box::new(circuit(truncated_multiplier(11, 0))));
    let whole = metrics(&subject, &options);
    let all = |m: Metrics| [m.mae, m.wce, m.error_probability, m.mse, m.mre];
    all(staged).into_iter().zip(all(whole)).for_each(|(a, b)| assert_exact(a, b.value()));
}

/// Four result bits of arbitrary logic, from three operands of three bits.
const ARBITRARY: &str = "INPUT(a0)\nINPUT(a1)\nINPUT(a2)\nINPUT(b0)\nINPUT(b1)\nINPUT(b2)
    OUTPUT(s0)\nOUTPUT(s1)\nOUTPUT(s2)\nOUTPUT(s3)
    s0 = XOR(a0, b1)\ns1 = OR(a1, b0)\ns2 = AND(a2, b2)\ns3 = NOR(a2, b1)\n";

#[test]
fn differences_multiply_adds_and_quotients_are_those_of_integers() {
    let value = |bits: &[bool], signed: bool| {
        let top = -i64::from(signed && bits[bits.len() - 1]);
        bits.iter().rev().fold(top, |high, &bit| 2 * high + i64::from(bit))
    };
    let functions = [Reference::Subtract, Reference::MultiplyAdd, Reference::Divide];
    for (reference, signed) in functions.into_iter().flat_map(|f| [(f.clone(), false), (f, true)]) {
        let addend = if matches!(reference, Reference::MultiplyAdd) {
            "INPUT(c0)\nINPUT(c1)\nINPUT(c2)\n"
        } else {
            ""
        };
        let subject = circuit(Netlist::from_bench(&format!("{ARBITRARY}{addend}")));
        let mut errors = Vec::new();
        let mut faulty_errors = Vec::new();
        for vector in 0..1 << subject.inputs().len() {
            let bits: Vec<bool> =
                (0..subject.inputs().len()).map(|bit| vector >> bit & 1 == 1).collect();
            let (a, b) = (value(&bits[..3], signed), value(&bits[3..6], signed));
            let accurate = match reference {
                Reference::Subtract => a - b,
                Reference::MultiplyAdd => a * b + value(&bits[6..], signed),
                _ if b == 0 => continue,
                _ => a / b,
            };
            let result = Simulator::new(&subject).step(&bits);
            let is_signed = signed || matches!(reference, Reference::Subtract);
            errors.push((value(&result, is_signed) - accurate) as f64);
            // With p = 1, each of the four gates is inverted.
            let inverted: Vec<bool> = result.iter().map(|bit| !bit).collect();
            faulty_errors.push((value(&inverted, is_signed) - accurate).abs());
        }
        let mut options = Options::new(reference);
        options.signed = signed;
        options.fault_probabilities = vec![p(1.0)];
        options.tolerance = approx_ptm::Tolerance::Within(3);
        let analysis = analyse(&subject, &options).unwrap();
        let found = analysis.metrics.unwrap();
        let count = errors.len() as f64;
        assert_exact(found.mean_error, errors.iter().sum::<f64>() / count);
        assert_exact(found.mse, errors.iter().map(|error| error * error).sum::<f64>() / count);
        assert_holds(
            analysis.reliability[0].method1,
            faulty_errors.iter().filter(|&&error| error <= 3).count() as f64 / count,
        );
    }
}

#[test]
fn a_look_up_table_has_a_row_for_each_first_operand() {
    let exact = approx_ptm::look_up_table(
        &circuit(truncated_multiplier(6, 0)),
        &Options::new(Reference::Multiply),
    )
    .unwrap();
    assert!(
        exact.results.iter().zip(0..).all(|(&result, index)| result == index / 64 * (index % 64))
    );

    let mut options = Options::new(Reference::Add);
    options.signed = true;
    let table =
        approx_ptm::look_up_table(&circuit(Netlist::from_bench(ARBITRARY)), &options).unwrap();
    // a = 0 and b = 1 set s1 and the sign; a = 1 and b = 0 set s0 and the sign.
    assert_eq!((table.shape, table.results[1], table.results[8]), ([8, 8], -6, -7));
    let with_carry = circuit(ripple_adder(2, FullAdder::Ama1, 1, true));
    assert!(
        approx_ptm::look_up_table(&with_carry, &options)
            .unwrap_err()
            .to_string()
            .contains("--hold")
    );
}
