//! Faults as people tabulate them.

use std::path::Path;

use base::Source;
use base::table::Dialect;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Faults;
use crate::{Error, Machine};

impl Faults {
    /// Reads the weights of faulty symbols from a CSV file: a matrix whose header names the faulty
    /// symbols and whose rows start with the right one, or the columns `right,faulty,weight`.
    /// Semicolons, tabs or spaces may stand for the commas.
    pub fn read_symbols(path: impl AsRef<Path>, machine: &Machine) -> Result<Self, Error> {
        let alphabet = machine.alphabet();
        let names = (0..alphabet.size()).map(|symbol| (alphabet.name(symbol), symbol));
        let lower = names
            .clone()
            .filter(|_| alphabet.is_biological())
            .map(|(name, symbol)| (name.to_lowercase(), symbol));
        parse(&Source::read(path.as_ref())?, &names.chain(lower).collect(), "symbol")
    }

    /// The same for faulty states, by name.
    pub fn read_states(path: impl AsRef<Path>, machine: &Machine) -> Result<Self, Error> {
        let names = (0..machine.state_count()).map(|state| (machine.state_name(state), state));
        parse(&Source::read(path.as_ref())?, &names.collect(), "state")
    }
}

fn parse(source: &Source, numbers: &FxHashMap<String, usize>, noun: &str) -> Result<Faults, Error> {
    let (rows, dialect) = rows(source);
    let Some(((header_line, header), rows)) =
        rows.split_first().filter(|table| !table.1.is_empty())
    else {
        return Err(source.problem(0, "the table of faults needs a header and some rows").into());
    };
    let number = |name: &str, line| {
        numbers
            .get(name)
            .copied()
            .ok_or_else(|| source.problem(line, format!("the machine has no {noun} `{name}`")))
    };
    let column = |name: &str| header.iter().position(|cell| cell.eq_ignore_ascii_case(name));
    let list_columns = column("right").zip(column("faulty")).zip(column("weight"));
    // A matrix laid out with spaces has nothing in its corner.
    let faulty_names =
        &header[usize::from(list_columns.is_some() || header.len() >= rows[0].1.len())..];

    let has_decimal_commas = dialect != Dialect::COMMAS
        && rows.iter().flat_map(|row| &row.1).any(|text| has_decimal_comma(text));
    let mut entries = Vec::new();
    let mut seen = FxHashSet::default();
    for &(line, ref cells) in rows {
        if cells.len() != faulty_names.len() + 1 {
            return Err(source
                .problem(line, format!("this row needs {} cells", faulty_names.len() + 1))
                .into());
        }
        let mut add = |right, faulty, text: &str| {
            let weight = match text {
                "" | "-" if list_columns.is_none() => Some(0.0),
                _ if text.contains(',') && !has_decimal_commas && !text.starts_with("0,") => None,
                _ if has_decimal_commas && may_be_thousands(text, '.') => None,
                _ => text
                    .replace(',', ".")
                    .parse()
                    .ok()
                    .filter(|weight: &f64| weight.is_finite() && *weight >= 0.0),
            };
            let wanted = || {
                source
                    .problem(line, format!("`{text}` is not a weight: write a number such as 0.25"))
            };
            entries.push((right, faulty, weight.ok_or_else(wanted)?));
            if seen.insert((right, faulty)) {
                Ok(())
            } else {
                Err(source.problem(line, "this fault is given twice"))
            }
        };
        if let Some(((right, faulty), weight)) = list_columns {
            add(number(&cells[right], line)?, number(&cells[faulty], line)?, &cells[weight])?;
        } else {
            for (faulty, weight) in faulty_names.iter().zip(&cells[1..]) {
                let help = "the header names the faulty ones, or is right,faulty,weight";
                let faulty =
                    number(faulty, *header_line).map_err(|problem| problem.with_help(help))?;
                add(number(&cells[0], line)?, faulty, weight)?;
            }
            let right = number(&cells[0], line)?;
            if !seen.contains(&(right, right)) {
                let cause = format!("the matrix has a row for `{}`, but no column", cells[0]);
                return Err(source.problem(line, cause).into());
            }
        }
    }
    Ok(Faults::Weights(entries))
}

/// As `1,250` may be, with a comma for the mark.
fn may_be_thousands(text: &str, mark: char) -> bool {
    text.split_once(mark).is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len()) && whole != "0" && rest.len() == 3
    })
}

fn has_decimal_comma(text: &str) -> bool {
    text.contains(',')
        && !may_be_thousands(text, ',')
        && text.replace(',', ".").parse::<f64>().is_ok()
}

type Rows = Vec<(u32, Vec<String>)>;

/// The rows from the header on, with their lines, and their dialect.
fn rows(source: &Source) -> (Rows, Dialect) {
    let is_blank = |text: &str| text.trim_matches([',', ';', '\t', ' ']).is_empty();
    let lines = (1..).zip(source.text().lines()).filter(|line| {
        !is_blank(line.1) && !line.1.starts_with("# ") && !line.1.starts_with("sep=")
    });
    // A title may stand first, so the last row shows the dialect. Both forms have three cells there.
    let last = lines.clone().last().map_or("", |line| line.1);
    let dialect = Dialect::of_line(last, 3);
    let cells = |text| dialect.cells(text).into_iter().map(String::from).collect::<Vec<_>>();
    let is_title =
        |row: &(u32, Vec<String>)| row.1.iter().filter(|cell| !cell.is_empty()).count() < 2;
    let mut rows: Rows =
        lines.map(|(line, text)| (line, cells(text))).skip_while(is_title).collect();
    // Spreadsheets add empty columns.
    while !rows.is_empty() && rows.iter().all(|row| row.1.last().is_some_and(String::is_empty)) {
        rows.iter_mut().for_each(|row| _ = row.1.pop());
    }
    (rows, dialect)
}
