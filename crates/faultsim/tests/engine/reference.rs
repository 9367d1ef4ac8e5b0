//! Trial by trial, the engine equals the plain simulator.

use faultsim::netlist::testing::{Shape, random_circuit};
use faultsim::netlist::{Circuit, CircuitOptions, Place, Simulator};
use faultsim::probmodel::{InputModel, Probability, Stream};
use faultsim::*;

fn circuit(seed: u64, flip_flops: usize) -> Circuit {
    random_circuit(
        seed,
        Shape { inputs: 4, flip_flops, gates: 24, outputs: 4, controls: seed % 2 == 1 },
    )
}

fn every_model(circuit: &Circuit) -> Vec<Site> {
    let mut sites = Site::flip_flops(circuit);
    if circuit.flip_flop_count() > 2 {
        sites.push(Site::new("two", Fault::Upset(vec![2, 0])));
    }
    let faults: [fn(Place) -> Fault; 4] = [
        |place| Fault::Invert { place, cycles: 1 },
        |place| Fault::Invert { place, cycles: 3 },
        |place| Fault::Stuck { place, value: false },
        |place| Fault::Stuck { place, value: true },
    ];
    for fault in faults {
        sites.extend(Site::nets(circuit, fault));
        sites.extend(Site::pins(circuit, fault));
    }
    sites
}

fn backgrounds(circuit: &Circuit) -> Vec<Site> {
    let nets: Vec<_> = circuit.netlist().gates().map(|(_, gate)| gate.output).collect();
    let site = |(rate, effect)| {
        Site::new(
            "all",
            Fault::Background { nets: nets.clone(), rate: Probability::new(rate).unwrap(), effect },
        )
    };
    [(0.005, Effect::Invert), (0.05, Effect::Force(true))].map(site).into()
}

/// The outcome by the definitions alone, with the cycles to the first wrong output. With `rules`,
/// o0 is an alarm, o1 is ignored, and o2 counts while o3 is 1.
fn judge(
    circuit: &Circuit,
    trial: &Trial,
    site: &Site,
    options: &Options,
    rules: bool,
) -> (Outcome, Option<u64>) {
    let horizon = options.horizon.unwrap() as i64;
    let (mut wrong, mut alarm, mut latent) = (None, None, false);
    let see = |now: TrialCycle| {
        let step = now.cycle - trial.injection_cycle() as i64;
        let level = |run: &Simulator, output: usize| run.value(circuit.outputs()[output].net);
        let differs = |output| level(now.good, output) != level(now.faulty, output);
        let is_wrong = if rules {
            differs(3) || (differs(2) && level(now.good, 3))
        } else {
            (0..4).any(differs)
        };
        if step < horizon {
            wrong = wrong.or(is_wrong.then_some(step));
            latent = now.good.state() != now.faulty.state();
        }
        alarm = alarm.or((rules && differs(0)).then_some(step));
    };
    trial.replay(site, see).unwrap();
    let outcome = match (wrong, alarm) {
        (Some(wrong), Some(alarm)) if alarm <= wrong + options.workload.detect_within as i64 => {
            Outcome::Caught
        }
        (Some(_), _) => Outcome::Failure,
        (None, Some(alarm)) if alarm < horizon => Outcome::AlarmOnly,
        _ if latent => Outcome::Latent,
        _ => Outcome::Masked,
    };
    (outcome, wrong.map(|step| step as u64))
}

/// Compares some trials of every site with the reference, and all of them between vector widths,
/// thread counts and memory limits. Returns the outcomes that were compared.
fn compare(circuit: &Circuit, sites: &[Site], mut options: Options, rules: bool) -> Vec<Outcome> {
    if rules {
        options.workload.alarms.push(Pattern::new("o0"));
        options.workload.ignore.push(Pattern::new("o1"));
        options.workload.valid.push(Qualifier::new("o2", "o3", true));
    }
    let found = outcomes(circuit, sites, &options).unwrap();
    let results = run(circuit, sites, &options).unwrap();
    let mut seen = Vec::new();
    let trials = found[0].len();
    for number in (0..trials).rev().step_by(trials / 12 + 1) {
        let trial = Trial::new(circuit, sites, &options, number as u64).unwrap();
        for (site, found) in sites.iter().zip(&found) {
            let (expected, _) = judge(circuit, &trial, site, &options, rules);
            assert_eq!(found[number], expected, "seed {}, trial {number}, {site:?}", options.seed);
            seen.push(expected);
        }
    }
    for (result, found) in results.sites().zip(&found) {
        for measure in [Measure::Failure, Measure::Latent, Measure::Detected, Measure::Masked] {
            assert_eq!(
                result.count(measure),
                found.iter().filter(|&&o| measure.counts(o)).count() as u64
            );
        }
        assert_eq!(
            result.first_failure(),
            found.iter().position(|&o| o == Outcome::Failure).map(|t| t as u64)
        );
    }
    for (instructions, threads) in InstructionSet::available().into_iter().zip([3, 1, 2]) {
        options.instructions = instructions;
        options.memory_limit = 3_000 * sites.len() as u64 + 250_000;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        assert_eq!(
            pool.install(|| run(circuit, sites, &options)).unwrap(),
            results,
            "{instructions}"
        );
        assert!(outcomes(circuit, sites, &options).unwrap() == found, "{instructions}");
    }
    seen
}

fn short(seed: u64) -> Options {
    let mut options = Options::default();
    (options.seed, options.trials, options.window, options.horizon) =
        (seed, 2500, Some(seed % 3..9), Some(5));
    options.workload.detect_within = seed % 3;
    options
}

#[test]
fn random_inputs() {
    let mut seen = Vec::new();
    for seed in 0..12 {
        let (circuit, mut options) = (circuit(seed, 6), short(seed));
        options.workload.inputs = InputModel::default().bias("i1", Probability::new(0.2).unwrap());
        if seed % 3 == 0 {
            options.workload.reset =
                vec![ResetStep::new(2, [("i0", true)]), ResetStep::new(1, [("i2", false)])];
        }
        let sites = [every_model(&circuit), backgrounds(&circuit)].concat();
        seen.extend(compare(&circuit, &sites, options, seed % 4 > 1));
    }
    for outcome in
        [Outcome::Masked, Outcome::Latent, Outcome::AlarmOnly, Outcome::Caught, Outcome::Failure]
    {
        assert!(
            seen.iter().filter(|&&seen| seen == outcome).count() > 100,
            "{outcome:?} is hardly tested"
        );
    }
}

/// Each gate of a random circuit is taken as a look-up table.
fn table_bits(seed: u64, scrub: Option<u64>) -> (Circuit, Vec<Site>) {
    let mut clocking = CircuitOptions::default();
    clocking.whole_luts = true;
    let circuit = Circuit::with_options(circuit(seed, 6).design().clone(), &clocking).unwrap();
    let mut sites = Site::lut_bits(&circuit, scrub);
    assert!(sites.len() > 50);
    let stuck = |place| Fault::Scrubbed { change: Change::Stuck { place, value: true }, scrub };
    sites.extend(Site::pins(&circuit, stuck));
    sites.push(Site::new("stored", Fault::Scrubbed { change: Change::FlipFlop(1), scrub }));
    (circuit, sites)
}

#[test]
fn entries_of_look_up_tables() {
    let mut seen = Vec::new();
    for seed in 0..8 {
        let (circuit, sites) = table_bits(seed, (seed % 3 > 0).then_some(seed % 3));
        seen.extend(compare(&circuit, &sites, short(seed), seed % 4 > 1));
    }
    assert!(seen.iter().filter(|&&outcome| outcome == Outcome::Failure).count() > 500);
}

#[test]
fn a_failure_is_persistent_if_the_state_is_wrong_after_the_scrub() {
    let mut persistent = 0;
    for seed in [1, 2] {
        let (circuit, sites) = table_bits(seed, Some(2));
        let mut options = short(0);
        (options.workload.recording, options.window) = (Some(record(&circuit, 50).0), Some(0..40));
        let results = run(&circuit, &sites, &options).unwrap();
        let trial = |number| Trial::new(&circuit, &sites, &options, number).unwrap();
        let trials: Vec<Trial> = (0..40).map(trial).collect();
        for (site, result) in sites.iter().zip(results.sites()) {
            let persists = |trial: &&Trial| {
                let mut differs = false;
                trial.replay(site, |now| differs = now.good.state() != now.faulty.state()).unwrap();
                differs && judge(&circuit, trial, site, &options, false).0 == Outcome::Failure
            };
            let expected = trials.iter().filter(persists).count() as u64;
            assert_eq!(result.count(Measure::Persistent), expected, "{site:?}");
            persistent += expected;
        }
    }
    assert!(persistent > 20, "only {persistent} errors persist");
}

/// Small circuits neither run out of the kernel's slots, nor outgrow its first rows.
#[test]
fn circuits_that_fill_the_kernels_memory() {
    let mut wide = "INPUT(d)\nINPUT(e)\ns0 = BUF(d)\nt0 = BUF(e)\n".to_owned();
    for bit in 0..70 {
        wide += &format!("q{bit} = DFF(d)\ns{} = XOR(s{bit}, q{bit})\n", bit + 1);
    }
    for bit in 0..200 {
        wide += &format!("n{bit} = XOR(r{bit}, s70)\nr{bit} = DFF(n{bit})\n");
        wide += &format!("t{} = XOR(t{bit}, r{bit})\n", bit + 1);
    }
    wide += "OUTPUT(a)\nOUTPUT(b)\nOUTPUT(c)\nOUTPUT(y)\na = BUF(d)\nb = BUF(e)\n";
    wide += "c = AND(t200, d, e)\ny = AND(r7, d, e)\n";
    let shape = Shape { inputs: 6, flip_flops: 150, gates: 3000, outputs: 4, controls: false };
    let wide = Circuit::new(faultsim::netlist::Netlist::from_bench(&wide).unwrap()).unwrap();
    for circuit in [wide, random_circuit(1, shape)] {
        let (sites, mut options) = (Site::flip_flops(&circuit), short(0));
        options.trials = 512;
        let found = outcomes(&circuit, &sites, &options).unwrap();
        for number in [0, 200, 511] {
            let trial = Trial::new(&circuit, &sites, &options, number as u64).unwrap();
            for (site, found) in sites.iter().zip(&found) {
                let (expected, _) = judge(&circuit, &trial, site, &options, false);
                assert_eq!(found[number], expected, "trial {number}, {site:?}");
            }
        }
    }
}

#[test]
fn every_vector_of_a_combinational_circuit() {
    for seed in [0, 2, 4, 6] {
        let (circuit, mut options) = (circuit(seed, 0), Options::default());
        options.horizon = Some(1);
        let sites = every_model(&circuit);
        let results = run(&circuit, &sites, &options).unwrap();
        assert!(results.is_exhaustive() && results.site(0).trials() == 16);
        compare(&circuit, &sites, options, seed > 2);
    }
}

pub fn record(circuit: &Circuit, cycles: u64) -> (Recording, Vec<Vec<bool>>) {
    let mut draws = Stream::new(cycles).draws();
    let mut vector = |_| circuit.inputs().iter().map(|_| draws.below(2) == 1).collect::<Vec<_>>();
    let inputs: Vec<_> = (0..cycles).map(&mut vector).collect();
    let (mut recorder, mut plain) = (Recorder::new(circuit), Simulator::new(circuit));
    for inputs in &inputs {
        assert_eq!(recorder.push(inputs).unwrap(), plain.step(inputs));
    }
    (recorder.finish().unwrap(), inputs)
}

#[test]
fn recordings() {
    for (seed, cycles) in [(1, 7), (2, 64), (3, 200), (5, 2100), (6, 5000)] {
        let (circuit, mut options) = (circuit(seed, 6), short(seed));
        (options.workload.recording, options.window) = (Some(record(&circuit, cycles).0), None);
        compare(&circuit, &every_model(&circuit), options, seed > 1);
    }
}

/// This one does not go through `Trial`, which shares the reading of recordings with the engine.
#[test]
fn every_cycle_of_a_recording_is_upset_once() {
    let circuit = random_circuit(
        8,
        Shape { inputs: 4, flip_flops: 70, gates: 90, outputs: 4, controls: true },
    );
    let (recording, inputs) = record(&circuit, 150);
    let mut options = Options::default();
    (options.workload.recording, options.horizon) = (Some(recording), Some(u64::MAX));
    let sites = Site::flip_flops(&circuit);
    let results = run(&circuit, &sites, &options).unwrap();
    assert!(results.is_exhaustive());
    for flip_flop in (0..70).step_by(3) {
        let (mut start, mut delays) = (Simulator::new(&circuit), Vec::new());
        for cycle in 0..150 {
            let (mut good, mut faulty) = (start.clone(), start.clone());
            faulty.state_mut()[flip_flop] ^= true;
            delays
                .extend(inputs[cycle..].iter().position(|now| good.step(now) != faulty.step(now)));
            start.step(&inputs[cycle]);
        }
        let result = results.site(flip_flop);
        assert_eq!((result.count(Measure::Failure), result.trials()), (delays.len() as u64, 150));
        let mean =
            (!delays.is_empty()).then(|| delays.iter().sum::<usize>() as f64 / delays.len() as f64);
        assert_eq!(result.latency().map(|latency| latency.value()), mean);
    }
}

#[test]
fn the_evaluator_follows_the_reference() {
    let circuit = circuit(3, 6);
    let places: Vec<_> =
        circuit.netlist().gates().map(|(_, gate)| Place::Net(gate.output)).collect();
    let evaluator = Evaluator::new(&circuit, &places);
    let (mut lanes, mut plain) = (evaluator.lanes(19), Simulator::new(&circuit));
    let mut draws = Stream::new(1).draws();
    for _ in 0..50 {
        let inputs: Vec<_> = circuit.inputs().iter().map(|_| draws.below(2) == 1).collect();
        let flipped = draws.below(places.len() as u64) as usize;
        inputs
            .iter()
            .enumerate()
            .for_each(|(index, &level)| lanes.input_mut(index)[18] = level.into());
        (0..places.len()).for_each(|index| lanes.flip_mut(index)[18] = (index == flipped).into());
        lanes.evaluate();
        let outputs: Vec<_> = (0..4).map(|index| lanes.output(index)[18] & 1 == 1).collect();
        assert_eq!(
            outputs,
            plain.step_with(&inputs, |place, level| level != (place == places[flipped]))
        );
        lanes.clock();
    }
}

#[test]
fn a_campaign_goes_on_from_any_checkpoint() {
    let (circuit, mut options) = (circuit(2, 6), short(2));
    options.precision = Some(0.015);
    let sites = every_model(&circuit);
    let mut saved = Vec::new();
    let save = |checkpoint: &Checkpoint| saved.push(serde_json::to_string(checkpoint).unwrap());
    let whole = resume(&circuit, &sites, &options, &mut Checkpoint::default(), save).unwrap();
    assert!(saved.len() > 4);
    for text in saved {
        let mut checkpoint = serde_json::from_str(&text).unwrap();
        assert_eq!(resume(&circuit, &sites, &options, &mut checkpoint, |_| ()).unwrap(), whole);
    }
}

/// Three copies that share their inputs, each large enough to be simulated on its own.
#[test]
fn independent_parts() {
    let mut draws = Stream::new(4).draws();
    let mut text = "INPUT(a)\nINPUT(b)\nOUTPUT(a)\nlone = DFF(b)\n".to_owned();
    for copy in 0..3 {
        text += &format!("INPUT(i{copy})\nOUTPUT(n{copy}_3999)\n");
        let mut nets = vec!["a".to_owned(), format!("i{copy}")];
        nets.extend((0..20).map(|bit| format!("q{copy}_{bit}")));
        for gate in 0..4000 {
            let other = nets[draws.below(nets.len() as u64) as usize].clone();
            let kind = if gate % 500 == 499 { "AND" } else { "XOR" };
            text += &format!("n{copy}_{gate} = {kind}({}, {other})\n", nets[nets.len() - 1]);
            nets.push(format!("n{copy}_{gate}"));
        }
        for bit in 0..20 {
            text += &format!("q{copy}_{bit} = DFF(n{copy}_{})\n", 200 * bit + 7);
        }
    }
    let circuit = Circuit::new(faultsim::netlist::Netlist::from_bench(&text).unwrap()).unwrap();
    let stuck = Site::nets(&circuit, |place| Fault::Stuck { place, value: true });
    // A fault on a shared input ties its readers together, so the first ones are left out.
    let local = [Site::flip_flops(&circuit), stuck.iter().skip(2).step_by(401).cloned().collect()];
    for sites in [local.concat(), stuck[..5].to_vec()] {
        let mut options = short(1);
        (options.trials, options.horizon) = (512, Some(2));
        let found = outcomes(&circuit, &sites, &options).unwrap();
        for number in [3, 500] {
            let trial = Trial::new(&circuit, &sites, &options, number as u64).unwrap();
            for (site, found) in sites.iter().zip(&found) {
                let (expected, _) = judge(&circuit, &trial, site, &options, false);
                assert_eq!(found[number], expected, "trial {number}, {site:?}");
            }
        }
    }
}
