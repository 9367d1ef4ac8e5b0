//! Slacks from the user's timing tool: on each line a register or one of its pins, and a time.

use std::collections::HashMap;
use std::path::Path;

use base::{Diagnostic, Source, words};
use netlist::Netlist;

use crate::Context;

/// In ns.
const PS: f64 = 1e-3;

/// Tools differ in their separators and escapes, and synthesis adds `_reg` to a register's name.
fn plain(name: &str) -> String {
    let name = name.replace(['\\', '"', '{', '}'], "").replace(['/', '|'], ".");
    name.strip_suffix("_reg").unwrap_or(&name).replace("_reg[", "[")
}

/// The fields of one line.
struct Row<'a> {
    fields: Vec<&'a str>,
    /// Whether only spaces part them, so that a title of several words is several fields.
    is_spaced: bool,
}

impl<'a> Row<'a> {
    /// Spreadsheets that separate by semicolons or tabs may have decimal commas.
    fn new(line: &'a str) -> Self {
        let separator = [';', '\t', ','].into_iter().find(|&separator| line.contains(separator));
        let mut fields: Vec<&str> = match separator {
            Some(separator) => {
                line.split(separator).map(|own| own.trim().trim_matches('"')).collect()
            }
            // Reports have remarks such as `(VIOLATED)`.
            None => line.split_whitespace().filter(|word| !word.starts_with('(')).collect(),
        };
        match separator {
            // Several tabs may only line the columns up.
            Some('\t') => fields.retain(|field| !field.is_empty()),
            _ => while fields.pop_if(|field| field.is_empty()).is_some() {},
        }
        Self { fields, is_spaced: separator.is_none() }
    }

    /// The first word that is no slack.
    fn name(&self, header: Option<Header>) -> &'a str {
        let field = self.fields.get(usize::from(header.is_some_and(|own| own.slack == 0)));
        field.and_then(|field| field.split_whitespace().next()).unwrap_or_default()
    }

    /// In ns.
    fn slack(&self, header: Option<Header>) -> Result<f64, &'static str> {
        let field = match header {
            None if self.fields.len() > 2 => {
                return Err("this line has several fields, and no header says which is the slack");
            }
            None => self.fields.get(1),
            Some(own) if own.slack + 1 == own.columns && self.is_spaced => self.fields.last(),
            Some(own)
                if self.fields.len() > own.columns
                    || self.is_spaced && self.fields.len() < own.columns =>
            {
                return Err("this line does not have the columns of the header");
            }
            Some(own) => self.fields.get(own.slack),
        };
        let unit = header.map_or(1.0, |own| own.unit);
        field.and_then(|field| time(field, unit)).ok_or("this line has no slack that is a number")
    }
}

/// What the titles of the columns say.
#[derive(Clone, Copy)]
struct Header {
    columns: usize,
    slack: usize,
    /// In ns.
    unit: f64,
}

impl Header {
    /// `None` if it is only a title, or leaves open which column is meant.
    fn new(line: &str) -> Option<Self> {
        let line = line.to_ascii_lowercase();
        let Row { fields: titles, is_spaced } = Row::new(&line);
        let slacks: Vec<usize> =
            (0..titles.len()).filter(|&at| titles[at].contains("slack")).collect();
        let [slack] = slacks[..] else { return None };
        let is_in_ps = line.split(|c: char| !c.is_ascii_alphabetic()).any(|word| word == "ps");
        // As in `Slack report`.
        let is_title = titles.len() == 1 || is_spaced && slack == 0;
        (!is_title).then_some(Self {
            columns: titles.len(),
            slack,
            unit: if is_in_ps { PS } else { 1.0 },
        })
    }
}

/// A number with its own unit, or else in this one. Both are in ns.
fn time(text: &str, unit: f64) -> Option<f64> {
    let with_unit = |(suffix, unit)| Some((text.strip_suffix(suffix)?, unit));
    let (number, unit) =
        [("ps", PS), ("ns", 1.0)].into_iter().find_map(with_unit).unwrap_or((text, unit));
    let number: f64 = number.trim().replace(',', ".").replace('−', "-").parse().ok()?;
    (!number.is_nan()).then_some(number * unit)
}

/// The flip-flops of each name that a timing tool may use.
fn by_plain_name(netlist: &Netlist) -> HashMap<String, Vec<usize>> {
    let names = (0..netlist.flip_flops().len()).map(|index| (netlist.flip_flop_name(index), index));
    let mut indices: HashMap<String, Vec<usize>> = HashMap::new();
    for (name, index) in names.chain(netlist.flip_flop_aliases()) {
        let name = plain(&name);
        if let Some((register, _)) = words::split_index(&name) {
            indices.entry(register.to_owned()).or_default().push(index);
        }
        indices.entry(name).or_default().push(index);
    }
    indices
}

/// The index and the slack of each flip-flop that is listed.
pub(super) fn read(
    path: &Path,
    netlist: &Netlist,
    context: &Context,
) -> Result<Vec<(usize, f64)>, Diagnostic> {
    const EXAMPLE: &str =
        "write a line such as `cpu/pc_reg[3]/Q 0.12` for each, or a header with one column `slack`";

    let source = Source::read(path)?;
    let indices = by_plain_name(netlist);
    let mut header = None;
    let mut slacks = Vec::new();
    let mut unknown = Vec::new();
    let lines = (1..).zip(source.text().lines().map(str::trim));
    for (number, line) in
        lines.filter(|(_, line)| !line.starts_with('#') && line.contains(char::is_alphanumeric))
    {
        let row = Row::new(line);
        let name = row.name(header);
        let without_pin = name.rsplit_once(['/', '|']).map_or(name, |(cell, _)| cell);
        let found = indices.get(&plain(name)).or(indices.get(&plain(without_pin)));
        match (found, row.slack(header)) {
            (Some(found), Ok(slack)) => slacks.extend(found.iter().map(|&index| (index, slack))),
            (None, Ok(_)) => unknown.push(name),
            (None, Err(_)) if line.to_ascii_lowercase().contains("slack") => {
                header = Header::new(line)
            }
            // A title.
            (None, Err(_)) if slacks.is_empty() => {}
            (_, Err(cause)) => return Err(source.problem(number, cause).with_help(EXAMPLE)),
        }
    }
    if slacks.is_empty() {
        return Err(source
            .problem(0, "the list names no flip-flop of the design")
            .with_help(EXAMPLE));
    }
    if !unknown.is_empty() {
        let names = words::some_names(unknown);
        context.warn(
            &source.problem(0, format!("passed over {names}, since no flip-flop is called so")),
        );
    }
    Ok(slacks)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry<'a>(header: &str, line: &'a str) -> Option<(&'a str, f64)> {
        let (header, row) = (Header::new(header), Row::new(line));
        Some((row.name(header), row.slack(header).ok()?))
    }

    #[test]
    fn lines_of_tools_and_spreadsheets_are_read() {
        for (header, line) in [
            ("", "q[1] -0.5"),
            ("", "\"q[1]\",\"-0.5\""),
            ("", "q[1];-0,5"),
            ("", "q[1]\t\t−0,5"),
            ("", "q[1] -500ps"),
            ("Endpoint Required Delay Actual Delay Slack", "q[1] (DFF) 1.0 1.5 -0.5 (VIOLATED)"),
            ("register,slack,fanout", "q[1],-0.5,12"),
            ("Slack report", "q[1] -0.5"),
            ("register slack fanout", "q[1] -0.5 12"),
            ("Slack (ps);From;To", "-500;q[1];r"),
        ] {
            assert_eq!(entry(header, line), Some(("q[1]", -0.5)), "{line}");
        }
        assert_eq!(plain(r"{u/pc_reg\[3\]}"), "u.pc[3]");
    }

    #[test]
    fn a_line_that_could_mean_two_slacks_is_refused() {
        for (header, line) in [
            ("", "q,0,25"),
            ("", "q 0.1 12"),
            ("name,slack", "q,0,25"),
            ("name,setup slack,hold slack", "q,0.1,0.2"),
            ("name slack fanout", "q 12"),
            ("", "q n/a"),
        ] {
            assert_eq!(entry(header, line), None, "{line}");
        }
    }
}
