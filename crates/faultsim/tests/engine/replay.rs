//! Trial by trial, the replay engine equals the tile engine, which `reference` holds to the plain
//! simulator.

use faultsim::netlist::testing::{Shape, random_circuit};
use faultsim::netlist::{Circuit, Netlist, Place};
use faultsim::probmodel::{Kind, Stream};
use faultsim::*;

/// Random logic forgets an error or shows it within a few cycles. This has what a processor has:
/// words at rest, a counter, shifting, and rare reads. `o0` is a sticky parity alarm.
fn machine(seed: u64) -> Circuit {
    let mut draws = Stream::new(seed).draws();
    let mut text: String = (0..10).map(|input| format!("INPUT(i{input})\n")).collect();
    text += "OUTPUT(o0)\nOUTPUT(o1)\nOUTPUT(o2)\nOUTPUT(o3)\n";
    let mut rare = |name: &str, inputs: u64| {
        let first = draws.below(10);
        let all: Vec<_> = (0..inputs).map(|k| format!("i{}", (first + k) % 10)).collect();
        format!("{name} = AND({})\nnot_{name} = NOT({name})\n", all.join(", "))
    };
    for (name, inputs) in [("load", 9), ("mix", 5), ("read", 8), ("clear", 10), ("copy", 7)] {
        text += &rare(name, inputs);
    }
    let mux = |out: String, select: &str, then: String, otherwise: String| {
        format!(
            "{out}a = AND({select}, {then})\n{out}b = AND(not_{select}, {otherwise})\n\
             {out} = OR({out}a, {out}b)\n"
        )
    };
    text += "k0 = OR(i0, i1)\nparity0 = BUF(p)\nsum0 = BUF(s3)\n";
    for bit in 0..4 {
        let (next, before) = (bit + 1, (bit + 3) % 4);
        text += &format!("c{bit} = DFF(cn{bit})\ncx{bit} = XOR(c{bit}, k{bit})\n");
        text += &format!("cn{bit} = AND(cx{bit}, not_clear)\nk{next} = AND(c{bit}, k{bit})\n");
        text += &format!(
            "s{bit} = DFF({})\n",
            if bit == 0 { "i2".into() } else { format!("s{before}") }
        );
        text += &format!("x{bit} = XOR(a{bit}, s{bit}, b{before})\n");
        text += &mux(format!("am{bit}"), "mix", format!("x{bit}"), format!("a{bit}"));
        text += &mux(format!("an{bit}"), "load", format!("i{bit}"), format!("am{bit}"));
        text += &mux(format!("bn{bit}"), "copy", format!("x{before}"), format!("b{bit}"));
        text += &format!("a{bit} = DFF(an{bit})\nb{bit} = DFF(bn{bit})\n");
        text += &format!("parity{next} = XOR(parity{bit}, b{bit})\n");
        text += &format!("sum{next} = XOR(sum{bit}, c{bit})\n");
    }
    text += "fresh = XOR(bn0, bn1, bn2, bn3)\n";
    text += &mux("pn".into(), "copy", "fresh".into(), "p".into());
    text += "p = DFF(pn)\nkept = AND(flag, not_clear)\no0 = OR(kept, parity4)\nflag = DFF(o0)\n";
    text += "o1 = AND(read, sum4, k3)\no2 = AND(read, b1)\no3 = AND(read, a2, i9)\n";
    Circuit::new(Netlist::from_bench(&text).unwrap()).unwrap()
}

fn random(seed: u64) -> Circuit {
    let shape = Shape { inputs: 4, flip_flops: 24, gates: 60, outputs: 4, controls: seed % 2 == 1 };
    random_circuit(seed, shape)
}

fn models(circuit: &Circuit) -> [Vec<Site>; 4] {
    let inverted = |cycles| {
        let fault = move |place: Place| Fault::Invert { place, cycles };
        let all = [Site::nets(circuit, fault), Site::pins(circuit, fault)].concat();
        all.into_iter().step_by(5).collect()
    };
    let pair = |first| Site::new("pair", Fault::Upset(vec![first, first + 1]));
    let pairs = (0..circuit.flip_flop_count() - 1).map(pair).collect();
    [Site::flip_flops(circuit), pairs, inverted(1), inverted(3)]
}

fn replaying(circuit: &Circuit, cycles: u64) -> Options {
    let mut options = Options::default();
    options.workload.recording = Some(crate::reference::record(circuit, cycles).0);
    options.horizon = Some(u64::MAX);
    options.method = Method::Replay;
    options
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// Adds the outcomes that were compared to `seen`.
fn compare(circuit: &Circuit, sites: &[Site], options: &Options, seen: &mut Vec<Outcome>) {
    let mut in_tiles = options.clone();
    in_tiles.method = Method::Tiles;
    let expected = outcomes(circuit, sites, &in_tiles).unwrap();
    let whole = run(circuit, sites, &in_tiles).unwrap();
    let found = outcomes(circuit, sites, options).unwrap();
    for ((site, found), expected) in sites.iter().zip(&found).zip(&expected) {
        let difference = found.iter().zip(expected).enumerate().find(|(_, (a, b))| a != b);
        assert_eq!(difference, None, "seed {}, {site:?}", options.seed);
    }
    // Results also hold latencies, numbers, batches, periods and first failures.
    for (instructions, threads) in InstructionSet::available().into_iter().zip([3, 1, 2]) {
        let mut options = options.clone();
        options.instructions = instructions;
        let results = on_threads(threads, || run(circuit, sites, &options)).unwrap();
        assert!(results == whole, "seed {}, {instructions}", options.seed);
    }
    seen.extend(expected.into_iter().flatten());
}

fn compare_all(make: fn(u64) -> Circuit, seeds: u64) {
    let mut seen = Vec::new();
    for seed in 0..seeds {
        let circuit = make(seed);
        let mut options = replaying(&circuit, [4700, 2048, 6500, 70, 4097][seed as usize % 5]);
        options.seed = seed;
        options.trials = [9604, 1500, 9604][seed as usize % 3];
        options.horizon =
            Some([u64::MAX, u64::MAX, 300, 2500, u64::MAX, 5, 1000][seed as usize % 7]);
        options.periods = 7;
        if seed % 5 == 2 {
            options.window = Some(1500..4200);
        }
        if seed % 2 == 1 {
            options.workload.alarms.push(Pattern::new("o0"));
            options.workload.detect_within = [0, 2, 200][seed as usize / 2 % 3];
        } else {
            options.workload.ignore.push(Pattern::new("o0"));
        }
        if seed % 4 > 1 {
            options.workload.valid.push(Qualifier::new("o2", "i3", true));
        }
        if seed % 3 == 1 {
            options.workload.numbers.push(Number::new("o?", seed % 2 == 0));
        }
        for sites in models(&circuit) {
            compare(&circuit, &sites, &options, &mut seen);
        }
    }
    for outcome in
        [Outcome::Masked, Outcome::Latent, Outcome::AlarmOnly, Outcome::Caught, Outcome::Failure]
    {
        let count = seen.iter().filter(|&&seen| seen == outcome).count();
        assert!(count > 1000, "{outcome:?} is hardly tested");
    }
}

#[test]
fn random_circuits() {
    compare_all(random, 12);
}

#[test]
fn errors_that_rest_merge_and_wake() {
    compare_all(machine, 12);
}

#[test]
fn stopping_by_precision() {
    let circuit = machine(1);
    let mut options = replaying(&circuit, 9000);
    options.precision = Some(0.02);
    options.workload.ignore.push(Pattern::new("o0"));
    let sites = Site::flip_flops(&circuit);
    let results = run(&circuit, &sites, &options).unwrap();
    options.method = Method::Tiles;
    assert_eq!(results, run(&circuit, &sites, &options).unwrap());
    assert!(results.sites().any(|site| site.trials() != results.site(0).trials()));
}

#[test]
fn a_replay_goes_on_from_any_checkpoint_and_under_any_memory_limit() {
    let circuit = machine(2);
    let mut options = replaying(&circuit, 11_000);
    options.every_case = true;
    options.workload.alarms.push(Pattern::new("o0"));
    options.workload.detect_within = 500;
    for sites in &models(&circuit)[..3] {
        let mut saved = Vec::new();
        let save = |done: &Checkpoint| saved.push(serde_json::to_string(done).unwrap());
        let whole = resume(&circuit, sites, &options, &mut Checkpoint::default(), save).unwrap();
        assert!(saved.iter().filter(|text| text.contains("\"flip_flops\"")).count() > 3);
        for (text, limit) in saved.iter().zip([3_000_000_000, 6_000_000].into_iter().cycle()) {
            let mut options = options.clone();
            options.memory_limit = limit;
            let mut checkpoint = serde_json::from_str(text).unwrap();
            assert!(resume(&circuit, sites, &options, &mut checkpoint, |_| ()).unwrap() == whole);
        }
    }
}

#[test]
fn shares_add_up_to_the_whole() {
    let circuit = machine(3);
    let mut recorded = replaying(&circuit, 7000);
    recorded.workload.ignore.push(Pattern::new("o0"));
    let mut sampled = recorded.clone();
    sampled.trials = 2000;
    for options in [recorded, sampled, Options::default()] {
        for (sites, count) in models(&circuit).iter().zip([2, 10, 23, 5]) {
            let share = |index| {
                let mut options = options.clone();
                options.share = Share::new(index, count);
                run(&circuit, sites, &options).unwrap()
            };
            let added = Results::add_shares((0..count).map(share).collect());
            assert!(added == Some(run(&circuit, sites, &options).unwrap()), "{count} shares");
        }
    }
}

/// A shift register with feedback, in which errors neither die nor merge. It shows seldom.
fn scrambler() -> Circuit {
    let mut text: String = (0..10).map(|input| format!("INPUT(i{input})\n")).collect();
    text += "OUTPUT(y)\ny = AND(r7, i0, i1, i2, i3, i4, i5, i6, i7, i8, i9)\n";
    text += "back = XOR(r30, r27, i0)\nr0 = DFF(back)\n";
    for bit in 1..31 {
        text += &format!("r{bit} = DFF(r{})\n", bit - 1);
    }
    Circuit::new(Netlist::from_bench(&text).unwrap()).unwrap()
}

#[test]
fn trials_that_are_given_up_leave_bounds_around_the_truth() {
    let circuit = scrambler();
    let sites = Site::flip_flops(&circuit);
    let mut options = replaying(&circuit, 7000);
    options.method = Method::Tiles;
    let truth = run(&circuit, &sites, &options).unwrap();
    options.horizon = Some(Options::DEFAULT_HORIZON);
    let short = run(&circuit, &sites, &options).unwrap();

    options.horizon = Some(u64::MAX);
    options.method = Method::Replay;
    options.effort = Some(0.001);
    let results = on_threads(1, || run(&circuit, &sites, &options)).unwrap();
    assert!(results == on_threads(3, || run(&circuit, &sites, &options)).unwrap());
    for ((found, truth), short) in results.sites().zip(truth.sites()).zip(short.sites()) {
        assert!(found.given_up() > 0 && found.open() == found.given_up());
        assert!(found.count(Measure::Failure) >= short.count(Measure::Failure));
        for measure in [Measure::Failure, Measure::Latent, Measure::Masked, Measure::NoFailure] {
            assert_eq!(found.rate(measure).kind(), Kind::Bounded);
            assert!(found.rate(measure).contains(truth.rate(measure).value()), "{measure:?}");
        }
    }
    let share = |results: &Results| {
        let total = |sites: std::ops::Range<usize>| {
            results.total(Measure::Failure, sites.map(|site| (site, 1.0)))
        };
        total(0..9).share_of(&total(0..31)).unwrap()
    };
    assert_eq!(share(&results).kind(), Kind::Bounded);
    assert!(share(&results).contains(share(&truth).value()));
}

#[test]
fn without_an_effort_nothing_is_given_up_for_lack_of_memory() {
    let circuit = scrambler();
    let sites = Site::flip_flops(&circuit);
    let mut options = replaying(&circuit, 5000);
    options.memory_limit = 2_500_000;
    let results = run(&circuit, &sites, &options).unwrap();
    options.method = Method::Tiles;
    assert!(results == run(&circuit, &sites, &options).unwrap());
}
