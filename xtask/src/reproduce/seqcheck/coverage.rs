//! Table 1's error coverage, measured as in Fig. 11 by injections that the ranking has not seen.

use anyhow::Result;
use netlist::Circuit;
use probmodel::{InputModel, Probability, Stream};
use report::{Cell, Page, Table};
use seqcheck::faultsim::{self, Evaluator, Lanes, Measure, Site};
use seqcheck::{Options, Workload};
use serde_json::json;

use super::{iscas, printed_circuits};
use crate::reproduce::{Finding, Scale};

const MOMENTS: u64 = 100_000;
/// Our four sets of stimuli: the probability that an input is 1.
const STIMULI: [f64; 4] = [0.2, 0.4, 0.6, 0.8];
const PERCENTS: [usize; 4] = [20, 40, 60, 80];
const INJECTION_SEED: u64 = 11;
/// The cycles for which the baseline follows an upset.
const BASELINE_CYCLES: u64 = 32;

pub fn run(page: &mut Page, scale: Scale) -> Result<Finding> {
    let mut table = Table::new([
        "circuit",
        "protected",
        "printed_by_ffr",
        "by_ffr",
        "printed_by_vss",
        "by_vss",
    ]);
    let (mut values, mut gain, mut beats_chance) = (Vec::new(), 0.0, true);
    let states = scale.pick(8, 16, 64);
    for row in printed_circuits(scale)? {
        let circuit = iscas(&row["file"])?;
        let by_vss = by_vulnerable_states(&circuit, states);
        // For each share that is protected, the mean coverage of the two rankings.
        let mut means = [[0.0; 2]; PERCENTS.len()];
        for p in STIMULI {
            let mut options = Options::default();
            options.workload = Workload::random(InputModel::uniform(Probability::new(p)?));
            let by_ffr: Vec<_> =
                seqcheck::rank(&circuit, &options)?.flip_flops.iter().map(|f| f.index).collect();
            let errors = inject(&circuit, options.workload)?;
            for (percent, means) in PERCENTS.iter().zip(&mut means) {
                for (mean, order) in means.iter_mut().zip([&by_ffr, &by_vss]) {
                    let protected = &order[..order.len() * percent / 100];
                    *mean += coverage(&errors, protected) / STIMULI.len() as f64;
                }
            }
        }
        for (percent, [by_ffr, by_vss]) in PERCENTS.into_iter().zip(means) {
            let printed = |method: &str| row[&format!("{method}_{percent}")].parse::<f64>();
            let shares = [percent as f64 / 100.0, printed("ffr")?, by_ffr, printed("vss")?, by_vss];
            table.row([Cell::from(&row["file"])].into_iter().chain(shares.map(Cell::Percent)));
            values.push(json!({
                "circuit": row["file"], "protected": shares[0],
                "printed": shares[1], "ours": by_ffr, "printed_by_vss": shares[3], "by_vss": by_vss,
            }));
            gain += by_ffr - by_vss;
            beats_chance &= by_ffr >= shares[0] - 0.02;
        }
    }
    page.table(table).note(
        "Our figures are all sampled. These circuits are too large for exact state sets, so the \
         baseline ranks by the share of sampled reachable states in which an upset was seen to fail.",
    );
    let gain = 100.0 * gain / values.len() as f64;
    let seen = format!(
        "Ranking by FFR covers {gain:.1} points more, on average, than our stand-in for the size of the VSS, which \
         tries only {states} sampled states and so may flatter FFR. The paper finds the same order. Its stimuli are \
         not published, so the figures differ."
    );
    let finding = Finding::stand_in(seen).require(beats_chance && gain > 0.0, "the printed trend");
    Ok(finding.with("coverage", values))
}

/// The wrong outputs that upsets of each flip-flop cause, in at least 100,000 injections.
fn inject(circuit: &Circuit, workload: Workload) -> Result<Vec<u64>> {
    let sites = Site::flip_flops(circuit);
    let mut options = faultsim::Options::default();
    (options.workload, options.seed) = (workload, INJECTION_SEED);
    options.trials = MOMENTS.div_ceil(sites.len() as u64);
    let results = faultsim::run(circuit, &sites, &options)?;
    Ok(results.sites().map(|site| site.count(Measure::WrongOutput)).collect())
}

/// Eq. 7. The second pass has the same moments, and a protected flip-flop ignores its upsets, so
/// its errors are those of the first pass without the protected flip-flops'.
fn coverage(errors: &[u64], protected: &[usize]) -> f64 {
    let without_protection: u64 = errors.iter().sum();
    let after_protection = without_protection - protected.iter().map(|&f| errors[f]).sum::<u64>();
    1.0 - after_protection as f64 / without_protection.max(1) as f64
}

/// The flip-flops, by in how many of `states` sampled states any of 64 futures shows an upset.
fn by_vulnerable_states(circuit: &Circuit, states: usize) -> Vec<usize> {
    let evaluator = Evaluator::new(circuit, &[]);
    let (stream, outputs) = (Stream::new(1), circuit.outputs().len());
    // Each word of lanes shares one past, and so one state, and then has 64 futures.
    let step = |lanes: &mut Lanes, cycle: u64, is_past: bool| -> Vec<u64> {
        for input in 0..circuit.inputs().len() {
            for (word, index) in lanes.input_mut(input).iter_mut().zip(0..) {
                let bits = stream.child(cycle).child(input as u64).word(index);
                *word = if is_past { (bits & 1).wrapping_neg() } else { bits };
            }
        }
        lanes.evaluate();
        let seen = (0..outputs).flat_map(|output| lanes.output(output)).copied().collect();
        lanes.clock();
        seen
    };
    let mut start = evaluator.lanes(states);
    (0..128).for_each(|cycle| drop(step(&mut start, BASELINE_CYCLES + cycle, true)));
    let future = |mut lanes: Lanes| -> Vec<u64> {
        (0..BASELINE_CYCLES).flat_map(|cycle| step(&mut lanes, cycle, false)).collect()
    };
    let expected = future(start.clone());

    let mut order: Vec<_> = (0..circuit.flip_flop_count()).collect();
    order.sort_by_cached_key(|&flip_flop| {
        let mut faulty = start.clone();
        faulty.state_mut(flip_flop).iter_mut().for_each(|word| *word = !*word);
        let seen = future(faulty);
        let fails =
            |state: &usize| (*state..seen.len()).step_by(states).any(|i| seen[i] != expected[i]);
        std::cmp::Reverse((0..states).filter(fails).count())
    });
    order
}
