//! Copies of whole modules or of chosen cells, with a voter on each net that leaves.

use std::collections::BTreeSet;

use netlist::{
    Attribute, CellClass, CellId, CellType, Driver, Function, Net, Netlist, Owner, ScopeId, Step,
};
use rustc_hash::FxHashMap;

use super::Plan;
use super::rebuild::Rebuild;
use crate::{Error, replica_names};

/// Whether each scope is `root` or lies within it.
pub(crate) fn subtree(netlist: &Netlist, root: ScopeId) -> Vec<bool> {
    let mut inside = Vec::new();
    for (id, scope) in netlist.scopes() {
        inside.push(id == root || scope.parent.is_some_and(|parent| inside[parent.index()]));
    }
    inside
}

/// Cells that are copied together.
struct Region {
    scope: ScopeId,
    copies: usize,
    cells: Vec<CellId>,
    /// Whether the flip-flops of each copy take the voted value.
    resynchronises: bool,
}

impl Region {
    /// The data from outside that plain gates read. Library cells are kept as they are.
    fn entering_nets(&self, rebuild: &Rebuild, driven: &[Net], is_clock: &[bool]) -> BTreeSet<Net> {
        let source = rebuild.source;
        let is_instance =
            |of: &CellType| of.class == CellClass::Library && !of.name.starts_with('$');
        let plain = self.cells.iter().filter(|&&id| !is_instance(source.cell(id).cell_type));
        let gates = plain.flat_map(|id| &rebuild.contents[id.index()].gates);
        let read = gates.flat_map(|&gate| source.gate(gate).inputs).copied();
        let mut entering: BTreeSet<Net> =
            read.filter(|net| net.as_constant().is_none() && !is_clock[net.index()]).collect();
        driven.iter().for_each(|net| _ = entering.remove(net));
        entering
    }
}

/// Names the copies of a net that gates compute, so that verification can tell if they are merged.
/// Returns the net's own name.
fn name_copies(rebuild: &mut Rebuild, net: Net, region: usize, copies: &[Net]) -> Option<String> {
    let source = rebuild.source;
    let Driver::Gate(id) = source.driver(net) else { return None };
    let gate = source.gate(id);
    let is_stored = !rebuild.contents[gate.cell.index()].flip_flops.is_empty();
    if is_stored || matches!(gate.function, Function::Buf | Function::Constant(_)) {
        return None;
    }
    let name = source.net_name(net).replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    let name = rebuild.unique_name(name);
    rebuild.builder.enter(ScopeId::TOP);
    for (copy, &own) in copies.iter().enumerate() {
        let suffix = replica_names::logic_suffix(region, copy);
        let wire = rebuild.builder.wire(&format!("{name}{suffix}"), None, &[own]);
        rebuild.builder.attribute(Attribute::new(Owner::Wire(wire), "keep", None));
    }
    Some(name)
}

pub(super) struct Regions {
    regions: Vec<Region>,
    /// For each cell.
    owners: Vec<Option<usize>>,
}

impl Regions {
    pub(super) fn new(rebuild: &Rebuild, plan: &Plan) -> Result<Self, Error> {
        let source = rebuild.source;
        let mut all = Self { regions: Vec::new(), owners: vec![None; source.cells().len()] };
        if plan.modules.is_empty() && plan.cells.is_empty() {
            return Ok(all);
        }
        let can_be_copied = copyable_cells(rebuild)?;
        if !plan.cells.is_empty() {
            let suits = |&id: &CellId| {
                can_be_copied.get(id.index()) == Some(&true) && rebuild.can_be_resynchronised(id)
            };
            if !plan.cells.iter().all(suits) {
                return Err(Error::input("the plan names a cell that cannot be copied"));
            }
            let cells = BTreeSet::from_iter(plan.cells.iter().copied()).into_iter().collect();
            all.add(Region { scope: ScopeId::TOP, copies: 3, cells, resynchronises: true });
        }
        for &(scope, redundancy) in &plan.modules {
            if scope.index() >= source.scopes().len() {
                return Err(Error::input("the plan names a module of another design"));
            }
            let inside = subtree(source, scope);
            let cells = source.cells().filter(|(_, cell)| inside[cell.scope.index()]);
            let cells: Vec<CellId> =
                cells.map(|(id, _)| id).filter(|id| can_be_copied[id.index()]).collect();
            if cells.iter().any(|cell| all.contains(*cell)) {
                let path = &source.scope(scope).path;
                return Err(Error::input(format!(
                    "`{path}` overlaps another module that is copied"
                )));
            }
            let (more, rest) =
                cells.split_at((redundancy.fraction() * cells.len() as f64).round() as usize);
            let copies = redundancy.copies() as usize;
            for (cells, copies) in [(more, copies + 2), (rest, copies)] {
                if copies > 1 && !cells.is_empty() {
                    all.add(Region { scope, copies, cells: cells.to_vec(), resynchronises: false });
                }
            }
        }
        Ok(all)
    }

    fn add(&mut self, region: Region) {
        region.cells.iter().for_each(|cell| self.owners[cell.index()] = Some(self.regions.len()));
        self.regions.push(region);
    }

    pub(super) fn contains(&self, cell: CellId) -> bool {
        self.owners[cell.index()].is_some()
    }

    /// Returns the names of the leaving nets that gates compute.
    pub(super) fn build(&self, rebuild: &mut Rebuild) -> Vec<String> {
        let mut computed = Vec::new();
        if self.regions.is_empty() {
            return computed;
        }
        let leaves = self.leaving_nets(rebuild);
        let is_clock = clock_path(rebuild);
        for (number, region) in self.regions.iter().enumerate() {
            let driven: Vec<Net> =
                region.cells.iter().flat_map(|&c| rebuild.driven_by(c)).collect();
            let entering = region.entering_nets(rebuild, &driven, &is_clock);
            let is_voted = |cell: &CellId| {
                region.resynchronises && !rebuild.contents[cell.index()].flip_flops.is_empty()
            };
            let (voted, plain): (Vec<CellId>, Vec<CellId>) =
                region.cells.iter().copied().partition(is_voted);
            let mut copies = Vec::new();
            for copy in 0..region.copies {
                let mut nets: FxHashMap<Net, Net> =
                    driven.iter().map(|&net| (net, rebuild.builder.net())).collect();
                rebuild.builder.enter(region.scope);
                nets.extend(entering.iter().map(|&net| (net, rebuild.barrier(net))));
                let suffix = replica_names::copy_suffix(number, copy);
                for &cell in &plain {
                    rebuild.copy_cell(cell, &suffix, &|net| nets.get(&net).copied().unwrap_or(net));
                }
                copies.push(nets);
            }
            for cell in voted {
                rebuild.resynchronised_cell(cell, &copies);
            }
            for &cell in &region.cells {
                let own_scope = rebuild.source.cell(cell).scope;
                for net in rebuild.driven_by(cell).into_iter().filter(|net| leaves[net.index()]) {
                    let own: Vec<Net> = copies.iter().map(|nets| nets[&net]).collect();
                    computed.extend(name_copies(rebuild, net, number, &own));
                    rebuild.builder.enter(if region.resynchronises {
                        own_scope
                    } else {
                        region.scope
                    });
                    rebuild.vote(&own, net);
                    if !region.resynchronises {
                        rebuild.compare(&own);
                    }
                }
            }
        }
        computed
    }

    /// Whether each net is read outside the region that drives it.
    fn leaving_nets(&self, rebuild: &Rebuild) -> Vec<bool> {
        let source = rebuild.source;
        let mut drivers = vec![None; source.net_count()];
        for (cell, _) in source.cells() {
            for net in rebuild.driven_by(cell) {
                drivers[net.index()] = self.owners[cell.index()];
            }
        }
        let mut leaves = vec![false; source.net_count()];
        rebuild.circuit.outputs().iter().for_each(|output| leaves[output.net.index()] = true);
        for (cell, _) in source.cells() {
            for net in rebuild.inputs_of(cell) {
                leaves[net.index()] |= drivers[net.index()] != self.owners[cell.index()];
            }
        }
        leaves
    }
}

/// Whether each cell can be copied. A voter in the clock's path would make edges of its own.
pub(super) fn copyable_cells(rebuild: &Rebuild) -> Result<Vec<bool>, Error> {
    let cells = || rebuild.source.cells();
    let has_tri_states = cells().any(|(_, cell)| cell.cell_type.class == CellClass::TriState);
    if rebuild.circuit.timing().is_some() || has_tri_states {
        let obstacle = if has_tri_states {
            "tri-state drivers"
        } else {
            "several clocks or edges, or data latches"
        };
        return Err(Error::input(format!("logic cannot be copied in a design with {obstacle}")));
    }
    let is_clock = clock_path(rebuild);
    let drives_clock = |id| rebuild.driven_by(id).iter().any(|net| is_clock[net.index()]);
    Ok(cells().map(|(id, cell)| !cell.cell_type.is_opaque() && !drives_clock(id)).collect())
}

/// Whether each net follows a clock, or the latch of a clock gate.
fn clock_path(rebuild: &Rebuild) -> Vec<bool> {
    let source = rebuild.source;
    let mut is_clock = vec![false; source.net_count()];
    rebuild.circuit.clocks().for_each(|(signal, _)| is_clock[signal.net.index()] = true);
    source.latches().iter().for_each(|latch| is_clock[latch.q.index()] = true);
    for &step in rebuild.circuit.order() {
        // A library flip-flop may invert its own clock, and is no part of the path for that.
        if let Step::Gate(id) = step
            && let gate = source.gate(id)
            && rebuild.contents[gate.cell.index()].flip_flops.is_empty()
        {
            is_clock[gate.output.index()] = gate.inputs.iter().any(|net| is_clock[net.index()]);
        }
    }
    is_clock
}
