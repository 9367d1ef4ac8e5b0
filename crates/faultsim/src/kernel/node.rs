//! The one kind of node that the kernel evaluates.

use super::Vector;

/// Any tree of three ANDs, with any inversions. One form for all gates leaves the CPU no
/// branch to mispredict.
///
/// With `t = a & b`, it is `t & (c & d)`, or as a chain `(t & c) & d`.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// The values `a`, `b`, `c` and `d`, all earlier than this node's own.
    pub operands: [u32; 4],
    /// The low four bits invert the operands. The constants below give the rest.
    pub form: u8,
}

/// Inverts `a & b`.
pub const INVERT_FIRST: u8 = 1 << 4;
/// Inverts the AND that reads `c`.
pub const INVERT_SECOND: u8 = 1 << 5;
pub const INVERT_RESULT: u8 = 1 << 6;
pub const CHAIN: u8 = 1 << 7;

/// Each bit of each form, as a word to broadcast.
static FORM_WORDS: [[i32; 8]; 256] = {
    let mut words = [[0; 8]; 256];
    let mut index = 0;
    while index < 8 * 256 {
        words[index / 8][index % 8] = -((index / 8) as i32 >> (index % 8) & 1);
        index += 1;
    }
    words
};

/// A node's form, spread over registers.
#[derive(Clone, Copy)]
pub struct Form<V>([V; 8]);

impl<V: Vector> Form<V> {
    #[inline(always)]
    pub fn of(node: &Node) -> Self {
        let [a, b, c, d, e, f, g, h] = FORM_WORDS[usize::from(node.form)];
        let splat = V::splat;
        Self([splat(a), splat(b), splat(c), splat(d), splat(e), splat(f), splat(g), splat(h)])
    }

    /// The node's value, whichever its shape.
    #[inline(always)]
    pub fn apply(&self, [a, b, c, d]: [V; 4]) -> V {
        let [not_a, not_b, not_c, not_d, not_first, not_second, not_result, chain] = self.0;
        let (first, d) = (a.xor(not_a).and(b.xor(not_b)).xor(not_first), d.xor(not_d));
        let swap = first.xor(d).and(chain);
        c.xor(not_c).and(d.xor(swap)).xor(not_second).and(first.xor(swap)).xor(not_result)
    }

    /// The same, a little faster, for a loop that knows the shape.
    #[inline(always)]
    pub fn apply_as<const IS_CHAIN: bool>(&self, [a, b, c, d]: [V; 4]) -> V {
        let [not_a, not_b, not_c, not_d, not_first, not_second, not_result, _] = self.0;
        let (first, d) = (a.xor(not_a).and(b.xor(not_b)).xor(not_first), d.xor(not_d));
        let (inner, outer) = if IS_CHAIN { (first, d) } else { (d, first) };
        c.xor(not_c).and(inner).xor(not_second).and(outer).xor(not_result)
    }
}
