//! The numbers that steer the portfolio. None can change a verdict, only how soon it is found.
//!
//! They were set together, while watching runs on four circuits of the paper's Table 1, on b15 and
//! b17, and on PicoRV32 in lockstep; none was swept alone. Their evidence is the table of `cargo xtask bench prove` in
//! docs/performance.md, so run that after changing one. It has circuits that were not watched.

use std::time::Duration;

// Shares of the time.

/// Each engine's share of the time while none has success. Four fifths go to finding failures,
/// since most flip-flops have one: in that table, nine in ten of those that are decided.
pub const SHORT_SIMULATION_SHARE: f64 = 2.5;
pub const LONG_SIMULATION_SHARE: f64 = 3.5;
pub const BOUNDED_SHARE: f64 = 2.0;
pub const INDUCTION_SHARE: f64 = 1.0;
pub const IC3_SHARE: f64 = 1.0;
pub const CONSTANTS_SHARE: f64 = 0.5;
/// Where simulation leaves much of a design open, much of it is likely dead. So the shares of induction
/// and of the constants grow by this factor times the share of the sites that is open.
pub const PROVING_BOOST: f64 = 8.0;
/// A design with alarms is built to be safe, so induction has most of the time until it has looked
/// for the redundancy.
pub const STRUCTURE_SHARE: f64 = 30.0;
/// A waveform has half of the time until it has been followed to its end once.
pub const WAVEFORM_FIRST_SHARE: f64 = 11.0;
pub const WAVEFORM_SHARE: f64 = 1.0;
/// IC3 takes flip-flops one by one, so it pays only near the end. Its share is multiplied by this
/// number over that of the open flip-flops, but by at least 1 and at most [`IC3_MOST_BOOST`].
pub const IC3_FEW_OPEN: f64 = 60.0;
pub const IC3_MOST_BOOST: f64 = 10.0;
/// A slice with 0, 1, 2, or more verdicts is charged its time divided by this, so that an engine
/// that has success soon has another slice.
pub const SUCCESS_DISCOUNTS: [f64; 4] = [1.0, 4.0, 7.0, 10.0];

// Designs with alarms.

/// Once sites are proved never to fail unnoticed, this share of the time limit is spent on whether
/// they can fail at all. It counts the time of all threads together.
pub const REFINING_SHARE: f64 = 0.15;

// Waveforms.

/// A waveform is followed for no more cycles than hold so many input bits. Each takes a byte.
pub const WAVEFORM_BITS: usize = 1 << 28;
/// The cycles of one slice, after each of which a state is kept.
pub const WAVEFORM_STRETCH: usize = 512;
/// The passes through it take these horizons in turn.
pub const WAVEFORM_HORIZONS: [u64; 3] = [64, 512, 16];

// Simulation. A horizon is the time after which latent upsets make way for new ones.

/// The cycles and the horizon of the first runs, with fair inputs from reset. The short ones come
/// first, since they give short witnesses.
pub const OPENING_RUNS: [(u64, u64); 3] = [(8, 8), (32, 16), (128, 32)];
/// Where short runs and bounded searches start, in eighths: at reset, before a recent failure, or
/// where a rare value was seen.
pub const ORIGIN_WEIGHTS: [u64; 3] = [1, 3, 4];
/// The inputs of short runs, in eighths: fair, mostly held, or with biases that drift.
pub const STYLE_WEIGHTS: [u64; 3] = [1, 2, 5];
/// A short run draws its length and its horizon from these.
pub const SHORT_CYCLES: [u64; 4] = [64, 128, 256, 512];
pub const SHORT_HORIZONS: [u64; 4] = [16, 32, 64, 128];
/// A long run takes this many cycles, doubled a random number of times. It is a little past a power
/// of two, so that what a counter sets off has time to show.
pub const LONG_CYCLES: u64 = 1100;
/// The most doublings start at the first number. They rise by one after so many long runs, up to
/// the last number, which makes 70,400 cycles: past a counter of 16 bits.
pub const LONG_FIRST_DOUBLINGS: u64 = 3;
pub const LONG_RUNS_PER_DOUBLING: u64 = 4;
pub const LONG_LAST_DOUBLINGS: u64 = 6;
/// The lanes of a long run that start at rare values, and before failures. The other four of the
/// 64 start at reset.
pub const LONG_RARE_LANES: usize = 44;
pub const LONG_FRUITFUL_LANES: usize = 16;
/// A long run draws its horizon from these. The last stands for the whole run.
pub const LONG_HORIZONS: [u64; 4] = [64, 64, 512, u64::MAX];
/// The runs that look for more failures around the latest ones.
pub const FOLLOW_UP_CYCLES: u64 = 192;
pub const FOLLOW_UP_HORIZON: u64 = 48;

// Bounded model checking.

/// A slice is the time so far over this divisor, but no shorter than the next constant. So slices
/// grow as the easy questions run out.
pub const BOUNDED_SLICE_DIVISOR: u32 = 30;
pub const BOUNDED_SHORTEST_SLICE: Duration = Duration::from_millis(300);
/// So many slices start at reset, before any starts elsewhere.
pub const BOUNDED_SLICES_FROM_RESET: u64 = 2;
/// The first slice asks about as many open sites as the last of these numbers, and later ones about
/// any of them. Fewer make easier questions, which reach deeper.
pub const BOUNDED_TARGETS: [usize; 4] = [1, 8, 64, 4096];

// Induction.

/// The most time for a stage at first. It doubles whenever one is cut short, so that this wastes at
/// most as much as the attempt that finishes takes.
pub const INDUCTION_FIRST_SLICE: Duration = Duration::from_secs(2);
/// The same in a design with alarms, where induction is expected to succeed.
pub const STRUCTURE_FIRST_SLICE: Duration = Duration::from_secs(8);
/// There, the search for copies has so many times as long: little is proved without it, and it cannot
/// go on where it was cut short.
pub const STRUCTURE_PATIENCE: u32 = 4;
/// The first round guesses only constants and equalities. Round n also guesses this many
/// implications times 2ⁿ, with n no larger than the next constant.
pub const IMPLICATIONS: usize = 2000;
pub const IMPLICATION_DOUBLINGS: u32 = 5;
/// Confinement starts over when the facts have grown by their number over this.
pub const NOTABLE_GROWTH_DIVISOR: usize = 8;
/// The conflicts for one question about a fault, and the cycles to look ahead for an alarm. Both
/// double with each round, so many times.
pub const CONFINEMENT_CONFLICTS: u64 = 3000;
pub const LOOKAHEAD_CYCLES: usize = 4;
pub const EFFORT_DOUBLINGS: u32 = 4;

// IC3.

/// The nth attempt on a flip-flop may make this many SAT calls, times the growth to the nth power.
/// An attempt starts afresh, so with a growth of 4 the failed ones cost a third of the last.
pub const IC3_CALLS: u64 = 250;
pub const IC3_GROWTH: u64 = 4;
