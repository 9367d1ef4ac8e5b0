//! Which faulty results J are acceptable in each lane (section 4.1).

use crate::lanes::{Lanes, Values, short_values, values, vectorised};
use crate::problem::{FaultFree, Problem};
use crate::program::{Bit, Program, Word};
use crate::{Reference, Tolerance};

/// The groups of the program's outputs. Three for each range follow.
const COUNTS: usize = 0;
const RADIUS: usize = 1;
const CENTRE: usize = 2;
const FAULT_FREE: usize = 3;
const FIRST_RANGE: usize = 4;

pub struct Acceptance {
    program: Program,
    pub tolerance: Tolerance,
    signed: bool,
    result_width: usize,
}

/// J is acceptable from `low` to `low + span`. The centre, which is V, is at one of its ends, or
/// just above it; two ranges make a symmetric tolerance.
pub struct Range {
    /// In two's complement, and so wide that J − low cannot overflow.
    low: Vec<Lanes>,
    pub span: Vec<Lanes>,
    applies: Lanes,
    /// Where the distance from the centre is the radius less J − low, and not J − low itself.
    pub falls: Lanes,
    signed: bool,
}

/// The acceptable results of one block.
pub struct Targets {
    pub weights: Values,
    /// The largest acceptable distance from the centre: the divisor of Eq. 14.
    pub radius: Values,
    pub ranges: Vec<Range>,
}

impl Acceptance {
    pub fn new(problem: &Problem) -> Self {
        let options = problem.options;
        let tolerance = match (&options.reference, options.tolerance) {
            (Reference::Itself, Tolerance::Threshold | Tolerance::Symmetric) => Tolerance::AllRight,
            (_, tolerance) => tolerance,
        };
        let FaultFree { mut compiler, result, accurate, counts } = problem.fault_free();
        let centre = if tolerance == Tolerance::AllRight { result.clone() } else { accurate };
        let difference = compiler.subtract(&result, &centre);
        let radius = match tolerance {
            Tolerance::Within(distance) => Word::constant(distance),
            Tolerance::AllRight => Word::constant(0),
            _ => compiler.magnitude(&difference),
        };
        let span = radius.unsigned_bits().to_vec();
        let ranges = match tolerance {
            Tolerance::AllRight => vec![(centre.clone(), span, [Bit::ONE, Bit::ZERO])],
            Tolerance::Threshold => {
                let is_below = difference.sign();
                vec![(compiler.select(is_below, &centre, &result), span, [Bit::ONE, is_below])]
            }
            Tolerance::Symmetric | Tolerance::Within(_) => {
                let shorter = compiler.subtract(&radius, &Word::constant(1));
                let shorter = (0..span.len()).map(|position| shorter.bit(position)).collect();
                let flags = [compiler.any(&span), Bit::ONE];
                let below = (compiler.subtract(&centre, &radius), shorter, flags);
                vec![(centre.clone(), span, [Bit::ONE, Bit::ZERO]), below]
            }
        };
        let counts = [counts];
        let mut groups = vec![&counts[..], radius.unsigned_bits(), centre.bits(), result.bits()];
        for (low, span, flags) in &ranges {
            groups.extend([low.bits(), &span[..], &flags[..]]);
        }
        let program = compiler.finish(&groups).compact();
        let result_width = problem.network.outputs.len();
        Self { program, tolerance, signed: problem.is_result_signed(), result_width }
    }

    /// Whether AV has the full weight in Methods 1 and 2, so that they lose nothing without faults.
    pub fn accepts_fault_free(&self) -> bool {
        !matches!(self.tolerance, Tolerance::Within(_))
    }

    fn run(&self, inputs: &[Lanes]) -> Vec<Lanes> {
        let mut slots = self.program.new_slots();
        self.program.inputs_mut(&mut slots).copy_from_slice(inputs);
        self.program.run(&mut slots);
        slots
    }

    pub fn targets(&self, inputs: &[Lanes], mut weights: Values) -> Targets {
        let slots = self.run(inputs);
        let output = |group| self.program.output(group, &slots);
        output(COUNTS)[0].restrict(&mut weights);
        let range = |first| {
            let mut low = output(first);
            let mut span = output(first + 1);
            let flags = output(first + 2);
            while span.pop_if(|plane| !plane.any()).is_some() {}
            while matches!(&low[..], [.., below, top] if below == top) {
                low.pop();
            }
            let widest =
                low.len().max(span.len()).max(self.result_width + usize::from(!self.signed));
            low.resize(widest + 1, low[low.len() - 1]);
            Range { low, span, applies: flags[0], falls: flags[1], signed: self.signed }
        };
        let ranges = (FIRST_RANGE..self.program.outputs.len()).step_by(3).map(range).collect();
        Targets { weights, radius: values(&output(RADIUS)), ranges }
    }

    /// The centre and AV as numbers. They must be short.
    pub fn centre_and_fault_free(&self, inputs: &[Lanes]) -> [Values; 2] {
        let slots = self.run(inputs);
        [CENTRE, FAULT_FREE].map(|group| short_values(&self.program.output(group, &slots), true))
    }
}

impl Range {
    /// The lanes where J, whose bits are in the slots `result`, is in this range. There, `offset`
    /// becomes J − low; it has the length of `span`.
    #[inline(always)]
    pub fn admit(&self, slots: &[Lanes], result: &[u32], offset: &mut [Lanes]) -> Lanes {
        let sign = if self.signed { result[result.len() - 1] } else { 0 };
        let (mut borrow, mut beyond) = (Lanes::ZEROS, Lanes::ZEROS);
        for (position, &low) in self.low.iter().enumerate() {
            let differ = slots[*result.get(position).unwrap_or(&sign) as usize] ^ low;
            let bit = differ ^ borrow;
            borrow = borrow ^ (differ & (low ^ borrow));
            if let Some(&span) = self.span.get(position) {
                offset[position] = bit;
                beyond = beyond ^ ((bit ^ span) & (bit ^ beyond));
            } else {
                beyond = beyond | bit;
            }
        }
        self.applies & !beyond
    }
}

impl Targets {
    /// The lanes where the result in these slots is acceptable.
    pub fn accepted(&self, slots: &[Lanes], result: &[u32]) -> Lanes {
        vectorised(
            #[inline(always)]
            || {
                let mut accepted = Lanes::ZEROS;
                for range in &self.ranges {
                    accepted = accepted | range.admit(slots, result, &mut range.span.clone());
                }
                accepted
            },
        )
    }
}
