//! Witnesses, and their replay on the reference simulator, which shares no code with the search.

use std::fmt;
use std::sync::Arc;

use netlist::{Circuit, Simulator};
use serde::{Deserialize, Serialize};

use super::trace::Trace;
use crate::subject::Observed;

/// Inputs from reset under which one upset changes an output, in the last cycle.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "Saved", try_from = "Saved")]
pub struct Witness {
    pub(super) trace: Arc<Trace>,
    flip_flop: usize,
    upset_cycle: u64,
    output: usize,
}

impl Witness {
    /// The index of the flip-flop.
    pub fn flip_flop(&self) -> usize {
        self.flip_flop
    }

    /// The cycle at whose start the flip-flop is inverted. The first cycle is 0.
    pub fn upset_cycle(&self) -> u64 {
        self.upset_cycle
    }

    /// The number of cycles.
    pub fn cycles(&self) -> u64 {
        self.trace.cycles
    }

    /// The index of an output that is wrong in the last cycle.
    pub fn output(&self) -> usize {
        self.output
    }

    /// For each cycle, a value for each of the circuit's inputs.
    pub fn inputs(&self) -> impl Iterator<Item = Vec<bool>> {
        self.trace.split(|_| false).1.into_iter().flat_map(|link| link.rows())
    }
}

/// The serde form of a [`Witness`].
#[derive(Serialize, Deserialize)]
struct Saved {
    flip_flop: usize,
    upset_cycle: u64,
    output: usize,
    /// A string of 0 and 1 for each cycle.
    inputs: Vec<String>,
}

impl From<Witness> for Saved {
    fn from(witness: Witness) -> Self {
        let text = |row: Vec<bool>| row.iter().map(|&bit| if bit { '1' } else { '0' }).collect();
        let inputs = witness.inputs().map(text).collect();
        let Witness { flip_flop, upset_cycle, output, .. } = witness;
        Self { flip_flop, upset_cycle, output, inputs }
    }
}

impl TryFrom<Saved> for Witness {
    type Error = &'static str;

    fn try_from(
        Saved { flip_flop, upset_cycle, output, inputs }: Saved,
    ) -> Result<Self, Self::Error> {
        let is_row =
            |row: &String| row.len() == inputs[0].len() && row.chars().all(|c| "01".contains(c));
        if upset_cycle >= inputs.len() as u64 || !inputs.iter().all(is_row) {
            return Err("the witness is damaged");
        }
        let rows: Vec<Vec<bool>> =
            inputs.iter().map(|row| row.chars().map(|c| c == '1').collect()).collect();
        // Only a search needs the state that a trace starts from.
        let trace = Trace::empty(Vec::new()).then_listed(&rows);
        Ok(Self { trace, flip_flop, upset_cycle, output })
    }
}

impl fmt::Debug for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Witness").field("flip_flop", &self.flip_flop))
            .field("upset_cycle", &self.upset_cycle)
            .field("cycles", &self.cycles())
            .finish_non_exhaustive()
    }
}

/// Replays an upset, and returns the witness up to the first wrong output. Returns `None` if
/// `go_on` says to stop first.
///
/// # Panics
/// If no output is wrong: the search has a bug, and its other verdicts cannot be trusted either.
pub(super) fn replay(
    circuit: &Circuit,
    observed: &[Observed],
    trace: &Arc<Trace>,
    (flip_flop, upset_cycle): (usize, u64),
    go_on: impl Fn() -> bool,
) -> Option<Witness> {
    let (mut before, links) =
        trace.split(|start| start.cycles <= upset_cycle && start.replayed.get().is_some());
    let mut good = Simulator::new(circuit);
    good.state_mut().copy_from_slice(before.replayed.get().expect("the empty trace has a state"));
    let mut faulty = None;
    for link in links {
        let rows = link.rows();
        for (index, row) in rows.iter().enumerate() {
            if !go_on() {
                return None;
            }
            if before.cycles + index as u64 == upset_cycle {
                faulty.insert(good.clone()).state_mut()[flip_flop] ^= true;
            }
            let expected = good.step(row);
            let Some(seen) = faulty.as_mut().map(|faulty| faulty.step(row)) else { continue };
            if let Some(wrong) =
                observed.iter().find(|output| output.is_wrong(row, &expected, &seen))
            {
                let trace = before.then_listed(&rows[..=index]);
                return Some(Witness { trace, flip_flop, upset_cycle, output: wrong.output });
            }
        }
        link.replayed.get_or_init(|| good.state().to_vec());
        before = link;
    }
    panic!("the reference simulator does not confirm a witness for flip-flop {flip_flop}");
}
