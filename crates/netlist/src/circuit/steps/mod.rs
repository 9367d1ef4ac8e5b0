//! Designs with several clocks, both edges or latches, as a netlist with one implicit clock.
//!
//! A *step* ends at any clock edge that something uses. One cycle of the new netlist is one step:
//!
//! 1. The step's inputs and upsets take effect. Where that moves a derived clock, flip-flops store.
//! 2. The outputs are seen. The design's own nets have their values of this moment.
//! 3. The root clocks that end the step have their edges, and flip-flops store.
//!
//! What is stored can move further clocks, so 1 and 3 each go on in *waves* until none moves, as
//! the delta cycles of a simulator do. Logic that is needed in other waves is copied. That is rare:
//! with unrelated clocks alone, each flip-flop just gets an enable.

mod graph;
mod moment;
mod roots;
mod waves;

use base::Diagnostic;

use self::graph::Value;
use self::moment::Evaluator;
pub(super) use self::roots::{Root, find_roots, plain_sources};
use self::waves::Step;
use super::{Approximation, Signal};
use crate::{Builder, CellId, Clock, Driver, Edge, FlipFlop, Latch, Net, Netlist};

/// How a [`Circuit`](crate::Circuit) whose cycles are steps is clocked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Timing {
    /// The root clocks. Windows and horizons count cycles of the first.
    pub clocks: Vec<StepClock>,
    /// For each flip-flop and latch of the design, a net that is 1 in the steps in which it stores.
    pub stores: Vec<Net>,
    /// Whether an upset or a data input can clock a flip-flop, or open or close a latch.
    pub has_derived_clocks: bool,
    /// Whether what a root's edge stores can move another clock within the same step.
    pub has_late_edges: bool,
    /// Whether it does so in the next step instead: see [`Steps::Deferred`](crate::Steps::Deferred).
    pub is_deferred: bool,
}

/// A clock that enters a circuit whose cycles are steps.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StepClock {
    /// The index of its input, which is 1 if the step ends with an edge of this clock.
    pub input: usize,
    /// What counts as such an edge.
    pub edges: Edges,
}

/// The edges of a clock that end a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edges {
    /// Only this one, since the design uses nothing else of the clock.
    One(Edge),
    /// Both. The flip-flop with this index holds the clock's level, and starts at 0.
    Both(usize),
}

/// A design in steps. Its nets, gates and cells keep their ids.
pub(super) struct Stepped {
    /// Its flip-flops are the design's, then the design's latches, and then the levels of clocks.
    pub netlist: Netlist,
    /// Those as the design declares them.
    pub declared: Vec<FlipFlop>,
    /// For each net, the design's net of which it is a copy, or else itself.
    pub origins: Vec<Net>,
    pub timing: Timing,
    pub approximation: Option<(Approximation, Diagnostic)>,
}

/// `outputs` that are a root clock are pointed to its level.
pub(super) fn build(
    design: &Netlist,
    roots: &[Root],
    is_deferred: bool,
    outputs: &mut [Signal],
) -> Result<Stepped, Diagnostic> {
    let mut declared = design.flip_flops.clone();
    declared.extend(design.latches.iter().map(as_flip_flop));
    let mut builder = Builder::from(design.clone());
    builder.netlist.flip_flops.clear();
    builder.netlist.latches.clear();
    let held: Vec<Net> = declared.iter().map(|_| builder.net()).collect();

    // A root's own net now says whether it has an edge, so the design must read its level elsewhere.
    let levels: Vec<Option<Net>> =
        roots.iter().map(|root| root.only_edge.is_none().then(|| builder.net())).collect();
    let level_of = |net: Net| {
        let root = roots.iter().position(|root| root.net == net);
        root.and_then(|root| levels[root]).unwrap_or(net)
    };
    for gate in &design.gates {
        let inputs = gate.inputs.of_mut(&mut builder.netlist.net_lists);
        inputs.iter_mut().for_each(|net| *net = level_of(*net));
    }
    outputs.iter_mut().for_each(|output| output.net = level_of(output.net));

    let mut evaluator = Evaluator::new(design, &declared);
    let step = Step::new(&mut evaluator, roots, &held, &levels, is_deferred, &mut builder)?;
    let mut nets = evaluator.graph.emit(design, &step.seen, &step.needed(), &mut builder);

    let shared_cell = nets.shared_cell;
    for (index, (bit, &next)) in declared.iter().zip(&step.next).enumerate() {
        let name = stored_name(design, index);
        add_state(&mut builder, bit.cell, &name, nets.of(next), held[index]);
    }
    let mut clocks = Vec::new();
    let mut histories = step.histories.iter();
    for root in roots {
        let edges = root.only_edge.map_or(Edges::Both(declared.len()), Edges::One);
        clocks.push(StepClock { input: root.input, edges });
        if root.only_edge.is_none() {
            let level = histories.next().expect("the levels of roots come first");
            declared.push(level.add_to(&mut builder, shared_cell, nets.of(level.next)));
        }
    }
    for history in histories {
        declared.push(history.add_to(&mut builder, shared_cell, nets.of(history.next)));
    }
    let stores = step.stores.iter().map(|&value| nets.of(value)).collect();

    let mut netlist = builder.finish()?;
    netlist.warnings.clone_from(&design.warnings);
    nets.origins.extend(netlist.nets().skip(nets.origins.len()));
    let timing = Timing {
        clocks,
        stores,
        has_derived_clocks: step.has_derived_clocks,
        has_late_edges: step.has_late_edges,
        is_deferred,
    };
    let approximation = step.restless_clock.map(|net| {
        let name = design.net_name(net);
        let cause =
            format!("the clock `{name}` depends on what it clocks, and may not come to rest");
        (Approximation::GlitchingGate, Diagnostic::new(cause))
    });
    let approximation = approximation.or_else(|| roots::race(design, roots));
    Ok(Stepped { netlist, declared, origins: nets.origins, timing, approximation })
}

/// A bit of state that the design lacks: the level that a clock had at the end of the last step.
struct History {
    name: String,
    held: Net,
    next: Value,
    initial: bool,
}

impl History {
    fn add_to(&self, builder: &mut Builder, cell: CellId, next: Net) -> FlipFlop {
        let mut flip_flop = add_state(builder, cell, &self.name, next, self.held);
        flip_flop.initial = Some(self.initial);
        flip_flop
    }
}

fn add_state(builder: &mut Builder, cell: CellId, name: &str, next: Net, held: Net) -> FlipFlop {
    let wire = builder.wire(name, None, &[held]);
    let mut flip_flop = FlipFlop::new(next, held);
    flip_flop.name = Some(crate::WireBit { wire, position: 0 });
    flip_flop.cell = cell;
    builder.netlist.flip_flops.push(flip_flop.clone());
    flip_flop
}

/// A latch in the terms of a flip-flop, whose clock is the edge on which it closes.
pub(super) fn as_flip_flop(latch: &Latch) -> FlipFlop {
    let edge = if latch.enable.active { Edge::Falling } else { Edge::Rising };
    let mut flip_flop = FlipFlop::new(latch.d, latch.q);
    flip_flop.clock = Some(Clock { net: latch.enable.net, edge });
    flip_flop.asynchronous = latch.asynchronous;
    flip_flop.initial = latch.initial;
    flip_flop.name = latch.name;
    flip_flop.cell = latch.cell;
    flip_flop
}

/// The name of a flip-flop, or of a latch, which count on from them.
fn stored_name(design: &Netlist, index: usize) -> String {
    let Some(latch) = index.checked_sub(design.flip_flops.len()).map(|at| &design.latches[at])
    else {
        return design.flip_flop_name(index);
    };
    match latch.name.or(design.net_wire(latch.q)) {
        Some(bit) => design.bit_name(bit),
        None => design.cell_name(latch.cell).unwrap_or_else(|| design.net_name(latch.q)),
    }
}

/// The index of the flip-flop or latch that drives a net.
pub(super) fn stored_bit(design: &Netlist, net: Net) -> Option<usize> {
    match design.driver(net) {
        Driver::FlipFlop(index) => Some(index as usize),
        Driver::Latch(index) => Some(design.flip_flops.len() + index as usize),
        _ => None,
    }
}
