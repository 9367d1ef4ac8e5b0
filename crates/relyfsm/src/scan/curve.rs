//! Errors along an input of unknown length, in bins that double as it grows.

use std::ops::Range;

use crate::Stretch;

pub(crate) struct Curve {
    most_bins: u64,
    /// Codes in a bin, as a power of two.
    shift: u32,
    /// The codes before the current batch, and up to its end.
    batch: Range<u64>,
    /// Symbols and expected wrong states.
    bins: Vec<(u64, f64)>,
}

impl Curve {
    pub fn new(most_bins: usize) -> Self {
        Self { most_bins: most_bins.max(1) as u64, shift: 0, batch: 0..0, bins: Vec::new() }
    }

    pub fn begin_batch(&mut self, codes: usize) {
        self.batch = self.batch.end..self.batch.end + codes as u64;
        // The input's last code is a mark, which may have a bin to itself.
        while self.batch.end.saturating_sub(2) >> self.shift >= self.most_bins {
            let join = |pair: &[(u64, f64)]| {
                pair.iter().fold((0, 0.0), |sum, bin| (sum.0 + bin.0, sum.1 + bin.1))
            };
            self.bins = self.bins.chunks(2).map(join).collect();
            self.shift += 1;
        }
        self.bins.resize((self.batch.end >> self.shift) as usize + 1, (0, 0.0));
    }

    pub fn bin_count(&self) -> usize {
        self.bins.len()
    }

    /// The bin of a code in the current batch.
    #[inline]
    pub fn bin(&self, index: usize) -> usize {
        ((self.batch.start + index as u64) >> self.shift) as usize
    }

    /// Cuts a part of the current batch by bin, counting from that part's start.
    pub fn bins_of(&self, part: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let start = self.batch.start + part.start as u64;
        let length = part.len() as u64;
        let edge = move |bin: usize| {
            ((bin as u64) << self.shift).saturating_sub(start).min(length) as usize
        };
        (self.bin(part.start)..=self.bin(part.end - 1))
            .map(move |bin| (bin, edge(bin)..edge(bin + 1)))
    }

    pub fn add(&mut self, bin: usize, symbols: u64, wrong: f64) {
        self.bins[bin].0 += symbols;
        self.bins[bin].1 += wrong;
    }

    /// Makes rounded bins add up to the true total.
    pub fn scale_to(&mut self, wrong: f64) {
        let total: f64 = self.bins.iter().map(|bin| bin.1).sum();
        if total > 0.0 {
            self.bins.iter_mut().for_each(|bin| bin.1 *= wrong / total);
        }
    }

    pub fn stretches(&self) -> Vec<Stretch> {
        let mut end = 0;
        let mut so_far = 0.0;
        let stretch = |&(symbols, wrong): &(u64, f64)| {
            end += symbols;
            so_far += wrong;
            Stretch { end, error: wrong / symbols as f64, accumulated_error: so_far / end as f64 }
        };
        self.bins.iter().filter(|bin| bin.0 > 0).map(stretch).collect()
    }
}
