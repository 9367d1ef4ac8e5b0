//! What counts as a failure: a wrong output, and no alarm in time.

use logic::{Aig, Lit};

/// Literals of a machine that are compared with those of its fault-free run.
#[derive(Clone, Debug)]
pub(crate) struct Checks {
    pub outputs: Vec<Lit>,
    /// One that differs is raised.
    pub alarms: Vec<Lit>,
    /// An alarm is in time up to so many cycles after the first wrong output. It is 0 without alarms.
    pub grace: usize,
}

impl Checks {
    /// `lits` are so many outputs, and then the alarms.
    pub fn new(lits: &[Lit], outputs: usize, grace: usize) -> Self {
        let (outputs, alarms) = lits.split_at(outputs);
        let grace = if alarms.is_empty() { 0 } else { grace };
        Self { outputs: outputs.to_vec(), alarms: alarms.to_vec(), grace }
    }

    /// Any wrong output is a failure.
    pub fn without_alarms(&self) -> Self {
        Self::new(&self.outputs, self.outputs.len(), 0)
    }

    /// The bits of state that [`monitor`](Self::monitor) needs. They start at 0. The first says that
    /// an alarm has been raised, and bit `n` that an output was wrong `n` cycles ago.
    pub fn monitor_bits(&self) -> usize {
        if self.alarms.is_empty() { 0 } else { 1 + self.grace }
    }

    /// Whether a cycle ends the wait for an alarm without one, and the monitor's next state.
    pub fn monitor(&self, aig: &mut Aig, state: &[Lit], wrong: Lit, alarm: Lit) -> (Lit, Vec<Lit>) {
        let Some((&was_raised, earlier)) = state.split_first() else { return (wrong, Vec::new()) };
        let is_raised = aig.or(was_raised, alarm);
        let mut next = [&[is_raised, wrong][..], earlier].concat();
        let is_due = next.pop().expect("this cycle's own is there");
        (aig.and(is_due, !is_raised), next)
    }
}
