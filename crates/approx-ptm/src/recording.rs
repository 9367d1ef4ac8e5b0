//! Operands that were recorded from an application.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use base::table::Dialect;
use base::{Diagnostic, Source};

use crate::ports::OperandInputs;

/// Rows of `a`, `b` and, for an adder that has one, the carry-in.
#[derive(Clone, Debug)]
pub struct Recording {
    source: Option<Arc<Source>>,
    /// Each with its line.
    rows: Vec<(u32, [Number; 3])>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Number {
    is_negative: bool,
    magnitude: u128,
    /// Hexadecimal and binary give the bits, and so the sign bit too.
    is_pattern: bool,
}

impl Number {
    fn parse(text: &str) -> Option<Self> {
        let digits = text.strip_prefix('-').unwrap_or(text);
        let (radix, rest) = match digits.split_at_checked(2) {
            Some(("0x" | "0X", rest)) => (16, rest),
            Some(("0b" | "0B", rest)) => (2, rest),
            _ => (10, digits),
        };
        let magnitude = u128::from_str_radix(rest, radix).ok().or_else(|| whole_float(digits))?;
        let is_negative = digits.len() < text.len() && magnitude > 0;
        Some(Self { is_negative, magnitude, is_pattern: radix != 10 && !is_negative })
    }

    fn fits(self, width: usize, signed: bool) -> bool {
        let needed = (128 - self.bits_before_sign().leading_zeros()) as usize;
        (signed || !self.is_negative) && needed + usize::from(signed && !self.is_pattern) <= width
    }

    /// In two's complement, a negative number is the inverse of this.
    fn bits_before_sign(self) -> u128 {
        self.magnitude - u128::from(self.is_negative)
    }

    fn bit(self, position: usize) -> bool {
        (position < 128 && (self.bits_before_sign() >> position) & 1 == 1) != self.is_negative
    }
}

/// As scripts write whole numbers: `12.0` or `1.2e+01`. `1.000` may be a thousand, and is refused.
fn whole_float(text: &str) -> Option<u128> {
    /// A spreadsheet shows a larger number with an exponent by dropping its last digits.
    const SHORT: f64 = 1e11;
    let is_grouped = text.split_once('.').is_some_and(|(_, rest)| rest.len() == 3);
    let value = text.parse::<f64>().ok().filter(|_| !is_grouped)?;
    ((0.0..SHORT).contains(&value) && value.fract() == 0.0).then_some(value as u128)
}

impl Recording {
    /// From `(a, b, carry-in)` in memory.
    pub fn new(rows: impl IntoIterator<Item = (i128, i128, bool)>) -> Self {
        let number = |value: i128| Number {
            is_negative: value < 0,
            magnitude: value.unsigned_abs(),
            is_pattern: false,
        };
        let rows = rows.into_iter().map(|(a, b, carry)| [a, b, carry.into()].map(number));
        Self { source: None, rows: (1..).zip(rows).collect() }
    }

    /// Reads rows of whole numbers: decimal, `0x…` or `0b…`, apart by commas, semicolons or
    /// blanks. A header may put the columns `a`, `b` and `cin` in any order. `#` starts a comment.
    ///
    /// # Errors
    /// Names the line that is not such a row.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        Self::parse(Source::read(path)?)
    }

    fn parse(source: Source) -> Result<Self, Diagnostic> {
        let (mut rows, mut columns) = (Vec::new(), Vec::new());
        // Words above a header are a title.
        let is_words = |text: &&str| cells(text).iter().all(|cell| Number::parse(cell).is_none());
        let mut top = source.text().lines().take_while(is_words);
        let title = top.position(|text| header(&cells(text)).is_some()).unwrap_or(0);
        for (line, text) in (1..).zip(source.text().lines()).skip(title) {
            let cells = cells(text);
            if cells.is_empty() || text.starts_with("sep=") {
                continue;
            }
            let refuse = |cause: &str| {
                source.problem(line, cause).with_help("each row is a, b and, if any, the carry-in")
            };
            if columns.is_empty() {
                let header = header(&cells);
                columns = header.clone().unwrap_or_else(|| (0..cells.len().clamp(2, 3)).collect());
                if header.is_some() {
                    continue;
                }
            }
            if cells.len() != columns.len() {
                return Err(refuse(&format!("this row does not have {} numbers", columns.len())));
            }
            let mut row = [Number::default(); 3];
            for (&column, cell) in columns.iter().zip(cells) {
                row[column] = Number::parse(&cell).ok_or_else(|| {
                    refuse(&format!("`{cell}` is not a whole number, nor is this a header `a,b`"))
                })?;
            }
            rows.push((line, row));
        }
        Ok(Self { source: Some(Arc::new(source)), rows })
    }

    /// The level of each of the circuit's inputs in each row, with equal rows together.
    pub(crate) fn levels(
        &self,
        operands: &OperandInputs,
        inputs: usize,
        signed: bool,
    ) -> Result<Vec<Vec<bool>>, Diagnostic> {
        let problem = |line: u32, cause: String| match &self.source {
            Some(source) => source.problem(line, cause),
            None => Diagnostic::new(format!("row {line}: {cause}")),
        };
        if self.rows.is_empty() {
            return Err(problem(0, "the recording has no operands".to_owned()));
        }
        if operands.groups().iter().map(|group| group.len()).sum::<usize>() < inputs {
            return Err(Diagnostic::new("a recording cannot drive inputs that are not operands"));
        }
        let roles = [("a", signed), ("b", signed), ("the carry-in", false)];
        let row_levels = |(line, row): &(u32, [Number; 3])| {
            let mut levels = vec![false; inputs];
            for ((number, bits), (name, signed)) in row.iter().zip(operands.groups()).zip(roles) {
                if !number.fits(bits.len(), signed) {
                    let width = bits.len();
                    let kind = if signed { "signed" } else { "unsigned" };
                    return Err(problem(*line, format!("{name} does not fit {width} {kind} bits")));
                }
                bits.iter().enumerate().for_each(|(at, &input)| levels[input] = number.bit(at));
            }
            Ok(levels)
        };
        let mut rows = self.rows.iter().map(row_levels).collect::<Result<Vec<_>, _>>()?;
        rows.sort_unstable();
        Ok(rows)
    }
}

/// The cells of a line, without its comment and the empty cells at its end.
fn cells(line: &str) -> Vec<Cow<'_, str>> {
    let text = match line.split_once('#') {
        Some((text, rest)) if !is_spreadsheet_error(rest) => text.trim(),
        _ => line.trim(),
    };
    // A spreadsheet that took a whole row for one cell saves it in one pair of quotes.
    let inside = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    let text = inside.filter(|inside| !inside.contains('"')).unwrap_or(text);
    let mut cells = match Dialect::of_line(text, 2) {
        Dialect::Blanks => {
            text.split_whitespace().map(|cell| cell.trim_matches('"').into()).collect()
        }
        dialect => dialect.cells(text),
    };
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// Whether what follows a `#` is such as `N/A` or `DIV/0!`. As a comment, it would hide its row.
fn is_spreadsheet_error(rest: &str) -> bool {
    let word = rest.split([',', ';', '\t', ' ', '"']).next().unwrap_or_default();
    let is_overflow = word.starts_with('#') && word.len() < rest.len() && !rest.contains(' ');
    let is_named = word.ends_with(['!', '?']) && !word.contains(char::is_lowercase);
    word == "N/A" || is_named || is_overflow
}

/// What each column holds, if the cells name `a` and `b`, and nothing twice.
fn header(cells: &[Cow<'_, str>]) -> Option<Vec<usize>> {
    let column = |cell: &Cow<'_, str>| match cell.to_lowercase().as_str() {
        "a" => Some(0),
        "b" => Some(1),
        "c" | "cin" | "carry_in" => Some(2),
        _ => None,
    };
    let columns: Vec<usize> = cells.iter().map(column).collect::<Option<_>>()?;
    (0..columns.len().max(2)).all(|wanted| columns.contains(&wanted)).then_some(columns)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, signed: bool) -> Result<Vec<Vec<bool>>, Diagnostic> {
        let operands = OperandInputs { a: vec![0, 1], b: vec![2, 3], ..OperandInputs::default() };
        Recording::parse(Source::new("x.csv", text))?.levels(&operands, 4, signed)
    }

    #[test]
    fn the_same_row_in_every_form() {
        for text in [
            "-2,1",
            "B;A\n1;-2;\n",
            "# note\n0x2 0b01\n\n",
            "Run of May,\n\na,b\n-2.0,1.000000e+00",
            "\"a\",\"b\"\n\"-2\", +1",
            "\"a\" \"b\"\n\"-2,1\"",
        ] {
            assert_eq!(read(text, true).unwrap(), [[false, true, true, false]], "{text}");
        }
    }

    #[test]
    fn a_bad_row_is_named() {
        for row in [
            "4,0",
            "-1,0",
            "1",
            "1,,1",
            "1.5,1",
            "1.000,1",
            "1,5;2,5",
            "1,1,1",
            "#DIV/0!,1",
            "#N/A,1",
            "###,1",
        ] {
            assert_eq!(read(&format!("0,0\n{row}"), false).unwrap_err().line(), Some(2), "{row}");
        }
        assert!(read("2,0", true).is_err() && read("a,b", false).is_err());
    }
}
