//! Machines that read numbers and codes, bit by bit.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Machine, State, Transitions, check_states, check_transitions};
use crate::{Alphabet, Error};

impl Machine {
    /// Reads a binary number, highest bit first, with a state for each remainder. There is a hit
    /// wherever the number so far is a multiple of `modulus`.
    pub fn divisible_by(modulus: usize, state_limit: usize) -> Result<Self, Error> {
        if modulus == 0 {
            return Err(Error::input("the modulus must be at least 1"));
        }
        check_states(modulus, state_limit)?;
        check_transitions(modulus, 2)?;
        let rows: Vec<_> = (0..2 * modulus).map(|doubled| (doubled % modulus) as u32).collect();
        let states = (0..modulus).map(|remainder| State::accepting_if(remainder == 0)).collect();
        Ok(Self::new(Alphabet::binary(), Transitions::from_rows(&rows, 2)?, states, 0))
    }

    /// Decodes the Huffman code for characters of these frequencies, with a state for each node of
    /// its tree. State i is the leaf of character i: it accepts, and goes on as the root does.
    /// Of two subtrees the rarer takes the 0, and the older if they tie.
    pub fn huffman(frequencies: &[u64], state_limit: usize) -> Result<Self, Error> {
        let leaves = frequencies.len();
        if leaves < 2 {
            return Err(Error::input("a Huffman code needs at least two characters"));
        }
        check_states(2 * leaves - 1, state_limit)?;
        let mut trees: BinaryHeap<_> =
            frequencies.iter().map(|&f| u128::from(f)).zip(0_u32..).map(Reverse).collect();
        let mut children = Vec::new();
        while let (Some(Reverse(zero)), Some(Reverse(one))) = (trees.pop(), trees.pop()) {
            trees.push(Reverse((zero.0 + one.0, (leaves + children.len()) as u32)));
            children.push([zero.1, one.1]);
        }
        let rows = [vec![children[leaves - 2]; leaves], children].concat();
        let states = (0..rows.len()).map(|state| State::accepting_if(state < leaves)).collect();
        let table = Transitions::from_rows(rows.as_flattened(), 2)?;
        Ok(Self::new(Alphabet::binary(), table, states, rows.len() as u32 - 1))
    }
}
