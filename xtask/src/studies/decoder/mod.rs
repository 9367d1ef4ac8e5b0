//! Section 7 of the seqcheck paper, on our RV32IM decoder.

mod trace;

use anyhow::Result;
use faultsim::{Recording, Results, Workload};
use flow::{Hardening, Treatment};
use probmodel::{Estimate, InputModel};
use report::{Axis, Cell, Chart, Page, Table, format};
use seqcheck::{ProveOptions, Verdict};
use serde_json::json;

pub use self::trace::Trace;
use super::designs::{DECODER, netlist_file, read_circuit};
use super::protection::{Conditions, count, coverage, tmr_area, worst};
use super::{printed, with_interval};
use crate::reproduce::{Finding, Scale, Study};

const APPLICATION: &str = "sobel";
const OTHER_PROGRAM: &str = "rijndael";
const HORIZON: u64 = 32;
/// Past the cycles in which random inputs fill the two stages.
const RANDOM_WINDOW: std::ops::Range<u64> = 8..264;

pub fn reproduce(study: &mut Study) -> Result<()> {
    let scale = study.scale;
    study.item("Section 7", "protecting an instruction decoder at half the cost", |page| {
        run(page, scale)
    })
}

/// A ranking, and what it buys within the budget.
struct Candidate {
    ranked_under: String,
    rates: Vec<f64>,
    protected: Vec<bool>,
    coverage: Estimate,
}

fn run(page: &mut Page, scale: Scale) -> Result<Finding> {
    let decoder = read_circuit(&netlist_file(DECODER))?;
    let (all, trials) = (decoder.flip_flop_count(), scale.pick(1024, 9604, 100_000));
    let replay = |recording: Recording| {
        let window = 0..recording.cycles();
        Conditions { workload: Workload::replay(recording), window, horizon: HORIZON, trials }
    };
    let random = |inputs| Conditions {
        workload: Workload::random(inputs),
        window: RANDOM_WINDOW,
        horizon: HORIZON,
        trials,
    };

    let trace = Trace::of(APPLICATION)?;
    let stimulus = trace.drive(&decoder)?;
    let full_cost = tmr_area(&decoder, &vec![true; all])?;
    let harden = |conditions: Conditions| conditions.harden(&decoder, full_cost / 2.0);
    let hardening = harden(replay(stimulus.recording))?;
    // The first pass of Fig. 11 judges every choice: the fresh trials under the application.
    let failures = hardening.counts();
    let names = decoder.flip_flop_names();
    let candidate = |ranked_under: &str, hardening: &Hardening| -> Result<Candidate> {
        let mut rows: Vec<_> = hardening.flip_flops.iter().collect();
        rows.sort_by_cached_key(|row| names.iter().position(|name| *name == row.name));
        let rates = rows.iter().map(|row| row.ffr.value()).collect();
        let protected: Vec<_> = rows.iter().map(|row| row.treatment != Treatment::None).collect();
        let coverage = coverage(failures, &protected)?;
        Ok(Candidate { ranked_under: ranked_under.to_owned(), rates, protected, coverage })
    };
    let out_of_reset = InputModel::default().hold("rst", false);
    let flowing =
        out_of_reset.clone().hold("stall", false).hold("flush", false).hold("fetch_valid", true);
    let candidates = [
        candidate(&format!("{APPLICATION}'s trace"), &hardening)?,
        candidate("random inputs", &harden(random(out_of_reset))?)?,
        candidate("random instructions", &harden(random(flowing))?)?,
        candidate(
            &format!("{APPLICATION}'s input statistics"),
            &harden(random(stimulus.statistics))?,
        )?,
        candidate(
            &format!("{OTHER_PROGRAM}'s trace"),
            &harden(replay(Trace::of(OTHER_PROGRAM)?.drive(&decoder)?.recording))?,
        )?,
    ];
    compare(page, &candidates, failures)?;

    let [best, at_random, ..] = &candidates;
    let cost = hardening.overhead;
    // The second pass of Fig. 11, on the hardened netlist itself.
    let second_pass = hardening.coverage.value();

    let verdicts = seqcheck::prove(&decoder, &ProveOptions::default())?;
    let vulnerable =
        verdicts.iter().filter(|verdict| matches!(verdict, Verdict::Vulnerable(..))).count();
    let share = count(&best.protected) as f64 / all as f64;
    page.fact("instructions in the trace", trace.instructions())
        .fact("flip-flops", all)
        .fact("shown to be vulnerable", vulnerable)
        .fact("extra area of full TMR", Cell::Percent(full_cost))
        .fact("extra area spent", Cell::Percent(cost))
        .fact("coverage, by injection into the hardened netlist", Cell::Percent(second_pass));
    for what in ["power", "area"] {
        let scaled = Estimate::approximate(share * printed(&format!("decoder.full.{what}"))?);
        page.fact(
            format!("extra {what} with BISER, scaled from the paper"),
            Cell::PercentEstimate(scaled),
        );
    }

    let values = candidates
        .iter()
        .map(|c| json!({ "ranked_under": c.ranked_under, "coverage": c.coverage }));
    Ok(Finding::stand_in(format!(
        "On our RV32IM decoder running {APPLICATION}, half the cost of full protection triplicates {} \
         of {all} flip-flops and covers {}; ranked under random inputs, it covers {}. The paper \
         protects {} of {} and covers {}.",
        count(&best.protected),
        format::percent_estimate(best.coverage),
        format::percent_estimate(at_random.coverage),
        printed("decoder.protected")?,
        printed("decoder.flip_flops")?,
        format::percent(printed("decoder.coverage")?),
    ))
    .with("coverage", values.collect::<Vec<_>>())
    .require(cost <= full_cost / 2.0 + 1e-9, "the cost should be within the budget")
    .require((second_pass - best.coverage.value()).abs() < 0.01, "both passes should give the same coverage"))
}

fn compare(page: &mut Page, candidates: &[Candidate], failures: &Results) -> Result<()> {
    let mut table = Table::new(["ranked_under", "protected", "coverage", "coverage_lost"]);
    let [x, y] =
        ["flip-flops protected", "error coverage"].map(|label| Axis::linear(label).percent());
    let mut chart = Chart::new(format!("Coverage while running {APPLICATION}"), x, y);
    for Candidate { ranked_under, rates, protected, coverage: covered } in candidates {
        let point = |count: usize| {
            Ok((count as f64 / rates.len() as f64, coverage(failures, &worst(rates, count))?))
        };
        chart = with_interval(
            chart,
            ranked_under,
            (0..=rates.len()).map(point).collect::<Result<Vec<_>>>()?,
        );
        let lost = Cell::Percent(candidates[0].coverage.value() - covered.value());
        table.row([
            ranked_under.into(),
            count(protected).into(),
            Cell::PercentEstimate(*covered),
            lost,
        ]);
    }
    let theirs = (
        printed("decoder.protected")? / printed("decoder.flip_flops")?,
        printed("decoder.coverage")?,
    );
    page.plot(chart.scatter("the paper's decoder", [theirs])).table(table).note(
        "Random inputs hold only the reset. Random instructions also never stall or flush. The input \
         statistics keep how often each bit is 1, and not how the bits depend on each other.",
    );
    Ok(())
}
