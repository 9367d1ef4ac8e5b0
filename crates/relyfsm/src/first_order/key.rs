//! A multiset of wrong states, packed small: keys take most of an automaton's memory.

use std::borrow::Borrow;
use std::sync::Arc;

/// A list of numbers, each in bytes of seven bits, lowest first:
///
/// 1. the right state;
/// 2. 1 if the latest step's transition errors are there, else 0. They are one error in every
///    wrong state, which would be long to list;
/// 3. each wrong state that has other errors, in rising order, followed by their number.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Key(Arc<[u8]>);

/// A key whose first two numbers have been read.
pub(super) struct KeyReader<'a> {
    pub right: u32,
    pub has_new_transition_errors: bool,
    rest: &'a [u8],
}

impl Key {
    /// The bytes of a key. A map can be searched for them before the key itself is made.
    pub fn pack(
        right: u32,
        has_new_transition_errors: bool,
        errors: impl ExactSizeIterator<Item = (u32, u64)>,
    ) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(4 * errors.len() + 4);
        push_number(right.into(), &mut bytes);
        push_number(has_new_transition_errors.into(), &mut bytes);
        for (state, count) in errors {
            push_number(state.into(), &mut bytes);
            push_number(count, &mut bytes);
        }
        bytes
    }

    pub fn read(&self) -> KeyReader<'_> {
        let mut rest = &self.0[..];
        let right = take_number(&mut rest).expect("a key starts with a state") as u32;
        let has_new_transition_errors = take_number(&mut rest) == Some(1);
        KeyReader { right, has_new_transition_errors, rest }
    }
}

impl KeyReader<'_> {
    /// Each wrong state that is listed, with its number of errors.
    pub fn errors(mut self) -> impl Iterator<Item = (u32, u64)> {
        std::iter::from_fn(move || {
            let state = take_number(&mut self.rest)? as u32;
            Some((state, take_number(&mut self.rest)?))
        })
    }
}

impl From<Vec<u8>> for Key {
    fn from(packed: Vec<u8>) -> Self {
        Self(packed.into())
    }
}

impl Borrow<[u8]> for Key {
    fn borrow(&self) -> &[u8] {
        &self.0
    }
}

/// Set in each byte of a number but its last.
const MORE: u8 = 0x80;

fn push_number(mut number: u64, bytes: &mut Vec<u8>) {
    while number >= MORE.into() {
        bytes.push(number as u8 | MORE);
        number >>= 7;
    }
    bytes.push(number as u8);
}

fn take_number(bytes: &mut &[u8]) -> Option<u64> {
    let last = bytes.iter().position(|&byte| byte & MORE == 0)?;
    let own = bytes.split_off(..=last)?;
    Some(own.iter().rev().fold(0, |number, &byte| number << 7 | u64::from(byte & !MORE)))
}
