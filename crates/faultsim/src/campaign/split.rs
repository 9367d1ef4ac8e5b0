//! Which trials and sites belong to a share of a campaign.
//!
//! Shares split the trials first, since then they do not repeat each other's fault-free run. Only
//! where there are more shares than blocks of trials do several take the same, for different sites.

use std::ops::Range;

use super::schedule::Source;
use crate::Share;
use crate::kernel::BLOCK_LANES;

/// Shares of the same trials take turns at so many sites at most. Taking turns evens out their
/// work, and neighbours are simulated together.
const LONGEST_TURN: usize = 256;
const LEAST_TURNS: usize = 8;

#[derive(Clone, Debug)]
pub struct Split {
    /// `None` means all. They start a block.
    pub trials: Option<Range<u64>>,
    /// Its place among the shares that have the same trials.
    sites: Share,
}

impl Split {
    pub fn new(share: Option<Share>, trials: u64, _source: &Source) -> Self {
        let Some(Share { index, count }) = share else {
            return Self { trials: None, sites: Share { index: 0, count: 1 } };
        };
        let blocks = trials.div_ceil(BLOCK_LANES as u64);
        let parts = blocks.min(count as u64) as usize;
        // Shares take the parts in turn, so the first parts may have one share more than the rest.
        let part = index % parts;
        let sites = Share { index: index / parts, count: (count - part).div_ceil(parts) };
        let start =
            |part: usize| (part as u64 * blocks / parts as u64 * BLOCK_LANES as u64).min(trials);
        Self { trials: Some(start(part)..start(part + 1)), sites }
    }

    pub fn has_site(&self, site: usize, site_count: usize) -> bool {
        let Share { index, count } = self.sites;
        let turn = (site_count / (LEAST_TURNS * count)).clamp(1, LONGEST_TURN);
        site / turn % count == index
    }
}
