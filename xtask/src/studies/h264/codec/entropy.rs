//! Macroblocks as bins, each with its context (7.3.5, 9.3.2 and 9.3.3.1).

use super::cabac::Cabac;
use super::intra::IntraMode;
use super::macroblock::{Macroblock, Prediction, Slice, Vector};

// The first context of each syntax element (Table 9-34).
const I_TYPE: usize = 3;
const SKIP: usize = 11;
const P_TYPE: usize = 14;
const INTRA_IN_P_TYPE: usize = 17;
const VECTOR: [usize; 2] = [40, 47];
const QP_DELTA: usize = 60;
const CHROMA_MODE: usize = 64;
const LUMA_PATTERN: usize = 73;
const CHROMA_PATTERN: usize = 77;
const CODED_BLOCK: usize = 85;
const SIGNIFICANT: usize = 105;
const LAST: usize = 166;
const LEVEL: usize = 227;

const ZIGZAG: [usize; 16] = [0, 1, 4, 8, 5, 2, 3, 6, 9, 12, 13, 10, 7, 11, 14, 15];
/// The luma blocks, numbered in row order, go out a quarter of the macroblock at a time.
const QUARTERS: [[usize; 4]; 4] = [[0, 1, 4, 5], [2, 3, 6, 7], [8, 9, 12, 13], [10, 11, 14, 15]];

/// ctxBlockCat.
#[derive(Clone, Copy, PartialEq)]
enum Category {
    LumaDc,
    LumaAc,
    Luma,
    ChromaDc,
    ChromaAc,
}

/// What later macroblocks need to know of how one was coded.
#[derive(Clone, Copy, Default)]
struct Coded {
    skipped: bool,
    vector_difference: Vector,
}

/// Codes a slice, and returns the first macroblock in which a fault damaged the coder.
pub fn write_slice(slice: &Slice, inter: bool, cabac: &mut Cabac) -> Option<usize> {
    let (mut history, mut lost_from) = (Vec::new(), None);
    for (index, current) in slice.macroblocks.iter().enumerate() {
        let around = slice.left_and_top(index);
        let neighbours = around.map(|n| n.map(|n| &slice.macroblocks[n]));
        let earlier: [Option<Coded>; 2] = around.map(|n| n.map(|n| history[n]));
        let mut writer = Writer { cabac: &mut *cabac, current, neighbours };
        let mut coded = Coded::default();
        if inter {
            coded.skipped = current.vector() == Some(slice.skip_vector(index))
                && current.luma_pattern() + current.chroma_pattern() == 0;
            let unskipped = earlier.iter().flatten().filter(|n| !n.skipped).count();
            writer.cabac.decision(SKIP + unskipped, coded.skipped);
        }
        match current.prediction {
            _ if coded.skipped => {}
            Prediction::Intra(mode) => writer.intra(mode, inter),
            Prediction::Inter(vector) => {
                let predicted = slice.predicted_vector(index);
                coded.vector_difference = [vector[0] - predicted[0], vector[1] - predicted[1]];
                writer.inter(coded.vector_difference, earlier);
            }
        }
        history.push(coded);
        cabac.terminate(index + 1 == slice.macroblocks.len());
        lost_from = lost_from.or(cabac.is_damaged().then_some(index));
    }
    lost_from
}

struct Writer<'a, 'b> {
    cabac: &'a mut Cabac<'b>,
    current: &'a Macroblock,
    /// To the left and above.
    neighbours: [Option<&'a Macroblock>; 2],
}

impl Writer<'_, '_> {
    fn intra(&mut self, mode: IntraMode, in_p_slice: bool) {
        let (first, [luma, chroma, chroma_ac, high, low]) = if in_p_slice {
            self.cabac.decision(P_TYPE, true);
            (INTRA_IN_P_TYPE, [1, 2, 2, 3, 3].map(|offset| INTRA_IN_P_TYPE + offset))
        } else {
            let known = self.neighbours.iter().flatten().count();
            (I_TYPE + known, [3, 4, 5, 6, 7].map(|offset| I_TYPE + offset))
        };
        self.cabac.decision(first, true); // not 4×4 prediction
        self.cabac.terminate(false); // not raw samples
        self.cabac.decision(luma, self.current.luma_pattern() != 0);
        self.chroma_pattern(chroma, chroma_ac);
        self.cabac.decision(high, mode as usize & 2 != 0);
        self.cabac.decision(low, mode as usize & 1 != 0);
        self.cabac.decision(CHROMA_MODE, false); // DC
        self.residual();
    }

    fn inter(&mut self, difference: Vector, earlier: [Option<Coded>; 2]) {
        for bin in 0..3 {
            self.cabac.decision(P_TYPE + bin, false); // one 16×16 partition
        }
        for (axis, first) in VECTOR.into_iter().enumerate() {
            let nearby: i32 =
                earlier.iter().flatten().map(|n| n.vector_difference[axis].abs()).sum();
            let activity = usize::from(nearby > 2) + usize::from(nearby > 32);
            let context = |bin: usize| first + if bin == 0 { activity } else { (bin + 2).min(6) };
            self.unary_then_golomb(difference[axis].unsigned_abs() as usize, 9, 3, context);
            if difference[axis] != 0 {
                self.cabac.bypass(difference[axis] < 0);
            }
        }
        let pattern = self.current.luma_pattern();
        for quarter in 0..4 {
            let empty = |n: &Macroblock, quarter: usize| (n.luma_pattern() >> quarter) & 1 == 0;
            let increment = self.block_increment(quarter, 2, false, empty);
            self.cabac.decision(LUMA_PATTERN + increment, (pattern >> quarter) & 1 == 1);
        }
        let [any, ac] = [0, 1].map(|above| {
            CHROMA_PATTERN + 4 * above + self.increment(false, |n| n.chroma_pattern() > above)
        });
        self.chroma_pattern(any, ac);
        if pattern + self.current.chroma_pattern() != 0 {
            self.residual();
        }
    }

    fn chroma_pattern(&mut self, any_context: usize, ac_context: usize) {
        let pattern = self.current.chroma_pattern();
        self.cabac.decision(any_context, pattern != 0);
        if pattern != 0 {
            self.cabac.decision(ac_context, pattern == 2);
        }
    }

    fn residual(&mut self) {
        self.cabac.decision(QP_DELTA, false);
        let (luma, chroma) = (self.current.luma_pattern(), self.current.chroma_pattern());
        let mut category = Category::Luma;
        if self.current.is_intra() {
            self.dc_block(0, Category::LumaDc);
            category = Category::LumaAc;
        }
        for (quarter, blocks) in QUARTERS.into_iter().enumerate() {
            if (luma >> quarter) & 1 == 1 {
                blocks.into_iter().for_each(|block| self.block(0, block, category));
            }
        }
        if chroma > 0 {
            (1..3).for_each(|plane| self.dc_block(plane, Category::ChromaDc));
        }
        if chroma > 1 {
            (0..8).for_each(|block| self.block(1 + block / 4, block % 4, Category::ChromaAc));
        }
    }

    fn dc_block(&mut self, plane: usize, category: Category) {
        let current = self.current;
        let increment = self.increment(current.is_intra(), |n| n.levels[plane].has_dc());
        let dc = &current.levels[plane].dc;
        match category {
            Category::LumaDc => self.levels(&ZIGZAG.map(|i| dc[i]), category, increment),
            _ => self.levels(dc, category, increment),
        }
    }

    fn block(&mut self, plane: usize, block: usize, category: Category) {
        let across = if plane == 0 { 4 } else { 2 };
        let coded = |n: &Macroblock, block: usize| n.levels[plane].has_block(block);
        let increment = self.block_increment(block, across, self.current.is_intra(), coded);
        let scanned = ZIGZAG.map(|i| self.current.levels[plane].blocks[block][i]);
        self.levels(&scanned[usize::from(category != Category::Luma)..], category, increment);
    }

    /// residual_block_cabac: whether there are levels, where they are, then their values backwards.
    fn levels(&mut self, levels: &[i32], category: Category, increment: usize) {
        let kind = category as usize;
        let last = levels.iter().rposition(|&level| level != 0);
        self.cabac.decision(CODED_BLOCK + 4 * kind + increment, last.is_some());
        let Some(last) = last else { return };

        let map = [0, 15, 29, 44, 47][kind];
        for (position, &level) in levels[..levels.len() - 1].iter().enumerate().take(last + 1) {
            self.cabac.decision(SIGNIFICANT + map + position, level != 0);
            if level != 0 {
                self.cabac.decision(LAST + map + position, position == last);
            }
        }

        let first = LEVEL + [0, 10, 20, 30, 39][kind];
        let (mut ones, mut larger) = (0_usize, 0_usize);
        for &level in levels.iter().rev().filter(|&&level| level != 0) {
            let opening = if larger > 0 { 0 } else { (1 + ones).min(4) };
            let context = |bin: usize| first + if bin == 0 { opening } else { 5 + larger.min(4) };
            self.unary_then_golomb(level.unsigned_abs() as usize - 1, 14, 0, context);
            self.cabac.bypass(level < 0);
            if level.abs() == 1 { ones += 1 } else { larger += 1 }
        }
    }

    /// UEGk (9.3.2.3): unary up to `cutoff`, then the rest as an Exp-Golomb code of this order.
    fn unary_then_golomb(
        &mut self,
        value: usize,
        cutoff: usize,
        mut order: u32,
        context: impl Fn(usize) -> usize,
    ) {
        for bin in 0..cutoff.min(value + 1) {
            self.cabac.decision(context(bin), bin < value);
        }
        let Some(mut rest) = value.checked_sub(cutoff) else { return };
        while rest >= 1 << order {
            self.cabac.bypass(true);
            rest -= 1 << order;
            order += 1;
        }
        self.cabac.bypass(false);
        (0..order).rev().for_each(|bit| self.cabac.bypass((rest >> bit) & 1 == 1));
    }

    /// 1 if a condition holds to the left, plus 2 if it holds above.
    fn increment(&self, outside: bool, holds: impl Fn(&Macroblock) -> bool) -> usize {
        self.block_increment(0, 1, outside, |macroblock, _| holds(macroblock))
    }

    /// The same for one of a square of blocks, whose neighbours may be in other macroblocks.
    fn block_increment(
        &self,
        block: usize,
        across: usize,
        outside: bool,
        holds: impl Fn(&Macroblock, usize) -> bool,
    ) -> usize {
        let towards = |side: usize, distance: usize, step: usize| {
            usize::from(if distance > 0 {
                holds(self.current, block - step)
            } else {
                self.neighbours[side].map_or(outside, |n| holds(n, block + (across - 1) * step))
            })
        };
        towards(0, block % across, 1) + 2 * towards(1, block / across, across)
    }
}
