//! Which module each cell belongs to.

use std::collections::{BTreeMap, VecDeque};

use netlist::{Net, Netlist};
use rustc_hash::FxHashMap;

use crate::hardening::{Part, Parts};

/// The names of the modules, and for each cell the index of its own.
pub(super) fn modules(design: &Netlist, parts: &Parts) -> (Vec<String>, Vec<usize>) {
    let mut paths: Vec<String> =
        design.cells().map(|(_, cell)| design.scope(cell.scope).path.clone()).collect();
    if paths.iter().all(String::is_empty) {
        recover(design, parts, &mut paths);
    }
    let mut indices: BTreeMap<&str, usize> = paths.iter().map(|path| (path.as_str(), 0)).collect();
    indices.values_mut().zip(0..).for_each(|(index, number)| *index = number);
    let name = |&path: &&str| if path.is_empty() { design.name() } else { path }.to_owned();
    (indices.keys().map(name).collect(), paths.iter().map(|path| indices[path.as_str()]).collect())
}

/// A flattened design keeps its hierarchy only in its names, and synthesis keeps only those of the
/// registers. So logic goes with the nearest flip-flop that it feeds, and else by its name.
fn recover(design: &Netlist, parts: &Parts, paths: &mut [String]) {
    let mut is_placed = vec![false; paths.len()];
    for (index, flip_flop) in design.flip_flops().iter().enumerate() {
        paths[flip_flop.cell().index()] = path_in(&design.flip_flop_name(index));
        is_placed[flip_flop.cell().index()] = true;
    }
    let mut drivers: FxHashMap<Net, &Part> = FxHashMap::default();
    for part in &parts.parts {
        drivers.extend(part.drives.iter().map(|&net| (net, part)));
    }
    let mut queue: VecDeque<&Part> =
        parts.parts.iter().filter(|part| is_placed[part.cell.index()]).collect();
    while let Some(reader) = queue.pop_front() {
        for &driver in reader.reads.iter().filter_map(|net| drivers.get(net)) {
            if !std::mem::replace(&mut is_placed[driver.cell.index()], true) {
                paths[driver.cell.index()] = paths[reader.cell.index()].clone();
                queue.push_back(driver);
            }
        }
    }
    for part in parts.parts.iter().filter(|part| !is_placed[part.cell.index()]) {
        let name = design.cell_name(part.cell).or(part.drives.first().map(|&n| design.net_name(n)));
        paths[part.cell.index()] = path_in(&name.unwrap_or_default());
    }
}

/// Synthesis makes up names with dots too, and those have a `$`.
fn path_in(name: &str) -> String {
    let path = name.rsplit_once('.').map_or("", |(path, _)| path);
    if path.contains('$') { String::new() } else { path.to_owned() }
}
