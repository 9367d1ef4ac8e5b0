use approx_ptm::generate::{FullAdder, lower_or_adder, ripple_adder, truncated_multiplier};
use approx_ptm::{Engine, Error, Operands, Options, Reference, Reliability, Tolerance, analyse};
use netlist::testing::{Shape, random_circuit};
use netlist::{Circuit, Function, Netlist};
use probmodel::{Confidence, Estimate, InputModel, Kind};

use crate::{assert_exact, assert_holds, brute_force, circuit, p};

const TOLERANCES: [Tolerance; 4] =
    [Tolerance::Threshold, Tolerance::Symmetric, Tolerance::Within(2), Tolerance::AllRight];

fn options(reference: Reference, rate: f64) -> Options {
    let mut options = Options::new(reference);
    options.fault_probabilities = vec![p(rate)];
    options.samples = 1 << 14;
    options.confidence = Confidence::new(0.999_999).unwrap();
    options
}

fn by(engine: Engine, circuit: &Circuit, options: &Options) -> Reliability {
    let mut options = options.clone();
    options.engine = engine;
    analyse(circuit, &options).unwrap().reliability.remove(0)
}

fn measures(found: Reliability) -> [Estimate; 3] {
    [found.method1, found.method2, found.method2_reversed]
}

#[test]
fn every_engine_with_a_guarantee_agrees_with_brute_force() {
    let subjects = [
        (circuit(ripple_adder(2, FullAdder::Ama2, 1, true)), Reference::Add),
        (circuit(lower_or_adder(3, 2)), Reference::Add),
        (circuit(truncated_multiplier(2, 1)), Reference::Multiply),
    ];
    for (subject, reference) in subjects {
        for (variant, tolerance) in TOLERANCES.into_iter().cycle().take(8).enumerate() {
            let mut options = options(reference.clone(), 0.02);
            options.tolerance = tolerance;
            let is_plain = variant < 4;
            if !is_plain {
                options.signed = true;
                options.operands = Operands::Random(InputModel::uniform(p(0.3)).hold("b0", true));
                options.cell_probabilities = vec![("and".into(), p(0.005))];
            }
            let rate =
                |gate: Function| if gate == Function::And && !is_plain { 0.005 } else { 0.02 };
            let truth = brute_force::reliability(&subject, &options, rate);
            for engine in [Engine::Ptm, Engine::Bounds, Engine::Simulate] {
                let found = measures(by(engine, &subject, &options));
                found.into_iter().zip(truth).for_each(|(found, truth)| assert_holds(found, truth));
            }
        }
    }
}

#[test]
fn bounds_enclose_the_transfer_matrices_on_random_circuits() {
    for seed in 0..40 {
        let shape = Shape { inputs: 5, flip_flops: 0, gates: 16, outputs: 4, controls: false };
        let subject = random_circuit(seed, shape);
        let options = options(Reference::Itself, 1e-3);
        let exact = by(Engine::Ptm, &subject, &options).failure.value();
        assert_holds(by(Engine::Bounds, &subject, &options).failure, exact);
    }
}

#[test]
fn without_fan_out_the_approximations_are_exact() {
    let text = "INPUT(a0)\nINPUT(a1)\nINPUT(b0)\nINPUT(b1)\nOUTPUT(s0)\nOUTPUT(s1)\nOUTPUT(s2)\n\
        s0 = NAND(a0, b0)\nx = OR(a0, b1)\ns1 = XOR(x, a1)\ny = NOR(a1, b0)\ns2 = AND(y, b1, a0)\n";
    let tree = circuit(Netlist::from_bench(text));
    for (tolerance, signed) in TOLERANCES.into_iter().flat_map(|t| [(t, false), (t, true)]) {
        let mut options = options(Reference::Add, 0.1);
        options.tolerance = tolerance;
        options.signed = signed;
        let truth = brute_force::reliability(&tree, &options, |_| 0.1);
        for engine in [Engine::Iterative, Engine::Correlated] {
            for (found, truth) in measures(by(engine, &tree, &options)).into_iter().zip(truth) {
                assert_eq!(found.kind(), Kind::Approximate);
                assert!((found.value() - truth).abs() < 1e-12, "{engine:?} {tolerance:?}");
            }
        }
    }
}

#[test]
fn correlation_brings_the_approximation_closer() {
    let subject = circuit(truncated_multiplier(4, 2));
    let options = options(Reference::Multiply, 1e-3);
    let [exact, iterative, correlated] = [Engine::Ptm, Engine::Iterative, Engine::Correlated]
        .map(|engine| by(engine, &subject, &options).method1.value());
    assert!((correlated - exact).abs() < (iterative - exact).abs());
}

/// The parity of `inputs` bits through a chain of XORs, which is wrong if an odd number fail.
fn parity(inputs: usize) -> (Circuit, impl Fn(f64) -> f64) {
    let mut text = format!("INPUT(x0)\nOUTPUT(x{})\n", inputs - 1);
    text.extend((1..inputs).map(|at| format!("INPUT(i{at})\nx{at} = XOR(x{}, i{at})\n", at - 1)));
    let failure = move |rate: f64| -((inputs - 1) as f64 * (-2.0 * rate).ln_1p()).exp_m1() / 2.0;
    (circuit(Netlist::from_bench(&text)), failure)
}

#[test]
fn a_small_failure_probability_keeps_its_digits_even_with_sampled_operands() {
    for inputs in [8, 60] {
        let (chain, failure) = parity(inputs);
        let found = by(Engine::Auto, &chain, &options(Reference::Itself, 1e-15)).failure;
        assert!((found.value() / failure(1e-15) - 1.0).abs() < 1e-9, "{found:?}");
    }
    let (chain, failure) = parity(60);
    assert_holds(
        by(Engine::Auto, &chain, &options(Reference::Itself, 0.02)).failure,
        failure(0.02),
    );
}

#[test]
fn wide_bounds_are_narrowed_by_sampling_the_rest() {
    // Thirty outputs are too many for transfer matrices.
    let gates = (0..30).map(|at| format!("OUTPUT(y{at})\ny{at} = NOT(x)\nz{at} = NOT(x)\n"));
    let fan = circuit(Netlist::from_bench(&format!("INPUT(x)\n{}", gates.collect::<String>())));
    let options = options(Reference::Itself, 0.05);
    let found = by(Engine::Auto, &fan, &options);
    assert_eq!((found.engine, found.method1.kind()), (Engine::Bounds, Kind::Statistical));
    assert_holds(found.method1, 0.95_f64.powi(30));

    let mut too_wide = options;
    too_wide.engine = Engine::Ptm;
    assert!(matches!(analyse(&fan, &too_wide), Err(Error::Limit(_))));
}

#[test]
fn certain_faults_and_none() {
    let (chain, _) = parity(4);
    for engine in [Engine::Ptm, Engine::Bounds, Engine::Simulate] {
        assert_holds(by(engine, &chain, &options(Reference::Itself, 0.0)).failure, 0.0);
        assert_holds(by(engine, &chain, &options(Reference::Itself, 1.0)).failure, 1.0);
    }
}

#[test]
fn criticality_is_how_often_one_fault_gets_through_a_wide_gate() {
    let inputs: String = (0..8).map(|at| format!("INPUT(i{at})\n")).collect();
    let gates = "OUTPUT(y)\nn = NOT(i0)\ny = NOR(n, i1, i2, i3, i4, i5, i6, i7)\n";
    let subject = circuit(Netlist::from_bench(&(inputs + gates)));
    let sites = analyse(&subject, &options(Reference::Itself, 0.01)).unwrap().sites;
    assert_eq!(sites.iter().map(|site| site.name.as_str()).collect::<Vec<_>>(), ["n", "y"]);
    assert_exact(sites[0].criticality.unwrap(), 1.0 / 128.0);
    assert_exact(sites[1].criticality.unwrap(), 1.0);
}

#[test]
fn threads_do_not_change_a_sample_and_work_can_be_cancelled() {
    let subject = circuit(lower_or_adder(6, 2));
    let options = options(Reference::Add, 0.01);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| measures(by(Engine::Simulate, &subject, &options)))
    });
    assert_eq!(one, three);
    options.progress.cancel();
    assert!(matches!(analyse(&subject, &options), Err(Error::Cancelled)));
}
