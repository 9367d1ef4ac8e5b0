//! Section 6 of the seqcheck paper, on our SpaceWire node.

mod curves;

use std::cell::OnceCell;
use std::time::Duration;

use anyhow::Result;
use faultsim::{Measure, Results, Waveform, WaveformOptions, Workload};
use netlist::Circuit;
use probmodel::{Estimate, InputModel};
use report::{Cell, Page, Table, Tone, format};
use seqcheck::{ProveOptions, Verdict};
use serde_json::json;

use super::designs::{SPACEWIRE, WORKLOADS, netlist_file, read_circuit, waveform_file};
use super::protection::{Conditions, count, coverage, tmr_area, worst};
use super::{printed, shared};
use crate::reproduce::{Finding, Scale, Study};

/// Long enough for a slow host to empty the receive buffer.
const HORIZON: u64 = 1024;

pub fn reproduce(study: &mut Study) -> Result<()> {
    let (scale, node, verdicts) = (study.scale, OnceCell::new(), OnceCell::new());
    let node = || shared(&node, || Node::measure(scale));
    let verdicts = || shared(&verdicts, || node()?.prove(scale));
    study.item("Section 6", "robust flip-flops of a SpaceWire node", |page| {
        robust_count(page, node()?, verdicts()?)
    })?;
    study
        .item("Fig. 12", "coverage of the SpaceWire node", |page| curves::fig_12(page, node()?))?;
    study.item("Table 3", "cost of protecting the SpaceWire node", |page| {
        costs(page, node()?, verdicts()?)
    })
}

struct Node {
    circuit: Circuit,
    /// For each of [`WORKLOADS`]: the ranking's rates, and the injections that judge it.
    runs: Vec<(Vec<f64>, Results)>,
    /// The mean of the four rankings, since a chip is hardened only once.
    mean_rates: Vec<f64>,
    random_rates: Vec<f64>,
    /// Injections under random inputs, by which the paper judges its ranking.
    random_results: Results,
    trials: u64,
}

impl Node {
    fn measure(scale: Scale) -> Result<Self> {
        let circuit = read_circuit(&netlist_file(SPACEWIRE))?;
        let trials = scale.pick(512, 9604, 9604);
        let mut runs = Vec::new();
        for name in WORKLOADS {
            let recording =
                Waveform::read(&waveform_file(name), &circuit, &WaveformOptions::default())?
                    .recording;
            let window = recording.after_reset()..recording.cycles() - HORIZON;
            let conditions = Conditions {
                workload: Workload::replay(recording),
                window,
                horizon: HORIZON,
                trials,
            };
            runs.push((conditions.rank(&circuit)?, conditions.inject(&circuit)?));
        }
        let mean =
            |index: usize| runs.iter().map(|run| run.0[index]).sum::<f64>() / runs.len() as f64;
        let mean_rates = (0..circuit.flip_flop_count()).map(mean).collect();
        let random = Conditions {
            workload: Workload::random(InputModel::default().hold("rst", false)),
            window: runs[0].1.window(),
            horizon: HORIZON,
            trials,
        };
        Ok(Self {
            random_rates: random.rank(&circuit)?,
            random_results: random.inject(&circuit)?,
            circuit,
            runs,
            mean_rates,
            trials,
        })
    }

    fn prove(&self, scale: Scale) -> Result<Vec<Verdict>> {
        let mut options = ProveOptions::default();
        options.time_limit = Duration::from_secs(scale.pick(3, 30, 600));
        Ok(seqcheck::prove(&self.circuit, &options)?)
    }

    /// Of a flip-flop's injections under all workloads, how many failed and how many there were.
    fn failures(&self, flip_flop: usize) -> (u64, u64) {
        let sites = self.runs.iter().map(|run| run.1.site(flip_flop));
        sites.fold((0, 0), |sum, site| {
            (sum.0 + site.count(Measure::WrongOutput), sum.1 + site.trials())
        })
    }

    fn worst_share(&self, rates: &[f64], share: f64) -> Vec<bool> {
        worst(rates, (share * self.circuit.flip_flop_count() as f64).round() as usize)
    }

    /// The mean coverage under the four workloads. Its limits are the means of theirs.
    fn mean_coverage(&self, protected: &[bool]) -> Result<Estimate> {
        let each =
            self.runs.iter().map(|run| coverage(&run.1, protected)).collect::<Result<Vec<_>>>()?;
        let mean = |part: fn(&Estimate) -> Option<f64>| {
            each.iter().map(part).sum::<Option<f64>>().map(|sum| sum / each.len() as f64)
        };
        let value = each.iter().map(Estimate::value).sum::<f64>() / each.len() as f64;
        let level = each.iter().find_map(Estimate::confidence);
        Ok(match (mean(Estimate::low).zip(mean(Estimate::high)), level) {
            (Some((low, high)), Some(level)) => Estimate::statistical(value, low, high, level),
            (Some(_), None) => Estimate::exact(value),
            (None, _) => Estimate::approximate(value),
        })
    }
}

fn robust_count(page: &mut Page, node: &Node, verdicts: &[Verdict]) -> Result<Finding> {
    let mut table = Table::new(["name", "verdict", "how", "failures", "injections"]);
    let (mut robust, mut unknown, mut silent, mut agree) = (0, 0, 0, true);
    for (index, (name, verdict)) in
        node.circuit.flip_flop_names().into_iter().zip(verdicts).enumerate()
    {
        let (failures, injections) = node.failures(index);
        silent += usize::from(failures == 0);
        let (tone, word, how) = match verdict {
            Verdict::Robust(method) => {
                robust += 1;
                agree &= failures == 0;
                (Tone::Good, "robust", method.to_string())
            }
            Verdict::Vulnerable(method, _) => (Tone::Bad, "vulnerable", method.to_string()),
            // A failure under a recording from reset is as good a witness as any.
            Verdict::Unknown if failures > 0 => (Tone::Bad, "vulnerable", "a waveform".to_owned()),
            Verdict::Unknown => {
                unknown += 1;
                (Tone::Caution, "unknown", String::new())
            }
        };
        table.row([
            name.into(),
            Cell::status(tone, word),
            how.into(),
            failures.into(),
            injections.into(),
        ]);
    }
    page.table(table);
    let all = verdicts.len();
    Ok(Finding::stand_in(format!(
        "Of our SpaceWire node's {all} flip-flops, {robust} are proved robust, {} are vulnerable and \
         {unknown} are undecided; {silent} never failed under the four workloads. The paper's node \
         has {} robust among {}.",
        all - robust - unknown,
        printed("spacewire.robust")?,
        printed("spacewire.flip_flops")?,
    ))
    .with("flip_flops", all)
    .with("robust", robust)
    .with("unknown", unknown)
    .require(agree, "no flip-flop that is proved robust should fail"))
}

fn costs(page: &mut Page, node: &Node, verdicts: &[Verdict]) -> Result<Finding> {
    let all = verdicts.len();
    let not_robust =
        verdicts.iter().map(|verdict| !matches!(verdict, Verdict::Robust(_))).collect();
    let always_fail =
        (0..all).map(|index| node.failures(index)).map(|(failed, tried)| failed == tried);
    let few = printed("spacewire.few.share")?;
    let degrees = [
        ("all".to_owned(), vec![true; all], Some("full")),
        ("all that are not proved robust".to_owned(), not_robust, Some("vulnerable")),
        (
            format!("the worst {}", format::percent(few)),
            node.worst_share(&node.mean_rates, few),
            Some("few"),
        ),
        ("those whose every upset failed".to_owned(), always_fail.collect(), None),
        ("none".to_owned(), vec![false; all], None),
    ];
    let mut table = Table::new([
        "protected",
        "flip_flops",
        "coverage",
        "tmr_area",
        "biser_power",
        "printed_power",
        "biser_area",
        "printed_area",
    ]);
    let (mut said, mut values) = (Vec::new(), Vec::new());
    for (name, protected, printed_row) in degrees {
        let (covered, area) =
            (node.mean_coverage(&protected)?, tmr_area(&node.circuit, &protected)?);
        let flip_flops = count(&protected);
        let mut row = vec![
            (&name).into(),
            flip_flops.into(),
            Cell::PercentEstimate(covered),
            Cell::Percent(area),
        ];
        for cost in ["power", "area"] {
            let scaled =
                printed(&format!("spacewire.full.{cost}"))? * flip_flops as f64 / all as f64;
            let theirs =
                printed_row.map(|row| printed(&format!("spacewire.{row}.{cost}"))).transpose()?;
            row.extend([
                Cell::PercentEstimate(Estimate::approximate(scaled)),
                theirs.map(Cell::Percent).into(),
            ]);
        }
        table.row(row);
        values.push(json!({ "protected": name, "flip_flops": flip_flops, "coverage": covered, "tmr_area": area }));
        if printed_row.is_some() {
            said.push(format!("{} for {name}", format::percent(area)));
        }
    }
    page.table(table).note(
        "The TMR area is that of the hardened netlist, in gate equivalents. We have no BISER cell, so \
         its columns scale the paper's cost of full protection by the share that is protected. The \
         paper's 11% are the flip-flops that are vulnerable in every reachable state; those whose \
         every upset failed under the four workloads stand in for them.",
    );
    Ok(Finding::stand_in(format!(
        "On our node, triplicating flip-flops adds an area of {}.",
        said.join(", ")
    ))
    .with("degrees", values))
}
