//! Pairs the ports of two designs by their names.

use std::collections::VecDeque;

use base::words;
use netlist::{Signal, triplicated_names};
use rustc_hash::FxHashMap;

use crate::{Diagnostic, Error};

/// For each of `these`, the one of `those` with its name. Repeated names pair up in order. A writer
/// replaces the characters that its format forbids, so the rest pair up by letters and digits.
pub(super) fn pair_by_name(these: &[Signal], those: &[Signal]) -> Vec<Option<usize>> {
    let spellings: [fn(&str) -> String; 2] =
        [str::to_owned, |name| name.replace(|c: char| !c.is_ascii_alphanumeric(), "_")];
    let mut partners = vec![None; these.len()];
    let mut is_taken = vec![false; those.len()];
    for spell in spellings {
        let mut by_name: FxHashMap<String, VecDeque<usize>> = FxHashMap::default();
        for (index, signal) in those.iter().enumerate().filter(|&(index, _)| !is_taken[index]) {
            by_name.entry(spell(&signal.name)).or_default().push_back(index);
        }
        for (signal, partner) in these.iter().zip(&mut partners).filter(|(_, p)| p.is_none()) {
            *partner = by_name.get_mut(&spell(&signal.name)).and_then(VecDeque::pop_front);
            partner.inspect(|&index| is_taken[index] = true);
        }
    }
    partners
}

/// How the outputs of two designs belong together, by their indices.
pub(super) struct Outputs {
    /// One of the original's, and the hardened design's. If that has it three times, each is a pair.
    pub(super) pairs: Vec<(usize, usize)>,
    /// Those that only the hardened design has, such as an alarm.
    pub(super) added: Vec<usize>,
}

/// Some formats cannot repeat a port's name, so a writer extends it. Such outputs pair in order.
pub(super) fn pair_outputs(
    original: &[Signal],
    hardened: &[Signal],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Outputs, Error> {
    let partners = pair_by_name(original, hardened);
    let mut is_free = vec![true; hardened.len()];
    partners.iter().flatten().for_each(|&index| is_free[index] = false);
    let mut free: Vec<usize> = (0..hardened.len()).filter(|&index| is_free[index]).collect();
    let mut pairs = Vec::new();
    let mut renamed = Vec::new();
    for (own, (signal, partner)) in original.iter().zip(partners).enumerate() {
        let find =
            |name: &String| free.iter().copied().find(|&index| hardened[index].name == *name);
        let copies =
            || triplicated_names(&signal.name).find_map(|names| names.iter().map(find).collect());
        let longer = || {
            let index = free.iter().find(|&&index| hardened[index].name.contains(&signal.name))?;
            renamed.push(&signal.name);
            Some(vec![*index])
        };
        let Some(others) = partner.map(|partner| vec![partner]).or_else(copies).or_else(longer)
        else {
            return Err(Error::input(format!(
                "only the original has the output `{}`",
                signal.name
            )));
        };
        if partner.is_none() {
            free.retain(|index| !others.contains(index));
        }
        pairs.extend(others.into_iter().map(|other| (own, other)));
    }
    // A new black box, or a port that a pad implies, is part of the design's function.
    let strangers =
        free.iter().map(|&index| &hardened[index]).filter(|own| !own.is_port || own.is_implied);
    let names = words::some_names(strangers.map(|signal| &signal.name));
    if !names.is_empty() {
        return Err(Error::input(format!("only the hardened design has the outputs {names}")));
    }
    if !renamed.is_empty() {
        let names = words::some_names(renamed);
        warnings.push(Diagnostic::new(format!("the outputs {names} are matched to longer names")));
    }
    Ok(Outputs { pairs, added: free })
}
