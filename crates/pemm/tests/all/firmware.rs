//! The bare-metal machine. `cargo xtask crosscheck cpu` compares it with QEMU.

use pemm::testing::{Assembler, CODE, DATA, trace_like_qemu};
use pemm::{
    Engine, Options, OutputBuffer, Place, Platform, Program, Run, RunOptions, Setup, TrackOptions,
    Upset,
};

const MSTATUS: u32 = 0x300;
const MIE: u32 = 0x304;
const MTVEC: u32 = 0x305;
const MCAUSE: u32 = 0x342;
const UART: u32 = 0x1000_0000;
const FINISHER: u32 = 0x10_0000;
const SPIN: u32 = 0x6f;
const WFI: u32 = 0x1050_0073;

pub fn file(name: &str) -> Vec<u8> {
    std::fs::read(format!(
        "{}/../../benchmarks-data/programs/firmware/{name}.elf",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

pub fn firmware(name: &str) -> Program {
    Program::from_elf(name, &file(name)).unwrap()
}

fn run_with(program: &Program, change: impl FnOnce(&mut Setup)) -> Run {
    let mut options = RunOptions::default();
    options.setup.max_instructions = 100_000;
    change(&mut options.setup);
    pemm::run(program, &options).unwrap()
}

fn run(code: &Assembler) -> Run {
    run_with(&code.program(), |_| {})
}

/// `csrw`, in three instructions, through t0.
fn set_csr(code: &mut Assembler, number: u32, value: u32) -> &mut Assembler {
    code.word(value.wrapping_add(0x800) & !0xfff | 5 << 7 | 0x37)
        .op_imm(0, 5, 5, value as i32)
        .word(number << 20 | 5 << 15 | 0x1073)
}

/// A program whose trap handler is `handler`, at `CODE + 256`.
fn with_handler(main: impl Fn(&mut Assembler), handler: impl Fn(&mut Assembler)) -> Assembler {
    let mut code = Assembler::default();
    main(set_csr(&mut code, MTVEC, CODE + 256));
    code.word(SPIN).pad_to(256);
    handler(&mut code);
    code
}

/// Exits with the low byte of `mcause`.
fn exit_with_cause(code: &mut Assembler) {
    code.word(MCAUSE << 20 | 6 << 7 | 0x2073)
        .op_imm(1, 6, 6, 16)
        .constant(7, 0x3333)
        .op(6, 6, 6, 7);
    code.constant(5, FINISHER).store(2, 6, 5, 0);
}

#[test]
fn ordinary_builds_run() {
    let cases = [
        ("lma", 42, ""),
        ("flags", 0, ""),
        ("virt", 0, "ok\n"),
        ("bare-exit", 0, ""),
        ("counter", 0, ""),
        ("scheduler", 0, "3559b7ed\n"),
    ];
    for (name, status, output) in cases {
        for platform in [Platform::Auto, Platform::BareMetal] {
            let run = run_with(&firmware(name), |setup| setup.platform = platform);
            assert_eq!(
                (run.status.unwrap(), &run.stdout[..]),
                (status, output.as_bytes()),
                "{name}"
            );
            assert_eq!(run.warnings, [], "{name}");
        }
    }
    assert!(run_with(&firmware("virt"), |setup| setup.platform = Platform::Linux).status.is_err());
}

#[test]
fn the_pipeline_takes_interrupts_where_the_instruction_level_model_does() {
    let [pipelined, plain] = [true, false].map(|pipelined| {
        let mut states = Vec::new();
        trace_like_qemu(
            &firmware("scheduler"),
            &Setup::default(),
            pipelined,
            |pc, registers, csrs| states.push((pc, *registers, csrs)),
        )
        .unwrap();
        states
    });
    assert!(pipelined == plain);
    assert!(plain.iter().any(|state| state.2[5] == 0x8000_0007));
}

#[test]
fn exceptions_reach_the_handler_with_their_cause() {
    type Body = fn(&mut Assembler) -> &mut Assembler;
    let cases: [(Body, u8); 7] = [
        (|a| a.word(0), 2),
        (|a| a.word(0x0010_0073), 3),
        (|a| a.load(2, 6, 0, 0), 5),
        (|a| a.store(2, 6, 0, 0), 7),
        (|a| a.word(0x73), 11),
        // amoadd.w x0, x0, (t1) at an odd address; and a jump to 0
        (|a| a.constant(6, DATA + 1).word(6 << 15 | 0x202f), 6),
        (|a| a.word(0x67), 1),
    ];
    for (body, cause) in cases {
        let run = run(&with_handler(|code| _ = body(code), exit_with_cause));
        assert_eq!(run.status.unwrap(), cause);
        assert_eq!(run.warnings.len(), usize::from(cause != 11), "{cause}: {:?}", run.warnings);
    }
}

#[test]
fn a_handler_hides_neither_floating_point_nor_a_crash() {
    let error = |main: fn(&mut Assembler), handler: fn(&mut Assembler)| {
        run(&with_handler(main, handler)).status.unwrap_err().to_string()
    };
    let floating = error(|code| _ = code.word(0x53), exit_with_cause);
    assert!(floating.contains("floating point") && floating.contains("-mabi=ilp32"), "{floating}");
    let crash = error(|code| _ = code.load(2, 6, 0, 4), |code| _ = code.word(SPIN));
    assert!(crash.contains("cannot load from 0x00000004") && crash.contains("--ram"), "{crash}");
}

#[test]
fn an_idle_loop_ends_the_run_unless_an_interrupt_can_come() {
    for idle in [SPIN, WFI] {
        let parked = run(Assembler::default().word(idle));
        assert_eq!(parked.status.unwrap(), 0);
        assert!(parked.warnings[0].message().contains("no interrupt can come"));

        // 1,280 ticks of 100 ns are 1,000 instructions of 128 ns.
        let main = |code: &mut Assembler| {
            code.constant(6, 0x200_4000).constant(7, 1280).store(2, 7, 6, 0);
            set_csr(set_csr(code, MIE, 0x80), MSTATUS, 8).word(idle);
        };
        let woken = run(&with_handler(main, exit_with_cause));
        assert_eq!(woken.status.unwrap(), 7);
        assert!(
            if idle == SPIN { 1005..1010 } else { 15..25 }.contains(&woken.instructions),
            "{}",
            woken.instructions
        );
    }
}

#[test]
fn ram_comes_from_flags_and_the_uart_from_input_at_hand() {
    let mut code = Assembler::default();
    code.constant(5, UART)
        .constant(6, 0x2000_0ffc)
        .load(4, 7, 5, 0)
        .store(2, 7, 6, 0)
        .load(2, 8, 6, 0)
        .store(0, 8, 5, 0)
        .word(SPIN);
    assert!(run(&code).status.unwrap_err().to_string().contains("cannot store to 0x20000ffc"));
    let echoed = run_with(&code.program(), |setup| {
        setup.ram.push(0x2000_0000..0x2000_1000);
        setup.input = b"x".to_vec().into();
    });
    assert_eq!(echoed.stdout, b"x");
    // Polling must not wait for a terminal.
    let polled = run_with(&firmware("virt"), |setup| {
        setup.input = pemm::Input::deferred(|| panic!("the input is read"))
    });
    assert_eq!(polled.stdout, b"ok\n");
}

#[test]
fn a_run_ends_at_a_symbol_or_after_some_instructions() {
    let program = firmware("scheduler");
    let counted = run_with(&program, |setup| setup.stop_after = Some(5000));
    assert_eq!((counted.status.unwrap(), counted.instructions), (0, 5000));
    let reached =
        run_with(&program, |setup| setup.stop_at = program.code_addresses("next_frame").unwrap());
    assert_eq!((reached.status.unwrap(), reached.registers[11]), (0, 0x8000_0007));
    assert!(program.code_addresses("ticks").is_err() && program.code_addresses("nothing").is_err());
}

#[test]
fn rv32e_has_sixteen_registers() {
    let embedded = |code: &Assembler| {
        let mut file = code.elf();
        file[36] |= 8;
        Program::from_elf("e.elf", &file).unwrap()
    };
    let program = embedded(Assembler::default().constant(10, 3).constant(5, 93).word(0x73));
    let profile = pemm::profile(&program, &Options::default()).unwrap();
    assert_eq!((profile.status, profile.registers.len()), (3, 15));
    assert!(run_with(&embedded(Assembler::default().call(93)), |_| {}).status.is_err());
}

#[test]
fn a_token_reaches_the_output_through_a_uart() {
    let mut code = Assembler::default();
    code.constant(5, UART)
        .constant(6, 65)
        .constant(0, 0)
        .constant(0, 0)
        .constant(0, 0)
        .constant(0, 0)
        .store(2, 6, 5, 0)
        .word(SPIN);
    let token = Upset::new(Place::Register(6), u32::MAX, 7);
    let tracking = pemm::track(&code.program(), &[token], &TrackOptions::default()).unwrap();
    assert_eq!(tracking.journeys[0].wrong_output.value(), 0.25);
}

/// Under interrupts too, a token that never leaves the data path says what the real fault does.
#[test]
fn tokens_agree_with_real_faults_in_the_scheduler() {
    let program = firmware("scheduler");
    let right = run_with(&program, |_| {});
    let mut draws = pemm::probmodel::Stream::new(3).draws();
    let upset = |_| {
        Upset::new(
            Place::Register(1 + draws.below(31) as u8),
            1 << draws.below(32),
            draws.below(right.cycles),
        )
    };
    let upsets: Vec<_> = (0..256).map(upset).collect();
    let mut judged = 0;
    for journey in pemm::track(&program, &upsets, &TrackOptions::default()).unwrap().journeys {
        let strays = [journey.wrong_branch, journey.wrong_address, journey.wrong_instruction];
        if strays.iter().all(|stray| stray.value() == 0.0) {
            let mut options = RunOptions::default();
            options.faults = vec![journey.upset];
            options.setup.max_instructions = 100_000;
            let faulty = pemm::run(&program, &options).unwrap();
            let is_wrong = faulty.stdout != right.stdout || faulty.status.ok() != Some(0);
            assert_eq!(journey.wrong_output.value(), f64::from(is_wrong), "{:?}", journey.upset);
            judged += 1;
        }
    }
    assert!(judged > 100, "{judged}");
}

#[test]
fn both_engines_agree_on_a_scheduler_that_is_cut_off_or_not() {
    let program = firmware("scheduler");
    let mut silent = Options::default();
    silent.setup.stop_after = Some(100);
    assert!(pemm::profile(&program, &silent).unwrap().warnings[0].message().contains("no output"));
    for stop_after in [None, Some(9000)] {
        let [predicted, injected] = [Engine::Predict, Engine::Inject].map(|engine| {
            let mut options = Options::default();
            options.engine = engine;
            options.trials = 60;
            options.variable_trials = 100;
            options.setup.stop_after = stop_after;
            options.buffer = Some(OutputBuffer::parse("queue", &program).unwrap());
            let profile = pemm::profile(&program, &options).unwrap();
            profile.totals.unwrap().failing_upsets.value()
        });
        assert!(
            (0.75..1.33).contains(&(predicted / injected)),
            "{stop_after:?}: {predicted} and {injected}"
        );
    }
}

#[test]
fn damaged_files_with_debugging_information_never_panic() {
    let mut options = Options::default();
    options.probes = 1;
    options.setup.stop_after = Some(300);
    let mut profiled = 0;
    for name in ["stack", "scheduler"] {
        let file = file(name);
        for index in (0..file.len()).step_by(11) {
            let mut damaged = file.clone();
            damaged[index] ^= 0x81 >> (index % 3);
            let program = Program::from_elf(name, &damaged);
            profiled +=
                usize::from(program.is_ok_and(|program| pemm::profile(&program, &options).is_ok()));
        }
    }
    assert!(profiled > 800, "{profiled}");
}
