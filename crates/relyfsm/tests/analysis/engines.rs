use probmodel::{Draws, Stream};
use relyfsm::{
    Alphabet, Confidence, DualState, Engine, Error, Faults, Input, Machine, Options, Parameters,
    Structures, Synchronisation, analyse,
};

use crate::oracle::*;

fn random_faults(size: usize, draws: &mut Draws) -> Faults {
    match draws.below(3) {
        0 => Faults::Weights(
            (0..size * size).map(|entry| (entry / size, entry % size, draws.unit())).collect(),
        ),
        _ => Faults::Uniform,
    }
}

/// Machines with and without a memory, with anchors, and with every kind of fault.
fn case(seed: u64, rates: &[f64]) -> (Machine, Vec<usize>, Options) {
    let mut draws = Stream::new(seed).draws();
    let machine = match ["AC?G", "^A[CG]", "T.A$", "A$|CC"].get(draws.below(10) as usize) {
        Some(pattern) => Machine::regex(pattern, Alphabet::DNA, LIMIT).unwrap(),
        None => random_machine(&mut draws),
    };
    let size = machine.alphabet().size();
    let symbols = (0..=draws.below(90)).map(|_| draws.below(size as u64) as usize).collect();
    let [read, transition] = [(); 2].map(|()| rates[draws.below(rates.len() as u64) as usize]);
    let mut options = options(read, transition, Engine::Full);
    let flips = |draws: &mut Draws, size| {
        if draws.below(4) == 0 { Faults::BitFlip } else { random_faults(size, draws) }
    };
    options.errors.faulty_symbols =
        if size == 3 { random_faults(size, &mut draws) } else { flips(&mut draws, size) };
    options.errors.faulty_states = flips(&mut draws, machine.state_count());
    (machine, symbols, options)
}

#[test]
fn full_and_auto_equal_dense_matrix_products() {
    for seed in 0..1500 {
        let (machine, symbols, mut options) = case(seed, &[0.0, 1e-15, 1e-3, 0.2, 0.97, 1.0]);
        let wanted = dense(&machine, &symbols, &options.errors);
        for engine in [Engine::Full, Engine::Auto] {
            options.engine = engine;
            let result = analyse(&machine, Input::from_symbols(symbols.clone()), &options).unwrap();
            let found = estimates(&result).map(Some).into_iter().chain([result.detected]);
            // Where errors are all but certain, it is the small probabilities that are differences.
            let rounding = 1e-13 * options.errors.read.get().max(options.errors.transition.get());
            for (found, wanted) in found.map(|found| found.map_or(0.0, |e| e.value())).zip(wanted) {
                assert!(
                    (found - wanted).abs() <= 1e-10 * wanted + rounding,
                    "seed {seed}, {}: {found} is not {wanted}",
                    result.method
                );
            }
            assert_eq!(result.curve.len(), symbols.len());
            assert_close(result.curve[symbols.len() - 1].error, result.final_error.value(), 1e-12);
        }
    }
}

#[test]
fn injection_covers_the_exact_answer() {
    let mut misses = 0;
    for seed in 0..250 {
        let (machine, symbols, mut options) = case(seed, &[0.0, 1e-5, 0.01, 0.3]);
        options.engine = Engine::Simulate;
        options.trials = 1000;
        options.seed = seed;
        options.confidence = Confidence::new(0.99).unwrap();
        let result = analyse(&machine, Input::from_symbols(symbols.clone()), &options).unwrap();
        let found = estimates(&result).into_iter().chain(result.detected);
        misses += found
            .zip(dense(&machine, &symbols, &options.errors))
            .filter(|(found, wanted)| !found.contains(*wanted))
            .count();
    }
    assert!(misses <= 20, "{misses} of over 1,000 intervals at 99% miss");
}

#[test]
fn structures_equal_a_count_of_all_pairs() {
    let mut draws = Stream::new(1).draws();
    for _ in 0..50 {
        let machine = random_machine(&mut draws);
        let size = machine.alphabet().size();
        let mut counts = [0; 3];
        for a in 0..machine.state_count() * size {
            for b in (0..a)
                .filter(|b| machine.next(a / size, a % size) == machine.next(b / size, b % size))
            {
                counts[if a % size == b % size {
                    0
                } else {
                    1 + usize::from(a / size != b / size)
                }] += 1;
            }
        }
        let found = Structures::of(&machine);
        assert_eq!([found.state, found.symbol, found.state_symbol], counts);
    }
}

#[test]
fn the_fast_model_is_exact_where_all_wrong_states_are_alike() {
    // In a parity machine, a wrong state and a faulty symbol always cancel.
    let parity = Machine::parse(".i 1\n.o 0\n0 e e\n1 e o\n0 o o\n1 o e", LIMIT).unwrap();
    let mut fast = options(0.03, 0.01, Engine::Fast);
    fast.parameters = Parameters::Static;
    let wanted = dense(&parity, &[1; 40], &fast.errors);
    assert_close(on_text(&parity, &"1".repeat(40), &fast).wrong_states.value(), wanted[1], 1e-12);
    let model = DualState::new(&parity, &fast.errors, Synchronisation::of(&parity));
    assert_close(model.error_after(40), wanted[0], 1e-12);
    assert_close(model.error_limit(), 0.5, 1e-12);
}

#[test]
fn profiling_brings_the_fast_model_close() {
    let machine = Machine::motif("AGGGTAAA", 1, LIMIT).unwrap();
    let run =
        |engine| analyse(&machine, Input::random(20_000, 1), &options(0.02, 0.02, engine)).unwrap();
    let (fast, full) = (run(Engine::Fast), run(Engine::Full));
    assert_eq!((fast.hits, fast.wrong_states.low()), (full.hits, None));
    assert_close(fast.wrong_states.value(), full.wrong_states.value(), 1e-3);
    assert_close(fast.false_hits.value(), full.false_hits.value(), 1e-2);
}

#[test]
fn one_state_is_never_wrong_and_every_engine_can_be_cancelled() {
    let machine = Machine::divisible_by(1, LIMIT).unwrap();
    for engine in [Engine::Auto, Engine::Full, Engine::Fast, Engine::Simulate] {
        let options = options(0.5, 0.5, engine);
        let result = on_text(&machine, &"01".repeat(20), &options);
        assert_eq!((result.hits, result.wrong_states.value()), (40, 0.0));
        options.progress.cancel();
        assert_eq!(analyse(&machine, Input::random(9, 1), &options), Err(Error::Cancelled));
    }
}
