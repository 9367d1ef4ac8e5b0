//! Removes what the parser made and nothing uses, such as the upper bits of `count + 1`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowering;
use super::storage::Element;
use crate::ir::ids::Location;
use crate::{CellId, Net};

impl Lowering<'_> {
    /// Keeps the gates and stored bits that the user's wires and registers or these pins need, and
    /// makes fault sites of the gates that are seen outside their cells. Returns where a z is read.
    pub(super) fn sweep(&mut self, pins: Vec<Net>) -> Option<(Net, Location)> {
        let body = &mut self.gates.module.body;
        body.open_cell = None;
        let roots: Vec<Net> = (0..body.parents.len()).map(|net| body.root(Net::at(net))).collect();
        let root = |net: Net| roots[net.index()].index();
        let netlist = &mut body.netlist;

        let mut optional = FxHashMap::default();
        let mut outside = pins;
        for (index, stored) in self.stored.iter().enumerate() {
            if matches!(stored.element, Element::Latch(_)) || self.drivers.is_temporary(stored.bit)
            {
                optional.insert(root(stored.element.output()), index);
            } else {
                outside.extend(stored.element.inputs());
            }
        }
        let ports: FxHashSet<_> = netlist.ports.iter().map(|port| port.wire).collect();
        for (id, wire) in netlist.wires() {
            let counts = |net: &&Net| ports.contains(&id) || !optional.contains_key(&root(**net));
            outside.extend(wire.nets.iter().filter(counts));
        }

        let mut gate_of = vec![None; roots.len()];
        for (index, gate) in netlist.gates.iter().enumerate() {
            gate_of[root(gate.output)] = Some(index);
        }
        let mut is_needed = vec![false; roots.len()];
        let mut is_seen_outside = vec![false; roots.len()];
        let mut floating = None;
        // Each net, with the cell of the gate that reads it.
        let mut stack: Vec<(Net, Option<CellId>)> =
            outside.into_iter().map(|n| (n, None)).collect();
        while let Some((net, reader)) = stack.pop() {
            let gate = gate_of[root(net)].map(|index| &netlist.gates[index]);
            is_seen_outside[root(net)] |= gate.map(|gate| gate.cell) != reader;
            if root(net) == root(self.gates.floating) {
                let at = reader.map_or(self.rtl.at, |cell| netlist.cells[cell.index()].location);
                floating.get_or_insert((Net::ZERO, at));
            }
            if std::mem::replace(&mut is_needed[root(net)], true) {
                continue;
            }
            if let Some(gate) = gate {
                stack.extend(
                    gate.inputs.of(&netlist.net_lists).iter().map(|&n| (n, Some(gate.cell))),
                );
            } else if let Some(&index) = optional.get(&root(net)) {
                stack.extend(self.stored[index].element.inputs().into_iter().map(|n| (n, None)));
            }
        }

        self.stored.retain(|stored| {
            let output = root(stored.element.output());
            is_needed[output] || !optional.contains_key(&output)
        });
        netlist.gates.retain(|gate| is_needed[root(gate.output)]);
        netlist.gates.sort_by_key(|gate| gate.cell);
        let cells = std::mem::take(&mut netlist.cells);
        for gates in netlist.gates.chunk_by_mut(|a, b| a.cell == b.cell) {
            netlist.cells.push(cells[gates[0].cell.index()]);
            for gate in gates {
                gate.cell = CellId::at(netlist.cells.len() - 1);
                gate.is_inner = !is_seen_outside[root(gate.output)];
            }
        }
        floating
    }
}
