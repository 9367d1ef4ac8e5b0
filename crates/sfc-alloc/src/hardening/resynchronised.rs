//! Three copies of any set of cells, whose flip-flops take the voted value in every cycle.
//!
//! Each copy has voters of its own behind the flip-flops. A fault in a copy or in its voters is then
//! outvoted, and its errors are gone one clock after it is.

use netlist::{CellClass, CellId, Circuit, Direction, Net};
use rustc_hash::FxHashMap;

use super::rebuild::{Rebuild, rewired};
use super::{Options, area, regions};
use crate::{Error, replica_names};

/// What an allocator needs to know of a cell that can be copied.
pub(crate) struct Part {
    pub cell: CellId,
    /// Distinct nets, from other cells.
    pub reads: Vec<Net>,
    /// Those that other cells can read.
    pub drives: Vec<Net>,
    /// The extra cost of having three copies, without voters on the nets that leave.
    pub price: f64,
}

/// A design as an allocator sees it. Costs are in area, or in look-up tables.
pub(crate) struct Parts {
    pub parts: Vec<Part>,
    /// The cost of each cell of the design, also of those that cannot be copied.
    pub sizes: Vec<f64>,
    /// For each net, how many cells and outputs read it.
    pub readers: Vec<u32>,
    /// The cost of one voter.
    pub voter: f64,
}

impl Parts {
    /// `tables` are the look-up tables, if costs are counted in those.
    pub fn of(
        circuit: &Circuit,
        options: &Options,
        tables: Option<&[CellId]>,
    ) -> Result<Self, Error> {
        let rebuild = Rebuild::new(circuit, options, false)?;
        let source = rebuild.source;
        let can_be_copied = regions::copyable_cells(&rebuild)?;
        let (sizes, voter, multiplexer) = match tables {
            Some(tables) => {
                let mut sizes = vec![0.0; source.cells().len()];
                tables.iter().for_each(|cell| sizes[cell.index()] = 1.0);
                (sizes, 1.0, 1.0)
            }
            // The replica of a flip-flop has a multiplexer instead of its enable.
            None => (rebuild.areas.clone(), area::VOTER * rebuild.mapper.nand, 0.0),
        };
        let mut readers = vec![0; source.net_count()];
        circuit.outputs().iter().for_each(|output| readers[output.net.index()] += 1);
        let mut parts = Vec::new();
        for (cell, _) in source.cells() {
            let mut reads = rebuild.inputs_of(cell);
            let driven = rebuild.driven_by(cell);
            reads.retain(|net| !driven.contains(net));
            reads.sort_unstable();
            reads.dedup();
            reads.iter().for_each(|net| readers[net.index()] += 1);
            if !can_be_copied[cell.index()] || !rebuild.can_be_resynchronised(cell) {
                continue;
            }
            let mut price = 2.0 * sizes[cell.index()];
            for &index in &rebuild.contents[cell.index()].flip_flops {
                let flip_flop = &source.flip_flops()[index];
                let has_guard =
                    flip_flop.synchronous_needs_enable && !flip_flop.synchronous.is_empty();
                let holding = flip_flop.enable.map_or(0.0, |_| if has_guard { 2.0 } else { 1.0 });
                price += 3.0 * (voter + holding * multiplexer);
            }
            parts.push(Part { cell, reads, drives: rebuild.visible_outputs(cell), price });
        }
        Ok(Self { parts, sizes, readers, voter })
    }
}

impl Rebuild<'_> {
    /// A memory is no part to copy, and a gated clock would keep a replica from taking the vote.
    /// That is accepted for the flip-flops that get three voters.
    pub(super) fn can_be_resynchronised(&self, id: CellId) -> bool {
        match self.contents[id.index()].flip_flops[..] {
            [] => true,
            [only] => self.circuit.clock_gates(only).is_empty() || self.options.triple_voters,
            _ => false,
        }
    }

    fn visible_outputs(&self, id: CellId) -> Vec<Net> {
        let (source, contents) = (self.source, &self.contents[id.index()]);
        if source.cell(id).cell_type.class == CellClass::Library {
            return source.cell(id).nets(Direction::Output).collect();
        }
        let gates = contents.gates.iter().map(|&gate| source.gate(gate));
        let computed = gates.filter(|gate| !gate.is_inner).map(|gate| gate.output);
        computed.chain(contents.flip_flops.iter().map(|&i| source.flip_flops()[i].q)).collect()
    }

    /// Builds a cell with one flip-flop in each of the `copies`, which map the source's nets to their
    /// own. Whatever read the flip-flop reads its copy's voter, and so does the replica to hold.
    pub(super) fn resynchronised_cell(&mut self, id: CellId, copies: &[FxHashMap<Net, Net>]) {
        let source = self.source;
        let contents = self.contents[id.index()].clone();
        let index = contents.flip_flops[0];
        let needed = self.needed_inside(id);
        let stored: Vec<Net> = copies.iter().map(|_| self.builder.net()).collect();
        for (copy, (nets, &own)) in copies.iter().zip(&stored).enumerate() {
            let map = |net| nets.get(&net).copied().unwrap_or(net);
            self.builder.enter(source.cell(id).scope);
            for gate in contents.gates.iter().map(|&gate| source.gate(gate)) {
                if needed.contains(&gate.output) {
                    let inputs: Vec<Net> = gate.inputs.iter().map(|&net| map(net)).collect();
                    let output = self.gate(gate.function, &inputs);
                    self.builder.connect(output, map(gate.output));
                }
            }
            let mut replica = rewired(self.clocked(index), &map);
            let apart: Vec<Net> = stored.iter().map(|&net| self.barrier(net)).collect();
            self.vote(&apart, replica.q);
            let enable = replica.enable;
            self.hold_unless(&mut replica, &[], enable);
            let cell = self.cell_for_replicas(&mut replica);
            replica.q = own;
            self.store_replica(index, replica, cell.as_ref(), &replica_names::replica_suffix(copy));
        }
        self.compare(&stored);
    }
}
