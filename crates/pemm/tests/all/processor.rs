use pemm::testing::{Assembler, CODE, DATA, random_program};
use pemm::{Error, Program, Run, RunOptions, Setup, Upset};

fn run(program: &Assembler) -> Run {
    let mut options = RunOptions::default();
    options.setup.max_instructions = 1000;
    options.setup.input = b"hello".to_vec().into();
    pemm::run(&program.program(), &options).unwrap()
}

#[test]
fn the_pipeline_does_what_the_instruction_level_model_does() {
    for seed in 0..40 {
        let program = random_program(seed, 400, true).program();
        let [pipelined, plain] = [true, false].map(|pipelined| {
            let mut states = Vec::new();
            let visit = |pc, registers: &[u32; 32]| states.push((pc, *registers));
            let run = pemm::trace(&program, &Setup::default(), pipelined, visit).unwrap();
            (run.status.unwrap(), run.stdout, run.instructions, states)
        });
        assert!(pipelined == plain, "seed {seed}");
    }
}

#[test]
fn hazards_cost_the_stated_cycles() {
    let extra_cycles = |body: fn(&mut Assembler) -> &mut Assembler| {
        let run = run(body(&mut Assembler::default()).call(93));
        run.cycles - run.instructions - 4
    };
    assert_eq!(extra_cycles(|a| a.constant(5, 1).op(0, 6, 5, 5)), 0);
    assert_eq!(extra_cycles(|a| a.load(2, 5, 2, 0).op(0, 6, 5, 5)), 1);
    assert_eq!(extra_cycles(|a| a.branch(0, 0, 0, 8).word(0)), 2);
    assert_eq!(extra_cycles(|a| a.branch(1, 0, 0, 8)), 0);
    assert_eq!(extra_cycles(|a| a.call(214)), 4);
}

#[test]
fn input_goes_through_the_heap_to_the_output() {
    let mut program = Assembler::default();
    program.call(214).op_imm(0, 11, 10, 0).op_imm(0, 10, 10, 100).call(214);
    program.constant(10, 0).constant(12, 100).call(63);
    let run = run(program.op_imm(0, 12, 10, 0).constant(10, 1).call(64).call(93));
    assert_eq!((run.status.unwrap(), run.stdout), (5, b"hello".to_vec()));
}

#[test]
fn programs_that_cannot_finish_say_why() {
    type Body = fn(&mut Assembler) -> &mut Assembler;
    let cases: [(Body, &str); 7] = [
        (|a| a.word(0x0000_0053), "-march=rv32imc"),
        (|a| a.call(80), "system call 80"),
        (|a| a.load(2, 5, 0, 0), "cannot load from 0x00000000"),
        (|a| a.constant(5, CODE).store(2, 0, 5, 0), "cannot store"),
        (|a| a.constant(5, DATA + 4094).load(2, 6, 5, 0), "cannot load"),
        (|a| a.word(0x6f), "never ends"),
        (|a| a.branch(0, 0, 0, 0), "endless"),
    ];
    for (body, words) in cases {
        let error = run(body(&mut Assembler::default()).call(93)).status.unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(matches!(error, Error::Limit(_)), words == "endless");
    }
}

#[test]
fn other_files_are_refused_and_damaged_ones_never_panic() {
    let file = random_program(1, 10, true).elf();
    let changed = |index: usize, byte| {
        let mut file = file.clone();
        file[index] = byte;
        Program::from_elf("p.elf", &file)
    };
    for (index, byte, words) in [(0, 0, "not an ELF"), (4, 2, "64-bit"), (18, 62, "x86")] {
        let error = changed(index, byte).unwrap_err().to_string();
        assert!(error.contains(words) && error.contains("-march=rv32imc"), "{error}");
    }
    let mut options = RunOptions::default();
    options.setup.max_instructions = 1000;
    let damaged = (0..116).flat_map(|index| [0, 0x7f, 0xff].map(|byte| changed(index, byte)));
    let ran = damaged.flatten().filter(|program| pemm::run(program, &options).is_ok()).count();
    assert!((1..348).contains(&ran));
    assert!((0..file.len()).step_by(97).all(|end| Program::from_elf("", &file[..end]).is_err()));
}

#[test]
fn upsets_are_read_or_refused() {
    let program = random_program(1, 10, true).program();
    let parse = |text| Upset::parse(text, &program);
    assert_eq!(parse("A0:3@1_000").unwrap(), parse("x10:3@1000").unwrap());
    assert_eq!(parse("0x80000@0").unwrap().bits, 0xff);
    for bad in ["a0", "a0@-1", "a0:32@1", "x0@1", "x32@1", "nothing@1", "0x100000000@1"] {
        assert!(parse(bad).is_err(), "{bad}");
    }
    for outside in ["a0@99999", "0x10@0"] {
        let mut options = RunOptions::default();
        options.faults = vec![parse(outside).unwrap()];
        assert!(pemm::run(&program, &options).is_err(), "{outside}");
    }
}
