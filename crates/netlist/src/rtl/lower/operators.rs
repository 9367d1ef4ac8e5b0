//! Yosys's word-level operators, by the native reader's gates. Where Verilog gives x, as for a
//! division by 0 or an index beyond its word, they give 0.

use smallvec::smallvec;

use super::{Lowering, Origin, Outcome};
use crate::design::{Gates, WIDEST_PRODUCT, Word};
use crate::rtl::{Bit, Cell};
use crate::{Function, Net};

const BITWISE: &str = "$not $pos $buf $and $or $xor $xnor $reduce_and $reduce_or $reduce_xor \
    $reduce_xnor $reduce_bool $logic_not $logic_and $logic_or $eq $ne $eqx $nex $bweqx $mux $pmux \
    $bmux $demux $bwmux $tribuf";
const ARITHMETIC: &str = "$neg $add $sub $mul $div $mod $divfloor $modfloor $pow $lt $le $gt $ge \
    $shl $sshl $shr $sshr $shift $shiftx";
/// For each pair of bits of a product or a quotient.
const ARRAY_GATES: usize = 7;

/// Most cells of a netlist are one-bit gates, which are spared the search.
pub(super) fn is_among(kinds: &str, kind: &str) -> bool {
    kind.starts_with('$')
        && !kind.starts_with("$_")
        && kinds.split_ascii_whitespace().any(|known| known == kind)
}

pub(super) fn is_operator(kind: &str) -> bool {
    is_among(BITWISE, kind) || is_arithmetic(kind)
}

pub(super) fn is_arithmetic(kind: &str) -> bool {
    is_among(ARITHMETIC, kind)
}

fn extended(word: &[Net], width: usize, is_signed: bool) -> Word {
    let mut word = Word::from_slice(word);
    let fill = word.last().copied().filter(|_| is_signed).unwrap_or(Net::ZERO);
    word.resize(width, fill);
    word
}

impl Lowering<'_> {
    /// The nets of a cell's output.
    pub(super) fn operate(&mut self, index: usize) -> Outcome<Word> {
        let cell = &self.rtl.cells[index];
        let width = cell.pin("Y").len();
        if let Some(result) = self.comparison_with_x(cell) {
            return Ok(extended(&[result], width, false));
        }
        let select =
            self.word(cell.pin(if cell.kind == "$tribuf" { "EN" } else { "S" }), cell.at)?;
        // The side that a parameter rules out may be undriven, or close a loop.
        if let ("$mux", &[Net::ZERO | Net::ONE]) = (cell.kind.as_str(), &select[..]) {
            let word =
                self.word(cell.pin(if select[0] == Net::ONE { "B" } else { "A" }), cell.at)?;
            return Ok(extended(&word, width, false));
        }
        let read = if cell.kind == "$mux" { Self::arm } else { Self::net };
        let mut operand = |pin| -> Outcome<Word> {
            cell.pin(pin).iter().map(|&bit| read(self, bit, cell.at)).collect()
        };
        let (a, b) = (operand("A")?, operand("B")?);
        self.enter(Origin::Cell(index));
        self.check_cost(cell, &b)?;
        let word = match cell.kind.as_str() {
            "$mux" | "$pmux" | "$bmux" | "$demux" | "$bwmux" | "$tribuf" => {
                self.gates.multiplex(cell, &a, &b, &select)
            }
            "$shl" | "$sshl" | "$shr" | "$sshr" | "$shift" | "$shiftx" => {
                self.gates.shift(cell, &a, &b)
            }
            "$pow" => self.gates.power(cell, &a, &b),
            _ => self.gates.compute(cell, &a, &b),
        };
        Ok(extended(&word, width, false))
    }

    /// No signal is ever x or z, so `===` with one is false, and `==` is x.
    fn comparison_with_x(&mut self, cell: &Cell) -> Option<Net> {
        let is_odd = |bit: &Bit| matches!(self.drivers.root(*bit), Bit::UNKNOWN | Bit::FLOATING);
        let odd_places = |pin: &str| -> Vec<usize> {
            (0..)
                .zip(cell.pin(pin))
                .filter(|(_, bit)| is_odd(bit))
                .map(|(place, _)| place)
                .collect()
        };
        match cell.kind.as_str() {
            "$eqx" | "$nex" if odd_places("A") != odd_places("B") => {
                Some(Net::constant(cell.kind == "$nex"))
            }
            "$eq" | "$lt" | "$le" | "$gt" | "$ge" => {
                let is_literal = |bit: &Bit| matches!(*bit, Bit::UNKNOWN | Bit::FLOATING);
                let has_x = cell.pin("A").iter().chain(cell.pin("B")).any(is_literal);
                has_x.then(|| self.unknown(cell.at))
            }
            _ => None,
        }
    }

    fn check_cost(&self, cell: &Cell, b: &[Net]) -> Outcome<()> {
        let width = ["A", "B", "Y"].map(|pin| cell.pin(pin).len()).into_iter().max().unwrap_or(0);
        let rows = match cell.kind.as_str() {
            "$mul" => b.iter().filter(|&&net| net != Net::ZERO).count(),
            "$div" | "$mod" | "$divfloor" | "$modfloor" => width,
            "$pow" => {
                2 * width * b.iter().rposition(|&net| net != Net::ZERO).map_or(0, |top| top + 1)
            }
            _ => return self.gates.module.check_size(ARRAY_GATES * width),
        };
        if width > WIDEST_PRODUCT {
            let message = format!("a product is past the limit of {WIDEST_PRODUCT} bits");
            return Err(self.problem(cell.at, message));
        }
        self.gates.module.check_size(ARRAY_GATES * width * rows)
    }
}

impl Gates {
    pub(super) fn equal(&mut self, a: &[Net], b: &[Net]) -> Net {
        let width = a.len().max(b.len());
        let differences =
            self.each(Function::Xor, &extended(a, width, false), &extended(b, width, false));
        let differ = self.reduce(Function::Or, &differences);
        self.not(differ)
    }

    /// Whether `a >= b`. Against a constant this folds, as a check that an index is in range must.
    fn at_least(&mut self, a: &[Net], b: &[Net]) -> Net {
        a.iter().zip(b).fold(Net::ONE, |so_far, (&a, &b)| {
            match (a.as_constant(), b.as_constant()) {
                (_, Some(level)) => {
                    self.reduce(if level { Function::And } else { Function::Or }, &[a, so_far])
                }
                (Some(level), _) => {
                    let is_clear = self.not(b);
                    self.reduce(
                        if level { Function::Or } else { Function::And },
                        &[is_clear, so_far],
                    )
                }
                _ => {
                    let differ = self.reduce(Function::Xor, &[a, b]);
                    self.mux(differ, so_far, a)
                }
            }
        })
    }

    fn each(&mut self, function: Function, a: &[Net], b: &[Net]) -> Word {
        a.iter().zip(b).map(|(&a, &b)| self.reduce(function, &[a, b])).collect()
    }

    fn mux_words(&mut self, select: Net, low: &[Net], high: &[Net]) -> Word {
        low.iter().zip(high).map(|(&low, &high)| self.mux(select, low, high)).collect()
    }

    fn negate_if(&mut self, condition: Net, word: &[Net]) -> Word {
        if condition == Net::ZERO {
            return word.into();
        }
        let negative = self.difference(&extended(&[], word.len(), false), word);
        self.mux_words(condition, word, &negative)
    }

    fn compute(&mut self, cell: &Cell, a: &[Net], b: &[Net]) -> Word {
        let kind = cell.kind.as_str();
        let is_signed = cell.flag("A_SIGNED") && (b.is_empty() || cell.flag("B_SIGNED"));
        let both = |width: usize| (extended(a, width, is_signed), extended(b, width, is_signed));
        let (x, y) = both(cell.pin("Y").len());
        let common = a.len().max(b.len());
        let bit = match kind {
            "$not" => return self.invert(&x),
            "$neg" => return self.negate_if(Net::ONE, &x),
            "$and" => return self.each(Function::And, &x, &y),
            "$or" => return self.each(Function::Or, &x, &y),
            "$xor" => return self.each(Function::Xor, &x, &y),
            "$xnor" | "$bweqx" => {
                let differences = self.each(Function::Xor, &x, &y);
                return self.invert(&differences);
            }
            "$add" => return self.sum(&x, &y, Net::ZERO),
            "$sub" => return self.difference(&x, &y),
            "$mul" => return self.product(&x, &y),
            "$div" | "$mod" | "$divfloor" | "$modfloor" => {
                let (x, y) = both(common.max(x.len()));
                return self.divide(kind, &x, &y, is_signed);
            }
            "$reduce_and" => self.reduce(Function::And, a),
            "$reduce_xor" | "$reduce_xnor" => self.reduce(Function::Xor, a),
            "$logic_and" | "$logic_or" => {
                let truths = [a, b].map(|word| self.reduce(Function::Or, word));
                self.reduce(if kind == "$logic_or" { Function::Or } else { Function::And }, &truths)
            }
            "$eq" | "$eqx" | "$ne" | "$nex" => {
                let (x, y) = both(common);
                let differences = self.each(Function::Xor, &x, &y);
                self.reduce(Function::Or, &differences)
            }
            "$ge" | "$lt" | "$le" | "$gt" => {
                let (mut x, mut y) = both(common);
                for top in [x.last_mut(), y.last_mut()].into_iter().flatten().filter(|_| is_signed)
                {
                    *top = self.not(*top);
                }
                let (x, y) = if matches!(kind, "$ge" | "$lt") { (x, y) } else { (y, x) };
                self.at_least(&x, &y)
            }
            _ => self.reduce(Function::Or, a),
        };
        let inverts =
            matches!(kind, "$reduce_xnor" | "$logic_not" | "$eq" | "$eqx" | "$lt" | "$gt");
        smallvec![if inverts { self.not(bit) } else { bit }]
    }

    /// Long division of two words of one width.
    fn divide(&mut self, kind: &str, a: &[Net], b: &[Net], is_signed: bool) -> Word {
        let sign = |word: &[Net]| word.last().copied().filter(|_| is_signed).unwrap_or(Net::ZERO);
        let (dividend, divisor) = (self.negate_if(sign(a), a), self.negate_if(sign(b), b));
        // The remainder is below the divisor, so it needs no more bits than that has.
        let used = divisor.iter().rposition(|&net| net != Net::ZERO).map_or(0, |top| top + 1);
        let divisor = extended(&divisor[..used], used + 1, false);
        let mut remainder = extended(&[], used, false);
        let mut quotient = dividend.clone();
        for (digit, &next) in quotient.iter_mut().zip(&dividend).rev() {
            remainder.insert(0, next);
            let reduced = self.difference(&remainder, &divisor);
            *digit = reduced[used + 1];
            remainder = self.mux_words(*digit, &remainder[..used], &reduced);
        }
        let signs_differ = self.reduce(Function::Xor, &[sign(a), sign(b)]);
        let is_inexact = self.reduce(Function::Or, &remainder);
        let rounds_down = match kind.ends_with("floor") {
            true => self.reduce(Function::And, &[signs_differ, is_inexact]),
            false => Net::ZERO,
        };
        let (result, correction) = match kind.starts_with("$div") {
            true => (self.negate_if(signs_differ, &quotient), smallvec![Net::ONE; a.len()]),
            false => {
                (self.negate_if(sign(a), &extended(&remainder, a.len(), false)), Word::from(b))
            }
        };
        let correction = self.each(Function::And, &correction, &vec![rounds_down; a.len()]);
        let result = self.sum(&result, &correction, Net::ZERO);
        let is_defined = self.reduce(Function::Or, b);
        self.each(Function::And, &result, &vec![is_defined; a.len()])
    }

    /// By squaring. With a negative exponent, only a base of 1 or -1 gives other than 0.
    fn power(&mut self, cell: &Cell, a: &[Net], b: &[Net]) -> Word {
        let width = cell.pin("Y").len().max(a.len());
        let base = extended(a, width, cell.flag("A_SIGNED"));
        let one = extended(&[Net::ONE], width, false);
        let used = b.iter().rposition(|&net| net != Net::ZERO).map_or(0, |top| top + 1);
        let mut result = one.clone();
        for &bit in b[..used].iter().rev() {
            result = self.product(&result, &result);
            if bit != Net::ZERO {
                let larger = self.product(&result, &base);
                result = self.mux_words(bit, &result, &larger);
            }
        }
        let is_negative = b.last().copied().filter(|_| cell.flag("B_SIGNED")).unwrap_or(Net::ZERO);
        let is_one = self.equal(&base, &one);
        let is_minus_one =
            if cell.flag("A_SIGNED") { self.reduce(Function::And, &base) } else { Net::ZERO };
        let is_positive = self.not(is_negative);
        let is_whole = self.reduce(Function::Or, &[is_positive, is_one, is_minus_one]);
        self.each(Function::And, &result, &vec![is_whole; width])
    }

    fn shift_up(&mut self, mut word: Word, amount: &[Net]) -> Word {
        word.reverse();
        word = self.shift_down(word, amount, Net::ZERO);
        word.reverse();
        word
    }

    fn shift(&mut self, cell: &Cell, a: &[Net], amount: &[Net]) -> Word {
        let is_signed = cell.flag("A_SIGNED") && cell.kind != "$shiftx";
        let word = extended(a, a.len().max(cell.pin("Y").len()), is_signed);
        match cell.kind.as_str() {
            "$shl" | "$sshl" => self.shift_up(word, amount),
            "$sshr" if let Some(&sign) = word.last().filter(|_| is_signed) => {
                self.shift_down(word, amount, sign)
            }
            "$shift" | "$shiftx"
                if let Some(&sign) = amount.last().filter(|_| cell.flag("B_SIGNED")) =>
            {
                let down = self.shift_down(word.clone(), amount, Net::ZERO);
                if sign == Net::ZERO {
                    return down;
                }
                let back = self.negate_if(Net::ONE, amount);
                let up = self.shift_up(word, &back);
                self.mux_words(sign, &down, &up)
            }
            _ => self.shift_down(word, amount, Net::ZERO),
        }
    }

    fn multiplex(&mut self, cell: &Cell, a: &[Net], b: &[Net], select: &[Net]) -> Word {
        let width = cell.pin("Y").len();
        match cell.kind.as_str() {
            "$bmux" => self.select(a, width, select),
            "$demux" => {
                let selects = self.decode(select, width / a.len().max(1));
                let pairs =
                    selects.iter().flat_map(|&select| a.iter().map(move |&net| [select, net]));
                pairs.map(|pair| self.reduce(Function::And, &pair)).collect()
            }
            "$bwmux" => {
                let inputs = select.iter().zip(a).zip(b);
                inputs.map(|((&select, &low), &high)| self.mux(select, low, high)).collect()
            }
            "$tribuf" => {
                let enable = select.first().copied().unwrap_or(Net::ZERO);
                self.mux_words(enable, &vec![self.floating; width], a)
            }
            // The highest select wins, as the first item of the `case` that it came from would.
            _ => (select.iter().zip(b.chunks(width.max(1))))
                .fold(a.into(), |low: Word, (&select, high)| self.mux_words(select, &low, high)),
        }
    }
}
