//! The sections of an AIGER file, as numbers.

use base::{Diagnostic, Source, limits};
use rustc_hash::FxHashMap;

/// A binary file lists no inputs, so its size does not bound their number.
const MOST_INPUTS: usize = limits::BUS_BITS;

/// The literals of an entry, and its line.
pub(super) type Entry = ([usize; 3], u32);

#[derive(Default)]
pub(super) struct Sections {
    pub(super) largest_literal: usize,
    pub(super) inputs: Vec<Entry>,
    /// The latch, its next value and its reset value.
    pub(super) latches: Vec<Entry>,
    pub(super) outputs: Vec<Entry>,
    pub(super) bad_states: Vec<Entry>,
    pub(super) ands: Vec<Entry>,
    /// Constraints, justice and fairness properties.
    pub(super) other_properties: usize,
    /// By the letter of the section and the position in it.
    pub(super) symbols: FxHashMap<(u8, usize), String>,
}

struct Cursor<'a> {
    source: &'a Source,
    rest: &'a [u8],
    line: u32,
    largest_literal: usize,
}

/// `source` gives messages their file name, and their text if the file is ASCII.
pub(super) fn parse(source: &Source, bytes: &[u8]) -> Result<Sections, Diagnostic> {
    let mut cursor = Cursor { source, rest: bytes, line: 0, largest_literal: 0 };
    let (binary, [m, i, l, o, a, b, c, j, f]) = cursor.header()?;
    cursor.largest_literal = 2 * m + 1;
    let mut sections = Sections { other_properties: c + j + f, ..Sections::default() };
    sections.largest_literal = cursor.largest_literal;
    if binary {
        sections.inputs = (1..=i).map(|variable| ([2 * variable, 0, 0], 0)).collect();
        for (variable, ([next, reset, _], line)) in (i + 1..).zip(cursor.entries(l, 1, 2, "latch")?)
        {
            sections.latches.push(([2 * variable, next, reset], line));
        }
    } else {
        sections.inputs = cursor.entries(i, 1, 1, "input")?;
        sections.latches = cursor.entries(l, 2, 3, "latch")?;
    }
    sections.outputs = cursor.entries(o, 1, 1, "output")?;
    sections.bad_states = cursor.entries(b, 1, 1, "bad state")?;
    cursor.entries(c, 1, 1, "constraint")?;
    cursor.largest_literal = bytes.len();
    let sizes = cursor.entries(j, 1, 1, "justice property")?;
    cursor.largest_literal = 2 * m + 1;
    cursor.entries(sizes.iter().map(|(size, _)| size[0]).sum(), 1, 1, "justice literal")?;
    cursor.entries(f, 1, 1, "fairness property")?;
    sections.ands = match binary {
        true => (i + l + 1..=i + l + a).map(|v| cursor.binary_and(v)).collect::<Result<_, _>>()?,
        false => cursor.entries(a, 3, 3, "and-gate")?,
    };
    let counts = [(b'i', i), (b'l', l), (b'o', o), (b'b', b), (b'c', c), (b'j', j), (b'f', f)];
    sections.symbols = cursor.symbols(&counts)?;
    Ok(sections)
}

impl<'a> Cursor<'a> {
    fn problem(&self, message: impl AsRef<str>) -> Diagnostic {
        self.source.problem(self.line, message)
    }

    fn next_line(&mut self) -> Option<&'a [u8]> {
        let end = self.rest.iter().position(|&byte| byte == b'\n');
        let line;
        (line, self.rest) = self.rest.split_at(end.map_or(self.rest.len(), |end| end + 1));
        self.line += 1;
        (!line.is_empty()).then(|| line.trim_ascii())
    }

    fn header(&mut self) -> Result<(bool, [usize; 9]), Diagnostic> {
        let line = self.next_line().unwrap_or_default();
        let mut counts = [0; 9];
        let (kind, numbers) = line.split_at_checked(3).unwrap_or_default();
        if !matches!(kind, b"aig" | b"aag") || read_numbers(numbers, &mut counts) < Some(5) {
            return Err(self.problem("an AIGER file starts with `aig` or `aag`, then M I L O A"));
        }
        let [m, i, l, _, a, ..] = counts;
        let fault = if counts.iter().any(|&count| count > limits::NETS) || i > MOST_INPUTS {
            format!("is past the limit of {} items or {MOST_INPUTS} inputs", limits::NETS)
        } else if counts[2..].iter().sum::<usize>() > self.rest.len() {
            "announces more than the file holds: it is cut off or damaged".to_owned()
        } else if m < i + l + a {
            "has fewer variables than inputs, latches and gates".to_owned()
        } else {
            return Ok((kind == b"aig", counts));
        };
        Err(self.problem(format!("the header {fault}")).quoting(&String::from_utf8_lossy(line)))
    }

    fn entries(
        &mut self,
        count: usize,
        fewest: usize,
        most: usize,
        what: &str,
    ) -> Result<Vec<Entry>, Diagnostic> {
        let entry = |_| {
            let Some(line) = self.next_line() else {
                return Err(self.problem(format!("the file is cut off before its last {what}")));
            };
            let mut literals = [0; 3];
            if read_numbers(line, &mut literals[..most]) < Some(fewest) {
                return Err(self.problem(format!("this is not a well-formed {what}")));
            }
            if literals.iter().any(|&literal| literal > self.largest_literal) {
                return Err(self.problem(format!("this {what} is beyond the header's maximum")));
            }
            Ok((literals, self.line))
        };
        (0..count).map(entry).collect()
    }

    fn binary_and(&mut self, variable: usize) -> Result<Entry, Diagnostic> {
        let mut operand = |from: usize| {
            let length = self.rest.iter().take(5).position(|byte| byte & 0x80 == 0)? + 1;
            let digits = self.rest.split_off(..length)?.iter().rev();
            from.checked_sub(digits.fold(0, |sum, byte| sum << 7 | usize::from(byte & 0x7f)))
        };
        let operands = operand(2 * variable).and_then(|high| Some([high, operand(high)?]));
        let [high, low] = operands.ok_or_else(|| {
            self.source.problem(0, format!("the file is cut off or damaged at gate {variable}"))
        })?;
        Ok(([2 * variable, high, low], 0))
    }

    fn symbols(
        &mut self,
        counts: &[(u8, usize)],
    ) -> Result<FxHashMap<(u8, usize), String>, Diagnostic> {
        let mut symbols = FxHashMap::default();
        while let Some(line) = self.next_line() {
            let (kind, rest) = match line {
                [] => continue,
                [b'c', rest @ ..] if !rest.first().is_some_and(u8::is_ascii_digit) => break,
                [kind, rest @ ..] => (*kind, String::from_utf8_lossy(rest)),
            };
            let symbol = rest.split_once([' ', '\t']).and_then(|(position, name)| {
                let position: usize = position.parse().ok()?;
                let exists = counts.iter().any(|&(of, count)| of == kind && position < count);
                exists.then(|| ((kind, position), name.trim().to_owned()))
            });
            let problem = || self.problem("this names nothing that the header announced");
            let (key, name) = symbol.ok_or_else(problem)?;
            symbols.insert(key, name);
        }
        Ok(symbols)
    }
}

/// Fills the start of `numbers`, and returns how many there were.
fn read_numbers(line: &[u8], numbers: &mut [usize]) -> Option<usize> {
    let mut count = 0;
    for word in str::from_utf8(line).ok()?.split_ascii_whitespace() {
        let is_number = word.bytes().all(|byte| byte.is_ascii_digit());
        *numbers.get_mut(count)? = is_number.then(|| word.parse().unwrap_or(usize::MAX))?;
        count += 1;
    }
    Some(count)
}
