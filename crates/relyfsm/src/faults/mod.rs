//! What can go wrong in a step (section 3.3).

mod model;
mod table;

use probmodel::Probability;

pub(crate) use model::Model;

/// The errors of one step: first the symbol may be misread, and then the transition may go astray.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ErrorModel {
    /// e_r: the probability that another symbol is read.
    pub read: Probability,
    /// e_t: the probability of landing in another state than the one the symbol read leads to.
    pub transition: Probability,
    /// Which symbol a read error gives.
    pub faulty_symbols: Faults,
    /// Which state a transition error gives.
    pub faulty_states: Faults,
}

/// How an error picks the faulty symbol or state, given the right one.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Faults {
    /// All others are equally likely.
    #[default]
    Uniform,
    /// One bit of the code flips, each as likely. A code is the number in binary, unless the
    /// machine's states have their own. An unused state code is detected (footnote 2): that stops
    /// the run, whose state counts as wrong and not accepting from then on.
    BitFlip,
    /// (right, faulty, weight), by number. Entries with right = faulty are ignored, so a confusion
    /// matrix can be given as it is. Each symbol or state needs some weight.
    Weights(Vec<(usize, usize, f64)>),
}

impl ErrorModel {
    /// Errors at these rates, uniform over the other symbols and states.
    pub fn new(read: Probability, transition: Probability) -> Self {
        Self { read, transition, faulty_symbols: Faults::Uniform, faulty_states: Faults::Uniform }
    }

    /// The probability of no error at all in so many steps (Eq. 1).
    pub fn trace_reliability(&self, symbols: u64) -> f64 {
        let per_step = (-self.read.get()).ln_1p() + (-self.transition.get()).ln_1p();
        if symbols == 0 { 1.0 } else { (per_step * symbols as f64).exp() }
    }
}

/// The error rate of an operation that fails if any of its instructions does: 1 − Π(1 − e).
/// Section 3.3 prints Π e, the chance that all of them fail.
pub fn composed_rate(instructions: impl IntoIterator<Item = Probability>) -> Probability {
    let either = |sum: f64, rate: Probability| sum + (1.0 - sum) * rate.get();
    Probability::new(instructions.into_iter().fold(0.0, either)).unwrap_or(Probability::ONE)
}
