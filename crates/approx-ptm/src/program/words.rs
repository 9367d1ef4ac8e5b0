//! Integer arithmetic as logic. Results are wide enough never to overflow.

use super::{Bit, Compiler};

/// A number in two's complement, lowest bit first. The last bit is the sign, and repeats for ever.
#[derive(Clone, Debug)]
pub struct Word(Vec<Bit>);

impl Word {
    pub fn new(bits: impl IntoIterator<Item = Bit>, signed: bool) -> Self {
        let mut bits: Vec<Bit> = bits.into_iter().collect();
        if !signed || bits.is_empty() {
            bits.push(Bit::ZERO);
        }
        while matches!(bits[..], [.., below, top] if below == top) {
            bits.pop();
        }
        Self(bits)
    }

    pub fn constant(value: u64) -> Self {
        Self::new((0..64).map(|bit| Bit::constant((value >> bit) & 1 == 1)), false)
    }

    pub fn bits(&self) -> &[Bit] {
        &self.0
    }

    /// The bits of a number that is known not to be negative.
    pub fn unsigned_bits(&self) -> &[Bit] {
        &self.0[..self.0.len() - 1]
    }

    pub fn bit(&self, position: usize) -> Bit {
        self.0[position.min(self.0.len() - 1)]
    }

    /// −1 less the number.
    pub fn inverted(&self) -> Self {
        Self(self.0.iter().map(|&bit| !bit).collect())
    }

    pub fn sign(&self) -> Bit {
        self.bit(usize::MAX)
    }
}

impl Compiler {
    pub fn add(&mut self, a: &Word, b: &Word, mut carry: Bit) -> Word {
        let sum = (0..=a.0.len().max(b.0.len())).map(|position| {
            let (a, b) = (a.bit(position), b.bit(position));
            let (differ, both) = (self.xor(a, b), self.and(a, b));
            let (sum, passed) = (self.xor(differ, carry), self.and(differ, carry));
            carry = self.or(both, passed);
            sum
        });
        Word::new(sum, true)
    }

    pub fn subtract(&mut self, a: &Word, b: &Word) -> Word {
        self.add(a, &b.inverted(), Bit::ONE)
    }

    pub fn multiply(&mut self, a: &Word, b: &Word) -> Word {
        let mut product = Word::constant(0);
        for (position, &factor) in b.0.iter().enumerate() {
            let mut row = vec![Bit::ZERO; position];
            row.extend(a.0.iter().map(|&bit| self.and(bit, factor)));
            let row = Word::new(row, true);
            product = match position + 1 == b.0.len() {
                true => self.subtract(&product, &row),
                false => self.add(&product, &row, Bit::ZERO),
            };
            product.0.truncate(a.0.len() + position + 1);
        }
        product
    }

    /// Restoring division of the magnitudes, so it rounds towards 0. By 0, it gives no meaningful value.
    pub fn divide(&mut self, a: &Word, b: &Word) -> Word {
        let dividend = self.magnitude(a);
        let divisor = self.magnitude(b);
        let mut remainder: Vec<Bit> = Vec::new();
        let mut quotient = Vec::new();
        for &bit in dividend.unsigned_bits().iter().rev() {
            let shifted = Word::new([bit].into_iter().chain(remainder), false);
            let reduced = self.subtract(&shifted, &divisor);
            let kept = self.select(reduced.sign(), &reduced, &shifted);
            // It is less than the divisor.
            remainder =
                (0..divisor.unsigned_bits().len()).map(|position| kept.bit(position)).collect();
            quotient.push(!reduced.sign());
        }
        let quotient = Word::new(quotient.into_iter().rev(), false);
        let negated = self.subtract(&Word::constant(0), &quotient);
        let is_negative = self.xor(a.sign(), b.sign());
        self.select(is_negative, &quotient, &negated)
    }

    /// The absolute value: a negative number is inverted above its lowest 1.
    pub fn magnitude(&mut self, word: &Word) -> Word {
        let mut any_below = Bit::ZERO;
        let bits = word.0.iter().map(|&bit| {
            let invert = self.and(word.sign(), any_below);
            any_below = self.or(any_below, bit);
            self.xor(bit, invert)
        });
        Word::new(bits, false)
    }

    pub fn select(&mut self, condition: Bit, when_0: &Word, when_1: &Word) -> Word {
        let bits = (0..when_0.0.len().max(when_1.0.len())).map(|position| {
            let differ = self.xor(when_0.bit(position), when_1.bit(position));
            let change = self.and(condition, differ);
            self.xor(when_0.bit(position), change)
        });
        Word::new(bits, true)
    }

    pub fn any(&mut self, bits: &[Bit]) -> Bit {
        bits.iter().fold(Bit::ZERO, |any, &bit| self.or(any, bit))
    }

    /// Whether `width` bits can hold the number.
    pub fn fits(&mut self, word: &Word, width: usize, signed: bool) -> Bit {
        let filler = if signed { word.bit(width - 1) } else { Bit::ZERO };
        let lost: Vec<_> = (width..=width.max(word.0.len()))
            .map(|position| self.xor(word.bit(position), filler))
            .collect();
        !self.any(&lost)
    }
}
