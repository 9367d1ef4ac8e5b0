//! The mode that uses the actual operands.
//!
//! A token holds, for each bit that may have been the inverted one, how the value then differs.
//! So errors that meet again cancel or add up just as they really do.

use std::array::from_fn;
use std::rc::Rc;

use super::model::{Effect, Form, Model, Operand};
use crate::cpu::instruction::Op;
use crate::cpu::pipeline::Source;

#[derive(Clone, Debug)]
pub struct Differences {
    /// Shared, since a token is moved far more often than it is changed.
    by_case: Rc<[u32; 32]>,
    /// A bit for each case whose difference is not 0.
    wrong: u32,
}

const CLEAN: [u32; 32] = [0; 32];
/// Read from a table, the bits let the loops over cases be vectorised.
pub const BITS: [u32; 32] = {
    let mut bits = [0; 32];
    let mut index = 0;
    while index < 32 {
        bits[index] = 1 << index;
        index += 1;
    }
    bits
};

/// Unlike `from_fn`, this is always inlined, and so vectorised with its caller.
#[inline(always)]
fn each_case(difference: impl Fn(usize) -> u32) -> [u32; 32] {
    let mut by_case = CLEAN;
    for (case, value) in by_case.iter_mut().enumerate() {
        *value = difference(case);
    }
    by_case
}

impl Differences {
    #[inline(always)]
    fn new(by_case: [u32; 32]) -> Option<Self> {
        let wrong = (0..32).fold(0, |all, i| all | if by_case[i] == 0 { 0 } else { BITS[i] });
        (wrong != 0).then(|| Self { by_case: Rc::new(by_case), wrong })
    }
}

#[derive(Default)]
pub struct Values {
    /// The number of cases. The other fields have a bit for each.
    count: f64,
    on_path: u32,
    reached: [u32; 5],
}

impl Values {
    fn share(&self, cases: u32) -> f64 {
        f64::from(cases.count_ones()) / self.count
    }

    /// Clears the cases that have left the path.
    #[inline(always)]
    fn followed(&self, by_case: [u32; 32]) -> Option<Differences> {
        Differences::new(each_case(|i| if self.on_path & BITS[i] == 0 { 0 } else { by_case[i] }))
    }
}

impl Model for Values {
    type Token = Differences;

    fn seed(&mut self, bits: u32) -> Differences {
        self.count = bits.count_ones().into();
        self.on_path = bits;
        Differences { by_case: Rc::new(BITS.map(|bit| bit & bits)), wrong: bits }
    }

    fn probability(&self, token: &Differences) -> f64 {
        self.share(token.wrong & self.on_path)
    }

    fn residue(&self, token: &Differences, mask: u32) -> f64 {
        self.extract(token, mask, 0).map_or(0.0, |part| self.share(part.wrong))
    }

    fn select(&self, sources: [Option<&Differences>; 3], chosen: Source) -> Option<Differences> {
        sources[chosen as usize].cloned()
    }

    fn compute(
        &mut self,
        op: Op,
        _: Form,
        a: Operand<'_, Differences>,
        b: Operand<'_, Differences>,
    ) -> Option<Differences> {
        let [in_a, in_b] = [a.token, b.token].map(|token| token.map_or(&CLEAN, |t| &*t.by_case));
        let right = op.apply(a.value, b.value);
        let case = |op: Op, i: usize| op.apply(a.value ^ in_a[i], b.value ^ in_b[i]) ^ right;
        macro_rules! specialised {
            ($($name:ident)*) => {
                match op {
                    $(Op::$name => each_case(|i| case(Op::$name, i)),)*
                    _ => each_case(|i| case(op, i)),
                }
            };
        }
        pulp::Arch::new().dispatch(#[inline(always)] || self.followed(specialised!(Add Sub And Or Xor Sll Srl Sra Slt Sltu Mul Beq Bne Blt Bge Bltu Bgeu)))
    }

    fn decode(
        &mut self,
        word: u32,
        token: &Differences,
        field: impl Fn(u32) -> u32,
    ) -> Option<Differences> {
        self.look_up(word, token, None, |word| Some(field(word)))
    }

    fn look_up(
        &mut self,
        index: u32,
        token: &Differences,
        own: Option<Differences>,
        entry: impl Fn(u32) -> Option<u32>,
    ) -> Option<Differences> {
        let right = entry(index)?;
        let mut by_case = own.map_or(CLEAN, |own| *own.by_case);
        let wrong = token.wrong & self.on_path;
        for case in (0..32).filter(|&case| wrong & BITS[case] != 0) {
            match entry(index ^ token.by_case[case]) {
                Some(value) => by_case[case] = value ^ right,
                None => self.on_path &= !BITS[case],
            }
        }
        self.followed(by_case)
    }

    fn extract(&self, token: &Differences, mask: u32, shift: i32) -> Option<Differences> {
        let (up, down) = (8 * shift.max(0), 8 * (-shift).max(0));
        Differences::new(token.by_case.map(|difference| (difference & mask) << up >> down))
    }

    fn join(&self, first: &Differences, second: &Differences) -> Differences {
        let by_case = Rc::new(from_fn(|i| first.by_case[i] | second.by_case[i]));
        Differences { by_case, wrong: first.wrong | second.wrong }
    }

    fn reach(&mut self, effect: Effect, token: &Differences, diverges: bool) {
        self.reached[effect as usize] |= token.wrong & self.on_path;
        if diverges {
            self.on_path &= !token.wrong;
        }
    }

    fn reached(&self, effect: Effect) -> f64 {
        self.share(self.reached[effect as usize])
    }

    fn has_diverged(&self) -> bool {
        self.on_path == 0
    }
}
