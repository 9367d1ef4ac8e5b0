//! `--engine`, and what it asks of the exact engine.

use clap::ValueEnum;
use netlist::Circuit;
use seqcheck::ExactPart;

use super::{Campaign, Horizon, Window};
use crate::context::Context;
use crate::outcome::Failure;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Engine {
    /// Exact where that is cheap
    #[default]
    Auto,
    /// Inject faults in many trials
    Simulate,
    /// No sampling, or exit with 3
    Exact,
}

impl Campaign {
    /// The same question, for Markov chains.
    pub fn exact_options(&self, engine: Engine) -> seqcheck::Options {
        let mut options = seqcheck::Options::default();
        options.engine = match engine {
            Engine::Auto => seqcheck::Engine::Auto,
            Engine::Simulate => seqcheck::Engine::Simulate,
            Engine::Exact => seqcheck::Engine::Exact,
        };
        options.window = self.window.clone().map(|window| match window {
            Window::Cycles(cycles) => seqcheck::Window::Cycles(cycles),
            Window::Steady => seqcheck::Window::Steady,
        });
        options.horizon = self.horizon.map_or(options.horizon, |horizon| match horizon {
            Horizon::Cycles(cycles) => seqcheck::Horizon::Cycles(cycles),
            Horizon::Unbounded => seqcheck::Horizon::Unbounded,
        });
        options.workload = self.options.workload.clone();
        options.progress = self.options.progress.clone();
        options
    }
}

/// The rates of those of the `wanted` flip-flops that the options' engine finds without sampling.
pub fn solve(
    circuit: &Circuit,
    wanted: &[usize],
    options: &seqcheck::Options,
    context: &Context,
) -> Result<ExactPart, Failure> {
    let part = context.working("solving", || seqcheck::exact_part(circuit, wanted, options));
    part.map_err(|error| match error {
        seqcheck::Error::Limit(limit) => {
            Failure::limit(limit.with_help("--engine auto samples what does not fit"))
        }
        other => other.into(),
    })
}
