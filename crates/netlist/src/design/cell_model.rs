use smallvec::{SmallVec, smallvec};

use super::Word;
use super::model::{PinIndex, pins_of};
use crate::{
    Builder, CellClass, CellType, CellTypeId, Direction, Driver, Function, Net, Netlist, Pin,
};

/// A leaf of the hierarchy: a library cell, a black box, or a cell that cannot be analysed.
#[derive(Clone, Debug)]
pub(crate) struct CellModel {
    pub(crate) cell_type: CellType,
    /// What is inside, with a port for each pin. Opaque cells have nothing.
    pub(crate) logic: Option<Netlist>,
    pub(crate) power_pins: Vec<String>,
    /// As [`Module::parameter_widths`](super::Module::parameter_widths).
    pub(super) parameter_widths: Vec<usize>,
    /// As [`Module::defaults`](super::Module::defaults).
    pub(super) defaults: Vec<(String, Vec<bool>)>,
    /// Whether it is our model of one vendor's primitive, whose name another may use too.
    pub(super) is_built_in: bool,
    pub(super) index: PinIndex,
    /// For each bit of each pin: its net in `logic`, and whether the cell drives it.
    bits: Vec<(Net, bool)>,
}

impl CellModel {
    /// A library cell with this logic. It is opaque if anything inside is.
    pub(crate) fn new(logic: Netlist) -> Self {
        let (name, pins) = (logic.name(), pins_of(&logic));
        let is_memory = |cell: &crate::Cell| cell.cell_type.class == CellClass::Memory;
        if let Some((_, cell)) = logic.opaque_cells().find(|(_, cell)| !is_memory(cell)) {
            let reason = match &cell.cell_type.class {
                CellClass::Unsupported(reason) => format!("in the model of `{name}`, {reason}"),
                _ => format!("the model of `{name}` holds a black box"),
            };
            return Self::opaque(name, CellClass::Unsupported(reason), pins);
        }
        let mut model = Self::opaque(name, CellClass::Library, pins);
        for (index, port) in logic.ports.iter().enumerate() {
            model.bits.extend(logic.wire(port.wire).nets.iter().map(|&net| {
                let is_input = port.direction != Direction::Output
                    && logic.driver(net) == Driver::Port(index as u32);
                (net, !is_input)
            }));
        }
        Self { logic: Some(logic), ..model }
    }

    pub(crate) fn opaque(name: &str, class: CellClass, pins: Vec<Pin>) -> Self {
        Self {
            index: PinIndex::new(&pins),
            cell_type: CellType::new(name, class, pins),
            logic: None,
            power_pins: Vec::new(),
            parameter_widths: Vec::new(),
            defaults: Vec::new(),
            is_built_in: false,
            bits: Vec::new(),
        }
    }

    /// The pin that clocks the first flip-flop, or opens the first latch.
    pub(crate) fn clock_pin(&self) -> Option<&str> {
        let logic = self.logic.as_ref()?;
        let clock = logic.flip_flops.first().and_then(|flip_flop| Some(flip_flop.clock?.net));
        match logic.driver(clock.or(logic.latches.first().map(|latch| latch.enable.net))?) {
            Driver::Port(port) => Some(&self.cell_type.pins[port as usize].name),
            _ => None,
        }
    }

    /// Adds an instance. `pins` has an entry for each bit of each pin.
    pub(crate) fn place(&self, to: &mut Builder, id: CellTypeId, name: &str, pins: &[Option<Net>]) {
        to.cell(id, name, pins, |to| {
            if let Some(logic) = &self.logic {
                copy_logic(logic, &self.bits, to, name, pins);
            }
        });
    }
}

fn copy_logic(
    logic: &Netlist,
    bits: &[(Net, bool)],
    to: &mut Builder,
    name: &str,
    pins: &[Option<Net>],
) {
    // Each pin bit: the net inside, the net outside, and whether the cell drives it.
    let bits =
        || bits.iter().zip(pins).map(|(&(inside, drives), &outside)| (inside, outside, drives));
    let mut map: SmallVec<[Option<Net>; 16]> = smallvec![None; logic.net_count()];
    map[..2].copy_from_slice(&[Some(Net::ZERO), Some(Net::ONE)]);
    for (inside, outside, _) in bits().filter(|&(.., is_output)| !is_output) {
        // A name lets the check for undriven nets point at the open pin.
        let open = || to.named_net(&format!("{name}.{}", logic.net_name(inside)));
        map[inside.index()] = Some(outside.unwrap_or_else(open));
    }
    let mut has_open_output = false;
    for (inside, outside, _) in bits().filter(|&(.., is_output)| is_output) {
        match (outside, map[inside.index()], inside.as_constant()) {
            (None, ..) => has_open_output = true,
            (Some(_), None, _) => map[inside.index()] = outside,
            (Some(output), _, Some(value)) => to.gate(Function::Constant(value), &[], output),
            (Some(output), Some(input), _) => to.gate(Function::Buf, &[input], output),
        }
    }
    let needed = has_open_output.then(|| {
        let connected = bits().filter_map(|(inside, outside, _)| outside.and(Some(inside)));
        let stored = logic.flip_flops.iter().map(|f| f.q).chain(logic.latches.iter().map(|l| l.q));
        let memories =
            logic.kept_memories().flat_map(|(id, _)| logic.cell(id).nets(Direction::Input));
        logic.fan_in(connected.chain(stored).chain(memories), |_, _| true)
    });
    let mut outer = |to: &mut Builder, net: Net| {
        let is_new = map[net.index()].is_none();
        (*map[net.index()].get_or_insert_with(|| to.net()), is_new)
    };
    let mut inputs = Word::new();
    for gate in logic.gate_order.iter().map(|&id| logic.gate(id)) {
        if needed.as_ref().is_none_or(|needed| needed[gate.output.index()]) {
            inputs.clear();
            inputs.extend(gate.inputs.iter().map(|&net| outer(to, net).0));
            let (output, is_inner) = outer(to, gate.output);
            to.push_gate(gate.function, &inputs, output, is_inner);
        }
    }
    for mut flip_flop in logic.flip_flops.iter().cloned() {
        flip_flop.nets_mut().for_each(|net| *net = outer(to, *net).0);
        flip_flop.name = None;
        to.flip_flop(flip_flop);
    }
    for mut latch in logic.latches.iter().cloned() {
        latch.nets_mut().for_each(|net| *net = outer(to, *net).0);
        latch.name = None;
        to.latch(latch);
    }
    for (id, memory) in logic.kept_memories() {
        let mut ports = logic.cell(id).memory_ports();
        ports.nets_mut().for_each(|net| *net = outer(to, *net).0);
        let mut memory = memory.clone();
        memory.is_in_macro = true;
        to.memory(&format!("{name}.{}", logic.cell_name(id).unwrap_or_default()), memory, &ports);
    }
}
