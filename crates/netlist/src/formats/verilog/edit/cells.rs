//! Writes the cells that take the place of one instance, on the nets that it was connected to.

use base::words;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Replacements;
use super::module::{Instance, Module};
use crate::writers::verilog::{KEEP, NetNames, expression, flip_flop_text, identifier};
use crate::{CellClass, CellId, Direction, GateId, Net, Netlist};

/// The gates and flip-flops of each cell of a netlist.
pub(super) struct Contents<'n> {
    netlist: &'n Netlist,
    gates: FxHashMap<CellId, Vec<GateId>>,
    flip_flops: FxHashMap<CellId, Vec<usize>>,
}

impl<'n> Contents<'n> {
    pub fn new(netlist: &'n Netlist) -> Self {
        let mut all = Self { netlist, gates: Default::default(), flip_flops: Default::default() };
        for (id, gate) in netlist.gates() {
            if netlist.cell(gate.cell).cell_type.class != CellClass::Library {
                all.gates.entry(gate.cell).or_default().push(id);
            }
        }
        for (index, flip_flop) in netlist.flip_flops().iter().enumerate() {
            all.flip_flops.entry(flip_flop.cell).or_default().push(index);
        }
        all
    }

    /// Whether no cell is from a library.
    pub fn is_all_generic(&self) -> bool {
        self.netlist.cell_types.iter().all(|cell_type| cell_type.class != CellClass::Library)
    }
}

/// New names in one module.
pub(super) struct Names<'m> {
    module: &'m Module,
    added: FxHashSet<String>,
    count: usize,
}

impl<'m> Names<'m> {
    pub fn new(module: &'m Module) -> Self {
        Self { module, added: FxHashSet::default(), count: 0 }
    }

    pub fn fresh(&mut self, wish: &str) -> String {
        let mut name = wish.to_owned();
        while self.module.words.contains(&name) || !self.added.insert(name.clone()) {
            name.push('_');
        }
        identifier(&name)
    }

    /// A name that no pattern for the user's registers is likely to match.
    fn numbered(&mut self, stem: &str) -> String {
        self.count += 1;
        self.fresh(&format!("tmr_{stem}{}", self.count))
    }
}

/// Some cells as items of a module.
pub(super) struct Fragment<'f, 'm> {
    names: &'f mut Names<'m>,
    nets: FxHashMap<Net, String>,
    /// The connections of the supplies, which every new instance gets too.
    power: Vec<String>,
    declarations: Vec<String>,
    items: Vec<String>,
}

impl NetNames for Fragment<'_, '_> {
    fn of(&self, net: Net) -> String {
        let constant = || format!("1'b{}", u8::from(net == Net::ONE));
        self.nets.get(&net).cloned().unwrap_or_else(constant)
    }

    fn fresh(&mut self, wish: &str) -> String {
        self.names.numbered(wish)
    }
}

/// The connections of an instance to pins that its cell's model does not have.
pub(super) fn power_of(
    source: &str,
    instance: &Instance,
    netlist: &Netlist,
    cell: CellId,
) -> Vec<String> {
    let pins = &netlist.cell(cell).cell_type.pins;
    let named = instance.connections.iter().filter_map(|own| Some((own.pin.as_ref()?, own)));
    let others = named.filter(|(pin, _)| pins.iter().all(|known| known.name != **pin));
    others
        .map(|(pin, own)| format!(".{}({})", identifier(pin), &source[own.value.clone()]))
        .collect()
}

/// The name of a further replica of an instance. Constraints find registers by patterns such as
/// `state_reg*`, `state_reg[*]` and `*_reg`, so it starts and ends as the first one's does.
fn replica_name(name: &str, replica: usize) -> String {
    let ending = if name.ends_with("_reg") { "_reg" } else { "" };
    match name.trim_end_matches("_reg").ends_with(']') {
        true => format!("{name}__tmr[{replica}]{ending}"),
        false => format!("{name}__tmr{replica}{ending}"),
    }
}

/// `q[3]` for a connection `q[3]` or `\q[3] `, and nothing for an expression.
fn net_name(text: &str) -> Option<String> {
    let name = text.replace(['\\', ' '], "");
    let stem = words::split_index(&name).map_or(&*name, |(stem, _)| stem);
    let is_plain = text.starts_with('\\') || super::super::is_plain_identifier(stem);
    is_plain.then_some(name)
}

impl<'f, 'm> Fragment<'f, 'm> {
    pub fn new(names: &'f mut Names<'m>, power: Vec<String>) -> Self {
        Self { names, nets: Default::default(), power, declarations: Vec::new(), items: Vec::new() }
    }

    pub fn into_items(self) -> Vec<String> {
        [self.declarations, self.items].concat()
    }

    /// Adds the `cells` that stand for the cell `original` of `design`, written as `instance`.
    pub fn replace(
        &mut self,
        (source, instance): (&str, &Instance),
        (design, original): (&Netlist, CellId),
        cells: &[CellId],
        (replacements, contents): (&Replacements, &Contents),
    ) {
        let cell = design.cell(original);
        for (position, (pin, nets)) in cell.pins().enumerate() {
            let by_name =
                instance.connections.iter().find(|own| own.pin.as_ref() == Some(&pin.name));
            let by_position = instance.connections.get(position).filter(|own| own.pin.is_none());
            if let (Some(own), &[Some(net)]) = (by_name.or(by_position), nets) {
                let text = source[own.value.clone()].trim();
                // An escaped name ends with a space, and a comment with its line.
                let end = if text.contains("//") {
                    "\n"
                } else if text.contains('\\') {
                    " "
                } else {
                    ""
                };
                if net.as_constant().is_none() {
                    self.nets.entry(net).or_insert_with(|| format!("{text}{end}"));
                }
            }
        }
        let netlist = contents.netlist;
        let stored = |id: &CellId| contents.flip_flops.get(id).into_iter().flatten().copied();
        let mut counts: FxHashMap<usize, usize> = FxHashMap::default();
        for index in cells.iter().flat_map(stored) {
            let flip_flop = &netlist.flip_flops()[index];
            let Some(bit) = flip_flop.name else { continue };
            let net = netlist.wire(bit.wire).nets[bit.position as usize];
            if self.nets.contains_key(&net) {
                continue;
            }
            let stands_for = replacements.stored[index];
            let outputs =
                [design.flip_flops()[stands_for].q].into_iter().chain(cell.nets(Direction::Output));
            let stem = outputs.filter_map(|net| net_name(self.nets.get(&net)?)).next();
            let count = counts.entry(stands_for).or_default();
            let stem = stem.unwrap_or_else(|| format!("{}_q", cell.name));
            let name = self.names.fresh(&format!("{stem}__tmr{count}"));
            *count += 1;
            self.declare(net, name, contents);
        }

        let attributes = &source[instance.attributes.clone()];
        let mut replicas = 0;
        for &id in cells {
            if stored(&id).next().is_none() {
                let name = self.names.numbered("gate");
                self.add_cell(id, &name, "", contents);
                continue;
            }
            let name = match replicas {
                0 => identifier(cell.name),
                _ => self.names.fresh(&replica_name(cell.name, replicas)),
            };
            replicas += 1;
            self.add_cell(id, &name, &format!("{attributes}{KEEP}"), contents);
        }
    }

    /// Adds a netlist with two inputs and one output, and returns the name of that.
    pub fn join(&mut self, contents: &Contents, inputs: [String; 2]) -> String {
        let netlist = contents.netlist;
        let ports: Vec<Net> =
            netlist.ports().iter().map(|port| netlist.wire(port.wire).nets[0]).collect();
        self.nets = ports.iter().copied().zip(inputs).collect();
        for (id, _) in netlist.cells() {
            let name = self.names.numbered("gate");
            self.add_cell(id, &name, "", contents);
        }
        self.of(ports[2])
    }

    fn declare(&mut self, net: Net, name: String, contents: &Contents) {
        let kind =
            if is_register(net, contents.netlist) { format!("{KEEP}reg") } else { "wire".into() };
        self.declarations.push(format!("{kind} {name};"));
        self.nets.insert(net, name);
    }

    fn name_nets(&mut self, nets: impl Iterator<Item = Net>, contents: &Contents) {
        for net in nets {
            if net.as_constant().is_none() && !self.nets.contains_key(&net) {
                let name = self.names.numbered("net");
                self.declare(net, name, contents);
            }
        }
    }

    fn add_cell(&mut self, id: CellId, name: &str, marks: &str, contents: &Contents) {
        let (netlist, cell) = (contents.netlist, contents.netlist.cell(id));
        if cell.cell_type.class == CellClass::Library {
            self.name_nets(cell.nets.iter().flatten().copied(), contents);
            let connected = cell.pins().filter_map(|(pin, nets)| Some((pin, (*nets.first()?)?)));
            let pins =
                connected.map(|(pin, net)| format!(".{}({})", identifier(&pin.name), self.of(net)));
            let pins: Vec<String> = pins.chain(self.power.iter().cloned()).collect();
            let parameters = cell.cell_type.parameters.iter().map(|own| match own.name.as_str() {
                "" => own.spelling.clone(),
                name => format!(".{}({})", identifier(name), own.spelling),
            });
            let parameters = parameters.collect::<Vec<_>>().join(", ");
            let parameters =
                if parameters.is_empty() { parameters } else { format!(" #({parameters})") };
            let module = identifier(&cell.cell_type.name);
            self.items.push(format!("{marks}{module}{parameters} {name} ({});", pins.join(", ")));
            return;
        }
        for gate in contents.gates.get(&id).into_iter().flatten().map(|&gate| netlist.gate(gate)) {
            self.name_nets(gate.inputs.iter().copied().chain([gate.output]), contents);
            let inputs: Vec<String> = gate.inputs.iter().map(|&net| self.of(net)).collect();
            let value = expression(netlist, gate, &inputs);
            self.items.push(format!("assign {} = {value};", self.of(gate.output)));
        }
        for &index in contents.flip_flops.get(&id).into_iter().flatten() {
            let flip_flop = &netlist.flip_flops()[index];
            // The net of a bit that stays single is one of the user's wires.
            let on_pin = self.nets.get(&flip_flop.q).filter(|_| flip_flop.name.is_none()).cloned();
            if let Some(wire) = on_pin {
                let own = self.names.numbered("bit");
                self.items.push(format!("reg {own};"));
                self.items.push(format!("assign {wire} = {own};"));
                self.nets.insert(flip_flop.q, own);
            }
            self.name_nets(flip_flop.input_nets().chain([flip_flop.q]), contents);
            let text = flip_flop_text(self, flip_flop, flip_flop.clock, "", marks);
            self.items.push(text.trim().to_owned());
        }
    }
}

/// Whether an `always` block will drive a net.
fn is_register(net: Net, netlist: &Netlist) -> bool {
    let crate::Driver::FlipFlop(index) = netlist.driver(net) else { return false };
    netlist.cell(netlist.flip_flops()[index as usize].cell).cell_type.class != CellClass::Library
}
