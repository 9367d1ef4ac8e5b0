//! Turns an elaborated module into gates, flip-flops and instances.
//!
//! Each bit is lowered when it is first needed, after the bits that it reads, so constants fold as
//! they do in the native reader. Nothing else is simplified, and no two cells share a gate.

mod choices;
mod coverage;
mod drivers;
mod instances;
mod kept_memory;
mod memory;
mod operators;
mod storage;
mod sweep;

use std::collections::BTreeMap;

use base::Diagnostic;
use rustc_hash::FxHashMap;

use self::choices::Choices;
use self::drivers::{Driver, Drivers};
use self::storage::Stored;
use super::{Bit, Design, Module};
use crate::design::{self, Catalog, Gates, Word};
use crate::formats::verilog::TRI_STATE;
use crate::ir::ids::{Location, narrow};
use crate::{CellId, Clock, Control, Function, Net, Owner, ReadPort, WireBit, WireId};

pub(crate) use instances::is_annotation;

/// A bit that is needed below this many others waits until the stack is empty again.
const DEEPEST: usize = 2000;

/// How far below the start of its choice a z is looked for.
const LINES_OF_AN_ARM: u32 = 8;

type Outcome<T> = Result<T, Diagnostic>;

/// Whether a cell of this kind is lowered here, and is not one of Yosys's one-bit gates.
pub(crate) fn is_word_level(kind: &str) -> bool {
    operators::is_operator(kind) || storage::is_storage(kind) || kind.starts_with("$mem")
}

struct Lowering<'a> {
    rtl: &'a Module,
    unknown_lines: &'a [Location],
    floating_lines: &'a [Location],
    drivers: Drivers,
    choices: Choices,
    gates: Gates,
    /// The net of each bit that has one yet.
    nets: Vec<Option<Net>>,
    /// The drivers whose bits are being lowered. A word may feed itself without any bit doing so.
    in_progress: Vec<bool>,
    depth: usize,
    /// Bits that have a net, but no logic or register behind it yet.
    waiting: Vec<Bit>,
    /// The netlist's cell for the gates of each origin.
    cells: FxHashMap<Origin, CellId>,
    /// The gates that the bits of one cell share, by their inputs as a multiplexer's.
    shared: FxHashMap<(Origin, [Net; 3]), Net>,
    unknowns: FxHashMap<(u32, u32), Net>,
    initial_values: FxHashMap<Bit, bool>,
    /// The clock and the asynchronous controls of processes.
    events: FxHashMap<usize, (Clock, Vec<Control>)>,
    stored: Vec<Stored<'a>>,
    /// Nets with several drivers, of which some can float.
    tri_states: Vec<(Net, Location)>,
    /// The value, enable and output of each plain tri-state driver.
    drivers_of_pads: Vec<([Net; 3], Location)>,
    /// The read ports of kept memories that something uses, by memory and port.
    reads: BTreeMap<(usize, usize), ReadPort>,
}

/// What a gate was made for: an index into one of the module's lists.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Origin {
    Cell(usize),
    Process(usize),
    Memory(usize),
}

pub(super) fn module(
    rtl: &Module,
    design: &Design,
    catalog: &mut Catalog,
) -> Outcome<design::Module> {
    let mut lowering = Lowering {
        rtl,
        unknown_lines: &design.unknown_lines,
        floating_lines: &design.floating_lines,
        drivers: Drivers::of(rtl, &design.temporaries),
        choices: Choices::default(),
        gates: Gates::new(catalog.module(&rtl.name, rtl.at)),
        nets: vec![None; rtl.bit_count()],
        in_progress: vec![false; rtl.bit_count()],
        depth: 0,
        waiting: Vec::new(),
        cells: FxHashMap::default(),
        shared: FxHashMap::default(),
        unknowns: FxHashMap::default(),
        initial_values: FxHashMap::default(),
        events: FxHashMap::default(),
        stored: Vec::new(),
        tri_states: Vec::new(),
        drivers_of_pads: Vec::new(),
        reads: BTreeMap::new(),
    };
    lowering.gates.module.check_size(rtl.bit_count() / 8)?;
    if rtl.is_stub || design.is_black_box(rtl, catalog) {
        lowering.gates.module.is_black_box = true;
        lowering.declare_wires();
        return Ok(lowering.gates.module);
    }
    lowering.find_initial_values()?;
    lowering.lower_named_bits()?;
    let instances = lowering.instance_pins()?;
    lowering.finish_waiting()?;
    let memories = lowering.memory_cells()?;

    let wires = lowering.declare_wires();
    let pins = instances.iter().flat_map(|(_, pins)| pins).flat_map(|pin| pin.nets.iter().copied());
    let pins = pins.chain(memories.iter().flat_map(|memory| memory.input_nets()));
    let floating =
        lowering.sweep(pins.chain(lowering.drivers_of_pads.iter().flat_map(|own| own.0)).collect());
    lowering.add_storage(&wires);
    let mut module = lowering.gates.module;
    if floating.is_some() {
        module.body.connect(lowering.gates.floating, Net::ZERO);
    }
    for ([value, enable, output], at) in lowering.drivers_of_pads {
        module.body.location = at;
        module.body.tri_state(value, enable, output);
    }
    for (net, at) in lowering.tri_states.into_iter().chain(floating) {
        module.body.location = at;
        let outputs = if net == Net::ZERO { &[][..] } else { &[net] };
        module.unsupported("tri-state", TRI_STATE, &[], outputs);
    }
    memories.into_iter().for_each(|memory| memory.add_to(&mut module.body));
    for (cell, pins) in instances {
        instances::add(cell, pins, &mut module, design, catalog)?;
    }
    rtl.attributes.iter().for_each(|own| module.body.attribute(own.on(Owner::Design)));
    Ok(module)
}

impl Lowering<'_> {
    fn problem(&self, at: Location, message: impl AsRef<str>) -> Diagnostic {
        self.gates.module.body.netlist.problem(at, message)
    }

    fn new_net(&mut self) -> Net {
        self.gates.module.body.net()
    }

    fn location(&self, origin: Origin) -> Location {
        match origin {
            Origin::Cell(cell) => self.rtl.cells[cell].at,
            Origin::Process(process) => self.rtl.processes[process].at,
            Origin::Memory(memory) => self.rtl.memories[memory].at,
        }
    }

    /// Puts the next gates into the cell of this origin. Lowering any bit ends that.
    fn enter(&mut self, origin: Origin) {
        self.gates.module.body.location = self.location(origin);
        let is_arithmetic = || match origin {
            Origin::Cell(cell) => operators::is_arithmetic(&self.rtl.cells[cell].kind),
            _ => false,
        };
        let cell =
            *self.cells.entry(origin).or_insert_with(|| self.gates.new_cell(is_arithmetic()));
        self.gates.module.body.open_cell = Some(cell);
    }

    /// A multiplexer, or the simpler gate that it comes to. The bits of a register share their
    /// enable this way.
    fn mux(&mut self, origin: Origin, select: Net, low: Net, high: Net) -> Net {
        if low == high {
            return low;
        }
        if let Some(&known) = self.shared.get(&(origin, [select, low, high])) {
            return known;
        }
        self.enter(origin);
        let net = match (low, high) {
            _ if [low, high].iter().any(|&arm| self.gates.tri_state(arm).is_some()) => {
                self.gates.mux(select, low, high)
            }
            (Net::ZERO, _) => self.gates.reduce(Function::And, &[select, high]),
            (_, Net::ONE) => self.gates.reduce(Function::Or, &[select, low]),
            _ => self.gates.mux(select, low, high),
        };
        self.shared.insert((origin, [select, low, high]), net);
        net
    }

    fn not(&mut self, origin: Origin, net: Net) -> Net {
        self.mux(origin, net, Net::ONE, Net::ZERO)
    }

    /// A net that stands for the x on a line.
    fn unknown(&mut self, at: Location) -> Net {
        let body = &mut self.gates.module.body;
        *self.unknowns.entry((at.file, at.line)).or_insert_with(|| body.unknown(at))
    }

    /// The first line with an x, from the start of a statement that has one.
    fn line_of_unknown(&self, at: Location) -> Location {
        let next =
            self.unknown_lines.partition_point(|own| (own.file, own.line) < (at.file, at.line));
        self.unknown_lines.get(next).copied().filter(|own| own.file == at.file).unwrap_or(at)
    }

    /// The same as [`net`](Self::net), for an arm of a choice, where an x may have been a z.
    fn arm(&mut self, bit: Bit, at: Location) -> Outcome<Net> {
        let line = self.line_of_unknown(at);
        let is_near = line.line - at.line <= LINES_OF_AN_ARM;
        match bit == Bit::UNKNOWN && is_near && self.floating_lines.contains(&line) {
            true => Ok(self.gates.floating),
            false => self.net(bit, at),
        }
    }

    fn word(&mut self, bits: &[Bit], at: Location) -> Outcome<Word> {
        bits.iter().map(|&bit| self.net(bit, at)).collect()
    }

    /// The net of a bit that is read at this place.
    fn net(&mut self, bit: Bit, at: Location) -> Outcome<Net> {
        match bit {
            Bit::UNKNOWN => return Ok(self.unknown(self.line_of_unknown(at))),
            Bit::FLOATING => return Ok(self.gates.floating),
            _ if !bit.is_signal() => return Ok(Net::constant(bit == Bit::ONE)),
            _ if let Some(net) = self.nets[bit.index()] => return Ok(net),
            _ => {}
        }
        let is_in_progress = self.in_progress[self.drivers.first_of_word(bit, self.rtl).index()];
        let is_stored = self.drivers[bit].is_stored();
        if is_in_progress || is_stored || self.depth > DEEPEST {
            self.nets[bit.index()] = Some(self.new_net());
            self.waiting.extend((!is_in_progress).then_some(bit));
        } else {
            self.drive(bit)?;
        }
        Ok(self.nets[bit.index()].unwrap_or(Net::ZERO))
    }

    /// Lowers what drives a bit, and gives it and its fellows their nets.
    fn drive(&mut self, bit: Bit) -> Outcome<()> {
        let first = self.drivers.first_of_word(bit, self.rtl);
        if std::mem::replace(&mut self.in_progress[first.index()], true) {
            return Ok(());
        }
        self.depth += 1;
        let rtl = self.rtl;
        match self.drivers[bit] {
            Driver::Operator(cell) => {
                let word = self.operate(cell)?;
                self.settle_word(rtl.cells[cell].pin("Y"), &word, self.drivers[bit]);
            }
            Driver::Read(memory, port) => {
                let word = self.read_memory(memory, port)?;
                let data = &rtl.memories[memory].reads[port].data;
                self.settle_word(data, &word, self.drivers[bit]);
            }
            Driver::Register(process, d) => self.store_in_process(process, bit, d)?,
            Driver::Storage(cell, position) => self.store_in_cell(cell, position)?,
            Driver::Contents(memory) => self.expand_memory(memory)?,
            driver => {
                let net = self.plain_net(bit, driver)?;
                self.settle(bit, net);
            }
        }
        self.depth -= 1;
        self.gates.module.check_size(0)
    }

    /// The net of a bit that is driven by itself, and not by a clock.
    fn plain_net(&mut self, bit: Bit, driver: Driver) -> Outcome<Net> {
        match driver {
            // A plain assignment has no line of its own, and comes after the declaration.
            Driver::Alias(source, at) => {
                let wire = self.drivers.name(bit).filter(|_| at == self.rtl.at);
                self.net(source, wire.map_or(at, |(wire, _)| self.rtl.wires[wire].at))
            }
            Driver::Branch(..) | Driver::Process(_) => self.choose(bit),
            Driver::Several(at) if self.drivers.has_floating => {
                let net = self.new_net();
                self.tri_states.push((net, at));
                Ok(net)
            }
            Driver::Several(at) => {
                let message = format!("net `{}` has two drivers", self.bit_name(bit));
                Err(self.problem(at, message).with_help("remove one"))
            }
            // A register that nothing assigns again is a constant.
            _ if let Some(&level) = self.initial_values.get(&bit) => Ok(Net::constant(level)),
            _ => Ok(self.new_net()),
        }
    }

    fn settle_word(&mut self, bits: &[Bit], nets: &[Net], driver: Driver) {
        for (&bit, &net) in bits.iter().zip(nets) {
            if self.drivers[bit] == driver {
                self.settle(bit, net);
            }
        }
    }

    fn settle(&mut self, bit: Bit, mut net: Net) {
        if self.drivers.name(bit).is_some() {
            // A wire that is tied to z has no driver.
            if net == self.gates.floating {
                net = self.new_net();
            } else if let Some((value, enable)) = self.gates.tri_state(net) {
                net = self.new_net();
                self.drivers_of_pads.push(([value, enable, net], self.gates.module.body.location));
            }
            self.gates.expose(net);
        }
        if let Some(earlier) = self.nets[bit.index()].replace(net) {
            self.gates.module.body.connect(earlier, net);
        }
    }

    fn finish_waiting(&mut self) -> Outcome<()> {
        while let Some(bit) = self.waiting.pop() {
            self.drive(bit)?;
        }
        Ok(())
    }

    fn bit_name(&self, bit: Bit) -> String {
        self.drivers.name(bit).map_or_else(String::new, |(wire, position)| {
            let wire = &self.rtl.wires[wire];
            crate::ir::names::bit_name(&wire.name, wire.range, position)
        })
    }

    fn find_initial_values(&mut self) -> Outcome<()> {
        let rtl = self.rtl;
        for &(bit, value) in &rtl.initial_values {
            if let Some(level) = self.constant(value, rtl.at)? {
                self.initial_values.insert(self.drivers.root(bit), level);
            }
        }
        let mut expanded = (0..rtl.memories.len()).filter(|&memory| !rtl.memories[memory].is_kept);
        expanded.try_for_each(|memory| self.fill_memory(memory))
    }

    /// The level of a bit of an initial value, unless it is x.
    fn constant(&mut self, bit: Bit, at: Location) -> Outcome<Option<bool>> {
        if !bit.is_signal() {
            return Ok(bit.level());
        }
        let net = self.net(bit, at)?;
        if net.as_constant().is_none() && !self.unknowns.values().any(|&unknown| unknown == net) {
            return Err(self.problem(at, "an initial value in this module is no constant"));
        }
        Ok(net.as_constant())
    }

    /// Lowers all that the user has declared. Loop counters and other temporaries count only if
    /// something reads them, and often have a driver in each of several blocks.
    fn lower_named_bits(&mut self) -> Outcome<()> {
        let rtl = self.rtl;
        for &(port, _) in &rtl.ports {
            self.word(&rtl.wires[port].bits, rtl.wires[port].at)?;
        }
        for wire in &rtl.wires {
            for &bit in &wire.bits {
                if !self.drivers.is_temporary(bit) {
                    self.net(bit, wire.at)?;
                }
            }
        }
        Ok(())
    }

    /// Adds the wires and ports. Temporaries that nothing has read are left out.
    fn declare_wires(&mut self) -> Vec<Option<WireId>> {
        let is_black_box = self.gates.module.is_black_box;
        let mut is_port = vec![false; self.rtl.wires.len()];
        self.rtl.ports.iter().for_each(|&(wire, _)| is_port[wire] = true);
        let body = &mut self.gates.module.body;
        let mut ids = Vec::new();
        for (wire, is_port) in self.rtl.wires.iter().zip(is_port) {
            let net_of = |bit: &Bit| self.nets[bit.index()].or(bit.level().map(Net::constant));
            let is_used = wire.bits.iter().any(|bit| net_of(bit).is_some()) && !is_black_box;
            if wire.bits.is_empty() || !(is_used || is_port) {
                ids.push(None);
                continue;
            }
            let mut nets = Word::new();
            for bit in &wire.bits {
                let net = net_of(bit).filter(|_| !is_black_box);
                nets.push(net.unwrap_or_else(|| match *bit {
                    Bit::UNKNOWN => body.unknown(wire.at),
                    _ => body.net(),
                }));
            }
            body.location = wire.at;
            let id = body.wire(&wire.name, wire.range, &nets);
            wire.attributes.iter().for_each(|own| body.attribute(own.on(Owner::Wire(id))));
            ids.push(Some(id));
        }
        for &(wire, direction) in &self.rtl.ports {
            ids[wire].inspect(|&id| body.port(id, direction));
        }
        ids
    }

    /// The declared bit that a register goes by.
    fn register_name(&self, q: Bit, wires: &[Option<WireId>]) -> Option<WireBit> {
        let (wire, position) = self.drivers.register_name(q)?;
        Some(WireBit { wire: wires[wire]?, position: narrow(position) })
    }
}
