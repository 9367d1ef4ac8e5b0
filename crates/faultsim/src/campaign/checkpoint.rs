//! What a campaign has done so far.

use std::collections::BTreeSet;

use base::Diagnostic;
use serde::{Deserialize, Serialize};

use super::lengthening::Shorter;
use super::plan::Plan;
use crate::replay::{Round, Tail};
use crate::results::{Tally, is_default};

/// The work that a campaign has finished. The default is none.
///
/// Units of work do not depend on the number of threads, and can be resumed under another memory
/// limit, so a campaign can go on elsewhere. The serialised form is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The look that is under way.
    pub(crate) look: usize,
    /// In the tile engine: the look's units below this one are done, and so are those in `also_done`.
    done_below: u64,
    also_done: BTreeSet<u64>,
    pub(crate) tallies: Vec<Tally>,
    /// In the replay engine: how far the look has come.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) replay: Option<Tail>,
    /// In a thinned campaign, the round that is under way, or else the last.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) thinning: Option<Round>,
    /// While the horizon is lengthened: the last one that is finished, and the differing rows of
    /// the units at the current one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) shorter: Option<Shorter>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) rows: u64,
}

impl Checkpoint {
    pub(crate) fn damaged() -> Diagnostic {
        Diagnostic::new("the checkpoint is damaged, or of another campaign")
    }

    /// Starts an empty checkpoint, and refuses one that cannot be of this plan.
    pub(super) fn prepare(&mut self, plan: &Plan) -> Result<(), Diagnostic> {
        let empty = plan.empty_tally();
        if self.tallies.is_empty() {
            self.tallies = vec![empty.clone(); plan.injections.len()];
        }
        let fits = |tallies: &[Tally]| {
            tallies.len() == plan.injections.len() && tallies.iter().all(|t| t.is_like(&empty))
        };
        let all_fit = fits(&self.tallies) && self.shorter.iter().all(|s| fits(&s.tallies));
        if all_fit { Ok(()) } else { Err(Self::damaged()) }
    }

    /// Forgets all looks at the current horizon.
    pub(super) fn start_again(&mut self, plan: &Plan) {
        let mut tallies = std::mem::take(&mut self.tallies);
        for (site, tally) in tallies.iter_mut().enumerate() {
            if self.runs_again(site) {
                *tally = plan.empty_tally();
            }
        }
        *self = Self { tallies, shorter: self.shorter.take(), ..Self::default() };
    }

    /// Whether a site is simulated at the current horizon. Otherwise a shorter one has decided it.
    pub(super) fn runs_again(&self, site: usize) -> bool {
        self.shorter.as_ref().is_none_or(|shorter| shorter.leaves_open(site))
    }

    /// Whether the tile engine has begun the look.
    pub(super) fn has_units(&self) -> bool {
        self.done_below > 0 || !self.also_done.is_empty()
    }

    pub(super) fn is_done(&self, unit: u64) -> bool {
        unit < self.done_below || self.also_done.contains(&unit)
    }

    pub(super) fn finish_unit(&mut self, unit: u64, rows: u64) {
        self.rows = self.rows.saturating_add(rows);
        self.also_done.insert(unit);
        while self.also_done.remove(&self.done_below) {
            self.done_below += 1;
        }
    }

    pub(super) fn finish_look(&mut self) {
        self.look += 1;
        self.done_below = 0;
        self.replay = None;
    }

    pub(crate) fn tail(&mut self) -> &mut Tail {
        self.replay.get_or_insert_default()
    }
}
