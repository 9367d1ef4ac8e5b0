//! Which trials and sites belong to a share of a campaign.
//!
//! Shares with different trials do not repeat each other's fault-free run, but a tile that is not
//! full costs nearly as much as one that is. So the trials are cut into ranges, and the shares of
//! one range split its sites. Stored shards depend on all of this.

use std::ops::Range;

use super::schedule::Source;
use crate::Share;
use crate::kernel::{BLOCK_LANES, ROW_BLOCKS};

/// Shares of the same trials take about so many turns at the sites, which evens out their work.
const TURNS: usize = 4;
/// Of a campaign under random inputs, in tenths: the fault-free run that leads to the injections,
/// and what follows them. These are the times of s38417.
const WARM_UP_TENTHS: f64 = 3.0;
const FAULT_TENTHS: f64 = 7.0;

#[derive(Clone, Debug)]
pub struct Split {
    /// `None` means all. They start a block.
    pub trials: Option<Range<u64>>,
    /// Its place among the shares that have the same trials.
    sites: Share,
}

impl Split {
    pub fn new(share: Option<Share>, trials: u64, source: &Source) -> Self {
        let Some(Share { index, count }) = share else {
            return Self { trials: None, sites: Share { index: 0, count: 1 } };
        };
        let blocks = trials.div_ceil(BLOCK_LANES as u64) as usize;
        let ranges = match source {
            // A range of trials is a piece of the recording, and needs no other piece.
            Source::Replay(_) => blocks.min(count),
            _ => cheapest_ranges(blocks, count),
        };
        // Shares take the ranges in turn, so the first ranges may have one share more than the rest.
        let range = index % ranges;
        let sites = Share { index: index / ranges, count: (count - range).div_ceil(ranges) };
        let start = |range: usize| {
            (range as u64 * blocks as u64 / ranges as u64 * BLOCK_LANES as u64).min(trials)
        };
        Self { trials: Some(start(range)..start(range + 1)), sites }
    }

    pub fn has_site(&self, site: usize, site_count: usize) -> bool {
        let Share { index, count } = self.sites;
        let turn = site_count.div_ceil(TURNS * count);
        site / turn % count == index
    }
}

/// The number of ranges for which the slowest of so many shares is fastest.
fn cheapest_ranges(blocks: usize, shares: usize) -> usize {
    let cost = |ranges: usize| {
        let own_blocks = blocks.div_ceil(ranges);
        let lanes_paid_for = own_blocks.next_multiple_of(ROW_BLOCKS);
        WARM_UP_TENTHS * own_blocks as f64
            + FAULT_TENTHS * lanes_paid_for as f64 / (shares / ranges) as f64
    };
    (1..=blocks.min(shares)).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(1)
}
