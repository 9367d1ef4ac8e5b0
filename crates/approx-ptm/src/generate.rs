//! Well-known approximate circuits. Operands are `a0`…, `b0`… and `cin`; the result is `s0`….

use base::Diagnostic;
use netlist::Function::{And, Not, Or, Xnor, Xor};
use netlist::{Builder, Function, Net, Netlist};

const MOST_BITS: usize = 256;

/// The full adders of the paper's Table 2, and the exact one. The paper gives no netlists, so these
/// are small gate-level forms of the published truth tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FullAdder {
    /// Two XORs, two ANDs and an OR.
    Exact,
    /// The sum is c; the carry is the majority of a, b and not c.
    Axa1,
    /// The sum is c if a = b, else 0; the carry is exact.
    Axa3,
    /// The sum is that of AXA3; the carry is b or (a and c).
    Ama1,
    /// The sum is the inverse of the exact carry, which is ab + c(a + b) as in a mirror adder.
    Ama2,
    /// The sum is exact; the carry is c.
    Inxa1,
    /// The function of AMA2, with the carry as ab + c(a ^ b).
    Inxa3,
}

impl FullAdder {
    /// The cells of Table 2, in its order.
    pub const APPROXIMATE: &[Self] =
        &[Self::Axa1, Self::Axa3, Self::Ama1, Self::Ama2, Self::Inxa1, Self::Inxa3];

    /// Its name in the literature.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Axa1 => "AXA1",
            Self::Axa3 => "AXA3",
            Self::Ama1 => "AMA1",
            Self::Ama2 => "AMA2",
            Self::Inxa1 => "InXA1",
            Self::Inxa3 => "InXA3",
        }
    }
}

/// A ripple-carry adder whose lowest `approximate` positions use `cell`, and the others exact
/// cells. Gates that a missing carry-in makes useless are left out.
///
/// # Errors
/// Unless `bits` is from 1 to 256, and `approximate` at most that.
pub fn ripple_adder(
    bits: usize,
    cell: FullAdder,
    approximate: usize,
    carry_in: bool,
) -> Result<Netlist, Diagnostic> {
    let name = format!("add{bits}_{}_{approximate}", cell.name().to_lowercase());
    let (mut gates, a, b) = Gates::new(name, bits, approximate, bits)?;
    let mut carry = if carry_in { gates.builder.input("cin") } else { Net::ZERO };
    let mut result = Vec::new();
    for (position, (a, b)) in a.into_iter().zip(b).enumerate() {
        let cell = if position < approximate { cell } else { FullAdder::Exact };
        let sum;
        (sum, carry) = gates.full_adder(cell, a, b, carry);
        result.push(sum);
    }
    result.push(carry);
    gates.finish(&result)
}

/// An adder whose lowest `approximate` bits are ORs. The AND of the highest of those pairs is the
/// carry into the exact rest.
///
/// # Errors
/// Unless `bits` is from 1 to 256, and `approximate` at most that.
pub fn lower_or_adder(bits: usize, approximate: usize) -> Result<Netlist, Diagnostic> {
    let name = format!("add{bits}_loa_{approximate}");
    let (mut gates, a, b) = Gates::new(name, bits, approximate, bits)?;
    let mut result: Vec<_> = (0..approximate).map(|at| gates.two(Or, a[at], b[at])).collect();
    let mut carry = approximate.checked_sub(1).map_or(Net::ZERO, |at| gates.two(And, a[at], b[at]));
    for position in approximate..bits {
        let sum;
        (sum, carry) = gates.full_adder(FullAdder::Exact, a[position], b[position], carry);
        result.push(sum);
    }
    result.push(carry);
    gates.finish(&result)
}

/// An unsigned array multiplier without the partial products of its lowest `dropped` columns.
///
/// # Errors
/// Unless `bits` is from 1 to 256, and `dropped` at most twice that.
pub fn truncated_multiplier(bits: usize, dropped: usize) -> Result<Netlist, Diagnostic> {
    let name = format!("mul{bits}_truncated_{dropped}");
    let (mut gates, a, b) = Gates::new(name, bits, dropped, bits.saturating_mul(2))?;
    let mut result = vec![Net::ZERO; 2 * bits];
    for (row, &b) in b.iter().enumerate() {
        let mut carry = Net::ZERO;
        for (column, &a) in (row..).zip(&a).filter(|&(column, _)| column >= dropped) {
            let product = gates.two(And, a, b);
            (result[column], carry) =
                gates.full_adder(FullAdder::Exact, result[column], product, carry);
        }
        result[row + bits] = carry;
    }
    gates.finish(&result)
}

/// Adds gates, and folds those with a constant input.
struct Gates {
    builder: Builder,
    count: usize,
}

impl Gates {
    /// With the operands.
    fn new(
        name: String,
        bits: usize,
        approximate: usize,
        most: usize,
    ) -> Result<(Self, Vec<Net>, Vec<Net>), Diagnostic> {
        if !(1..=MOST_BITS).contains(&bits) {
            return Err(Diagnostic::new(format!("an operand can have 1 to {MOST_BITS} bits")));
        }
        if approximate > most {
            return Err(Diagnostic::new(format!("at most {most} positions can be approximate")));
        }
        let mut builder = Builder::new(name);
        let [a, b] = ["a", "b"].map(|bus| {
            (0..bits).map(|position| builder.input(&format!("{bus}{position}"))).collect::<Vec<_>>()
        });
        Ok((Self { builder, count: 0 }, a, b))
    }

    fn gate(&mut self, function: Function, inputs: &[Net]) -> Net {
        self.count += 1;
        let output = self.builder.named_net(&format!("n{}", self.count));
        self.builder.gate(function, inputs, output);
        output
    }

    fn not(&mut self, a: Net) -> Net {
        a.as_constant().map_or_else(|| self.gate(Not, &[a]), |level| Net::constant(!level))
    }

    fn two(&mut self, function: Function, a: Net, b: Net) -> Net {
        let Some(level) = a.min(b).as_constant() else { return self.gate(function, &[a, b]) };
        match [false, true].map(|other| function.evaluate(&[level, other])) {
            [false, true] => a.max(b),
            [true, false] => self.not(a.max(b)),
            [always, _] => Net::constant(always),
        }
    }

    /// ab + c·either, where `either` is 1 if just one of a and b is, and 0 if none is.
    fn carry(&mut self, a: Net, b: Net, either: Net, c: Net) -> Net {
        let (generated, propagated) = (self.two(And, a, b), self.two(And, either, c));
        self.two(Or, generated, propagated)
    }

    fn full_adder(&mut self, cell: FullAdder, a: Net, b: Net, c: Net) -> (Net, Net) {
        // A gate that only an AND with c reads.
        let mut beside_c = |function| if c == Net::ZERO { c } else { self.two(function, a, b) };
        match cell {
            FullAdder::Axa1 => {
                let either = self.two(Or, a, b);
                let not_c = self.not(c);
                (c, if c == Net::ZERO { either } else { self.carry(a, b, either, not_c) })
            }
            FullAdder::Axa3 => {
                let same = beside_c(Xnor);
                let differ = self.not(same);
                (self.two(And, same, c), self.carry(a, b, differ, c))
            }
            FullAdder::Ama1 => {
                let same = beside_c(Xnor);
                let passed = self.two(And, a, c);
                (self.two(And, same, c), self.two(Or, b, passed))
            }
            FullAdder::Ama2 | FullAdder::Inxa3 => {
                let either = beside_c(if cell == FullAdder::Ama2 { Or } else { Xor });
                let carry = self.carry(a, b, either, c);
                (self.not(carry), carry)
            }
            FullAdder::Exact | FullAdder::Inxa1 => {
                let differ = self.two(Xor, a, b);
                let sum = self.two(Xor, differ, c);
                (sum, if cell == FullAdder::Exact { self.carry(a, b, differ, c) } else { c })
            }
        }
    }

    fn finish(mut self, result: &[Net]) -> Result<Netlist, Diagnostic> {
        for (position, &net) in result.iter().enumerate() {
            self.builder.output(&format!("s{position}"), net);
        }
        self.builder.finish()
    }
}
