//! What separates the cells of a table. Every reader of tables guesses it here.

use std::borrow::Cow;

/// What separates the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// This byte, with quotes around a cell that holds it.
    Separator(u8),
    /// Any run of blanks, as people type tables. Quotes mean nothing.
    Blanks,
}

impl Dialect {
    /// Plain CSV.
    pub const COMMAS: Self = Self::Separator(b',');
    /// CSV from countries that write `0,5`.
    pub const SEMICOLONS: Self = Self::Separator(b';');

    /// Semicolons and tabs come before commas, so that `1,5;2,5` is two numbers and not three
    /// cells. Blanks come after those, since `a, b` has one too.
    const CANDIDATES: [Self; 5] = [
        Self::SEMICOLONS,
        Self::Separator(b'\t'),
        Self::COMMAS,
        Self::Blanks,
        Self::Separator(b'|'),
    ];

    /// The first dialect in which the text `fits` what the reader knows of it.
    pub fn guess(mut fits: impl FnMut(Self) -> bool) -> Option<Self> {
        Self::CANDIDATES.into_iter().find(|&dialect| fits(dialect))
    }

    /// The dialect of a line that has at least so many cells. Without one, it is `Blanks`.
    pub fn of_line(line: &str, fewest_cells: usize) -> Self {
        Self::guess(|dialect| dialect.cells(line).len() >= fewest_cells).unwrap_or(Self::Blanks)
    }

    /// The cells of one line, without the spaces and quotes around them.
    pub fn cells(self, line: &str) -> Vec<Cow<'_, str>> {
        let Self::Separator(separator) = self else {
            return line.split_whitespace().map(Cow::from).collect();
        };
        // Starting a CSV reader costs far more than splitting a line, and few lines need one.
        if !line.contains('"') {
            return line.split(char::from(separator)).map(|cell| cell.trim().into()).collect();
        }
        let record = records(line, separator).next().unwrap_or_default();
        record.iter().map(|cell| unquoted(cell).to_owned().into()).collect()
    }
}

/// The records of a text. One can span lines, inside quotes.
pub(super) fn records(text: &str, separator: u8) -> impl Iterator<Item = csv::StringRecord> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true);
    // The text is UTF-8 in memory and rows may differ in length, so no record can fail.
    builder.from_reader(text.as_bytes()).into_records().flatten()
}

/// People type a space before the opening quote, where the format does not allow one.
pub(super) fn unquoted(cell: &str) -> &str {
    let inside = || cell.strip_prefix(' ')?.trim().strip_prefix('"')?.strip_suffix('"');
    inside().unwrap_or(cell).trim()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_split_in_its_own_dialect() {
        for line in ["1,5;x", "1,5\tx", "\"1,5\", x", "\"1,5\",\"x\"", " 1,5 ; \"x\""] {
            assert_eq!(Dialect::of_line(line, 2).cells(line), ["1,5", "x"], "{line}");
        }
        assert_eq!(Dialect::of_line("a b 0,5", 3), Dialect::Blanks);
        assert_eq!(Dialect::of_line("| | 0.5", 3), Dialect::Blanks);
        assert_eq!(Dialect::of_line("a|b|0.5", 3), Dialect::Separator(b'|'));
    }
}
