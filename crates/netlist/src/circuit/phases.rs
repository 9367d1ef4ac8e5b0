//! The two moments of a cycle, besides the one just before the edge, at which values matter.
//!
//! *At the edge*, the clock has reached its active level and nothing has been stored yet. An output
//! that carries the clock shows its pulse only then.
//!
//! *After the edge*, the flip-flops have their new values and the inputs still have their old ones.
//! An asynchronous control that follows a flip-flop acts then, before the next cycle's upset can
//! take it back.
//!
//! At both, the latches of clock gates are closed. Few gates take part, and most designs have none.

use rustc_hash::FxHashSet;

use crate::{Driver, FlipFlop, Net, Netlist, Place, Signal, Step};

/// What a net depends on through gates alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sources {
    /// A clock input.
    pub clock: bool,
    /// A data input, or an output of a black box.
    pub input: bool,
    /// A flip-flop.
    pub flip_flop: bool,
    /// The latch of a clock gate.
    pub latch: bool,
}

impl Sources {
    /// One for each net.
    pub(super) fn of_all(netlist: &Netlist, clocks: impl Iterator<Item = Net>) -> Vec<Self> {
        let of_driver = |driver: &Driver| Self {
            clock: false,
            input: matches!(driver, Driver::Port(_) | Driver::Opaque(_)),
            flip_flop: matches!(driver, Driver::FlipFlop(_)),
            latch: matches!(driver, Driver::Latch(_)),
        };
        let mut all: Vec<Self> = netlist.drivers.iter().map(of_driver).collect();
        for clock in clocks {
            all[clock.index()] = Self { clock: true, ..Self::default() };
        }
        for gate in netlist.gate_order.iter().map(|&id| netlist.gate(id)) {
            let inputs = gate.inputs.iter().map(|net| all[net.index()]);
            all[gate.output.index()] = inputs.fold(Self::default(), Self::with);
        }
        all
    }

    fn with(self, other: Self) -> Self {
        Self {
            clock: self.clock | other.clock,
            input: self.input | other.input,
            flip_flop: self.flip_flop | other.flip_flop,
            latch: self.latch | other.latch,
        }
    }

    fn is_clock_with_data(self) -> bool {
        self.clock && (self.input || self.flip_flop || self.latch)
    }
}

/// The steps that run again, each after those whose nets it reads.
#[derive(Clone, Debug, Default)]
pub struct Phases {
    /// The gates between the clocks and the outputs.
    pub at_edge: Vec<Step>,
    /// The gates between flip-flops and asynchronous controls, and the flip-flops at both ends.
    pub after_edge: Vec<Step>,
    /// A circuit in steps has copies of gates instead. For each of its nets, the design's net of which
    /// it is a copy, or else itself.
    pub(super) origins: Vec<Net>,
}

impl Phases {
    pub(super) fn new(
        netlist: &Netlist,
        order: &[Step],
        outputs: &[Signal],
        sources: &[Sources],
    ) -> Self {
        let of = |net: Net| sources[net.index()];
        let carrying = outputs.iter().map(|output| output.net).filter(|&net| of(net).clock);
        let carries_clock = cone(netlist, carrying, |net| of(net).clock);
        let controls = netlist.flip_flops.iter().flat_map(asynchronous_nets);
        let controls = controls.filter(|&net| of(net).flip_flop);
        let feeds_control = cone(netlist, controls, |net| of(net).flip_flop);

        let mut phases = Self::default();
        for &step in order {
            let (at_edge, after_edge) = match step {
                Step::Gate(id) => {
                    let net = netlist.gates[id.index()].output;
                    (carries_clock[net.index()], feeds_control[net.index()])
                }
                Step::FlipFlop(index) => {
                    let flip_flop = &netlist.flip_flops[index as usize];
                    let is_controlled = asynchronous_nets(flip_flop).any(|net| of(net).flip_flop);
                    (false, is_controlled || feeds_control[flip_flop.q.index()])
                }
                Step::OpenLatch(_) => (false, false),
            };
            phases.at_edge.extend(at_edge.then_some(step));
            phases.after_edge.extend(after_edge.then_some(step));
        }
        phases
    }

    /// The place of the design that a place is, or is a copy of.
    #[inline]
    pub fn origin(&self, place: Place) -> Place {
        let origin = |net: Net| self.origins.get(net.index()).copied().unwrap_or(net);
        match place {
            Place::Net(net) => Place::Net(origin(net)),
            Place::Pin(cell, net) => Place::Pin(cell, origin(net)),
        }
    }

    /// The places that a fault must strike in more than one phase.
    pub fn places(&self, netlist: &Netlist) -> FxHashSet<Place> {
        let mut places = FxHashSet::default();
        for &step in self.at_edge.iter().chain(&self.after_edge) {
            let (cell, inputs, output) = match step {
                Step::Gate(id) => {
                    let gate = netlist.gate(id);
                    (gate.cell, gate.inputs.to_vec(), gate.output)
                }
                Step::FlipFlop(index) => {
                    let flip_flop = &netlist.flip_flops[index as usize];
                    (flip_flop.cell, asynchronous_nets(flip_flop).collect(), flip_flop.q)
                }
                Step::OpenLatch(_) => continue,
            };
            places.extend(inputs.into_iter().map(|net| Place::Pin(cell, net)));
            places.insert(Place::Net(output));
        }
        if !self.origins.is_empty() {
            let read = netlist.gates().flat_map(|(_, gate)| {
                gate.inputs.iter().map(move |&net| Place::Pin(gate.cell, net))
            });
            let stored = netlist.flip_flops.iter().map(|f| Place::Pin(f.cell, f.d));
            let all = netlist.nets().map(Place::Net).chain(read).chain(stored);
            places
                .extend(all.filter_map(|at| Some(self.origin(at)).filter(|&origin| origin != at)));
        }
        places
    }
}

/// A second entry for each output that mixes a clock with data.
pub(super) fn outputs_at_edge(outputs: &[Signal], sources: &[Sources]) -> Vec<Signal> {
    let mixed = outputs.iter().filter(|output| sources[output.net.index()].is_clock_with_data());
    mixed.map(|output| Signal { at_edge: true, ..output.clone() }).collect()
}

/// A net on which a clock does something that the phases do not capture.
pub(super) fn clock_as_data(
    netlist: &Netlist,
    outputs: &[Signal],
    sources: &[Sources],
) -> Option<Net> {
    // Storing a clock's level on its own edge is a race.
    let stored = (netlist.flip_flops.iter())
        .flat_map(|flip_flop| flip_flop.sampled_nets().chain(asynchronous_nets(flip_flop)))
        .chain(netlist.latches.iter().map(|latch| latch.d));
    // While the clock is active, a latch has the last cycle's value and a flip-flop the next one's.
    let spans_two_cycles = |net: &Net| {
        let Sources { latch, flip_flop, .. } = sources[net.index()];
        latch && flip_flop
    };
    let shown = outputs.iter().map(|output| output.net).filter(spans_two_cycles);
    stored.chain(shown).find(|net| sources[net.index()].clock)
}

fn asynchronous_nets(flip_flop: &FlipFlop) -> impl Iterator<Item = Net> + use<> {
    flip_flop.asynchronous.by_rising_priority().map(|(control, _)| control.net)
}

/// Marks the nets that `belongs` accepts, from `roots` back through gates.
fn cone(
    netlist: &Netlist,
    roots: impl Iterator<Item = Net>,
    belongs: impl Fn(Net) -> bool,
) -> Vec<bool> {
    let mut marked = netlist.fan_in(roots, |net, by| matches!(by, Driver::Gate(_)) && belongs(net));
    netlist.nets().zip(&mut marked).for_each(|(net, mark)| *mark &= belongs(net));
    marked
}
