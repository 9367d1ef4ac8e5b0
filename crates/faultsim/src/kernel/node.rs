//! The nodes that the kernel evaluates: trees of up to three ANDs, with any inversions.

use bytemuck::Pod;

use super::{Vector, Wide};

#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// The values `a`, `b`, `c` and `d`, all earlier than this node's own. Unused ones are 0.
    pub operands: [u32; 4],
    /// The low four bits invert the operands. The constants below give the rest.
    pub form: u8,
}

/// Inverts `a & b`.
pub const INVERT_FIRST: u8 = 1 << 4;
/// Inverts the inner AND that reads `c`.
pub const INVERT_SECOND: u8 = 1 << 5;
const SHAPE: u8 = 3 << 6;
/// `a & b`
pub const PAIR: u8 = 0;
/// `(a & b) & c`
pub const TRIPLE: u8 = 1 << 6;
/// `(a & b) & (c & d)`
pub const TWO_PAIRS: u8 = 2 << 6;
/// `((a & b) & c) & d`
pub const CHAIN: u8 = 3 << 6;

pub const fn operand_count(form: u8) -> usize {
    match form & SHAPE {
        PAIR => 2,
        TRIPLE => 3,
        _ => 4,
    }
}

/// A node's value. With a constant form, this is at most four instructions.
#[inline(always)]
pub fn apply<V: Vector>(form: u8, [a, b, c, d]: [V; 4]) -> V {
    #[inline(always)]
    fn invert<V: Vector>(value: V, flag: u8) -> V {
        if flag == 0 { value } else { value.xor(V::splat(-1)) }
    }

    let first = invert(invert(a, form & 1).and(invert(b, form & 2)), form & INVERT_FIRST);
    let c = invert(c, form & 4);
    let d = invert(d, form & 8);
    match form & SHAPE {
        PAIR => first,
        TRIPLE => first.and(c),
        TWO_PAIRS => first.and(invert(c.and(d), form & INVERT_SECOND)),
        _ => invert(first.and(c), form & INVERT_SECOND).and(d),
    }
}

/// A form as words of 0 or -1, for loops that meet forms in no order and cannot afford a branch on
/// them. Every form is `((first & ((c & d_inner) ^ invert_inner)) ^ invert_outer) & d_outer`, where
/// `first` is the AND of `a` and `b`, perhaps inverted. An unused operand is the constant 0, inverted.
#[derive(Clone, Copy, Debug)]
pub struct Masks {
    invert_operands: [i32; 4],
    invert_first: i32,
    invert_inner: i32,
    invert_outer: i32,
    /// In a chain, `d` enters last, and elsewhere beside `c`.
    is_chain: i32,
}

pub fn masks(form: u8) -> Masks {
    let word = |is_set: bool| -i32::from(is_set);
    let is_chain = form & SHAPE == CHAIN;
    let inverts_second = form & INVERT_SECOND != 0;
    Masks {
        invert_operands: std::array::from_fn(|index| {
            word(index >= operand_count(form) || form >> index & 1 == 1)
        }),
        invert_first: word(form & INVERT_FIRST != 0),
        invert_inner: word(inverts_second && !is_chain),
        invert_outer: word(inverts_second && is_chain),
        is_chain: word(is_chain),
    }
}

impl Masks {
    #[inline(always)]
    pub fn apply<V: Vector>(&self, mut operands: [Wide<V>; 4]) -> Wide<V> {
        for (operand, invert) in operands.iter_mut().zip(self.invert_operands) {
            *operand = *operand ^ Wide::splat(invert);
        }
        let [a, b, c, d] = operands;
        let first = (a & b) ^ Wide::splat(self.invert_first);
        let inner = (c & (d | Wide::splat(self.is_chain))) ^ Wide::splat(self.invert_inner);
        ((first & inner) ^ Wide::splat(self.invert_outer)) & (d | Wide::splat(!self.is_chain))
    }
}

/// A node's value, for one vector of each of four rows.
#[inline(always)]
pub fn apply_to<V: Vector>(form: u8, [a, b, c, d]: [&impl Pod; 4], part: usize) -> V {
    apply(form, [V::load(a, part), V::load(b, part), V::load(c, part), V::load(d, part)])
}

/// Evaluates `$body` with the constant `$name` equal to `$form`, so that each form gets a loop of
/// its own. The mapping orders operands so that only these 60 occur: in a pair an inverted operand
/// comes second, of two pairs the one with higher flags does, and a chain's second AND is inverted.
macro_rules! with_form {
    ($form:expr, $name:ident => $body:expr) => {
        with_form!($form, $name => $body;
            0x00 0x02 0x03 0x40 0x42 0x43 0x44 0x46 0x47 0x50 0x52 0x53 0x54 0x56 0x57
            0x80 0x88 0x8a 0x8c 0x8e 0x8f 0xa0 0xa2 0xa3 0xa8 0xaa 0xab 0xac 0xae 0xaf
            0xb0 0xb8 0xba 0xbc 0xbe 0xbf 0xe0 0xe2 0xe3 0xe4 0xe6 0xe7 0xe8 0xea 0xeb
            0xec 0xee 0xef 0xf0 0xf2 0xf3 0xf4 0xf6 0xf7 0xf8 0xfa 0xfb 0xfc 0xfe 0xff
        )
    };
    ($form:expr, $name:ident => $body:expr; $($known:literal)*) => {
        match $form {
            $($known => {
                const $name: u8 = $known;
                $body
            })*
            other => unreachable!("the mapping makes no form {other}"),
        }
    };
}

pub(super) use with_form;
