//! Follows the user's waveform, which reaches behind boot code and long counters.
//!
//! Its inputs are applied from the proof's own reset, with the held ones at their levels. Wherever
//! that leads is a reachable state, so nothing rests on the waveform being right.

use std::sync::Arc;

use base::Diagnostic;
use faultsim::Recording;
use probmodel::Draws;

use super::search::follow_up;
use super::simulation::{Inputs, Run, simulate};
use super::state::ProofState;
use super::trace::Reached;
use super::{Method, tuning};

/// The inputs of a waveform, and how far the current pass through them has got.
pub(super) struct Follower {
    rows: Vec<Vec<bool>>,
    position: Option<Reached>,
    /// The passes that have reached the end.
    pub passes: u32,
}

impl Follower {
    pub fn new(proof: &ProofState, recording: &Recording) -> Result<Self, Diagnostic> {
        let most = tuning::WAVEFORM_BITS / proof.machine().inputs.len().max(32);
        let mut rows = Vec::new();
        for (cycle, row) in (0..).zip(recording.rows().take(most)) {
            let recorded = row?;
            let row = proof.with_holds(recorded.iter().copied());
            // A reset that the proof holds inactive has acted already.
            if cycle < recording.after_reset() && row != recorded {
                rows.clear();
            } else {
                rows.push(row);
            }
        }
        Ok(Self { rows, position: None, passes: 0 })
    }

    /// Simulates the next stretch with faults all along, and returns the number of verdicts.
    pub fn advance(&mut self, proof: &ProofState, draws: &mut Draws) -> usize {
        let reset = proof.pool().reset();
        let start = self.position.take().unwrap_or_else(|| reset.clone());
        let left = &self.rows[(start.trace.cycles - reset.trace.cycles) as usize..];
        let rows: Arc<[Vec<bool>]> = left[..left.len().min(tuning::WAVEFORM_STRETCH)].into();
        let run = Run {
            starts: vec![start],
            cycles: rows.len() as u64,
            inputs: Inputs::Recorded(rows),
            horizon: tuning::WAVEFORM_HORIZONS
                [self.passes as usize % tuning::WAVEFORM_HORIZONS.len()],
            method: Method::Waveform,
        };
        let (verdicts, end) = simulate(proof, &run, draws);
        proof.pool().add_recorded(end.clone());
        if end.trace.cycles - reset.trace.cycles < self.rows.len() as u64 {
            self.position = Some(end);
        } else {
            self.passes += 1;
        }
        verdicts + follow_up(proof, verdicts, draws)
    }
}
