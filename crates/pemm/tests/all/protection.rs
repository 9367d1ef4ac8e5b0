//! Did the hardening help? Detection, failing upsets, variables, the source, and quality.

use pemm::{
    Detection, Engine, Entry, Options, OutputBuffer, Place, Profile, Program, RunOptions, Upset,
};

use crate::firmware::firmware;

const ENGINES: [Engine; 2] = [Engine::Predict, Engine::Inject];

fn options(engine: Engine) -> Options {
    let mut options = Options::default();
    options.engine = engine;
    options.trials = 300;
    options.variable_trials = 300;
    options
}

fn profile(name: &str, engine: Engine, detect: impl Fn(&mut Detection, &Program)) -> Profile {
    let program = firmware(name);
    let mut options = options(engine);
    detect(&mut options.detection, &program);
    pemm::profile(&program, &options).unwrap()
}

fn at_handler(detection: &mut Detection, program: &Program) {
    detection.addresses = program.code_addresses("error_handler").unwrap();
}

fn entry<'a>(list: &'a [Entry], name: &str) -> &'a Entry {
    list.iter().find(|entry| entry.name == name).unwrap_or_else(|| panic!("no {name}"))
}

#[test]
fn a_check_that_fires_is_a_detection_by_status_trap_or_symbol() {
    type Detect = fn(&mut Detection, &Program);
    let cases: [(&str, Detect); 3] = [
        ("variant-1", |detection, _| detection.statuses = vec![99]),
        ("variant-2", |detection, _| detection.traps = true),
        ("variant-5", at_handler),
    ];
    for (name, detect) in cases {
        for engine in ENGINES {
            let plain = profile(name, engine, |_, _| {});
            let undetected = entry(&plain.variables, "table").vulnerability.value();
            let found = profile(name, engine, detect);
            let table = entry(&found.variables, "table");
            assert!(undetected > 0.9, "{name} {engine:?}");
            assert_eq!(table.vulnerability.value(), 0.0, "{name} {engine:?}");
            assert!(
                (table.detected.unwrap().value() - undetected).abs() < 1e-9,
                "{name} {engine:?}"
            );
        }
    }
}

#[test]
fn a_sign_of_detection_that_the_right_run_gives_is_refused() {
    let program = firmware("variant-1");
    let mut options = Options::default();
    options.detection.statuses = vec![0];
    assert!(
        pemm::profile(&program, &options).unwrap_err().to_string().contains("without any upset")
    );
    options.detection = Detection::default();
    options.detection.addresses = program.code_addresses("fill").unwrap();
    assert!(
        pemm::profile(&program, &options).unwrap_err().to_string().contains("where there is none")
    );
}

#[test]
fn both_engines_order_the_builds_alike_and_idling_gains_nothing() {
    for engine in ENGINES {
        let builds: Vec<_> =
            (0..6).map(|index| profile(&format!("variant-{index}"), engine, at_handler)).collect();
        let failing = |index: usize| builds[index].totals.as_ref().unwrap().failing_upsets.value();
        // Builds 1, 3 and 5 are within a few percent of each other.
        for protected in [1, 3, 5] {
            assert!(
                failing(2) < failing(protected) && 3.0 * failing(protected) < failing(0),
                "{engine:?}"
            );
        }
        assert!(failing(0) < failing(4), "{engine:?}");

        let table = |index: usize| entry(&builds[index].variables, "table");
        assert_eq!(table(3).vulnerability.value(), 0.0, "{engine:?}: a voted table");
        assert!(table(4).vulnerability.value() < 0.5 * table(0).vulnerability.value());
        let idle_over_plain =
            table(4).failing_upsets.unwrap().value() / table(0).failing_upsets.unwrap().value();
        assert!((idle_over_plain - 1.0).abs() < 0.04, "{engine:?}: {idle_over_plain}");
    }
}

/// The probes end long before this run does, and the wrong bit is then still in the table.
#[test]
fn a_voted_table_is_harmless_in_a_long_run_too() {
    use pemm::testing::{Assembler, DATA};
    let mut code = Assembler::default();
    code.constant(5, DATA).constant(6, 60_000);
    // x = a; if (x != b) x = c; sum += x
    code.load(2, 7, 5, 0).load(2, 8, 5, 4).branch(0, 7, 8, 8).load(2, 7, 5, 8).op(0, 10, 10, 7);
    code.op_imm(0, 6, 6, -1).branch(1, 6, 0, -24).call(93);
    let found = pemm::profile(&code.program(), &Options::default()).unwrap();
    let data = entry(&found.variables, "(unnamed)");
    assert!(data.live.unwrap() > 0.99 && data.vulnerability.value() == 0.0, "{data:?}");
}

/// Trials go only to live bytes, so compare with upsets at any byte and time, on the pipeline.
#[test]
fn trials_in_live_bytes_give_the_rate_of_all_upsets() {
    let program = firmware("variant-4");
    let right = pemm::run(&program, &RunOptions::default()).unwrap();
    let table = program.symbol("table").unwrap();
    let mut cycles = Vec::new();
    pemm::trace(&program, &Default::default(), false, |pc, _| cycles.push(pc)).unwrap();
    // A taken branch or a jump costs two more cycles.
    let mut cycle = 0;
    let start_of = |pair: &[u32]| {
        let start = cycle;
        cycle += if matches!(pair[1].wrapping_sub(pair[0]), 2 | 4) { 1 } else { 3 };
        start
    };
    let starts: Vec<u64> = cycles.windows(2).map(start_of).collect();
    let mut draws = pemm::probmodel::Stream::new(1).draws();
    let fails = |_: &usize| {
        let place = Place::Memory(table.address + draws.below(table.size.into()) as u32);
        let mut options = RunOptions::default();
        options.faults = vec![Upset::new(
            place,
            1 << draws.below(8),
            starts[draws.below(starts.len() as u64) as usize],
        )];
        pemm::run(&program, &options).unwrap().stdout != right.stdout
    };
    let rate = (0..1500).filter(fails).count() as f64 / 1500.0;
    let found = pemm::profile(&program, &options(Engine::Inject)).unwrap();
    let ours = entry(&found.variables, "table").vulnerability.value();
    assert!((rate - ours).abs() < 0.04, "{rate} and {ours}");
}

#[test]
fn the_stack_is_found_where_it_is_used_with_its_local_variables() {
    for name in ["stack", "stack-own"] {
        for engine in ENGINES {
            let found = profile(name, engine, |_, _| {});
            assert!(entry(&found.variables, "(stack)").share.value() > 0.99, "{name} {engine:?}");
            let array = entry(&found.locals, "work::local");
            assert_eq!((array.exposure, array.location.as_deref()), (64, Some("stack.c:4")));
            assert!(
                array.vulnerability.value() > 0.9
                    && entry(&found.locals, "work::n").vulnerability.value() > 0.9
            );
            assert!(entry(&found.lines, "stack.c:7").share.value() > 0.98);
        }
    }
}

#[test]
fn a_callers_variable_is_followed_through_a_call() {
    for engine in ENGINES {
        let found = profile("calls", engine, |_, _| {});
        assert!(entry(&found.locals, "_start::kept").vulnerability.value() > 0.9, "{engine:?}");
    }
}

#[test]
fn the_quality_of_an_image_is_measured_and_can_be_good_enough() {
    let program = Program::read(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../benchmarks-data/programs/sobel.elf"
    ))
    .unwrap();
    let with_least = |min_psnr| {
        let mut options = options(Engine::Inject);
        options.trials = 1;
        let mut buffer = OutputBuffer::parse("output", &program).unwrap();
        buffer.min_psnr = min_psnr;
        options.buffer = Some(buffer);
        entry(&pemm::profile(&program, &options).unwrap().variables, "output").clone()
    };
    // One wrong bit b among 1,024 pixels gives 10 log₁₀(255² × 1024 / 4ᵇ) dB: 78.2 - 6.02 b.
    let strict = with_least(None);
    let quality = strict.quality.unwrap();
    assert_eq!((quality.damaged, quality.worst_psnr), (300, 36.0));
    assert!([54.1, 60.1].contains(&quality.median_psnr.value()), "{quality:?}");
    // Only bits 6 and 7 are under 45 dB.
    let lenient = with_least(Some(45.0));
    assert!(
        lenient.vulnerability.map(|p| p / strict.vulnerability.value()).contains(0.25),
        "{lenient:?}"
    );
    assert_eq!(lenient.outcomes.unwrap().tolerated + lenient.outcomes.unwrap().wrong_output, 300);
    for bad in ["output:u7", "nothing", "rounds:u8:u8"] {
        assert!(OutputBuffer::parse(bad, &program).is_err(), "{bad}");
    }
}
