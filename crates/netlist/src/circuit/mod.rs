//! The cycle-by-cycle meaning of a netlist.

mod approximation;
mod clock_tree;
mod clocking;
mod domains;
mod memories;
mod pads;
mod phases;
mod resets;
mod steps;
pub(crate) mod tables;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use base::{Diagnostic, words};

pub use self::approximation::{Approximation, Fidelity};
use self::clocking::{Clocking, Found};
pub use self::domains::{Crossing, Domains};
pub use self::memories::{CutMemory, CutRead, CutWrite};
use self::phases::{Phases, Sources};
pub use self::steps::{Edges, StepClock, Timing};
use crate::ir::names::bit_name;
use crate::{
    CellClass, Clock, Control, Direction, Driver, Edge, FlipFlop, GateId, Net, Netlist, order,
};

/// How to find the clock of a design.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CircuitOptions {
    /// The clock port. By default, it is traced from the flip-flops.
    pub clock: Option<String>,
    /// Accepts several clocks, both edges and latches, as if all stored a value on one edge.
    pub single_clock: bool,
    /// Further clock ports, where they cannot be told from data.
    pub more_clocks: Vec<String>,
    /// Whether to model such designs exactly instead, and tri-state drivers too.
    pub steps: Steps,
    /// Makes each [look-up table](Netlist::luts) one gate, so that a fault can change its entries.
    pub whole_luts: bool,
}

/// When the cycles of a [`Circuit`] are *steps*: the times between any two clock edges that something
/// uses. Its clocks are then among its inputs, and [`Circuit::timing`] says how.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Steps {
    /// A design that would need them is refused, and so is one with tri-state drivers.
    #[default]
    Never,
    /// If the design has several clocks, derived clocks, both edges, or latches that hold data.
    WhereNeeded,
    /// Also with one clock, so that an asynchronous control can pulse between its edges.
    Always,
    /// The same, and both edges of each clock end a step. Two designs then have the same steps.
    EveryEdge,
    /// As `Always`, but a clock that an edge moves in turn, such as a divider's, moves in the next
    /// step. It then sees inputs that changed with that edge. This is only for waveforms, whose reader
    /// adds a step of no duration after each edge and each change of an input.
    Deferred,
}

/// One bit that enters or leaves a [`Circuit`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signal {
    /// A port bit such as `data[3]`, or a black box's pin such as `cpu.ram.q[3]`.
    pub name: String,
    /// Its net.
    pub net: Net,
    /// Whether it is a port of the design, and not a pin of a black box.
    pub is_port: bool,
    /// Whether this is the second entry of an output that carries a clock: its value once the clock
    /// has reached its active level.
    pub at_edge: bool,
    /// Whether the design has no wire of this name. `PAD$enable` says that a pad is driven, and
    /// `NET$conflict` that two tri-state drivers of a net are on. The ports of
    /// [memories](Circuit::memories) are implied too.
    pub is_implied: bool,
}

/// One step of settling the nets of a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// A gate computes its output.
    Gate(GateId),
    /// The flip-flop with this index shows its state, or what an asynchronous control forces.
    FlipFlop(u32),
    /// The latch with this index, which is part of a clock gate, passes its input on.
    OpenLatch(u32),
}

/// A design that analyses accept: data inputs, outputs, and flip-flops on one clock.
///
/// A cycle's values are those just before the active edge. So the clock is at its idle level,
/// the latches of clock gates are open, and a gated clock is an enable. An output that mixes the
/// clock with data is also seen [at the edge](Signal::at_edge). An asynchronous control that
/// follows a flip-flop acts as soon as that has stored.
///
/// Not every design fits this: see [`Steps`] and [`fidelity`](Self::fidelity).
#[derive(Clone, Debug)]
pub struct Circuit {
    netlist: Netlist,
    inputs: Vec<Signal>,
    outputs: Vec<Signal>,
    clocks: Vec<(Signal, Edge)>,
    clock_gates: Vec<Arc<[Control]>>,
    order: Vec<Step>,
    tables: OnceLock<Vec<Option<tables::Table>>>,
    warnings: Vec<Diagnostic>,
    sources: Vec<Sources>,
    phases: Phases,
    approximations: Vec<Approximation>,
    converted_latches: usize,
    /// The user's netlist, if `netlist` was made from it.
    design: Option<Arc<Netlist>>,
    /// In steps: the clocks, and each flip-flop as the design declares it.
    steps: Option<(Timing, Vec<FlipFlop>)>,
    memories: Vec<CutMemory>,
}

impl Circuit {
    /// The circuit of a netlist, with the default options.
    ///
    /// ```
    /// use netlist::{Circuit, Netlist, Simulator};
    ///
    /// let toggle = Circuit::new(Netlist::from_bench("OUTPUT(q)\nq = DFF(d)\nd = NOT(q)")?)?;
    /// let mut simulator = Simulator::new(&toggle);
    /// // A step gives the outputs from before its clock edge.
    /// assert_eq!([simulator.step(&[]), simulator.step(&[])], [[false], [true]]);
    /// # Ok::<(), netlist::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    /// As [`with_options`](Self::with_options).
    pub fn new(netlist: Netlist) -> Result<Self, Diagnostic> {
        Self::with_options(netlist, &CircuitOptions::default())
    }

    /// The circuit of a netlist.
    ///
    /// # Errors
    /// Names the cells that cannot be analysed, the clocks if there are several, or the latches.
    pub fn with_options(
        mut netlist: Netlist,
        options: &CircuitOptions,
    ) -> Result<Self, Diagnostic> {
        refuse_unsupported(&netlist, options.steps != Steps::Never)?;
        if options.whole_luts {
            netlist = netlist.with_whole_luts()?;
        }
        let own_ports = netlist.ports.len();
        let mut design = None;
        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
        if let Some(resolved) = pads::resolve(&netlist)? {
            design = Some(Arc::new(std::mem::replace(&mut netlist, resolved.netlist)));
            netlist.warnings.extend(resolved.warning);
            (inputs, outputs) = (resolved.inputs, resolved.outputs);
        }
        let (own_inputs, own_outputs) = boundary(&netlist, own_ports);
        inputs.splice(..0, own_inputs);
        outputs.splice(..0, own_outputs);
        let black_boxes = black_box_warning(&netlist);

        let mut stand_ins = 0..0;
        if netlist.kept_memories().next().is_some() {
            let clocked;
            (clocked, stand_ins) = memories::with_stand_ins(&netlist)?;
            design.get_or_insert(Arc::new(std::mem::replace(&mut netlist, clocked)));
        }

        let latches = netlist.latches.len();
        let mut circuit = match clocking::resolve(&mut netlist, &inputs, &outputs, options)? {
            Found::OneClock(clocking) => {
                let converted_latches = latches - netlist.latches.len();
                Self {
                    converted_latches,
                    ..Self::on_one_clock(netlist, inputs, outputs, clocking, stand_ins)?
                }
            }
            Found::NeedsSteps(guesses) => {
                Self::in_steps(netlist, inputs, outputs, &guesses, stand_ins, options)?
            }
        };
        circuit.design = design.or(circuit.design);
        let has_waves = circuit.timing().is_some_and(|t| t.has_derived_clocks || t.has_late_edges);
        if !circuit.memories.is_empty()
            && (has_waves || memories::force_flip_flops(circuit.design()))
        {
            circuit.approximations.push(Approximation::MemoryTiming);
        }
        circuit.warnings.extend(black_boxes);
        Ok(circuit)
    }

    /// `stand_ins` are the flip-flops that stand for the write ports of memories.
    fn on_one_clock(
        mut netlist: Netlist,
        mut inputs: Vec<Signal>,
        mut outputs: Vec<Signal>,
        mut clocking: Clocking,
        stand_ins: Range<usize>,
    ) -> Result<Self, Diagnostic> {
        let edge_of = |net| clocking.roots.iter().find(|root| root.net == net).map(|r| r.edge);
        let clocks = inputs.iter().filter_map(|s| Some((s.clone(), edge_of(s.net)?))).collect();
        inputs.retain(|input| edge_of(input.net).is_none());
        let mut memories = Vec::new();
        if netlist.kept_memories().next().is_some() {
            let ticks =
                clocking.gates.drain(stand_ins.clone()).map(|gates| gates.to_vec()).collect();
            let cut = memories::cut(netlist, stand_ins, ticks, &mut inputs, &mut outputs)?;
            (netlist, memories) = (cut.netlist, cut.memories);
        }

        let mut warnings = netlist.warnings.clone();
        warnings.extend(clocking.warnings);
        let mut approximations = clocking.approximations;
        let sources = Sources::of_all(&netlist, clocking.roots.iter().map(|root| root.net));
        if let Some(net) = phases::clock_as_data(&netlist, &outputs, &sources) {
            let name = netlist.net_name(net);
            let cause = format!("`{name}` uses a clock as data, and timing decides its value");
            warnings.push(Diagnostic::new(cause));
            approximations.push(Approximation::ClockAsData);
        }
        let order = settling_order(&netlist)?;
        let phases = Phases::new(&netlist, &order, &outputs, &sources);
        outputs.extend(phases::outputs_at_edge(&outputs, &sources));
        Ok(Self {
            order,
            tables: OnceLock::new(),
            converted_latches: 0,
            netlist,
            inputs,
            outputs,
            clocks,
            clock_gates: clocking.gates,
            warnings,
            sources,
            phases,
            approximations,
            design: None,
            steps: None,
            memories,
        })
    }

    fn in_steps(
        design: Netlist,
        inputs: Vec<Signal>,
        mut outputs: Vec<Signal>,
        guessed_clocks: &[Net],
        stand_ins: Range<usize>,
        options: &CircuitOptions,
    ) -> Result<Self, Diagnostic> {
        let roots = steps::find_roots(&design, &inputs, &outputs, guessed_clocks, options)?;
        let mut stepped =
            steps::build(&design, &roots, options.steps == Steps::Deferred, &mut outputs)?;
        let (approximations, warnings) = stepped.approximation.into_iter().unzip();
        let mut gates = vec![Arc::default(); stepped.declared.len()];
        for (index, stores) in stand_ins.clone().zip(stepped.timing.stores.drain(stand_ins.clone()))
        {
            gates[index] = [Control::high(stores)].into();
        }
        stepped.declared.drain(stand_ins.clone());
        for clock in &mut stepped.timing.clocks {
            if let Edges::Both(level) = &mut clock.edges {
                *level -= stand_ins.len();
            }
        }
        let clocking = Clocking { roots: Vec::new(), gates, warnings, approximations };
        let mut circuit =
            Self::on_one_clock(stepped.netlist, inputs, outputs, clocking, stand_ins)?;
        circuit.phases.origins = stepped.origins;
        circuit.design = Some(Arc::new(design));
        circuit.steps = Some((stepped.timing, stepped.declared));
        Ok(circuit)
    }

    /// The netlist that is simulated. Under `single_clock`, its data latches have become flip-flops.
    /// With [`Steps`], it is the [design](Self::design) with more logic.
    pub fn netlist(&self) -> &Netlist {
        &self.netlist
    }

    /// The netlist without the logic that stands for its clocks and tri-state drivers. Nets, gates,
    /// cells and flip-flops have the same ids in both.
    pub fn design(&self) -> &Netlist {
        self.design.as_deref().unwrap_or(&self.netlist)
    }

    /// The memories that the reader has [kept](crate::Memories). The circuit is cut at their ports,
    /// which are its last inputs and outputs. To an analysis that does not close that gap, as the
    /// [`Simulator`](crate::Simulator) does not, they are black boxes.
    pub fn memories(&self) -> &[CutMemory] {
        &self.memories
    }

    /// The clocks, if a cycle of this circuit is a [step](Steps).
    pub fn timing(&self) -> Option<&Timing> {
        self.steps.as_ref().map(|steps| &steps.0)
    }

    /// How many of the flip-flops, from the first, can be upset. In [steps](Steps), those are the
    /// design's flip-flops and then its latches. The rest hold the levels of clocks.
    pub fn stored_bits(&self) -> usize {
        self.timing().map_or(self.flip_flop_count(), |timing| timing.stores.len())
    }

    /// The names of those.
    pub fn stored_names(&self) -> Vec<String> {
        (0..self.stored_bits()).map(|index| self.netlist.flip_flop_name(index)).collect()
    }

    /// Each flip-flop with the nets, resets and start value that the design gives it. The clock of a
    /// latch is the edge on which it closes.
    pub fn declared_flip_flops(&self) -> &[FlipFlop] {
        self.steps.as_ref().map_or(&self.netlist.flip_flops, |steps| &steps.1)
    }

    /// The data inputs: port bits as declared, from left to right and without the clock, then the
    /// outputs of black boxes, and then what the outside gives each tri-state pad.
    pub fn inputs(&self) -> &[Signal] {
        &self.inputs
    }

    /// The outputs: port bits as declared, then the inputs of black boxes, then the
    /// [implied](Signal::is_implied) ones, and then again those that are also seen [at the edge](Signal::at_edge).
    pub fn outputs(&self) -> &[Signal] {
        &self.outputs
    }

    /// The clock inputs with their active edges: none if the clock is implicit or the circuit has
    /// [`timing`](Self::timing), and several only
    /// under `single_clock`.
    pub fn clocks(&self) -> impl ExactSizeIterator<Item = (&Signal, Edge)> {
        self.clocks.iter().map(|(signal, edge)| (signal, *edge))
    }

    /// The number of flip-flops.
    pub fn flip_flop_count(&self) -> usize {
        self.netlist.flip_flops.len()
    }

    /// The names of all flip-flops.
    pub fn flip_flop_names(&self) -> Vec<String> {
        (0..self.flip_flop_count()).map(|index| self.netlist.flip_flop_name(index)).collect()
    }

    /// The conditions that must all hold for the clock edge to reach a flip-flop.
    pub fn clock_gates(&self, flip_flop: usize) -> &[Control] {
        &self.clock_gates[flip_flop]
    }

    /// The state in cycle 0: each flip-flop's declared value, else its reset value, else 0.
    pub fn initial_state(&self) -> Vec<bool> {
        self.declared_flip_flops().iter().map(|f| f.known_start().unwrap_or(false)).collect()
    }

    /// The number of flip-flops that start at 0 only by assumption.
    pub fn assumed_initial_values(&self) -> usize {
        self.declared_flip_flops().iter().filter(|f| f.known_start().is_none()).count()
    }

    /// The inputs, by index, that do nothing but set or reset flip-flops asynchronously, each with
    /// the level at which it does not.
    pub fn reset_inputs(&self) -> Vec<(usize, bool)> {
        resets::reset_only_inputs(self)
    }

    /// The nets that are 1 in every cycle: the constant, and clocks that idle high. All other nets
    /// that are not inputs, and that no [step](Self::order) drives, are 0.
    pub fn nets_at_one(&self) -> impl Iterator<Item = Net> {
        let idle_high = self.clocks().filter(|&(_, edge)| edge == Edge::Falling);
        idle_high.map(|(signal, _)| signal.net).chain([Net::ONE])
    }

    /// The steps of a cycle, each after those whose nets it reads. Inputs and the state are there
    /// before the first, and flip-flops store after the last.
    pub fn order(&self) -> &[Step] {
        &self.order
    }

    pub(crate) fn tables(&self) -> &[Option<tables::Table>] {
        self.tables.get_or_init(|| tables::Table::all(self))
    }

    /// What the user should know about how the design was read and understood.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Whether this is the design, or only an approximation of it, and why.
    pub fn fidelity(&self) -> Fidelity<'_> {
        match &self.approximations[..] {
            [] => Fidelity::Exact,
            reasons => Fidelity::Approximate(reasons),
        }
    }

    /// Whether this only approximates the design.
    pub fn is_approximate(&self) -> bool {
        self.fidelity() != Fidelity::Exact
    }
}

/// What the toolkit's own engines need.
#[doc(hidden)]
impl Circuit {
    /// The steps that run again at the edge, and after it.
    pub fn phases(&self) -> &Phases {
        &self.phases
    }

    /// What a net depends on through gates alone.
    pub fn sources(&self, net: Net) -> Sources {
        self.sources[net.index()]
    }

    /// The clock input that a net repeats through buffers and inverters, and whether it inverts it.
    pub fn plain_clock(&self, net: Net) -> Option<(&Signal, bool)> {
        let (source, is_inverted) = clocking::source_of(&self.netlist, net);
        let (clock, _) = self.clocks().find(|(clock, _)| clock.net == source)?;
        Some((clock, is_inverted))
    }

    /// For each input, whether a change of it can act without a clock edge, and outlast itself.
    pub fn inputs_that_act_at_once(&self) -> Vec<bool> {
        resets::inputs_that_act_at_once(self)
    }

    /// The number of latches that `single_clock` turned into flip-flops.
    pub fn converted_latches(&self) -> usize {
        self.converted_latches
    }
}

fn refuse_unsupported(netlist: &Netlist, takes_tri_states: bool) -> Result<(), Diagnostic> {
    const TRI_STATE: &str = "the design has a tri-state driver, which is not modelled here";

    let mut found = netlist.opaque_cells().filter_map(|(id, cell)| match &cell.cell_type.class {
        CellClass::Unsupported(reason) => Some((id, reason.as_str(), &cell.cell_type.name)),
        CellClass::TriState if !takes_tri_states => Some((id, TRI_STATE, &cell.cell_type.name)),
        _ => None,
    });
    let Some((cell, reason, first_type)) = found.next() else { return Ok(()) };
    let mut others: Vec<_> = found.map(|(.., name)| name).filter(|&n| n != first_type).collect();
    others.sort();
    others.dedup();
    let problem = netlist.problem_at(cell, reason);
    if others.is_empty() {
        return Err(problem);
    }
    Err(problem.with_help(format!("{} cannot be analysed either", words::some_names(others))))
}

/// All bits that enter, clocks too, and all that leave: through so many ports, and black boxes.
fn boundary(netlist: &Netlist, ports: usize) -> (Vec<Signal>, Vec<Signal>) {
    let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
    let mut entered = vec![false; netlist.net_count()];
    let mut add = |signal: Signal, direction, is_driver: bool| {
        if is_driver && !std::mem::replace(&mut entered[signal.net.index()], true) {
            inputs.push(signal);
        } else if direction == Direction::Output || direction == Direction::Inout {
            outputs.push(signal);
        }
    };
    for (index, port) in netlist.ports[..ports].iter().enumerate() {
        let wire = netlist.wire(port.wire);
        for (position, &net) in wire.nets.iter().enumerate().rev() {
            let signal = Signal {
                name: wire.bit_name(position),
                net,
                is_port: true,
                at_edge: false,
                is_implied: false,
            };
            add(signal, port.direction, netlist.driver(net) == Driver::Port(index as u32));
        }
    }
    let boxes = netlist.opaque_cells().filter(|(_, cell)| {
        !matches!(cell.cell_type.class, CellClass::TriState | CellClass::Memory)
    });
    for (id, cell) in boxes {
        let instance = netlist.cell_name(id);
        let instance =
            instance.unwrap_or_else(|| format!("{}${}", cell.cell_type.name, id.index()));
        for (pin, nets) in cell.pins() {
            for (position, net) in nets.iter().enumerate().rev() {
                let Some(net) = *net else { continue };
                let name = format!("{instance}.{}", bit_name(&pin.name, pin.range, position));
                let drives =
                    pin.direction != Direction::Input && netlist.driver(net) == Driver::Opaque(id);
                add(
                    Signal { name, net, is_port: false, at_edge: false, is_implied: false },
                    Direction::Output,
                    drives,
                );
            }
        }
    }
    (inputs, outputs)
}

fn black_box_warning(netlist: &Netlist) -> Option<Diagnostic> {
    let boxes =
        netlist.opaque_cells().filter(|(_, cell)| cell.cell_type.class != CellClass::Memory);
    let mut names: Vec<_> = boxes.map(|(_, cell)| &cell.cell_type.name).collect();
    names.sort();
    names.dedup();
    (!names.is_empty()).then(|| {
        Diagnostic::new(format!(
            "black boxes ({}): their inputs are observed like outputs, and their outputs are inputs",
            words::some_names(names)
        ))
    })
}

fn settling_order(netlist: &Netlist) -> Result<Vec<Step>, Diagnostic> {
    let stored = netlist.flip_flops.len();
    let flip_flops = (0..stored as u32).map(Step::FlipFlop);
    if netlist.latches.is_empty() && netlist.flip_flops.iter().all(|f| f.asynchronous.is_empty()) {
        return Ok(flip_flops.chain(netlist.gate_order.iter().copied().map(Step::Gate)).collect());
    }
    let latches = (0..netlist.latches.len() as u32).map(Step::OpenLatch);
    let steps: Vec<Step> =
        flip_flops.chain(latches).chain(netlist.gates().map(|(id, _)| Step::Gate(id))).collect();
    let step_of = |net| match netlist.driver(net) {
        Driver::FlipFlop(index) => Some(index as usize),
        Driver::Latch(index) => Some(stored + index as usize),
        Driver::Gate(id) => Some(stored + netlist.latches.len() + id.index()),
        _ => None,
    };
    let sorted = order::topological(steps.len(), |index, before| match steps[index] {
        Step::Gate(id) => {
            before.extend(netlist.gate(id).inputs.iter().copied().filter_map(step_of))
        }
        Step::OpenLatch(index) => before.extend(step_of(netlist.latches[index as usize].d)),
        Step::FlipFlop(index) => {
            let controls = netlist.flip_flops[index as usize].asynchronous.by_rising_priority();
            before.extend(controls.filter_map(|(control, _)| step_of(control.net)));
        }
    });
    sorted.map(|order| order.into_iter().map(|index| steps[index]).collect()).map_err(|cycle| {
        let first = cycle.iter().copied().min().unwrap_or_default();
        let (cell, net, via) = match netlist.flip_flops.get(first) {
            Some(flip_flop) => (flip_flop.cell, flip_flop.q, "asynchronous set or reset"),
            None => {
                let latch = &netlist.latches[first - stored];
                (latch.cell, latch.q, "open latch")
            }
        };
        let name = netlist.net_name(net);
        netlist.problem_at(cell, format!("`{name}` feeds its own {via}, within one cycle"))
    })
}

impl Clock {
    /// The level of the net just before the active edge.
    pub fn idle_level(self) -> bool {
        self.edge == Edge::Falling
    }
}
