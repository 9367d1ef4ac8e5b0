use seqcheck::netlist::testing::{Shape, random_circuit};
use seqcheck::netlist::{Circuit, Simulator};
use seqcheck::probmodel::{InputModel, Probability};
use seqcheck::{Engine, Horizon, Options, ProveOptions, SetOptions, Verdict, Window, Workload};

use crate::brute_force::{BruteForce, bits};

const FLIP_FLOPS: usize = 5;

/// Circuits with a biased input and, now and then, a held one.
fn cases(count: u64) -> impl Iterator<Item = (u64, Circuit, Workload, BruteForce)> {
    (0..count).map(|seed| {
        let controls = seed % 2 == 1;
        let shape = Shape { inputs: 3, flip_flops: FLIP_FLOPS, gates: 20, outputs: 2, controls };
        let circuit = random_circuit(seed, shape);
        let inputs = InputModel::default().bias("i0", Probability::new(0.3).unwrap());
        let workload =
            Workload::random(if seed % 3 == 0 { inputs.hold("i1", true) } else { inputs });
        let biases: Vec<_> = workload.biases(&circuit).unwrap().iter().map(|p| p.get()).collect();
        let truth = BruteForce::new(&circuit, &biases);
        (seed, circuit, workload, truth)
    })
}

fn exact(workload: Workload, window: Window, horizon: Horizon) -> Options {
    let mut options = Options::default();
    (options.engine, options.workload) = (Engine::Exact, workload);
    (options.window, options.horizon) = (Some(window), horizon);
    options
}

fn rate(distribution: &[f64], failing: &[Vec<f64>], flip_flop: usize) -> f64 {
    distribution.iter().enumerate().map(|(s, p)| p * failing[s][s ^ 1 << flip_flop]).sum()
}

#[test]
fn rates_timelines_and_counts_match_brute_force() {
    for (seed, circuit, workload, truth) in cases(150) {
        let mut options = exact(workload, Window::Cycles(2..6), Horizon::Cycles(5));
        options.timeline = 6;
        let ranking = seqcheck::rank(&circuit, &options).unwrap();
        let (failing, reachable) = (truth.failing(5), truth.reachable());
        assert_eq!(ranking.reachable_states, Some(reachable.len() as u128), "seed {seed}");
        for row in ranking.flip_flops {
            let by_cycle: Vec<_> =
                truth.distributions().take(6).map(|now| rate(&now, &failing, row.index)).collect();
            let mean = by_cycle[2..].iter().sum::<f64>() / 4.0;
            assert!((row.ffr.value() - mean).abs() < 1e-12, "seed {seed}");
            assert!((0..6).all(|c| (row.timeline[c] - by_cycle[c]).abs() < 1e-12), "seed {seed}");
            let vulnerable = reachable.iter().filter(|&&s| truth.can_fail(s, row.index)).count();
            assert_eq!(row.vulnerable_states, Some(vulnerable as u128), "seed {seed}");
        }
    }
}

#[test]
fn endless_rates_match_very_long_ones() {
    for (seed, circuit, workload, truth) in cases(20) {
        let options = exact(workload, Window::Steady, Horizon::Unbounded);
        let failing = truth.failing(1500);
        let late: Vec<_> = truth.distributions().skip(3000).take(840).collect();
        for row in seqcheck::rank(&circuit, &options).unwrap().flip_flops {
            let mean = late.iter().map(|now| rate(now, &failing, row.index)).sum::<f64>() / 840.0;
            assert!((row.ffr.value() - mean).abs() < 1e-7, "seed {seed}: {} {mean}", row.ffr);
        }
    }
}

#[test]
fn state_sets_match_brute_force() {
    for (seed, circuit, workload, truth) in cases(100) {
        let mut options = SetOptions::default();
        (options.workload, options.all_states) = (workload, seed % 4 < 2);
        let (sets, reachable) =
            (seqcheck::state_sets(&circuit, &options).unwrap(), truth.reachable());
        for (flip_flop, sets) in sets.flip_flops.iter().enumerate() {
            let mut count = 0;
            for state in 0..1 << FLIP_FLOPS {
                let counts = options.all_states || reachable.contains(&state);
                let (fails, state) = (truth.can_fail(state, flip_flop), bits(state, FLIP_FLOPS));
                assert_eq!(sets.vulnerable.contains(&state), counts && fails, "seed {seed}");
                assert_eq!(sets.robust.contains(&state), counts && !fails, "seed {seed}");
                let covers = |cube: &Vec<Option<bool>>| {
                    cube.iter().zip(&state).all(|(asked, bit)| asked.is_none_or(|a| a == *bit))
                };
                assert_eq!(
                    sets.vulnerable.cubes().filter(covers).count(),
                    usize::from(counts && fails)
                );
                count += u128::from(counts && fails);
            }
            assert_eq!(sets.vulnerable.count(), Some(count), "seed {seed}");
        }
    }
}

#[test]
fn verdicts_match_brute_force_and_witnesses_replay_from_reset() {
    for (seed, circuit, workload, truth) in cases(100) {
        let mut options = ProveOptions::default();
        options.workload = workload;
        for (flip_flop, verdict) in seqcheck::prove(&circuit, &options).unwrap().iter().enumerate()
        {
            let can_fail = truth.reachable().iter().any(|&state| truth.can_fail(state, flip_flop));
            let Verdict::Vulnerable(_, witness) = verdict else {
                assert!(matches!(verdict, Verdict::Robust(_)) && !can_fail, "seed {seed}");
                continue;
            };
            let (mut good, mut faulty) = (Simulator::new(&circuit), Simulator::new(&circuit));
            for (cycle, row) in (0..).zip(witness.inputs()) {
                assert!(seed % 3 != 0 || row[1], "seed {seed}: a held input moved");
                faulty.state_mut()[flip_flop] ^= cycle == witness.upset_cycle();
                let differs = good.step(&row) != faulty.step(&row);
                assert_eq!(differs, cycle + 1 == witness.cycles(), "seed {seed}");
            }
            assert!(can_fail, "seed {seed}");
        }
    }
}
