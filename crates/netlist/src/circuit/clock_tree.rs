//! Follows a clock forwards through buffers, inverters and gates.

use rustc_hash::FxHashMap;

use crate::{Control, Function, Gate, Net, Netlist};

/// How a net follows a clock input.
#[derive(Clone, Copy, Debug)]
pub(super) struct Branch {
    /// The index of that input among the roots.
    pub(super) root: usize,
    pub(super) inverted: bool,
    /// The last gate on the way, in `ClockTree::gatings`.
    gating: Option<usize>,
}

/// A gate that lets the clock through while its other inputs allow it.
#[derive(Debug)]
pub(super) struct Gating {
    pub(super) conditions: Vec<Control>,
    /// The level of the root at which the gate ignores those inputs.
    pub(super) deaf_at: bool,
    earlier: Option<usize>,
    /// The number of gatings from the root up to this one.
    depth: usize,
}

pub(super) struct ClockTree {
    branches: FxHashMap<Net, Branch>,
    gatings: Vec<Gating>,
}

impl ClockTree {
    pub(super) fn grow(netlist: &Netlist, roots: &[Net]) -> Self {
        let mut tree = Self { branches: FxHashMap::default(), gatings: Vec::new() };
        for (root, net) in roots.iter().enumerate() {
            tree.branches.insert(*net, Branch { root, inverted: false, gating: None });
        }
        // Few gates are on a clock, and this table finds them faster than the map would.
        let mut is_clock = vec![false; netlist.net_count()];
        roots.iter().for_each(|net| is_clock[net.index()] = true);
        for gate in netlist.gate_order.iter().filter(|_| !roots.is_empty()) {
            let gate = netlist.gate(*gate);
            if gate.inputs.iter().any(|net| is_clock[net.index()]) {
                let branch = tree.through(gate);
                is_clock[gate.output.index()] = branch.is_some();
                tree.branches.extend(branch.map(|branch| (gate.output, branch)));
            }
        }
        tree
    }

    fn through(&mut self, gate: Gate) -> Option<Branch> {
        let mut clocked = gate.inputs.iter().filter_map(|&net| Some((net, self.branch(net)?)));
        let (Some((clock, mut branch)), None) = (clocked.next(), clocked.next()) else {
            return None;
        };
        let (literals, value) = as_product(gate)?;
        let (on_clock, conditions): (Vec<_>, Vec<_>) =
            literals.into_iter().partition(|literal| literal.net == clock);
        let passing_level = on_clock.first()?.active;
        if !conditions.is_empty() {
            let deaf_at = passing_level == branch.inverted;
            let depth = 1 + branch.gating.map_or(0, |earlier| self.gatings[earlier].depth);
            (depth <= base::limits::NESTING).then_some(())?;
            self.gatings.push(Gating { conditions, deaf_at, earlier: branch.gating, depth });
            branch.gating = Some(self.gatings.len() - 1);
        }
        branch.inverted ^= passing_level != value;
        Some(branch)
    }

    pub(super) fn branch(&self, net: Net) -> Option<Branch> {
        self.branches.get(&net).copied()
    }

    /// The gates between the root and a branch.
    pub(super) fn gatings(&self, branch: Branch) -> impl Iterator<Item = &Gating> {
        let at = |index: Option<usize>| Some(&self.gatings[index?]);
        std::iter::successors(at(branch.gating), move |gating| at(gating.earlier))
    }
}

/// The gate as one product of literals, and its output while all of them hold.
pub(super) fn as_product(gate: Gate) -> Option<(Vec<Control>, bool)> {
    let all = |active| gate.inputs.iter().map(|&net| Control { net, active }).collect();
    Some(match gate.function {
        Function::And | Function::Buf => (all(true), true),
        Function::Nand | Function::Not => (all(true), false),
        Function::Or => (all(false), false),
        Function::Nor => (all(false), true),
        Function::Cover(cover) => {
            let literals = |cube: &[Option<bool>]| -> Vec<Control> {
                let wanted = gate.inputs.iter().zip(cube);
                wanted
                    .filter_map(|(&net, level)| Some(Control { net, active: (*level)? }))
                    .collect()
            };
            let cubes: Vec<_> = cover.cubes().map(literals).collect();
            match &cubes[..] {
                [only] => (only.clone(), cover.value()),
                // A sum of single literals is the product of their opposites, inverted.
                _ if cubes.iter().all(|cube| cube.len() == 1) => {
                    let opposite = |c: &Control| Control { net: c.net, active: !c.active };
                    (cubes.iter().flatten().map(opposite).collect(), !cover.value())
                }
                _ => return None,
            }
        }
        _ => return None,
    })
}
