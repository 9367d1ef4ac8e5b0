//! Figs. 2, 13 and 14: reliability along a thousand symbols.

use anyhow::Result;
use relyfsm::{
    Engine, Input, Machine, Options, Parameters, Reliability, Stretch, analyse, profile,
};
use report::{Axis, Cell, Chart, Page, Table, format};

use crate::fsm::benchmarks::{self, options};
use crate::reproduce::{Finding, Scale};

/// Fig. 14 draws five. Single inputs differ by more than the model's error, so its measure needs more.
const INPUTS: u64 = 100;
const LENGTH: u64 = 1000;
const RATES: (f64, f64) = (0.02, 0.02);

fn run(name: &str, machine: &Machine, seed: u64, options: &Options) -> Result<Reliability> {
    Ok(analyse(machine, benchmarks::input(name, LENGTH, seed), options)?)
}

fn line(result: &Reliability, error: fn(&Stretch) -> f64) -> impl Iterator<Item = (f64, f64)> {
    result.curve.iter().map(move |stretch| (stretch.end as f64, 1.0 - error(stretch)))
}

fn chart(title: impl Into<String>, reliability: &str) -> Chart {
    Chart::new(title, Axis::linear("transitions"), Axis::linear(reliability))
}

pub fn gap(page: &mut Page) -> Result<Finding> {
    let (machine, options) = (benchmarks::machine("dna1")?, options((0.01, 0.01), Engine::Full)?);
    let result = analyse(&machine, Input::random(200, 1), &options)?;
    let trace = (1..=200).map(|steps| (steps as f64, options.errors.trace_reliability(steps)));
    let mut table = Table::new(["transitions", "transition_level", "state_level"]);
    for (trace, state) in trace.clone().zip(line(&result, |stretch| stretch.error)) {
        table.row([(trace.0 as u64).into(), trace.1.into(), state.1.into()]);
    }
    let chart = chart("dna1 at e_r = e_t = 0.01", "reliability")
        .line("state level", line(&result, |s| s.error));
    page.plot(chart.dashed("transition level", trace)).csv_table(table);
    let (trace, state) = (result.trace_reliability.value(), result.state_reliability().value());
    let summary = format!(
        "The paper names no machine. After 200 steps of dna1, the trace reliability is {trace:.3} and the state reliability {state:.3}."
    );
    Ok(Finding::stand_in(summary)
        .require(state > trace, "errors are tolerated")
        .with("trace", trace)
        .with("state", state))
}

pub fn validation(page: &mut Page, scale: Scale) -> Result<Finding> {
    let runs =
        scale.pick([100, 1000, 10_000], [10_000, 100_000, 1_000_000], [10_000, 100_000, 1_000_000]);
    let mut table = Table::new(["machine", "runs", "rms_difference", "expected_by_chance"]);
    let (mut agrees, mut widest) = (true, 0.0_f64);
    for name in ["commadot", "huff"] {
        let machine = benchmarks::machine(name)?;
        let full = run(name, &machine, 1, &options(RATES, Engine::Full)?)?;
        for trials in runs {
            let mut options = options(RATES, Engine::Simulate)?;
            options.trials = trials;
            let injected = run(name, &machine, 1, &options)?;
            let pairs = || {
                full.curve
                    .iter()
                    .zip(&injected.curve)
                    .map(|(full, injected)| (full.error, injected.error))
            };
            let root_mean = |sum: f64| (sum / LENGTH as f64).sqrt();
            let difference = root_mean(pairs().map(|(exact, seen)| (exact - seen).powi(2)).sum());
            let chance =
                root_mean(pairs().map(|(exact, _)| exact * (1.0 - exact) / trials as f64).sum());
            agrees &= difference < 1.5 * chance;
            widest = widest.max(if trials == runs[2] { difference } else { 0.0 });
            table.row([name.into(), trials.into(), difference.into(), chance.into()]);
            let chart = chart(format!("{name}, {} runs", format::integer(trials)), "reliability");
            page.plot(
                chart
                    .line("injection", line(&injected, |s| s.error))
                    .line("full analysis", line(&full, |s| s.error)),
            );
        }
    }
    page.table(table);
    let summary = format!(
        "On our commadot and huff, injection converges on the full analysis as chance predicts: within {} (root mean square) at {} runs.",
        format::number(widest),
        format::integer(runs[2])
    );
    Ok(Finding::stand_in(summary)
        .require(agrees, "differences are those of chance")
        .with("rms_difference", widest))
}

pub fn fast_accuracy(page: &mut Page) -> Result<Finding> {
    let mut table = Table::new([
        "machine",
        "full",
        "profiled",
        "profiled_off_by",
        "static",
        "static_off_by",
        "worst_of_five_inputs",
    ]);
    let mut worst = [0.0_f64; 3];
    for name in ["dna1", "protn3", "div7", "evenodd", "commadot"] {
        let machine = benchmarks::machine(name)?;
        let mut fast = options(RATES, Engine::Fast)?;
        fast.parameters =
            Parameters::Given(profile(&machine, benchmarks::input(name, 20_000, 0), &fast)?);
        let profiled = run(name, &machine, 1, &fast)?;
        fast.parameters = Parameters::Static;
        let counted = run(name, &machine, 1, &fast)?;

        let accumulated = |result: &Reliability| 1.0 - result.accumulated_error().value();
        let (mut chart, mut exact) = (chart(name, "accumulated reliability"), Vec::new());
        for seed in 1..=INPUTS {
            let full = run(name, &machine, seed, &options(RATES, Engine::Full)?)?;
            if seed <= 5 {
                chart = chart.line("full, five inputs", line(&full, |s| s.accumulated_error));
            }
            exact.push(accumulated(&full));
        }
        page.plot(chart.dashed("fast, profiled", line(&profiled, |s| s.accumulated_error)));
        let mean = exact.iter().sum::<f64>() / exact.len() as f64;
        let (profiled, counted) = (accumulated(&profiled), accumulated(&counted));
        let single =
            exact[..5].iter().map(|exact| (profiled / exact - 1.0).abs()).fold(0.0, f64::max);
        let off = [(profiled / mean - 1.0).abs(), (counted / mean - 1.0).abs(), single];
        worst = std::array::from_fn(|index| worst[index].max(off[index]));
        let [profiled_off, static_off, single] = off.map(Cell::Percent);
        table.row([
            name.into(),
            mean.into(),
            profiled.into(),
            profiled_off,
            counted.into(),
            static_off,
            single,
        ]);
    }
    page.table(table).note("Accumulated reliability after 1,000 symbols, at e_r = e_t = 0.02. Profiling used a further input. evenodd and commadot are stand-ins.");
    let [profiled, counted, single] = worst.map(|off| format!("{:.2}%", 100.0 * off));
    let summary = format!(
        "The paper draws five inputs, and says under 1%. Profiled, our fast model is within {single} of each of five inputs, and within {profiled} of the mean of {INPUTS}; with static parameters it is up to {counted} off."
    );
    // The claim may be meant of each input or of their mean. It matches only if the harder reading does.
    let finding =
        if worst[2] < 0.01 { Finding::matches(true, summary) } else { Finding::differs(summary) };
    Ok(finding
        .require(worst[0] < 0.01, "the profiled model should be within 1% of the mean")
        .with("profiled_off_by", worst[0])
        .with("static_off_by", worst[1]))
}
