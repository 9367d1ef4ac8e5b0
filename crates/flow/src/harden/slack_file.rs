//! Slacks from the user's timing tool: on each line a register or one of its pins, and a number.

use std::collections::HashMap;
use std::path::Path;

use base::{Diagnostic, Source, words};
use netlist::Netlist;

use crate::Context;

/// Tools differ in their separators and escapes, and synthesis adds `_reg` to a register's name.
fn plain(name: &str) -> String {
    let name = name.replace(['\\', '"', '{', '}'], "").replace(['/', '|'], ".");
    name.strip_suffix("_reg").unwrap_or(&name).replace("_reg[", "[")
}

/// A line's name and slack. Spreadsheets that separate by semicolons or tabs may have decimal commas.
fn entry(line: &str) -> Option<(&str, f64)> {
    let separators: &[char] =
        if line.contains([';', '\t']) { &[';', '\t', ' '] } else { &[',', ' '] };
    let mut fields =
        line.split(separators).map(|field| field.trim_matches('"')).filter(|f| !f.is_empty());
    let name = fields.next()?;
    let mut numbers =
        fields.filter_map(|field| field.replace(',', ".").replace('−', "-").parse::<f64>().ok());
    Some((name, numbers.next_back().filter(|slack| !slack.is_nan())?))
}

/// The index and the slack of each flip-flop that is listed.
pub(super) fn read(
    path: &Path,
    netlist: &Netlist,
    context: &Context,
) -> Result<Vec<(usize, f64)>, Diagnostic> {
    let source = Source::read(path)?;
    let names = (0..netlist.flip_flops().len()).map(|index| (netlist.flip_flop_name(index), index));
    let mut indices: HashMap<String, Vec<usize>> = HashMap::new();
    for (name, index) in names.chain(netlist.flip_flop_aliases()) {
        let name = plain(&name);
        if let Some((register, _)) = words::split_index(&name) {
            indices.entry(register.to_owned()).or_default().push(index);
        }
        indices.entry(name).or_default().push(index);
    }

    let mut slacks = Vec::new();
    let mut unknown = Vec::new();
    let lines = (1..).zip(source.text().lines().map(str::trim));
    let lines =
        lines.filter(|(_, line)| !line.starts_with('#') && line.contains(char::is_alphanumeric));
    for (position, (number, line)) in lines.enumerate() {
        let Some((name, slack)) = entry(line) else {
            if position == 0 || line.to_ascii_lowercase().contains("slack") {
                continue;
            }
            return Err(source.problem(number, "this line has no name and slack"));
        };
        let without_pin = name.rsplit_once(['/', '|']).map_or(name, |(cell, _)| cell);
        match indices.get(&plain(name)).or(indices.get(&plain(without_pin))) {
            Some(found) => slacks.extend(found.iter().map(|&index| (index, slack))),
            None => unknown.push(name),
        }
    }
    if slacks.is_empty() {
        let problem = source.problem(0, "the list names no flip-flop of the design");
        return Err(problem.with_help("write a line such as `cpu/pc_reg[3]/Q 0.12` for each"));
    }
    if !unknown.is_empty() {
        let names = words::some_names(unknown);
        context.warn(
            &source.problem(
                0,
                format!("{names} are no flip-flops of the design, and are passed over"),
            ),
        );
    }
    Ok(slacks)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_of_tools_and_spreadsheets_are_read() {
        for line in [
            "q[1] -0.5",
            "\"q[1]\",\"-0.5\"",
            "q[1];-0,5",
            "q[1]\t−0,5",
            "q[1] (DFF) 1.0 1.5 -0.5 (VIOLATED)",
        ] {
            assert_eq!(entry(line), Some(("q[1]", -0.5)), "{line}");
        }
        assert_eq!(plain(r"{u/pc_reg\[3\]}"), "u.pc[3]");
    }
}
