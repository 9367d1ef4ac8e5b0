//! The reliability under gate faults (Eq. 12), and the choice of an engine.
//!
//! Engines work with losses, which are one minus Method 1, Method 2 and Method 2 reversed, so that
//! small ones keep their digits.

mod acceptance;
mod bounds;
mod chain;
mod correlated;
mod criticality;
mod fan_out;
mod faulty;
mod iterative;
mod per_vector;
mod ptm;
mod sampling;
mod tally;

pub use bounds::Sweep;
pub use correlated::frechet_bounds;
pub use fan_out::fan_out_sets;

use base::{Diagnostic, Pattern, words};
use probmodel::{Estimate, Probability};

use crate::problem::{Problem, Purpose};
use crate::{Analysis, Engine, Error, Options, Reliability, Site};
use faulty::Faulty;

/// No engine lists more vectors than 2 to this power.
const MOST_LISTED: usize = 26;
/// The approximate engines list so many, and else sample a sixteenth as many.
const APPROXIMATELY_LISTED: usize = 20;
/// `Auto` wants intervals narrower than this share of the failure probability.
const WIDTH: f64 = 0.02;
/// What `Auto` spends on transfer matrices, in entries: about half a second.
const AUTO_PTM_WORK: f64 = 6e8;
const MOST_PTM_WORK: f64 = 4e11;
/// What `Auto` spends on a sweep, in operations on a block: a few seconds.
const AUTO_SWEEP_WORK: f64 = 4e9;
const MOST_SWEEP_WORK: f64 = 2e11;

pub fn apply_cell_probabilities(sites: &mut [Site], options: &Options) -> Result<(), Diagnostic> {
    for (text, probability) in &options.cell_probabilities {
        let (pattern, mut found) = (Pattern::new(text.to_lowercase()), false);
        for site in sites.iter_mut().filter(|site| pattern.matches(&site.cell_type.to_lowercase()))
        {
            (site.probability, found) = (Some(*probability), true);
        }
        if !found {
            let mut types: Vec<_> = sites.iter().map(|site| &site.cell_type).collect();
            types.sort();
            types.dedup();
            return Err(Diagnostic::new(format!("no fault site has the cell type `{text}`"))
                .with_help(format!("the types are {}", words::some_names(types))));
        }
    }
    Ok(())
}

pub fn add_to(analysis: &mut Analysis, problem: &Problem) -> Result<(), Error> {
    if let Some(cell) = problem.behavioural_cell() {
        let cause = "this behavioural arithmetic has no gates, and so no fault sites";
        let help = "synthesise the design first, or leave out --p to get only the error metrics";
        return Err(problem.circuit.netlist().problem_at(cell, cause).with_help(help).into());
    }
    if problem.network.sites.iter().any(|site| site.cell_type.starts_with("$_")) {
        let cause = "the fault sites are gates that Yosys chose, and not those of the source";
        analysis
            .warnings
            .push(Diagnostic::new(cause).with_help("give the netlist that will be built"));
    }
    let faulty = Faulty::new(problem);
    let rates = &problem.options.fault_probabilities;
    let each = |at: &dyn Fn(Probability) -> Result<Reliability, Error>| {
        rates.iter().map(|&p| at(p)).collect::<Result<Vec<_>, Error>>()
    };
    let listed = problem.distribution.listed(MOST_LISTED);
    let exact = |most_work: f64| {
        let (vectors, plan) = (listed.as_ref()?, ptm::Plan::new(problem)?);
        let at = |p| {
            let losses = plan.losses(&faulty, vectors, p)?;
            Ok(Reliability::from_losses(p, losses.map(Estimate::exact), Engine::Ptm))
        };
        (plan.entries() as f64 * vectors.count() <= most_work).then(|| each(&at))
    };
    let sweep = |most_work| match &listed {
        Some(vectors) => Sweep::within(most_work, &faulty, vectors),
        None => Ok(None),
    };
    let too_large = |engine: Engine| {
        let cause = format!("the circuit is too large for the {} engine", engine.name());
        Error::limit(cause, "the auto engine gives an interval for a circuit of any size")
    };

    analysis.reliability = match problem.options.engine {
        Engine::Ptm => exact(MOST_PTM_WORK).ok_or_else(|| too_large(Engine::Ptm))??,
        Engine::Bounds => {
            let found = sweep(MOST_SWEEP_WORK)?.ok_or_else(|| too_large(Engine::Bounds))?;
            let found = analysis.sweep.insert(found);
            rates.iter().map(|&p| found.bounds(p)).collect()
        }
        Engine::Simulate => each(&|p| sampling::plain(&faulty, p))?,
        engine @ (Engine::Iterative | Engine::Correlated) => {
            each(&|p| approximate(&faulty, engine, p))?
        }
        Engine::Auto => {
            analysis.sweep = sweep(AUTO_SWEEP_WORK)?;
            match (exact(AUTO_PTM_WORK / rates.len().max(2) as f64), &analysis.sweep) {
                (Some(exact), _) => exact?,
                (None, Some(sweep)) => each(&|p| narrowed(&faulty, sweep, p))?,
                (None, None) => each(&|p| sampling::with_a_fault(&faulty, p))?,
            }
        }
    };
    criticality::add_to(analysis, &faulty, listed)
}

fn is_narrow(found: &Reliability) -> bool {
    let limits = found.failure.low().zip(found.failure.high());
    limits.is_some_and(|(low, high)| high - low <= WIDTH * low)
}

/// The certain bounds if they are narrow, else with what they leave open sampled.
fn narrowed(faulty: &Faulty, sweep: &Sweep, p: Probability) -> Result<Reliability, Error> {
    let bounds = sweep.bounds(p);
    if is_narrow(&bounds) { Ok(bounds) } else { sampling::tail(faulty, sweep, p) }
}

fn approximate(faulty: &Faulty, engine: Engine, p: Probability) -> Result<Reliability, Error> {
    let problem = faulty.problem;
    let vectors = problem.distribution.listed(APPROXIMATELY_LISTED).unwrap_or_else(|| {
        let samples = (1 << APPROXIMATELY_LISTED) / 16;
        problem.distribution.sampled(samples, problem.stream(Purpose::Operands))
    });
    let losses = match engine {
        Engine::Correlated => correlated::losses(faulty, &vectors, p)?,
        _ => iterative::losses(faulty, &vectors, p)?,
    };
    Ok(Reliability::from_losses(p, losses.map(Estimate::approximate), engine))
}
