use pemm::testing::{Assembler, DATA, random_program};
use pemm::{Fate, Journey, Latch, Mode, Place, Program, RunOptions, TrackOptions, Upset};
use probmodel::Stream;

fn track(program: &Program, token: &str, mode: Mode) -> Journey {
    let mut options = TrackOptions::default();
    options.mode = mode;
    let token = Upset::parse(token, program).unwrap();
    pemm::track(program, &[token], &options).unwrap().journeys.remove(0)
}

/// While a run stays on its path, the operands tell exactly what a real fault does.
#[test]
fn actual_values_agree_with_real_faults() {
    let latches =
        [Latch::OperandA, Latch::OperandB, Latch::Immediate, Latch::Result, Latch::WriteBack];
    let mut compared = 0;
    let mut failures = 0;
    for seed in 0..12 {
        let program = random_program(seed, 200, true).program();
        let right = pemm::run(&program, &RunOptions::default()).unwrap();
        let mut draws = Stream::new(seed).child(1).draws();
        let tokens: Vec<_> = (0..100)
            .map(|_| {
                let place = match draws.below(3) {
                    0 => Place::Register(1 + draws.below(31) as u8),
                    1 => Place::Latch(latches[draws.below(5) as usize]),
                    _ => Place::Memory(DATA + 240 + draws.below(32) as u32),
                };
                Upset::new(place, 1 << draws.below(32), draws.below(right.cycles))
            })
            .collect();
        for journey in pemm::track(&program, &tokens, &TrackOptions::default()).unwrap().journeys {
            if journey.fate == Fate::Diverged || journey.wrong_address.value() > 0.0 {
                continue;
            }
            let mut options = RunOptions::default();
            options.faults = vec![journey.upset];
            let real = pemm::run(&program, &options).unwrap();
            let differs = real.stdout != right.stdout;
            let case = (seed, journey.upset);
            assert_eq!(journey.wrong_output.value() == 1.0, differs, "{case:?}");
            // A fault may strike after the output was written, so this looks at memory.
            let [a, b] = [&real, &right].map(|run| run.memory(DATA, 1152).unwrap());
            assert_eq!(journey.wrong_status.value() == 1.0, real.status.unwrap() != 0, "{case:?}");
            for (address, (a, b)) in (DATA..).zip(a.iter().zip(&b)) {
                assert_eq!(journey.byte_probability(address) == 1.0, a != b, "{case:?}");
            }
            compared += 1;
            failures += u32::from(differs);
        }
    }
    assert!(compared > 600 && failures > 100, "{failures} of {compared}");
}

#[test]
fn each_mode_knows_more_than_the_one_before() {
    // andi a0, t0, 15: four of the 32 bits reach the exit status.
    let program = Assembler::default().op_imm(7, 10, 5, 15).call(93).program();
    let status = |mode| track(&program, "t0@0", mode).wrong_status.value();
    assert_eq!(status(Mode::Values), 0.125);
    assert!((status(Mode::Helper) - 0.125).abs() < 0.01);
    // A third gets through the multiplexer, and half of the low byte through a random mask.
    assert!((status(Mode::Split) - 0.25 / 2.0 / 3.0).abs() < 1e-6);
    assert!(status(Mode::Whole) > 0.0);
}

#[test]
fn a_clean_value_overwrites_a_token() {
    let program = Assembler::default().constant(10, 0).call(93).program();
    for mode in [Mode::Whole, Mode::Split, Mode::Helper, Mode::Values] {
        let journey = track(&program, "a0@0", mode);
        assert_eq!((journey.fate, journey.last_cycle), (Fate::Vanished, 4));
        assert_eq!(journey.masked_by[0].cause, "overwritten");
    }
}

#[test]
fn wrong_branches_and_addresses_are_reported() {
    let mut code = Assembler::default();
    let program = code.op_imm(7, 6, 5, 255).branch(1, 6, 0, 8).load(2, 7, 2, 0).call(93).program();
    assert_eq!(track(&program, "t0@0", Mode::Values).wrong_branch.value(), 0.25);
    assert_eq!(track(&program, "sp@0", Mode::Values).wrong_address.value(), 1.0);
}

#[test]
fn an_instruction_splits_into_sub_tokens() {
    // Of `addi a0, zero, 0`, bit 20 is in the immediate and bit 7 in rd.
    let program = Assembler::default().constant(10, 0).call(93).program();
    for place in ["if_id.instruction:20@1", "0x10000:20@0"] {
        let immediate = track(&program, place, Mode::Values);
        assert_eq!((&*immediate.path[0].to, immediate.wrong_status.value()), ("id_ex.imm", 1.0));
        let mut options = RunOptions::default();
        options.faults = vec![immediate.upset];
        assert_eq!(pemm::run(&program, &options).unwrap().status.unwrap(), 1);
    }
    let rd = track(&program, "if_id.instruction:7@1", Mode::Values);
    assert_eq!((&*rd.path[0].to, rd.fate), ("id_ex.rd", Fate::Diverged));
}
