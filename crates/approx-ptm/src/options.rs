use base::Progress;
use netlist::Circuit;
use probmodel::{Confidence, DEFAULT_SEED, InputModel, Probability};
use serde::{Deserialize, Serialize};

use crate::Recording;

/// What to compute, and how.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What the result should be.
    pub reference: Reference,
    /// Whether operands and result are in two's complement.
    pub signed: bool,
    /// The operands and the result, where their names do not give them away.
    pub ports: Ports,
    /// How likely each input vector is.
    pub operands: Operands,
    /// Leaves out the inputs whose accurate value does not fit the result.
    pub skip_overflow: bool,
    /// Also finds [`Metrics::profile`](crate::Metrics::profile).
    pub profile: bool,
    /// The probabilities p with which a site inverts its output. Each gives a reliability; with
    /// none there are only the metrics.
    pub fault_probabilities: Vec<Probability>,
    /// Cell types, by [`Pattern`](base::Pattern), whose sites have a probability of their own
    /// instead of p. A later rule wins.
    pub cell_probabilities: Vec<(String, Probability)>,
    /// What counts as a fault site.
    pub sites: SitePolicy,
    /// Which faulty results are acceptable.
    pub tolerance: Tolerance,
    /// How to compute the reliability.
    pub engine: Engine,
    /// The number of trials wherever something is sampled. The default is 2^20.
    pub samples: u64,
    /// The seed of those trials.
    pub seed: u64,
    /// The level of statistical intervals.
    pub confidence: Confidence,
    /// To watch or cancel the work.
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        Self::new(Reference::Itself)
    }
}

impl Options {
    /// The metrics against this reference, for uniform unsigned operands.
    pub fn new(reference: Reference) -> Self {
        Self {
            reference,
            signed: false,
            ports: Ports::default(),
            operands: Operands::Random(InputModel::default()),
            skip_overflow: false,
            profile: false,
            fault_probabilities: Vec::new(),
            cell_probabilities: Vec::new(),
            sites: SitePolicy::default(),
            tolerance: Tolerance::default(),
            engine: Engine::default(),
            samples: 1 << 20,
            seed: DEFAULT_SEED,
            confidence: Confidence::default(),
            progress: Progress::new(),
        }
    }
}

/// What gives the accurate value V.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Reference {
    /// a + b, plus the carry-in if there is one.
    Add,
    /// a × b.
    Multiply,
    /// The result of another circuit. Inputs are matched by name, else by operand.
    Circuit(Box<Circuit>),
    /// The circuit's own fault-free outputs. This suits any combinational circuit: its reliability
    /// is the probability that all outputs are right, and there are no metrics.
    Itself,
    /// a − b, less the carry-in if there is one. A result that is wider than the operands is in two's
    /// complement, even if they are not: its top bit is the borrow.
    Subtract,
    /// a × b + c.
    MultiplyAdd,
    /// a / b, rounded towards 0. The inputs with b = 0 are left out.
    Divide,
}

/// Names of buses or bits. Each list is like a Verilog concatenation, the highest bits first. An
/// empty list leaves the choice to the names in the circuit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Ports {
    /// The first operand.
    pub a: Vec<String>,
    /// The second operand.
    pub b: Vec<String>,
    /// What a multiply-add adds. By default it is the bus `c`, `acc` or `addend`.
    pub c: Vec<String>,
    /// An adder's carry-in.
    pub carry_in: Option<String>,
    /// The result.
    pub result: Vec<String>,
    /// Reads every bus from the other end.
    pub reverse_bits: bool,
}

/// The distribution of the inputs: p_in of Eq. 12.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Operands {
    /// Independent bits, uniform or biased.
    Random(InputModel),
    /// Each row of a recording is equally likely.
    Recorded(Recording),
}

/// What counts as a fault site. A wire never does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SitePolicy {
    /// Each output of a gate or cell.
    #[default]
    Cell,
    /// The same, but a full adder is five gates: x = A ^ B, S = x ^ C, and (A & B) | (x & C).
    FiveGateAdders,
}

/// The acceptable results, given the accurate value V and the fault-free result AV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tolerance {
    /// From AV to V: the paper's threshold range.
    #[default]
    Threshold,
    /// No further from V than AV is, on either side.
    Symmetric,
    /// No further from V than this.
    Within(u64),
    /// AV alone: all outputs are as they are without faults.
    AllRight,
}

/// How the reliability is computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Engine {
    /// [`Ptm`](Self::Ptm) where that is cheap, else [`Bounds`](Self::Bounds) with the rest sampled
    /// if they are wide, else sampling.
    #[default]
    Auto,
    /// Exact transfer matrices: the paper's A1 and A2.
    Ptm,
    /// Certain bounds from all single and double faults.
    Bounds,
    /// Signals taken as independent: the paper's A3 and A4 as printed. Approximate.
    Iterative,
    /// The same with correlation coefficients between faulty signals. Approximate.
    Correlated,
    /// Monte Carlo simulation.
    Simulate,
}

impl Engine {
    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Ptm => "ptm",
            Self::Bounds => "bounds",
            Self::Iterative => "iterative",
            Self::Correlated => "correlated",
            Self::Simulate => "simulate",
        }
    }
}
