//! Section III of the paper: follows error tokens through a running program.

mod follower;
pub(crate) mod journey;
mod matrices;
mod model;
mod nodes;
mod stages;
mod units;
pub(crate) mod values;
mod watch;

use base::{Diagnostic, Progress};
use probmodel::DEFAULT_SEED;
use serde::{Deserialize, Serialize};

use self::follower::Follower;
use self::journey::{Journey, Log};
use self::matrices::{Library, Matrices};
use self::model::Model;
use self::values::Values;
use self::watch::{FOLLOWERS, Watch};
use crate::cpu::machine::Machine;
use crate::cpu::pipeline::Pipeline;
use crate::cpu::run::drive;
use crate::graph::Tracker;
use crate::{Error, Granularity, Program, Run, Setup, Upset};

/// How much the tracker knows about each block, from least to most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// One matrix for the whole execute stage, whatever it does in a cycle.
    Whole,
    /// A matrix for each operation, behind one for the forwarding multiplexer (section II-B1).
    Split,
    /// As `Split`, and helper signals tell the forwarding path, the immediate, and whether a
    /// comparison found equality (section II-B2).
    Helper,
    /// The actual operands take the place of matrices. The paper lacks this mode.
    #[default]
    Values,
}

/// How to [`track`] tokens.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrackOptions {
    /// The program's input, stack and time.
    pub setup: Setup,
    /// How blocks are modelled.
    pub mode: Mode,
    /// The lanes of the matrices: bytes, nibbles or bits. A token always carries its signal-level
    /// probability too.
    pub granularity: Granularity,
    /// The moves of each token that are kept: 200 by default.
    pub path_limit: usize,
    /// The seed with which matrices are sampled.
    pub seed: u64,
    /// Cancels the call.
    pub progress: Progress,
}

impl Default for TrackOptions {
    fn default() -> Self {
        Self {
            setup: Setup::default(),
            mode: Mode::default(),
            granularity: Granularity::Byte,
            path_limit: 200,
            seed: DEFAULT_SEED,
            progress: Progress::new(),
        }
    }
}

/// The result of [`track`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tracking {
    /// The run, which tokens do not disturb.
    pub run: Run,
    /// What became of each token, in the order given.
    pub journeys: Vec<Journey>,
}

/// Predicts where errors go. Each token is an experiment of its own, and one run serves 64.
///
/// ```
/// # let elf = pemm::testing::Assembler::default().constant(5, 5).op_imm(7, 10, 5, 15).call(93).elf();
/// // li t0, 5; andi a0, t0, 15; li a7, 93; ecall
/// let program = pemm::Program::from_elf("mask.elf", &elf)?;
/// // The `andi` is about to read t0, and lets 4 of its 32 bits through.
/// let token = pemm::Upset::parse("ex_mem.result@3", &program)?;
/// let tracking = pemm::track(&program, &[token], &pemm::TrackOptions::default())?;
/// assert_eq!(tracking.journeys[0].wrong_status.value(), 4.0 / 32.0);
/// # Ok::<(), pemm::Error>(())
/// ```
///
/// # Errors
/// If the program traps or does not end, a token is outside the run or its memory, or the
/// granularity is [`Granularity::Signal`].
pub fn track(
    program: &Program,
    tokens: &[Upset],
    options: &TrackOptions,
) -> Result<Tracking, Error> {
    match (options.mode, options.granularity) {
        (Mode::Values, _) => follow(program, tokens, options, Values::default),
        (_, Granularity::Byte) => with_matrices::<4>(program, tokens, options),
        (_, Granularity::Nibble) => with_matrices::<8>(program, tokens, options),
        (_, Granularity::Bit) => with_matrices::<32>(program, tokens, options),
        (_, Granularity::Signal) => Err(Diagnostic::new("byte loads and stores need finer tokens")
            .with_help("track by byte: each token carries its signal's probability too")
            .into()),
    }
}

fn with_matrices<const N: usize>(
    program: &Program,
    tokens: &[Upset],
    options: &TrackOptions,
) -> Result<Tracking, Error> {
    let library = Library::<N>::new(options);
    follow(program, tokens, options, || Matrices::new(options.mode, &library))
}

fn follow<M: Model>(
    program: &Program,
    mut tokens: &[Upset],
    options: &TrackOptions,
    model: impl Fn() -> M,
) -> Result<Tracking, Error> {
    let graph = nodes::graph();
    let mut journeys = Vec::new();
    loop {
        let (now, later) = tokens.split_at(tokens.len().min(FOLLOWERS));
        let followers = now.iter().map(|_| Follower {
            model: model(),
            tracker: Tracker::new(&graph),
            log: Log::new(program, options.path_limit),
            changed_cells: Vec::new(),
            is_in_code: false,
        });
        let mut watch = Watch::new(followers.collect());
        let mut pipeline = Pipeline::new(Machine::new(program, &options.setup)?);
        let stop = drive(&mut pipeline, &options.setup, &options.progress, now, &mut watch)?;
        let run = Run::new(pipeline, stop);
        run.status.clone()?;
        let finished = watch.followers.into_iter().zip(now);
        journeys.extend(finished.map(|(follower, &upset)| follower.finish(upset, run.cycles)));
        if later.is_empty() {
            return Ok(Tracking { run, journeys });
        }
        tokens = later;
    }
}
