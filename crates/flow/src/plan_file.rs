//! Lists of flip-flops that `harden` writes and `verify` reads: a name or a pattern on each line.

use std::collections::HashMap;
use std::path::Path;

use base::{Diagnostic, NameIndex, Pattern, Source, files};

const HEADER: &str = "# upset plan, version ";
/// Starts the line of a net whose logic is copied. To the first release it is a comment.
const COPIED: &str = "# copies of the net ";
/// The same for a memory whose upsets must be detected, and need not be masked.
const CHECKED: &str = "# parity of the memory ";
const VERSION: u32 = 1;

/// Writes each section's names under a comment. Empty sections are left out.
pub fn write(
    path: &Path,
    sections: &[(&str, Vec<&str>)],
    copied_nets: &[String],
    checked_memories: &[&str],
) -> Result<(), Diagnostic> {
    files::write(path, |out| {
        writeln!(out, "{HEADER}{VERSION}")?;
        for (title, names) in sections.iter().filter(|(_, names)| !names.is_empty()) {
            writeln!(out, "# {title}")?;
            names.iter().try_for_each(|name| writeln!(out, "{name}"))?;
        }
        checked_memories.iter().try_for_each(|name| writeln!(out, "{CHECKED}{name}"))?;
        copied_nets.iter().try_for_each(|net| writeln!(out, "{COPIED}{net}"))
    })
}

/// What a plan asks for.
#[derive(Default)]
pub struct Plan {
    /// Whether it lists each flip-flop.
    pub listed: Vec<bool>,
    pub copied_nets: Vec<String>,
    pub checked_memories: Vec<String>,
}

/// `names` are those of the design's flip-flops, and `aliases` their other names.
pub fn read(
    path: &Path,
    names: &[String],
    aliases: &[(String, usize)],
) -> Result<Plan, Diagnostic> {
    let source = Source::read(path)?;
    let places: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
    let index = NameIndex::new(names);
    let alias_index = NameIndex::new(aliases.iter().map(|(name, _)| name));
    let mut plan = Plan { listed: vec![false; names.len()], ..Plan::default() };
    for (number, line) in (1..).zip(source.text().lines().map(str::trim)) {
        if let Some(&place) = places.get(line) {
            plan.listed[place] = true;
        } else if line.strip_prefix(HEADER).is_some_and(|version| version != VERSION.to_string()) {
            return Err(source.problem(number, "a later release of upset wrote this plan"));
        } else if let Some(net) = line.strip_prefix(COPIED) {
            plan.copied_nets.push(net.to_owned());
        } else if let Some(memory) = line.strip_prefix(CHECKED) {
            plan.checked_memories.push(memory.to_owned());
        } else if !line.is_empty() && !line.starts_with('#') {
            let pattern = Pattern::new(line);
            let mut matched = index.matching(&pattern);
            if matched.is_empty() {
                matched.extend(alias_index.matching(&pattern).into_iter().map(|at| aliases[at].1));
            }
            if matched.is_empty() {
                return Err(source.problem(number, "the original has no flip-flop of this name"));
            }
            matched.into_iter().for_each(|place| plan.listed[place] = true);
        }
    }
    if !plan.listed.contains(&true)
        && plan.copied_nets.is_empty()
        && plan.checked_memories.is_empty()
    {
        let problem = source.problem(0, "the plan is empty, so any design would pass");
        return Err(problem.with_help("list the flip-flops that must be protected"));
    }
    Ok(plan)
}
