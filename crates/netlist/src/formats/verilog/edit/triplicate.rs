//! Triplicates registers in the text of a module.
//!
//! The register keeps its name and becomes the voter's output, so nothing that reads it changes. Each
//! assignment to it becomes one to each replica. Where it would hold, the replicas take the vote.

use std::collections::BTreeMap;

use super::registers::{BlockText, DeclarationText, Edit};
use super::splice::{Splice, Splices, applied};
use super::tokens::Span;
use crate::writers::verilog::KEEP;

const REPLICAS: usize = 3;

/// The name of a replica, and the register's own, as they are written before a select.
fn replica(name: &str, replica: usize) -> String {
    spelt(&format!("{name}__tmr{replica}"))
}

fn spelt(name: &str) -> String {
    if name.starts_with('\\') { format!("{name} ") } else { name.to_owned() }
}

fn name_of<'t>(source: &'t str, edit: &Edit) -> &'t str {
    &source[edit.declaration.names[edit.position].name.clone()]
}

pub(super) fn registers(splices: &mut Splices, edits: &[&Edit]) {
    let mut declarations: BTreeMap<usize, Vec<&Edit>> = BTreeMap::new();
    let mut blocks: BTreeMap<usize, Vec<(&Edit, &BlockText)>> = BTreeMap::new();
    for &edit in edits {
        declarations.entry(edit.declaration.head.start).or_default().push(edit);
        for block in &edit.blocks {
            blocks.entry(block.keyword).or_default().push((edit, block));
        }
    }
    for edits in declarations.values() {
        let positions: Vec<usize> = edits.iter().map(|edit| edit.position).collect();
        make_wires(splices, &edits[0].declaration, &positions);
        declare_replicas(splices, &edits[0].declaration, &positions);
    }
    repeat_assignments(splices, edits);
    for block in blocks.values() {
        take_votes(splices, block);
        add_voters(splices, block);
    }
}

/// For each part of each register, an expression that is 1 if its replicas disagree.
pub(super) fn disagreements(source: &str, edit: &Edit) -> Vec<String> {
    let parts = edit.blocks.iter().flat_map(|block| &block.parts);
    let compare = |(part, _): &(String, bool)| {
        let [a, b, c] = [0, 1, 2].map(|index| replica(name_of(source, edit), index) + part);
        format!("({a} != {b} || {a} != {c})")
    };
    parts.map(compare).collect()
}

/// Lets a continuous assignment drive the names at these positions, and drops their start values.
fn make_wires(splices: &mut Splices, declaration: &DeclarationText, positions: &[usize]) {
    let source = splices.source;
    for name in positions.iter().map(|&position| &declaration.names[position]) {
        if name.end > name.dimensions_end {
            let is_escaped = source[name.name.clone()].starts_with('\\');
            splices.replace(name.dimensions_end..name.end, if is_escaped { " " } else { "" });
        }
    }
    let Some(keyword) = declaration.keyword.clone() else { return };
    let wire = if &source[keyword.clone()] == "reg" { "wire" } else { "wire signed [31:0]" };
    let as_wire = [Splice { span: keyword, text: wire.to_owned() }];
    let mut was_wire = false;
    for (position, name) in declaration.names.iter().enumerate() {
        let is_wire = positions.contains(&position);
        if is_wire == std::mem::replace(&mut was_wire, is_wire) {
            continue;
        }
        let Some(comma) = name.comma.clone() else {
            splices.list.extend(as_wire.clone());
            continue;
        };
        if !declaration.is_in_header {
            splices.replace(comma, ";");
        }
        let head = applied(source, declaration.head.clone(), &as_wire[..usize::from(is_wire)]);
        splices.insert(name.name.start, head + " ");
    }
}

fn declare_replicas(splices: &mut Splices, declaration: &DeclarationText, positions: &[usize]) {
    let source = splices.source;
    let mut items = Vec::new();
    for declared in positions.iter().map(|&position| &declaration.names[position]) {
        let (name, rest) =
            (&source[declared.name.clone()], &source[declared.name.end..declared.end]);
        let replicas = [0, 1, 2].map(|index| replica(name, index) + rest).join(", ");
        if declaration.is_anonymous {
            splices.insert(declared.name.start, replicas + ", ");
            continue;
        }
        let attributes = source[declaration.attributes.clone()].trim_start();
        let data_type = &source[declaration.data_type.clone()];
        items.push(format!("{KEEP}{attributes}{data_type} {replicas};"));
    }
    let indentation = splices.indentation(declaration.head.start);
    splices.add_after(declaration.end, indentation, &items);
}

fn repeat_assignments(splices: &mut Splices, edits: &[&Edit]) {
    // One assignment to a concatenation may have several of the registers.
    let mut statements: BTreeMap<(usize, usize, bool), Vec<&Span>> = BTreeMap::new();
    for own in edits.iter().flat_map(|edit| &edit.assignments) {
        let key = (own.statement.start, own.statement.end, own.is_in_list);
        statements.entry(key).or_default().push(&own.name);
    }
    for ((start, end, is_in_list), names) in statements {
        let copy = |index| {
            let renamed =
                |name: &&Span| Splice { span: name.end..name.end, text: format!("__tmr{index}") };
            applied(splices.source, start..end, &names.iter().map(renamed).collect::<Vec<_>>())
        };
        let copies: Vec<String> = (0..REPLICAS).map(copy).collect();
        let text = match is_in_list {
            true => copies.join(&splices.separator(start)),
            false => format!("begin {} end ", copies.join(" ")),
        };
        let is_spaced = splices.source[end..].starts_with(char::is_whitespace);
        splices.replace(start..end, if is_spaced { text.trim_end() } else { &text });
    }
}

/// Starts each clocked statement by giving the vote to the replicas that it may leave unassigned.
fn take_votes(splices: &mut Splices, block: &[(&Edit, &BlockText)]) {
    let mut statements: BTreeMap<usize, (&BlockText, Vec<String>)> = BTreeMap::new();
    for &(edit, own) in block {
        let name = name_of(splices.source, edit);
        for (part, _) in own.parts.iter().filter(|(_, may_hold)| *may_hold) {
            let take = |index| format!("{}{part} <= {}{part};", replica(name, index), spelt(name));
            let (_, lines) = statements.entry(own.clocked.start).or_insert((own, Vec::new()));
            lines.push([0, 1, 2].map(take).join(" "));
        }
    }
    for (own, lines) in statements.into_values() {
        match own.opening {
            Some((after, first)) => splices.add_after(after, splices.indentation(first), &lines),
            None => {
                let indentation = splices.indentation(own.clocked.start);
                let lines: String =
                    lines.iter().map(|line| format!("\n{indentation}  {line}")).collect();
                splices.insert(own.clocked.start, format!("begin{lines}\n{indentation}"));
                let is_spaced = splices.source[own.clocked.end..].starts_with(char::is_whitespace);
                splices.insert(own.clocked.end, if is_spaced { " end" } else { " end " });
            }
        }
    }
}

/// Voters stand beside their block, so that they exist under just the same parameters.
fn add_voters(splices: &mut Splices, block: &[(&Edit, &BlockText)]) {
    let mut voters = Vec::new();
    for &(edit, own) in block {
        let name = name_of(splices.source, edit);
        for (part, _) in &own.parts {
            let [a, b, c] = [0, 1, 2].map(|index| replica(name, index) + part);
            // Tools disagree on how bits may become an enumeration, but all can choose between two.
            let vote = match edit.declaration.is_typed {
                true => format!("{a} == {b} ? {a} : {c}"),
                false => format!("{a} & {b} | {a} & {c} | {b} & {c}"),
            };
            voters.push(format!("assign {}{part} = {vote};", spelt(name)));
        }
    }
    let own = block[0].1;
    if own.is_bare {
        splices.insert(own.whole.start, "begin ");
    }
    // Yosys merges equal flip-flops unless their block has this.
    splices.insert(own.keyword, "(* keep *) ");
    if own.is_bare {
        splices.insert(own.whole.end, format!(" {} end ", voters.join(" ")));
    } else {
        splices.add_after(own.whole.end, splices.indentation(own.whole.start), &voters);
    }
}
