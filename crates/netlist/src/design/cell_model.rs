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
}

impl CellModel {
    /// A library cell with this logic. It is opaque if anything inside is.
    pub(crate) fn new(logic: Netlist) -> Self {
        let (name, pins) = (logic.name(), pins_of(&logic));
        if let Some((_, cell)) = logic.cells().find(|(_, cell)| cell.cell_type.is_opaque()) {
            let reason = match &cell.cell_type.class {
                CellClass::Unsupported(reason) => format!("in the model of `{name}`, {reason}"),
                _ => format!("the model of `{name}` holds a black box"),
            };
            return Self::opaque(name, CellClass::Unsupported(reason), pins);
        }
        let cell_type = CellType::new(name, CellClass::Library, pins);
        Self { cell_type, logic: Some(logic), power_pins: Vec::new() }
    }

    pub(crate) fn opaque(name: &str, class: CellClass, pins: Vec<Pin>) -> Self {
        Self { cell_type: CellType::new(name, class, pins), logic: None, power_pins: Vec::new() }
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
                copy_logic(logic, to, name, pins);
            }
        });
    }
}

pub(super) fn pins_of(netlist: &Netlist) -> Vec<Pin> {
    let pin = |port: &crate::Port| {
        let wire = netlist.wire(port.wire);
        Pin::new(wire.name, port.direction, wire.range)
    };
    netlist.ports.iter().map(pin).collect()
}

fn copy_logic(logic: &Netlist, to: &mut Builder, name: &str, pins: &[Option<Net>]) {
    // Each pin bit: the net inside, the net outside, and whether the cell drives it.
    let bits = || {
        let inside = logic.ports.iter().enumerate().flat_map(|(index, port)| {
            logic.wire(port.wire).nets.iter().map(move |&net| {
                let is_input = port.direction != Direction::Output
                    && logic.driver(net) == Driver::Port(index as u32);
                (net, !is_input)
            })
        });
        inside.zip(pins).map(|((inside, is_output), &outside)| (inside, outside, is_output))
    };
    let mut map: Vec<Option<Net>> = vec![None; logic.net_count()];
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
        logic.fan_in(connected.chain(stored), |_, _| true)
    });
    let mut outer = |to: &mut Builder, net: Net| {
        let is_new = map[net.index()].is_none();
        (*map[net.index()].get_or_insert_with(|| to.net()), is_new)
    };
    let mut inputs = Vec::new();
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
}
