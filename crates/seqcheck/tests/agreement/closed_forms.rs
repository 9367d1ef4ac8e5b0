use std::fmt::Write;

use seqcheck::faultsim::{Qualifier, Recorder, ResetStep};
use seqcheck::netlist::{Circuit, Netlist};
use seqcheck::probmodel::{InputModel, Kind, Probability};
use seqcheck::{Engine, Error, Horizon, Options, ProveOptions, SetOptions, Stop, Verdict, Window};

fn circuit(text: &str) -> Circuit {
    Circuit::new(Netlist::from_bench(text).unwrap()).unwrap()
}

/// `{name}0` to `{name}{length - 1}` delay the input `{name}`.
fn delay_line(name: &str, length: usize) -> String {
    let first = format!("INPUT({name})\n{name}0 = DFF({name})\n");
    (1..length).fold(first, |text, bit| text + &format!("{name}{bit} = DFF({name}{})\n", bit - 1))
}

fn ffr(circuit: &Circuit, options: &Options, name: &str) -> seqcheck::probmodel::Estimate {
    let rows = seqcheck::rank(circuit, options).unwrap().flip_flops;
    rows.iter().find(|row| row.name == name).unwrap().ffr
}

#[test]
fn sixty_inputs_are_counted_and_a_tiny_rate_keeps_its_digits() {
    let names: Vec<_> = (0..60).map(|input| format!("k{input}")).collect();
    let inputs: String = names.iter().map(|name| format!("INPUT({name})\n")).collect();
    let text = format!("{inputs}OUTPUT(y)\nq = DFF(k0)\ny = AND(q, {})\n", names.join(", "));
    let rate = ffr(&circuit(&text), &Options::default(), "q");
    assert_eq!(rate.kind(), Kind::Exact);
    assert!((rate.value() * 2_f64.powi(60) - 1.0).abs() < 1e-12);
}

#[test]
fn a_stored_bit_is_read_before_it_is_overwritten() {
    let register = circuit(
        "INPUT(d)\nINPUT(write)\nINPUT(read)\nOUTPUT(y)\nq = DFF(n)\nkeep = NOT(write)
         old = AND(q, keep)\nnew = AND(d, write)\nn = OR(old, new)\ny = AND(q, read)",
    );
    let (write, read) = (1e-9, 3e-9);
    let bias = |p| Probability::new(p).unwrap();
    let mut options = Options::default();
    options.workload.inputs =
        InputModel::default().bias("write", bias(write)).bias("read", bias(read));
    (options.window, options.horizon) = (Some(Window::Steady), Horizon::Unbounded);
    let expected = read / (read + write - read * write);
    assert!((ffr(&register, &options, "q").value() - expected).abs() < 1e-12);

    // Sampling cannot wait that long, and says so.
    (options.engine, options.window, options.trials) = (Engine::Simulate, None, 512);
    assert!(ffr(&register, &options, "q").contains(expected));
    options.window = Some(Window::Steady);
    assert_eq!(ffr(&register, &options, "q").kind(), Kind::Approximate);
}

#[test]
fn auto_solves_a_small_cone_and_samples_a_large_one_where_exact_names_its_limit() {
    let design =
        circuit(&(delay_line("a", 3) + &delay_line("b", 40) + "OUTPUT(a2)\nOUTPUT(b39)\n"));
    let mut options = Options::default();
    assert_eq!(ffr(&design, &options, "a0").kind(), Kind::Exact);
    assert_eq!(ffr(&design, &options, "b30").kind(), Kind::Statistical);
    (options.engine, options.work_limit) = (Engine::Exact, Some(100_000));
    let Err(Error::Limit(limit)) = seqcheck::rank(&design, &options) else { panic!("no limit") };
    assert!(limit.message().contains("100000 steps"), "{limit}");
}

#[test]
fn bdds_count_more_states_than_can_be_listed_and_stop_at_the_cycle_limit() {
    let line = circuit(&(delay_line("a", 40) + "OUTPUT(a39)\n"));
    let mut options = SetOptions::default();
    options.cycle_limit = Some(5);
    let sets = seqcheck::state_sets(&line, &options).unwrap();
    assert_eq!(sets.states.count(), Some(1 << 40));
    assert_eq!(sets.flip_flops[35].vulnerable.count(), Some(1 << 40));
    assert_eq!(sets.flip_flops[35].stop, Stop::AllVulnerable);
    assert_eq!(sets.flip_flops[34].stop, Stop::CycleLimit);
}

#[test]
fn valid_signals_and_reset_sequences_are_honoured() {
    let design = circuit(
        "INPUT(arm)\nINPUT(d)\nINPUT(valid)\nOUTPUT(y)
         armed = DFF(n)\nn = OR(armed, arm)\nq = DFF(d)\ny = AND(q, armed)",
    );
    let mut options = Options::default();
    options.workload.reset = vec![ResetStep::new(2, [("arm", true)])];
    options.workload.valid = vec![Qualifier::new("y", "valid", true)];
    // The state after reset depends on `d`, which only simulation can follow.
    assert_eq!(ffr(&design, &options, "q").kind(), Kind::Statistical);

    options.workload.reset = vec![ResetStep::new(2, [("arm", true), ("d", false)])];
    options.engine = Engine::Exact;
    assert!((ffr(&design, &options, "q").value() - 0.5).abs() < 1e-12);
    let mut proving = ProveOptions::default();
    proving.workload = options.workload;
    let verdicts = seqcheck::prove(&design, &proving).unwrap();
    let Verdict::Vulnerable(_, witness) = &verdicts[1] else { panic!("{verdicts:?}") };
    assert!(witness.upset_cycle() >= 2 && witness.inputs().next().unwrap()[0]);
}

#[test]
fn a_failure_behind_a_long_counter_is_found() {
    let mut text = "INPUT(c0)\nOUTPUT(y)\nq = DFF(c0)\ny = AND(q, c12)\n".to_owned();
    for bit in 0..12 {
        let (carry, next) = (format!("c{bit}"), bit + 1);
        writeln!(text, "n{bit} = DFF(s{bit})\ns{bit} = XOR(n{bit}, {carry})").unwrap();
        writeln!(text, "c{next} = AND(n{bit}, {carry})").unwrap();
    }
    let verdicts = seqcheck::prove(&circuit(&text), &ProveOptions::default()).unwrap();
    assert!(verdicts.iter().all(|verdict| matches!(verdict, Verdict::Vulnerable(..))));
    assert!(matches!(&verdicts[0], Verdict::Vulnerable(_, witness) if witness.cycles() >= 4096));
}

#[test]
fn recorded_vectors_keep_the_correlation_between_inputs() {
    let design = circuit("INPUT(a)\nINPUT(b)\nOUTPUT(y)\nq = DFF(a)\ny = AND(q, a, b)");
    let mut recorder = Recorder::new(&design);
    for cycle in 0..100 {
        recorder.push(&[cycle % 10 < 6, cycle % 10 >= 5]).unwrap();
    }
    let mut options = Options::default();
    (options.engine, options.workload.recording) =
        (Engine::Exact, Some(recorder.finish().unwrap()));
    let rate = ffr(&design, &options, "q");
    assert!((rate.value() - 0.1).abs() < 1e-12 && rate.kind() == Kind::Approximate, "{rate}");
}

#[test]
fn too_many_states_are_found_with_little_work() {
    let design = circuit(&(delay_line("d", 40) + "OUTPUT(d39)\n"));
    let mut options = Options::default();
    // Listing a million states one by one takes over ten times as much.
    (options.engine, options.work_limit) = (Engine::Exact, Some(1_000_000));
    let Err(Error::Limit(limit)) = seqcheck::rank(&design, &options) else { panic!("it fits") };
    assert!(limit.to_string().contains("reachable states"), "{limit}");
}
