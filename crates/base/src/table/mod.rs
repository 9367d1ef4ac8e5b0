//! Tables as spreadsheets save them: any common separator, title rows, blank rows, and numbers in
//! local spellings.

mod dialect;

pub use dialect::Dialect;

use crate::{Diagnostic, Source};

/// The header is looked for among so many rows.
const MOST_TITLE_ROWS: usize = 50;

/// The rows under a header.
#[derive(Debug)]
pub struct Table<'a> {
    source: &'a Source,
    dialect: Dialect,
    header: Row,
    rows: Vec<Row>,
}

/// One row that is not blank.
#[derive(Debug)]
pub struct Row {
    /// Where it starts, counted from 1.
    pub line: u32,
    cells: Vec<String>,
}

impl Row {
    /// A cell without the spaces around it. One past the end of a short row is empty.
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.cells.iter().position(|cell| cell.eq_ignore_ascii_case(name))
    }
}

impl<'a> Table<'a> {
    /// Reads the table whose header has the `required` columns, in any order and letter case.
    pub fn parse(source: &'a Source, required: &[&str]) -> Result<Self, Diagnostic> {
        let is_header = |row: &Row| required.iter().all(|name| row.position(name).is_some());
        let has_header =
            |dialect| rows(source, dialect).take(MOST_TITLE_ROWS).any(|r| is_header(&r));
        let dialect = Dialect::guess(has_header).unwrap_or(Dialect::COMMAS);
        let mut all = rows(source, dialect).skip_while(|row| !is_header(row));
        let Some(header) = all.next() else {
            let message = format!("no row names the columns {}", required.join(", "));
            return Err(source.problem(1, message).with_help("start the table with that header"));
        };
        // Tables that were pasted together repeat their header.
        let rows: Vec<Row> = all.filter(|row| row.cells != header.cells).collect();
        if let Some(row) = rows.iter().find(|row| row.cells.len() > header.cells.len()) {
            let problem = source.problem(row.line, "this row has more cells than the header");
            return Err(problem.with_help("put quotes around a cell that holds the separator"));
        }
        let table = Self { source, dialect, header, rows };
        required.iter().try_for_each(|name| table.column(name).map(drop))?;
        Ok(table)
    }

    /// The rows.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The position of a column, if there is one of that name.
    pub fn column(&self, name: &str) -> Result<Option<usize>, Diagnostic> {
        if self.header.cells.iter().filter(|cell| cell.eq_ignore_ascii_case(name)).count() > 1 {
            return Err(self.source.problem(self.header.line, format!("two columns are `{name}`")));
        }
        Ok(self.header.position(name))
    }

    /// A column's numbers, one for each row. Whether `1,250` has a decimal comma is decided by the
    /// rest of the column, and is refused if that does not tell.
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>, Diagnostic> {
        let readings = |row: &Row| [number(row.text(column), '.'), number(row.text(column), ',')];
        let all: Vec<[Option<f64>; 2]> = self.rows.iter().map(readings).collect();
        let is_possible = [0, 1].map(|mark| all.iter().all(|both| both[mark].is_some()));
        let has_comma = self.rows.iter().any(|row| row.text(column).contains(','));
        // Only where commas are not separators can `1.250` be meant as a thousand and more.
        let uses_commas = self.dialect == Dialect::SEMICOLONS
            && self
                .rows
                .iter()
                .flat_map(|row| &row.cells)
                .any(|cell| number(cell, '.').is_none() && number(cell, ',').is_some());
        let differing = self.rows.iter().zip(&all).find(|(_, [point, comma])| point != comma);
        let name = self.header.text(column);
        let mark = match (is_possible, differing) {
            ([true, true], Some(_)) if uses_commas => 1,
            ([true, true], Some((row, _))) if has_comma => {
                let message = format!("the {name} `{}` can be read in two ways", row.text(column));
                let help = "write it with a decimal point and no thousands separator";
                return Err(self.source.problem(row.line, message).with_help(help));
            }
            ([true, _], _) => 0,
            ([_, true], _) => 1,
            _ => {
                let unreadable = all.iter().position(|both| *both == [None, None]);
                let at = unreadable.or(all.iter().position(|both| both[0].is_none()));
                let row = &self.rows[at.unwrap_or(0)];
                let message = match (row.text(column), unreadable) {
                    ("", _) => format!("the {name} is missing"),
                    (text, Some(_)) => format!("the {name} `{text}` is not a number"),
                    (text, None) => format!("the {name} `{text}` is not spelled like the others"),
                };
                return Err(self.source.problem(row.line, message));
            }
        };
        Ok(all.iter().filter_map(|both| both[mark]).collect())
    }
}

/// There are none if blanks separate them, since the names in these tables may hold blanks.
fn rows(source: &Source, dialect: Dialect) -> impl Iterator<Item = Row> {
    let text = source.text();
    let records = match dialect {
        Dialect::Separator(separator) => Some(dialect::records(text, separator)),
        Dialect::Blanks => None,
    };
    records.into_iter().flatten().filter_map(move |record| {
        // A record's position is before the empty lines that precede it.
        let start = record.position()?;
        let skipped =
            text.as_bytes()[start.byte() as usize..].iter().take_while(|&&byte| byte == b'\n');
        let line = (start.line() + skipped.count() as u64) as u32;
        let mut cells: Vec<String> =
            record.iter().map(|cell| dialect::unquoted(cell).to_owned()).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        let is_comment = matches!(&cells[..], [only] if only.starts_with('#'));
        (!cells.is_empty() && !is_comment).then_some(Row { line, cells })
    })
}

/// A finite number with this decimal mark, thousands in groups of three, and perhaps a `%`.
fn number(text: &str, decimal: char) -> Option<f64> {
    let (text, divisor) = text.strip_suffix('%').map_or((text, 1.0), |rest| (rest.trim(), 100.0));
    let (whole, rest) = text.split_at(text.find([decimal, 'e', 'E']).unwrap_or(text.len()));
    let is_grouping = |c: char| matches!(c, '.' | ',' | '\'' | '’') || c.is_whitespace();
    let groups: Vec<&str> = whole.split(is_grouping).collect();
    let first = groups[0].trim_start_matches(['+', '-']);
    let is_grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && !rest.contains(['e', 'E'])
        && groups[1..].iter().all(|group| group.len() == 3);
    if groups.len() > 1 && !is_grouped || decimal == ',' && rest.contains('.') {
        return None;
    }
    let value: f64 = (groups.concat() + &rest.replacen(decimal, ".", 1)).parse().ok()?;
    value.is_finite().then_some(value / divisor)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn costs(text: &str) -> Result<Vec<f64>, Diagnostic> {
        let source = Source::new("t.csv", text);
        let table = Table::parse(&source, &["name", "cost"])?;
        table.numbers(table.column("cost")?.unwrap())
    }

    #[test]
    fn every_spelling_gives_the_same_numbers() {
        for text in [
            "name,cost\na,1250\nb,0.5\n",
            "sep=;\nOptions;;\n\nCost ; NAME;\n1.250;a;\n;;\n0,5;b;\n",
            "name\tcost\na\t1 250\n# note\nb\t50%",
            "name, \"cost\"\n\"a,\nb\",\"1,250\"\nb,5.0E-01\n",
        ] {
            assert_eq!(costs(text), Ok(vec![1250.0, 0.5]), "{text}");
        }
    }

    #[test]
    fn doubt_is_refused_with_its_line() {
        for (rows, line, words) in [
            ("a,\"1,250\"\n", 2, "two ways"),
            ("a,1\n\nb,0,5\n", 4, "more cells"),
            ("a,1\nb,\n", 3, "missing"),
            ("a,inf\n", 2, "not a number"),
            ("a,0.5\nb,\"0,5\"\n", 3, "like the others"),
        ] {
            let problem = costs(&format!("name,cost\n{rows}")).unwrap_err();
            assert!(problem.line() == Some(line) && problem.message().contains(words), "{problem}");
        }
    }
}
