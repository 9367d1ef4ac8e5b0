use pemm::testing::{Assembler, DATA, random_program};
use pemm::{Engine, Options, Profile, Program};

fn profile(program: &Program, engine: Engine, trials: u64) -> Profile {
    let mut options = Options::default();
    options.engine = engine;
    options.trials = trials;
    pemm::profile(program, &options).unwrap()
}

#[test]
fn both_engines_find_what_can_be_counted_by_hand() {
    // li t0, 5; andi a0, t0, 15; li a7, 93; ecall
    let program = Assembler::default().constant(5, 5).op_imm(7, 10, 5, 15).call(93).program();
    let mut expected = [0.0; 32];
    expected[5] = 4.0 / 32.0 / 4.0;
    expected[10] = 8.0 / 32.0 * 2.0 / 4.0;
    expected[17] = 1.0 / 4.0;
    for (engine, tolerance) in [(Engine::Predict, 1e-12), (Engine::Inject, 0.025)] {
        let found = profile(&program, engine, 4000);
        assert_eq!(found.instructions, 4);
        for (entry, expected) in found.registers.iter().zip(&expected[1..]) {
            let error = (entry.vulnerability.value() - expected).abs();
            assert!(error <= tolerance, "{engine:?}: {entry:?}");
        }
    }
}

#[test]
fn memory_is_vulnerable_from_a_store_to_its_last_load() {
    // sb zero, 0(sp); nop; lbu a0, 0(sp); li a7, 93; ecall
    let mut code = Assembler::default();
    let program = code.store(0, 0, 2, 0).constant(0, 0).load(4, 10, 2, 0).call(93).program();
    let stack = &profile(&program, Engine::Predict, 1).variables[0];
    assert_eq!((&*stack.name, stack.vulnerability.value()), ("(stack)", 2.0 / 5.0 / 65536.0));
}

#[test]
fn injection_tells_the_outcomes_apart() {
    // Counts t0 down from 20, and loads through t1 each time.
    let mut code = Assembler::default();
    code.constant(6, DATA).constant(5, 20).load(2, 7, 6, 0).op_imm(0, 5, 5, -1).branch(1, 5, 0, -8);
    let found = profile(&code.call(93).program(), Engine::Inject, 500);
    let of = |register: usize| found.registers[register - 1].outcomes.unwrap();
    assert!(of(5).hang > 300 && of(5).masked > 0 && of(5).trap == 0);
    assert!(of(6).trap > 200 && of(6).hang == 0);
    assert!(of(10).wrong_output > 80 && of(10).trap == 0);
    assert_eq!(of(7).masked, 500);
}

#[test]
fn prediction_is_close_to_injection_on_random_programs() {
    for seed in 0..3 {
        let program = random_program(seed, 600, true).program();
        let [predicted, injected] = [Engine::Predict, Engine::Inject]
            .map(|engine| profile(&program, engine, 600).registers);
        let errors = (predicted.iter().zip(&injected))
            .map(|(a, b)| (a.vulnerability.value() - b.vulnerability.value()).abs());
        let mean = errors.sum::<f64>() / 31.0;
        assert!(mean < 0.05, "seed {seed}: {mean}");
    }
}

#[test]
fn the_number_of_threads_makes_no_difference() {
    let program = random_program(9, 300, true).program();
    for engine in [Engine::Predict, Engine::Inject] {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| profile(&program, engine, 50))
        });
        assert_eq!(one, three);
    }
}

#[test]
fn a_run_of_several_chunks_is_joined_up() {
    // t1 waits through a long loop, and then its low byte is the exit status.
    let mut code = Assembler::default();
    code.constant(5, 400_000).op_imm(0, 5, 5, -1).branch(1, 5, 0, -4).op(0, 10, 6, 0);
    let mut options = Options::default();
    options.probes = 0;
    let found = pemm::profile(&code.call(93).program(), &options).unwrap();
    assert_eq!(found.registers[5].vulnerability.value(), 0.25 * 800_003.0 / 800_005.0);
}
