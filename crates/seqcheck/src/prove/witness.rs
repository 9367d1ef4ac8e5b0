//! Witnesses, and their replay on the reference simulator, which shares no code with the search.

use std::fmt;
use std::sync::Arc;

use netlist::{Circuit, Simulator};
use serde::{Deserialize, Serialize};

use super::trace::Trace;
use crate::gate_fault::GateFault;
use crate::subject::Observed;

/// Inputs from reset under which the faults of one site change an output. That is in the last cycle,
/// unless the witness goes on to show that no alarm comes in time.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "Saved", try_from = "Saved")]
pub struct Witness {
    pub(super) trace: Arc<Trace>,
    /// The flip-flops and triggers that are inverted. There is at least one.
    pub(crate) bits: Vec<usize>,
    /// What the triggers stand for.
    pub(crate) gate_faults: Arc<[GateFault]>,
    upset_cycle: u64,
    output: usize,
    /// The outputs that are alarms. None differs.
    pub(crate) alarms: Vec<usize>,
    /// The cycles after the wrong output.
    grace: u64,
}

impl Witness {
    /// The index of the flip-flop, or of the first of several. For faults on gates alone, it is past
    /// those of the circuit.
    pub fn flip_flop(&self) -> usize {
        self.bits[0]
    }

    /// The first cycle in which an output is wrong.
    pub fn failure_cycle(&self) -> u64 {
        self.cycles() - 1 - self.grace
    }

    /// The cycle at whose start the flip-flop is inverted, or the fault begins. The first cycle is 0.
    pub fn upset_cycle(&self) -> u64 {
        self.upset_cycle
    }

    /// The number of cycles.
    pub fn cycles(&self) -> u64 {
        self.trace.cycles
    }

    /// The index of an output that is wrong in the [`failure_cycle`](Self::failure_cycle).
    pub fn output(&self) -> usize {
        self.output
    }

    /// For each cycle, a value for each of the circuit's inputs.
    pub fn inputs(&self) -> impl Iterator<Item = Vec<bool>> {
        self.trace.split(|_| false).1.into_iter().flat_map(|link| link.rows())
    }
}

/// The serde form of a [`Witness`]. It lacks the places of faults on gates, which are the site's.
#[derive(Serialize, Deserialize)]
struct Saved {
    flip_flop: usize,
    upset_cycle: u64,
    output: usize,
    /// A string of 0 and 1 for each cycle.
    inputs: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    further_bits: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    alarms: Vec<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    failure_cycle: Option<u64>,
}

impl From<Witness> for Saved {
    fn from(witness: Witness) -> Self {
        let text = |row: Vec<bool>| row.iter().map(|&bit| if bit { '1' } else { '0' }).collect();
        let inputs = witness.inputs().map(text).collect();
        let failure_cycle = (witness.grace > 0).then(|| witness.failure_cycle());
        let Witness { mut bits, upset_cycle, output, alarms, .. } = witness;
        let flip_flop = bits.remove(0);
        Self { flip_flop, upset_cycle, output, inputs, further_bits: bits, alarms, failure_cycle }
    }
}

impl TryFrom<Saved> for Witness {
    type Error = &'static str;

    fn try_from(saved: Saved) -> Result<Self, Self::Error> {
        let Saved { flip_flop, upset_cycle, output, inputs, further_bits, alarms, .. } = saved;
        let cycles = inputs.len() as u64;
        let failure_cycle = saved.failure_cycle.unwrap_or(cycles.saturating_sub(1));
        let is_row =
            |row: &String| row.len() == inputs[0].len() && row.chars().all(|c| "01".contains(c));
        if !(upset_cycle..cycles).contains(&failure_cycle) || !inputs.iter().all(is_row) {
            return Err("the witness is damaged");
        }
        let rows: Vec<Vec<bool>> =
            inputs.iter().map(|row| row.chars().map(|c| c == '1').collect()).collect();
        // Only a search needs the state that a trace starts from.
        let trace = Trace::empty(Vec::new()).then_listed(&rows);
        let bits = [vec![flip_flop], further_bits].concat();
        let grace = cycles - 1 - failure_cycle;
        Ok(Self { trace, bits, gate_faults: Arc::new([]), upset_cycle, output, alarms, grace })
    }
}

impl fmt::Debug for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Witness").field("flip_flop", &self.flip_flop()))
            .field("upset_cycle", &self.upset_cycle)
            .field("cycles", &self.cycles())
            .finish_non_exhaustive()
    }
}

/// A circuit, and what counts as its failure.
pub(super) struct Replay<'a> {
    pub circuit: &'a Circuit,
    pub observed: &'a [Observed],
    pub alarms: &'a [usize],
    pub grace: u64,
    pub gate_faults: &'a Arc<[GateFault]>,
}

impl Replay<'_> {
    /// Replays the faults of a site, and returns the witness up to the end of the wait for an alarm.
    /// Returns `None` if `go_on` says to stop first.
    ///
    /// # Panics
    /// If they do not fail: the search has a bug, and its other verdicts cannot be trusted either.
    pub fn run(
        &self,
        trace: &Arc<Trace>,
        bits: &[usize],
        upset_cycle: u64,
        go_on: impl Fn() -> bool,
    ) -> Option<Witness> {
        let (mut before, links) =
            trace.split(|start| start.cycles <= upset_cycle && start.replayed.get().is_some());
        let mut good = Simulator::new(self.circuit);
        let start = before.replayed.get().expect("the empty trace has a state");
        good.state_mut().copy_from_slice(start);
        let (flip_flops, triggers) = bits.split_at(bits.partition_point(|&bit| bit < start.len()));
        let mut acting: Vec<GateFault> =
            triggers.iter().map(|&bit| self.gate_faults[bit - start.len()]).collect();
        let mut faulty = None;
        let mut first_wrong = None;
        for link in links {
            let rows = link.rows();
            for (index, (cycle, row)) in (before.cycles..).zip(&rows).enumerate() {
                if !go_on() {
                    return None;
                }
                if cycle == upset_cycle {
                    let state = faulty.insert(good.clone()).state_mut();
                    flip_flops.iter().for_each(|&flip_flop| state[flip_flop] ^= true);
                }
                let expected = good.step(row);
                let Some(faulty) = &mut faulty else { continue };
                let seen = step_under(&acting, faulty, row);
                acting.retain(|fault| fault.is_permanent());
                let is_raised = self.alarms.iter().any(|&alarm| expected[alarm] != seen[alarm]);
                assert!(
                    !is_raised,
                    "the reference simulator raises an alarm for the bits {bits:?}"
                );
                let wrong =
                    self.observed.iter().find(|output| output.is_wrong(row, &expected, &seen));
                first_wrong = first_wrong.or(wrong.map(|wrong| (cycle, wrong.output)));
                if let Some((_, output)) = first_wrong.filter(|first| first.0 + self.grace == cycle)
                {
                    return Some(Witness {
                        trace: before.then_listed(&rows[..=index]),
                        bits: bits.to_vec(),
                        gate_faults: self.gate_faults.clone(),
                        upset_cycle,
                        output,
                        alarms: self.alarms.to_vec(),
                        grace: self.grace,
                    });
                }
            }
            link.replayed.get_or_init(|| good.state().to_vec());
            before = link;
        }
        panic!("the reference simulator does not confirm a witness for the bits {bits:?}");
    }
}

fn step_under(faults: &[GateFault], simulator: &mut Simulator, inputs: &[bool]) -> Vec<bool> {
    if faults.is_empty() {
        return simulator.step(inputs);
    }
    simulator.step_with(inputs, |place, level| {
        let here = faults.iter().filter(|fault| fault.place == place);
        here.fold(level, |level, fault| fault.apply(level))
    })
}
