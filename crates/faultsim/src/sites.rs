//! The usual lists of sites.

use std::collections::BTreeMap;

use base::words::split_index;
use netlist::{CellId, Circuit, Direction, Driver, Net, Netlist, Place};
use rustc_hash::FxHashSet;

use crate::{Change, Fault, Site};

impl Site {
    /// An upset of each flip-flop, and of each latch that is [modelled](netlist::Steps), in the circuit's order.
    pub fn flip_flops(circuit: &Circuit) -> Vec<Self> {
        let names = circuit.stored_names().into_iter().enumerate();
        names.map(|(index, name)| Self::new(name, Fault::Upset(vec![index]))).collect()
    }

    /// An upset of each run of `width` bits of a register that have successive indices. A site
    /// is named like `count[4:3]`.
    pub fn adjacent_bits(circuit: &Circuit, width: usize) -> Vec<Self> {
        let names = circuit.stored_names();
        let mut registers: BTreeMap<&str, Vec<(i64, usize)>> = BTreeMap::new();
        for (flip_flop, name) in names.iter().enumerate() {
            if let Some((register, index)) = split_bit(name) {
                registers.entry(register).or_default().push((index.into(), flip_flop));
            }
        }
        let mut sites = Vec::new();
        for (register, mut bits) in registers {
            bits.sort_unstable();
            for run in bits.windows(width.max(1)) {
                if run.windows(2).all(|pair| pair[0].0 + 1 == pair[1].0) {
                    let name = format!("{register}[{}:{}]", run[run.len() - 1].0, run[0].0);
                    sites.push(Self::new(name, Fault::Upset(run.iter().map(|b| b.1).collect())));
                }
            }
        }
        sites
    }

    /// An upset of each run of `bits` adjacent bits in each word of the [memory](Circuit::memories) with
    /// this index. The sites are named as they would be if it were flip-flops.
    ///
    /// # Panics
    /// If there is no such memory.
    pub fn memory_bits(circuit: &Circuit, memory: usize, bits: usize) -> Vec<Self> {
        let cut = &circuit.memories()[memory];
        let width = cut.memory.width;
        let site = |word: usize, bit: usize| {
            let mut name = cut.memory.bit_name(&cut.name, word, bit);
            if bits > 1 {
                name = format!("{}[{}:{bit}]", register_of(&name), bit + bits - 1);
            }
            let first = cut.first_bit + word * width + bit;
            Self::new(name, Fault::Upset((first..first + bits).collect()))
        };
        let places = (width + 1).saturating_sub(bits.max(1));
        (0..cut.memory.words).flat_map(|word| (0..places).map(move |bit| site(word, bit))).collect()
    }

    /// The same upsets, with a site for each of up to `count` ranges of addresses. One is named like
    /// `ram[256..511]`.
    ///
    /// # Panics
    /// If there is no such memory.
    pub fn memory_ranges(circuit: &Circuit, memory: usize, bits: usize, count: usize) -> Vec<Self> {
        let cut = &circuit.memories()[memory];
        let size = cut.memory.words.div_ceil(count.max(1)).next_power_of_two();
        let site = |first: usize| {
            let words = first..cut.memory.words.min(first + size);
            let [first, last] = [first, words.end - 1].map(|at| cut.memory.first_index + at as i64);
            Self::new(
                format!("{}[{first}..{last}]", cut.name),
                Fault::InMemory { memory, words, bits },
            )
        };
        let words = if bits <= cut.memory.width { cut.memory.words } else { 0 };
        (0..words).step_by(size).map(site).collect()
    }

    /// A fault on the output of each gate, named by its net.
    pub fn gates(circuit: &Circuit, fault: impl Fn(Place) -> Fault) -> Vec<Self> {
        let netlist = circuit.design();
        let gates = netlist.gates().filter(|(_, gate)| !gate.is_inner);
        gates
            .map(|(_, g)| Self::new(netlist.net_name(g.output), fault(Place::Net(g.output))))
            .collect()
    }

    /// A fault on each data input, on the output of each flip-flop, and on that of each gate.
    pub fn nets(circuit: &Circuit, fault: impl Fn(Place) -> Fault) -> Vec<Self> {
        // What the outside gives a pad is no net of the design.
        let is_own = |net: Net| net.index() < circuit.design().net_count();
        let inputs = circuit.inputs().iter().filter(|input| {
            is_own(input.net) && !input.is_implied && !is_clock(circuit, input.net)
        });
        let inputs = inputs.map(|input| (input.name.clone(), input.net));
        let stored = circuit.declared_flip_flops().iter().map(|flip_flop| flip_flop.q);
        let sources = inputs.chain(circuit.stored_names().into_iter().zip(stored));
        let sources = sources.map(|(name, net)| Self::new(name, fault(Place::Net(net))));
        sources.chain(Self::gates(circuit, &fault)).collect()
    }

    /// A fault on each net as each cell reads it, named `CELL/PIN`. A primitive is named by its
    /// output, and its pin by the net. Clock pins are left out.
    pub fn pins(circuit: &Circuit, fault: impl Fn(Place) -> Fault) -> Vec<Self> {
        let netlist = circuit.design();
        let gates = netlist.gates().flat_map(|(_, gate)| {
            gate.inputs.iter().map(move |&net| (gate.cell, net, gate.output))
        });
        let stored = &circuit.declared_flip_flops()[..circuit.stored_bits()];
        let flip_flops = stored.iter().flat_map(|flip_flop| {
            stored_from(flip_flop).map(|net| (flip_flop.cell(), net, flip_flop.q))
        });
        let is_inner =
            |net| matches!(netlist.driver(net), Driver::Gate(id) if netlist.gate(id).is_inner);
        let mut seen = FxHashSet::default();
        (gates.chain(flip_flops))
            .filter(|&(cell, net, _)| {
                !is_inner(net) && !is_clock(circuit, net) && seen.insert((cell, net))
            })
            .map(|(cell, net, output)| {
                Self::new(pin_name(netlist, cell, net, output), fault(Place::Pin(cell, net)))
            })
            .collect()
    }
}

fn is_clock(circuit: &Circuit, net: Net) -> bool {
    let mut in_steps = circuit.timing().into_iter().flat_map(|timing| &timing.clocks);
    circuit.clocks().any(|(clock, _)| clock.net == net)
        || in_steps.any(|clock| circuit.inputs()[clock.input].net == net)
}

/// The nets that a flip-flop reads, but for its clock.
pub(crate) fn stored_from(flip_flop: &netlist::FlipFlop) -> impl Iterator<Item = Net> {
    let forcing = [flip_flop.synchronous, flip_flop.asynchronous];
    let controls = forcing.into_iter().flat_map(|both| [both.set, both.reset]);
    controls.chain([flip_flop.enable]).flatten().map(|control| control.net).chain([flip_flop.d])
}

fn pin_name(netlist: &Netlist, cell: CellId, net: Net, output: Net) -> String {
    let owner = netlist.cell_name(cell).unwrap_or_else(|| netlist.net_name(output));
    let mut pins = netlist.cell(cell).pins();
    match pins.find(|(pin, nets)| pin.direction == Direction::Input && *nets == [Some(net)]) {
        Some((pin, _)) => format!("{owner}/{}", pin.name),
        None => format!("{owner}/{}", netlist.net_name(net)),
    }
}

/// The register and index in `count[3]`, and in the `count_3_` and `COUNT_REG_3_` of flat netlists.
fn split_bit(name: &str) -> Option<(&str, i32)> {
    split_index(name).or_else(|| {
        let (stem, index) = name.strip_suffix('_')?.rsplit_once('_')?;
        Some((stem, index.parse().ok()?)).filter(|_| !stem.is_empty())
    })
}

/// The register or bus that a bit belongs to.
pub fn register_of(name: &str) -> &str {
    split_bit(name).map_or(name, |(register, _)| register)
}

/// The cell that a site is in, unless it is an input.
pub fn cell_of(circuit: &Circuit, site: &Site) -> Option<CellId> {
    let design = circuit.design();
    let driver =
        |net: Net| match design.driver(Some(net).filter(|n| n.index() < design.net_count())?) {
            Driver::Gate(id) => Some(design.gate(id).cell),
            Driver::FlipFlop(index) => Some(design.flip_flops()[index as usize].cell()),
            Driver::Latch(index) => Some(design.latches()[index as usize].cell()),
            _ => None,
        };
    match &site.fault {
        Fault::Upset(bits) => match circuit.netlist().flip_flops().get(*bits.first()?) {
            Some(flip_flop) => Some(flip_flop.cell()),
            None => Some(circuit.memories().iter().find(|cut| cut.bits().contains(&bits[0]))?.cell),
        },
        Fault::InMemory { memory, .. } => Some(circuit.memories().get(*memory)?.cell),
        Fault::Background { nets, .. } => nets.first().copied().and_then(driver),
        Fault::Scrubbed { change: Change::FlipFlop(index), .. } => {
            Some(circuit.netlist().flip_flops()[*index].cell())
        }
        Fault::Scrubbed { change: Change::Entry { outputs, .. }, .. } => {
            outputs.first().copied().and_then(driver)
        }
        Fault::Invert { place, .. }
        | Fault::Stuck { place, .. }
        | Fault::Scrubbed { change: Change::Stuck { place, .. }, .. } => match *place {
            Place::Pin(cell, _) => Some(cell),
            Place::Net(net) => driver(net),
            _ => None,
        },
    }
}

/// The instance path of the module that a site is in. It is empty for the top.
pub fn module_of(circuit: &Circuit, site: &Site) -> String {
    let (netlist, cell) = (circuit.netlist(), cell_of(circuit, site));
    match cell.map(|cell| netlist.scope(netlist.cell(cell).scope).path.as_str()) {
        Some(path) if !path.is_empty() => path.to_owned(),
        // A flattened design keeps its hierarchy only in its names.
        _ => {
            let owner = site.name.split('/').next().unwrap_or_default();
            owner.rsplit_once('.').map_or("", |(path, _)| path).to_owned()
        }
    }
}
