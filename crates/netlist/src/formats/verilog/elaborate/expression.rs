//! Expressions, with the widths and signs of IEEE 1364-2005, sections 5.4 and 5.5.

use base::limits;
use smallvec::{SmallVec, smallvec};

use super::Elaborator;
use crate::design::{Constant, WIDEST_PRODUCT, Word};
use crate::formats::verilog::Outcome;
use crate::formats::verilog::ast::{Expr, Selector};
use crate::formats::verilog::literal::{Level, Literal};
use crate::{Function, Net};

/// For each bit.
const ADDER_GATES: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) width: usize,
    pub(super) is_signed: bool,
}

impl Shape {
    const BIT: Self = Self::unsigned(1);

    const fn unsigned(width: usize) -> Self {
        Self { width, is_signed: false }
    }

    fn with(self, other: Self) -> Self {
        Self { width: self.width.max(other.width), is_signed: self.is_signed && other.is_signed }
    }

    pub(super) fn extend(self, mut word: Word) -> Word {
        if word.len() != self.width {
            let fill = word.last().copied().filter(|_| self.is_signed).unwrap_or(Net::ZERO);
            word.resize(self.width, fill);
        }
        word
    }

    fn word(self, value: i128) -> Word {
        (0..self.width).map(|bit| Net::constant(value >> bit.min(127) & 1 == 1)).collect()
    }
}

/// The value of a word of constants, if it fits in 64 bits and a sign.
fn as_integer(word: &[Net], is_signed: bool) -> Option<i128> {
    let start = -i128::from(is_signed && word.last() == Some(&Net::ONE));
    word.iter().rev().try_fold(start, |sum, net| {
        Some(2 * sum + i128::from(net.as_constant()?)).filter(|sum| sum.abs() <= 1 << 64)
    })
}

fn bitwise(operator: &str) -> (Function<'static>, bool) {
    match operator {
        "&" | "&&" => (Function::And, false),
        "~&" => (Function::And, true),
        "^" => (Function::Xor, false),
        "~^" | "^~" => (Function::Xor, true),
        _ => (Function::Or, matches!(operator, "~|" | "!")),
    }
}

impl<'a> Elaborator<'a, '_, '_> {
    /// The width and sign that an expression has by itself.
    pub(super) fn shape(&mut self, expr: &Expr<'a>) -> Outcome<Shape> {
        self.gates.steps += 4;
        let shape = match expr {
            Expr::Name(name) => return Ok(self.symbol(name).shape),
            Expr::Bit(..) => return Ok(Shape::BIT),
            Expr::Select(select) => Shape::unsigned(match &select.1 {
                Selector::Index(_) => 1,
                Selector::Range(left, right) => {
                    self.index(left)?.abs_diff(self.index(right)?) as usize + 1
                }
                Selector::Window { width, .. } => self.count(width)?,
            }),
            Expr::Literal(literal) => {
                Shape { width: literal.bits.len(), is_signed: literal.is_signed }
            }
            Expr::Concatenation(parts) => Shape::unsigned(
                parts.iter().map(|part| Ok(self.shape(part)?.width)).sum::<Outcome<_>>()?,
            ),
            Expr::Replication(parts) => {
                Shape::unsigned(self.count(&parts[0])?.saturating_mul(self.shape(&parts[1])?.width))
            }
            Expr::Unary(operation) => match operation.0 {
                "~" | "-" | "+" => self.shape(&operation.1)?,
                "$clog2" => Shape { width: 32, is_signed: true },
                cast @ ("$signed" | "$unsigned") => {
                    Shape { is_signed: cast == "$signed", ..self.shape(&operation.1)? }
                }
                _ => Shape::BIT,
            },
            Expr::Binary(operation) => match operation.0 {
                "<<" | ">>" | "<<<" | ">>>" | "**" => self.shape(&operation.1[0])?,
                "&&" | "||" | "==" | "!=" | "===" | "!==" | "<" | "<=" | ">" | ">=" => Shape::BIT,
                _ => self.common_shape(&operation.1)?,
            },
            Expr::Conditional(parts) => self.common_shape(&parts[1..])?,
        };
        self.check_width(shape.width).map(|()| shape)
    }

    pub(super) fn check_width(&self, width: usize) -> Outcome<()> {
        if width > limits::BUS_BITS {
            return Err(self.error(format!("this is past the limit of {} bits", limits::BUS_BITS)));
        }
        Ok(self.gates.module.check_size(width)?)
    }

    fn common_shape(&mut self, operands: &[Expr<'a>]) -> Outcome<Shape> {
        let start = Shape { width: 0, is_signed: true };
        operands.iter().try_fold(start, |shape, operand| Ok(shape.with(self.shape(operand)?)))
    }

    /// The nets of an expression at its own width.
    pub(super) fn own_value(&mut self, expr: &Expr<'a>) -> Outcome<Word> {
        match expr {
            Expr::Name(name) => self.read(name),
            &Expr::Bit(name, index) => self.read_part(name, index.into(), index.into()),
            _ => self.shape(expr).and_then(|shape| self.value(expr, shape)),
        }
    }

    /// The nets that an assignment to `width` bits takes from an expression.
    pub(super) fn assigned_value(&mut self, expr: &Expr<'a>, width: usize) -> Outcome<Word> {
        let own = self.shape(expr)?;
        let mut word = self.value(expr, Shape { width: width.max(own.width), ..own })?;
        word.truncate(width);
        Ok(word)
    }

    /// Whether any bit is 1.
    pub(super) fn truth(&mut self, expr: &Expr<'a>) -> Outcome<Net> {
        let word = self.own_value(expr)?;
        Ok(self.gates.reduce(Function::Or, &word))
    }

    /// The value of a constant expression, at least `width` bits wide.
    pub(super) fn constant(&mut self, expr: &Expr<'a>, width: usize) -> Outcome<Constant> {
        if let Expr::Literal(literal) = expr
            && (literal.spelling.is_some() || literal.bits.len() >= width && literal.is_known())
        {
            self.gates.steps += literal.bits.len() / 8;
            return Ok(literal.to_constant());
        }
        let own = self.shape(expr)?;
        let word = self.value(expr, Shape { width: width.max(own.width), ..own })?;
        if word.contains(&self.gates.floating) {
            return Err(self.unsupported("a parameter with z"));
        }
        let bits = word.iter().map(|net| net.as_constant()).collect::<Option<_>>();
        let bits =
            bits.ok_or_else(|| self.error("this must be a constant: is a parameter missing?"))?;
        let is_unknown = matches!(expr, Expr::Literal(literal) if literal.is_unknown());
        Ok(Constant { bits, is_signed: own.is_signed, spelling: None }.unknown_if(is_unknown))
    }

    pub(super) fn index(&mut self, expr: &Expr<'a>) -> Outcome<i32> {
        let Constant { bits, is_signed, .. } = self.constant(expr, 0)?;
        if bits.is_empty() {
            return Err(self.unsupported("a real number"));
        }
        let word: Word = bits.iter().copied().map(Net::constant).collect();
        // Like simulators, take a 32-bit result as an integer even if an operand was unsigned.
        let value =
            as_integer(&word, is_signed || word.len() == 32).and_then(|v| v.try_into().ok());
        value.ok_or_else(|| self.error("this index does not fit in 32 bits"))
    }

    fn count(&mut self, expr: &Expr<'a>) -> Outcome<usize> {
        self.index(expr)?.try_into().map_err(|_| self.error("a count or width is negative"))
    }

    /// The nets of an expression in a context that is at least as wide.
    fn value(&mut self, expr: &Expr<'a>, shape: Shape) -> Outcome<Word> {
        let word = match expr {
            Expr::Name(name) => self.read(name)?,
            Expr::Bit(name, index) => self.read_part(name, (*index).into(), (*index).into())?,
            Expr::Select(select) => self.select(select.0, &select.1)?,
            Expr::Literal(literal) => self.literal(literal, shape)?,
            Expr::Concatenation(parts) => {
                let mut word = Word::new();
                for part in parts.iter().rev() {
                    word.extend_from_slice(&self.own_value(part)?);
                }
                word
            }
            Expr::Replication(parts) => {
                self.own_value(&parts[1])?.repeat(self.count(&parts[0])?).into()
            }
            Expr::Unary(operation) => self.unary(operation.0, &operation.1, shape)?,
            Expr::Binary(operation) => self.binary(operation.0, &operation.1, shape)?,
            Expr::Conditional(parts) => match self.truth(&parts[0])? {
                Net::ONE => self.value(&parts[1], shape)?,
                Net::ZERO => self.value(&parts[2], shape)?,
                select => {
                    let pairs = self
                        .value(&parts[1], shape)?
                        .into_iter()
                        .zip(self.value(&parts[2], shape)?);
                    pairs.map(|(high, low)| self.gates.mux(select, low, high)).collect()
                }
            },
        };
        self.spend(shape.width)?;
        Ok(shape.extend(word))
    }

    fn literal(&mut self, literal: &Literal, shape: Shape) -> Outcome<Word> {
        if literal.bits.is_empty() {
            return Err(self.unsupported("a real number"));
        }
        self.unknowns += usize::from(literal.bits.contains(&Level::Unknown));
        let net = |&level| match level {
            Level::Floating => self.gates.floating,
            _ => Net::constant(level == Level::One),
        };
        let word = literal.bits.iter().map(net).collect();
        Ok(if literal.fills { Shape { is_signed: true, ..shape }.extend(word) } else { word })
    }

    fn select(&mut self, name: &'a str, selector: &Selector<'a>) -> Outcome<Word> {
        let (base, width, is_upward) = match selector {
            Selector::Range(left, right) => {
                let (left, right) = (self.index(left)?, self.index(right)?);
                return self.read_part(name, left.into(), right.into());
            }
            Selector::Index(index) => (index, 1, true),
            Selector::Window { base, width, is_upward } => (base, self.count(width)?, *is_upward),
        };
        let (range, shape) = (self.symbol(name).range, self.shape(base)?);
        let position = self.value(base, shape)?;
        let Some(base) = as_integer(&position, shape.is_signed) else {
            let is_plain = range.is_some_and(|range| range.right == 0 && range.left >= 0);
            if width != 1 || !is_plain || shape.is_signed || self.is_in_target {
                return Err(self.unsupported("this variable index"));
            }
            let word = self.read(name)?;
            self.spend(word.len())?;
            return Ok(smallvec![self.gates.pick(&word, &position)]);
        };
        let (base, reach) = (base.clamp(-1 << 40, 1 << 40) as i64, width as i64 - 1);
        let (low, high) = if is_upward { (base, base + reach) } else { (base - reach, base) };
        match range.is_some_and(|range| range.left < range.right) {
            true => self.read_part(name, low, high),
            false => self.read_part(name, high, low),
        }
    }

    fn unary(&mut self, operator: &str, operand: &Expr<'a>, shape: Shape) -> Outcome<Word> {
        let is_own = !matches!(operator, "~" | "-" | "+");
        let word = if is_own { self.own_value(operand)? } else { self.value(operand, shape)? };
        Ok(match operator {
            "+" | "$signed" | "$unsigned" => word,
            "~" => self.gates.invert(&word),
            "-" => self.gates.difference(&shape.word(0), &word),
            "$clog2" => {
                let value =
                    as_integer(&word, false).ok_or_else(|| self.unsupported("this `$clog2`"))?;
                shape.word((value.max(1) as u128).next_power_of_two().ilog2().into())
            }
            _ => smallvec![self.combine(operator, &word)],
        })
    }

    fn combine(&mut self, operator: &str, nets: &[Net]) -> Net {
        let (function, inverts) = bitwise(operator);
        let net = self.gates.reduce(function, nets);
        if inverts { self.gates.not(net) } else { net }
    }

    fn binary(&mut self, operator: &str, operands: &[Expr<'a>], shape: Shape) -> Outcome<Word> {
        match operator {
            "&&" | "||" => {
                // What follows `WIDTH > 4 &&` may name bits that do not exist.
                let (mut truths, decides) = (Word::new(), Net::constant(operator == "||"));
                for operand in operands {
                    if truths.last() != Some(&decides) {
                        truths.push(self.truth(operand)?);
                    }
                }
                return Ok(smallvec![self.combine(operator, &truths)]);
            }
            "==" | "!=" | "===" | "!==" | "<" | "<=" | ">" | ">=" => {
                return self.compare(operator, operands).map(|net| smallvec![net]);
            }
            "<<" | ">>" | "<<<" | ">>>" => return self.shift(operator, operands, shape),
            "/" | "%" | "**" => return self.constant_operation(operator, operands, shape),
            "*" if shape.width > WIDEST_PRODUCT => {
                return Err(
                    self.error(format!("a product is past the limit of {WIDEST_PRODUCT} bits"))
                );
            }
            "+" | "-" => {
                self.gates.module.check_size(ADDER_GATES * shape.width * operands.len())?
            }
            _ => self.gates.module.check_size(shape.width * operands.len())?,
        }
        let mut words = SmallVec::<[Word; 4]>::new();
        for operand in operands {
            words.push(self.value(operand, shape)?);
        }
        Ok(match operator {
            "+" => (words[1..].iter())
                .fold(words[0].clone(), |sum, word| self.gates.sum(&sum, word, Net::ZERO)),
            "-" => self.gates.difference(&words[0], &words[1]),
            "*" => self.gates.product(&words[0], &words[1]),
            _ => {
                let column = |bit: usize| words.iter().map(|word| word[bit]).collect::<Word>();
                (0..shape.width).map(|bit| self.combine(operator, &column(bit))).collect()
            }
        })
    }

    fn compare(&mut self, operator: &str, operands: &[Expr<'a>]) -> Outcome<Net> {
        let (shape, unknowns) = (self.common_shape(operands)?, self.unknowns);
        let (mut a, mut b) = (self.value(&operands[0], shape)?, self.value(&operands[1], shape)?);
        if self.unknowns > unknowns || a.iter().chain(&b).any(|&net| net == self.gates.floating) {
            return Err(self.unsupported("a comparison with x or z"));
        }
        if operator.starts_with(['=', '!']) {
            let differs = |(&a, &b)| self.gates.reduce(Function::Xor, &[a, b]);
            let differences: Word = a.iter().zip(&b).map(differs).collect();
            return Ok(
                self.combine(if operator.starts_with('=') { "~|" } else { "|" }, &differences)
            );
        }
        for top in [a.last_mut(), b.last_mut()].into_iter().flatten().filter(|_| shape.is_signed) {
            *top = self.gates.not(*top);
        }
        let (a, b) = if matches!(operator, ">=" | "<") { (a, b) } else { (b, a) };
        let at_least = self.gates.difference(&a, &b)[shape.width];
        Ok(if operator.ends_with('=') { at_least } else { self.gates.not(at_least) })
    }

    fn shift(&mut self, operator: &str, operands: &[Expr<'a>], shape: Shape) -> Outcome<Word> {
        let (mut word, amount) = (self.value(&operands[0], shape)?, self.own_value(&operands[1])?);
        let stages = amount.iter().filter(|net| net.as_constant().is_none()).count();
        self.gates
            .module
            .check_size(word.len() * stages.min(word.len().max(1).ilog2() as usize + 2))?;
        let sign = word.last().copied().filter(|_| operator == ">>>" && shape.is_signed);
        let turn = |word: &mut Word| operator.starts_with('<').then(|| word.reverse());
        turn(&mut word);
        word = self.gates.shift_down(word, &amount, sign.unwrap_or(Net::ZERO));
        turn(&mut word);
        Ok(word)
    }

    fn constant_operation(
        &mut self,
        operator: &str,
        operands: &[Expr<'a>],
        shape: Shape,
    ) -> Outcome<Word> {
        let second = if operator == "**" { self.shape(&operands[1])? } else { shape };
        let a = as_integer(&self.value(&operands[0], shape)?, shape.is_signed);
        let b = as_integer(&self.value(&operands[1], second)?, second.is_signed);
        let result = a.zip(b).and_then(|(a, b)| match operator {
            "/" => a.checked_div(b),
            "%" => a.checked_rem(b),
            _ => a.checked_pow(b.try_into().ok()?),
        });
        result
            .map(|value| shape.word(value))
            .ok_or_else(|| self.unsupported(&format!("this `{operator}`")))
    }
}
