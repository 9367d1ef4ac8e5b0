//! The binary arithmetic coder (9.3.4).

use super::cabac_tables::{AFTER_LPS, I_CONTEXTS, LPS_RANGES, P_CONTEXTS};
use super::nal::Bits;
use crate::studies::h264::datapath::{Datapath, Word};

#[derive(Clone, Copy)]
struct Context {
    state: u8,
    likely: bool,
}

pub struct Cabac<'a> {
    bits: Bits,
    contexts: Vec<Context>,
    low: i32,
    range: i32,
    /// Bits that wait for a carry to be settled.
    outstanding: usize,
    started: bool,
    datapath: &'a mut Datapath,
    damaged: bool,
}

impl<'a> Cabac<'a> {
    /// A coder that appends to a slice's header, with the contexts of 9.3.1.1.
    pub fn new(header: Bits, inter: bool, qp: usize, datapath: &'a mut Datapath) -> Self {
        let context = |&(slope, offset): &(i8, i8)| {
            let level = (((i32::from(slope) * qp as i32) >> 4) + i32::from(offset)).clamp(1, 126);
            let likely = level > 63;
            Context { state: if likely { level - 64 } else { 63 - level } as u8, likely }
        };
        let table = if inter { &P_CONTEXTS } else { &I_CONTEXTS };
        Self {
            bits: header,
            contexts: table.iter().map(context).collect(),
            low: 0,
            range: 510,
            outstanding: 0,
            started: false,
            datapath,
            damaged: false,
        }
    }

    /// Whether a fault has changed the interval of any bin so far.
    pub fn is_damaged(&self) -> bool {
        self.damaged
    }

    pub fn decision(&mut self, context: usize, bin: bool) {
        let Context { state, likely } = &mut self.contexts[context];
        let unlikely = i32::from(LPS_RANGES[usize::from(*state)][(self.range >> 6) as usize & 3]);
        self.range -= unlikely;
        if bin == *likely {
            *state = (*state + 1).min(62);
        } else {
            self.low += self.range;
            self.range = unlikely;
            *likely ^= *state == 0;
            *state = AFTER_LPS[usize::from(*state)];
        }
        self.expose_to_faults();
        self.renormalise();
    }

    pub fn bypass(&mut self, bin: bool) {
        self.expose_to_faults();
        self.low = 2 * self.low + if bin { self.range } else { 0 };
        self.settle_top_bit(512);
    }

    /// The bin that says whether the slice ends here.
    pub fn terminate(&mut self, ends: bool) {
        self.range -= 2;
        if ends {
            self.low += self.range;
            self.range = 2;
        }
        self.expose_to_faults();
        self.renormalise();
    }

    /// Flushes the coder after the slice's last bin.
    pub fn finish(mut self) -> Bits {
        self.put(self.low & 512 != 0);
        self.bits.bit(self.low & 256 != 0).bit(true);
        self.bits
    }

    /// A decoder cannot follow a coder whose interval was wrong, and nothing after that is scored.
    /// So the damage is noted, and the coder goes on with the right interval.
    fn expose_to_faults(&mut self) {
        let range = self.range;
        self.damaged |= self.datapath.run(Word::RANGE, || range) != range;
    }

    fn renormalise(&mut self) {
        while self.range < 256 {
            self.settle_top_bit(256);
            self.range *= 2;
            self.low *= 2;
        }
    }

    fn settle_top_bit(&mut self, quarter: i32) {
        if self.low < quarter {
            self.put(false);
        } else if self.low >= 2 * quarter {
            self.low -= 2 * quarter;
            self.put(true);
        } else {
            self.low -= quarter;
            self.outstanding += 1;
        }
    }

    fn put(&mut self, bit: bool) {
        if std::mem::replace(&mut self.started, true) {
            self.bits.bit(bit);
        }
        for _ in 0..std::mem::take(&mut self.outstanding) {
            self.bits.bit(!bit);
        }
    }
}
