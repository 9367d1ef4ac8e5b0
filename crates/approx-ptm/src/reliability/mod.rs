//! The reliability under gate faults (Eq. 12), and the choice of an engine.
//!
//! Engines work with losses, which are one minus Method 1, Method 2 and Method 2 reversed, so that
//! small ones keep their digits.

mod acceptance;
mod chain;
mod correlated;
mod criticality;
mod fan_out;
mod faulty;
mod iterative;
mod per_vector;
mod ptm;
mod sampling;
mod sweep;
mod tally;

pub use correlated::frechet_bounds;
pub use fan_out::fan_out_sets;

use base::Diagnostic;
use probmodel::{Estimate, Probability};

use crate::problem::{Problem, Purpose};
use crate::{Analysis, Engine, Error, Reliability};
use faulty::Faulty;

/// No engine lists more vectors than 2 to this power.
const MOST_LISTED: usize = 26;
/// The approximate engines list so many, and else sample a sixteenth as many.
const APPROXIMATELY_LISTED: usize = 20;
/// What `Auto` spends on transfer matrices, in entries: about half a second.
const AUTO_PTM_WORK: f64 = 6e8;
const MOST_PTM_WORK: f64 = 4e11;
/// What `Auto` spends on a sweep, in operations on a block: a few seconds.
const AUTO_SWEEP_WORK: f64 = 4e9;
const MOST_SWEEP_WORK: f64 = 2e11;

pub fn add_to(analysis: &mut Analysis, problem: &Problem) -> Result<(), Error> {
    // Such RTL has always been taken, with the gates that its reader gave it.
    let is_lowered = problem.circuit.netlist().is_from_outside_parser();
    if let Some(cell) = problem.behavioural_cell().filter(|_| !is_lowered) {
        let cause = "this behavioural arithmetic has no gates, and so no fault sites";
        let help = "synthesise the design first, or leave out --p to get only the error metrics";
        return Err(problem.circuit.netlist().problem_at(cell, cause).with_help(help).into());
    }
    if is_lowered || problem.network.sites.iter().any(|site| site.cell_type.starts_with("$_")) {
        let cause =
            "the fault sites are gates that Yosys or our reader chose, and not those of the source";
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
        let vectors = listed.as_ref()?;
        let plan = ptm::Plan::new(problem)?;
        let at = |p| {
            let losses = plan.losses(&faulty, vectors, p)?;
            Ok(Reliability::from_losses(p, losses.map(Estimate::exact), Engine::Ptm))
        };
        (plan.entries() as f64 * vectors.count() <= most_work).then(|| each(&at))
    };
    let sweep = |most_work| match &listed {
        Some(vectors) => sweep::within(most_work, &faulty, vectors),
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
            rates.iter().map(|&p| Reliability::bounded(found, p)).collect()
        }
        Engine::Simulate => each(&|p| sampling::plain(&faulty, p))?,
        engine @ (Engine::Iterative | Engine::Correlated) => {
            each(&|p| approximate(&faulty, engine, p))?
        }
        Engine::Auto => {
            analysis.sweep = sweep(AUTO_SWEEP_WORK)?;
            match (exact(AUTO_PTM_WORK / rates.len().max(2) as f64), &analysis.sweep) {
                (Some(exact), _) => exact?,
                (None, Some(sweep)) => each(&|p| sampling::narrowed(&faulty, sweep, p))?,
                (None, None) => each(&|p| sampling::with_a_fault(&faulty, p))?,
            }
        }
    };
    criticality::add_to(analysis, &faulty, listed)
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
