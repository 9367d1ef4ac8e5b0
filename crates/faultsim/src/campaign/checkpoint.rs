//! What a campaign has done so far.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::results::Tally;

/// The work that a campaign has finished. The default is none.
///
/// A unit of work is one tile of trials for one chunk of sites. Units depend on neither threads
/// nor memory, so a campaign can go on elsewhere. The serialised form is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The look whose units are under way.
    pub(super) look: usize,
    /// Its units below this one are done, and so are those in `also_done`.
    done_below: u64,
    also_done: BTreeSet<u64>,
    pub(super) tallies: Vec<Tally>,
}

impl Checkpoint {
    pub(super) fn is_done(&self, unit: u64) -> bool {
        unit < self.done_below || self.also_done.contains(&unit)
    }

    pub(super) fn finish_unit(&mut self, unit: u64) {
        self.also_done.insert(unit);
        while self.also_done.remove(&self.done_below) {
            self.done_below += 1;
        }
    }

    pub(super) fn finish_look(&mut self) {
        (self.look, self.done_below) = (self.look + 1, 0);
    }
}
