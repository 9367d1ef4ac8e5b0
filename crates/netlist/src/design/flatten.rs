//! Copies the modules of a hierarchy into its top.

use std::rc::Rc;

use base::Diagnostic;
use rustc_hash::FxHashMap;

use super::model::Child;
use super::module::Instance;
use super::{Module, Word};
use crate::{Builder, CellId, CellTypeId, Net, Netlist, Owner, ScopeId, WireBit, WireId};

struct Flattener {
    top: Builder,
    global_clocks: Vec<(String, Net)>,
    /// The top's id for each cell type of a module.
    types: FxHashMap<*const Child, Rc<[CellTypeId]>>,
    types_by_name: FxHashMap<String, Vec<CellTypeId>>,
}

impl Module {
    /// The flat, checked netlist.
    pub(crate) fn flatten(self) -> Result<Netlist, Diagnostic> {
        self.flattened()?.finish()
    }

    /// The same, before it is checked.
    pub(super) fn flattened(self) -> Result<Builder, Diagnostic> {
        let mut types_by_name = FxHashMap::<_, Vec<_>>::default();
        for (index, cell_type) in self.body.netlist.cell_types.iter().enumerate() {
            types_by_name.entry(cell_type.name.clone()).or_default().push(CellTypeId::at(index));
        }
        let Module { body: top, global_clocks, instances, .. } = self;
        let mut flattener =
            Flattener { top, global_clocks, types: FxHashMap::default(), types_by_name };
        for instance in &instances {
            flattener.copy(instance, ScopeId::TOP, &instance.pins)?;
        }
        drop(instances);
        Ok(flattener.top)
    }
}

impl Flattener {
    /// Recurses once for each level of hierarchy, which the catalog limits.
    fn copy(
        &mut self,
        it: &Instance,
        parent: ScopeId,
        pins: &[Option<Net>],
    ) -> Result<(), Diagnostic> {
        let module = &it.module.module;
        if let Some(mistake) = &module.body.first_mistake {
            return Err(mistake.clone());
        }
        self.top.location = it.at;
        let nets = self.map_nets(module, pins);
        let scope = self.top.scope(parent, &it.name, module.body.netlist.name());
        self.top.enter(scope);
        let types = self.map_types(&it.module);
        copy_contents(&module.body.netlist, &mut self.top, &nets, &types);
        let unknowns = module.body.unknowns.iter().map(|&(net, at)| (nets[net.index()], at));
        self.top.unknowns.extend(unknowns);
        for instance in &module.instances {
            let pins: Vec<_> = instance.pins.iter().map(|&pin| Some(nets[pin?.index()])).collect();
            self.copy(instance, scope, &pins)?;
        }
        Ok(())
    }

    /// The top's net for each net of the module.
    fn map_nets(&mut self, module: &Module, pins: &[Option<Net>]) -> Vec<Net> {
        let Builder { netlist, parents, .. } = &module.body;
        let mut roots = parents.clone();
        for index in 0..roots.len() {
            roots[index] = roots[roots[index].index()];
        }
        let mut map = vec![None; roots.len()];
        map[..2].copy_from_slice(&[Some(Net::ZERO), Some(Net::ONE)]);
        let port_bits = netlist.ports.iter().flat_map(|port| netlist.wire(port.wire).nets);
        let connected = port_bits.zip(pins).filter_map(|(&inside, &pin)| Some((inside, pin?)));
        let clocks = module.global_clocks.iter().filter_map(|(name, inside)| {
            let is_port = netlist.ports.iter().any(|p| netlist.wire(p.wire).nets == [*inside]);
            let (_, outside) = self.global_clocks.iter().find(|(global, _)| global == name)?;
            (!is_port).then_some((*inside, *outside))
        });
        for (inside, outside) in connected.chain(clocks) {
            self.top.connect(*map[roots[inside.index()].index()].get_or_insert(outside), outside);
        }
        roots.iter().map(|root| *map[root.index()].get_or_insert_with(|| self.top.net())).collect()
    }

    fn map_types(&mut self, child: &Rc<Child>) -> Rc<[CellTypeId]> {
        let types = self.types.entry(Rc::as_ptr(child)).or_insert_with(|| {
            let in_top = |cell_type: &crate::CellType| {
                let known = self.types_by_name.entry(cell_type.name.clone()).or_default();
                let is_same =
                    |id: &CellTypeId| self.top.netlist.cell_types[id.index()] == *cell_type;
                // Look-up tables come in thousands of variants: a repeated type does no harm.
                known.iter().copied().take(16).find(is_same).unwrap_or_else(|| {
                    known.push(self.top.cell_type(cell_type.clone()));
                    known[known.len() - 1]
                })
            };
            child.module.body.netlist.cell_types.iter().map(in_top).collect()
        });
        Rc::clone(types)
    }
}

fn copy_contents(from: &Netlist, top: &mut Builder, nets: &[Net], types: &[CellTypeId]) {
    let (first_wire, first_cell) = (top.netlist.wires.len(), top.netlist.cells.len());
    let mapped = |list: &[Net]| list.iter().map(|net| nets[net.index()]).collect::<Word>();
    let owner = |cell: CellId| Some(CellId::at(first_cell + cell.index()));
    // A module around one bit of storage is a cell in all but name: `DFF_0.Q` says less than its net.
    let is_wrapper = from.flip_flops.len() + from.latches.len() == 1 && from.gates.len() <= 1;
    let renamed = |name: Option<WireBit>| {
        let bit = name.filter(|_| !is_wrapper)?;
        Some(WireBit { wire: WireId::at(first_wire + bit.wire.index()), ..bit })
    };
    for (id, wire) in from.wires() {
        top.location = from.wires[id.index()].location;
        top.wire(wire.name, wire.range, &mapped(wire.nets));
    }
    for (id, cell) in from.cells() {
        top.location = from.cells[id.index()].location;
        let pins: Vec<_> = cell.nets.iter().map(|&pin| Some(nets[pin?.index()])).collect();
        top.push_cell(types[cell.type_id.index()], cell.name, &pins);
    }
    for (_, gate) in from.gates() {
        top.open_cell = owner(gate.cell);
        top.push_gate(
            gate.function,
            &mapped(gate.inputs),
            nets[gate.output.index()],
            gate.is_inner,
        );
    }
    for mut flip_flop in from.flip_flops.iter().cloned() {
        flip_flop.nets_mut().for_each(|net| *net = nets[net.index()]);
        (top.open_cell, flip_flop.name) = (owner(flip_flop.cell), renamed(flip_flop.name));
        top.flip_flop(flip_flop);
    }
    for mut latch in from.latches.iter().cloned() {
        latch.nets_mut().for_each(|net| *net = nets[net.index()]);
        (top.open_cell, latch.name) = (owner(latch.cell), renamed(latch.name));
        top.latch(latch);
    }
    top.open_cell = None;
    for attribute in from.attributes() {
        top.attribute(attribute.on(match attribute.owner {
            Owner::Wire(wire) => Owner::Wire(WireId::at(first_wire + wire.index())),
            Owner::Cell(cell) => Owner::Cell(CellId::at(first_cell + cell.index())),
            Owner::Design | Owner::Gone => Owner::Gone,
        }));
    }
}
