//! Machines of cubes, against the table's engine, all error paths, and a closed form.

use std::fmt::Write;

use probmodel::{Draws, Stream};
use relyfsm::{Controller, Engine, Faults, Input, Kind, Machine, analyse, analyse_controller};

use crate::oracle::{LIMIT, assert_close, estimates, options};

const BITS: usize = 3;
const VECTORS: usize = 1 << BITS;

/// KISS2 text, and for each state and vector the next state and the outputs. Each state looks at two bits.
fn random_rules(draws: &mut Draws) -> (String, Vec<[(usize, u64); VECTORS]>) {
    let states = 2 + draws.below(4) as usize;
    let mut text = format!(".i {BITS}\n.o 2\n.r s0\n");
    let mut table = vec![[(0, 0); VECTORS]; states];
    for (state, row) in table.iter_mut().enumerate() {
        let ignored = draws.below(BITS as u64) as usize;
        for vector in (0..VECTORS).filter(|vector| vector >> ignored & 1 == 0) {
            let (next, outputs) = (draws.below(states as u64) as usize, draws.below(4));
            row[vector] = (next, outputs);
            row[vector | 1 << ignored] = (next, outputs);
            let mut cube = format!("{vector:0BITS$b}");
            // A rule that another one covers, and that leaves an output open, changes nothing.
            writeln!(text, "{cube} s{state} s{next} -{}", outputs & 1).unwrap();
            cube.replace_range(BITS - 1 - ignored..BITS - ignored, "-");
            writeln!(text, "{cube} s{state} s{next} {outputs:02b}").unwrap();
        }
    }
    (text, table)
}

#[test]
fn states_and_hits_are_those_of_the_table() {
    let mut draws = Stream::new(1).draws();
    for round in 0..40 {
        let (text, _) = random_rules(&mut draws);
        let mut machine = Machine::parse(&text, LIMIT).unwrap();
        let mut controller = Controller::parse(&text, LIMIT).unwrap();
        machine.accept("s1").unwrap();
        controller.accept("s1").unwrap();
        let mut options = options(0.05, 0.02, Engine::Full);
        let faults = |flips: bool| if flips { Faults::BitFlip } else { Faults::Uniform };
        options.errors.faulty_symbols = faults(round & 1 == 1);
        options.errors.faulty_states = faults(round & 2 == 2);
        let vectors: String =
            (0..50).map(|_| format!("{:0BITS$b}\n", draws.below(VECTORS as u64))).collect();
        let input = || Input::from_bytes(vectors.as_bytes()).unwrap();
        let expected = analyse(&machine, input(), &options).unwrap();
        let found = analyse_controller(&controller, input(), &options).unwrap();
        assert_eq!((found.hits, found.curve.len()), (expected.hits, expected.curve.len()));
        assert_eq!(found.detected.is_some(), expected.detected.is_some());
        let pairs = estimates(&found).into_iter().zip(estimates(&expected));
        for (found, expected) in pairs.chain(found.detected.zip(expected.detected)) {
            assert_close(found.value(), expected.value(), 1e-9);
        }
    }
}

/// The expected wrong outputs and masked errors, over all that can be read and all states that can be reached.
fn over_all_paths(
    table: &[[(usize, u64); VECTORS]],
    vectors: &[usize],
    right: usize,
    state: usize,
    rates: [f64; 2],
) -> [f64; 2] {
    let Some((&vector, later)) = vectors.split_first() else { return [0.0; 2] };
    let chance = |is_right: bool, rate: f64, count: usize| {
        if is_right { 1.0 - rate } else { rate / (count - 1) as f64 }
    };
    let mut sums = [0.0; 2];
    for (read, &(next, outputs)) in table[state].iter().enumerate() {
        let is_wrong = outputs != table[right][vector].1;
        let now = [is_wrong, !is_wrong && state != right].map(f64::from);
        for landed in 0..table.len() {
            let weight = chance(read == vector, rates[0], VECTORS)
                * chance(landed == next, rates[1], table.len());
            let then = over_all_paths(table, later, table[right][vector].0, landed, rates);
            sums = [0, 1].map(|at| sums[at] + weight * (now[at] + then[at]));
        }
    }
    sums
}

#[test]
fn wrong_and_masked_outputs_are_those_of_all_paths() {
    let mut draws = Stream::new(2).draws();
    for _ in 0..10 {
        let (text, table) = random_rules(&mut draws);
        let vectors: Vec<usize> = (0..3).map(|_| draws.below(VECTORS as u64) as usize).collect();
        let controller = Controller::parse(&text, LIMIT).unwrap();
        let input = Input::from_symbols(vectors.clone());
        let found =
            analyse_controller(&controller, input, &options(0.1, 0.2, Engine::Auto)).unwrap();
        let expected = over_all_paths(&table, &vectors, 0, 0, [0.1, 0.2]);
        for (found, expected) in
            [found.wrong_outputs, found.masked_errors].into_iter().zip(expected)
        {
            assert_eq!(found.unwrap().kind(), Kind::Exact);
            assert_close(found.unwrap().value(), expected, 1e-9);
        }
    }
}

#[test]
fn wide_inputs_load_and_an_open_output_gives_bounds() {
    let any = "-".repeat(62);
    let text = format!(".i 63\n.o 1\n0{any} a a 0\n1{any} a a -\n");
    let controller = Controller::parse(&text, LIMIT).unwrap();
    let mut options = options(0.63, 0.0, Engine::Auto);
    options.errors.faulty_symbols = Faults::BitFlip;
    let wrong = analyse_controller(&controller, Input::from_symbols([0; 100]), &options)
        .unwrap()
        .wrong_outputs
        .unwrap();
    assert_eq!(wrong.low(), Some(0.0));
    assert_close(wrong.high().unwrap(), 1.0, 1e-9);

    let short = analyse_controller(&controller, Input::from_bytes(b"0101\n").unwrap(), &options);
    assert!(short.unwrap_err().to_string().contains("needs 63 digits"));
    let clash = Controller::parse(".i 1\n.o 1\n- a a 0\n1 a a 1\n", LIMIT).unwrap_err();
    assert!(
        clash.to_string().contains("line 3 lead one state and input to different outputs"),
        "{clash}"
    );
}
