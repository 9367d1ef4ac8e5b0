//! The inputs that are clocks, and which of their edges are used.

use base::{Diagnostic, words};

use crate::circuit::clock_tree::as_product;
use crate::{
    Approximation, CircuitOptions, Control, Driver, Edge, FlipFlop, Function, Net, Netlist, Signal,
    Steps,
};

/// Sets of roots are bits of a word.
const MOST_ROOTS: usize = 64;

pub struct Root {
    /// Its index among the inputs.
    pub input: usize,
    pub name: String,
    pub net: Net,
    /// The edge on which flip-flops store, if nothing else of it is used.
    pub only_edge: Option<Edge>,
}

/// For each net, the start of its chain of buffers and inverters, and the level there that makes it 1.
pub fn plain_sources(design: &Netlist) -> Vec<Control> {
    let mut sources: Vec<Control> = design.nets().map(Control::high).collect();
    for gate in design.gate_order.iter().map(|&id| design.gate(id)) {
        if gate.inputs.len() == 1
            && let Some((literals, value)) = as_product(gate)
            && let [only] = literals[..]
        {
            let source = sources[only.net.index()];
            let keeps_level = only.active == value;
            sources[gate.output.index()] =
                Control { active: source.active == keeps_level, ..source };
        }
    }
    sources
}

/// The clocks that the user named, and then the others by how many bits they reach.
///
/// An input is a clock if it clocks a flip-flop directly or through multiplexers, or reaches a clock
/// pin and is named like a clock. Any other input is data, also where a clock is derived from it.
/// `guesses` are those that only reach clock pins through gates.
pub fn find_roots(
    design: &Netlist,
    inputs: &[Signal],
    outputs: &[Signal],
    guesses: &[Net],
    options: &CircuitOptions,
) -> Result<Vec<Root>, Diagnostic> {
    let sources = plain_sources(design);
    let source = |net: Net| sources[net.index()].net;
    let pins = || design.flip_flops.iter().filter_map(|flip_flop| Some(flip_flop.clock?.net));
    let enables = || design.latches.iter().map(|latch| latch.enable.net);
    let feeds_clock = design.fan_in(pins().chain(enables()), |_, by| matches!(by, Driver::Gate(_)));

    let mut is_clock = vec![false; design.net_count()];
    let mut selected: Vec<Net> = pins().collect();
    while let Some(net) = selected.pop().map(source) {
        if !std::mem::replace(&mut is_clock[net.index()], true)
            && let Driver::Gate(id) = design.driver(net)
            && design.gate(id).function == Function::Mux
        {
            selected.extend(&design.gate(id).inputs[1..]);
        }
    }
    for net in enables().map(source).filter(|net| guesses.contains(net)) {
        is_clock[net.index()] = true;
    }
    let looks_like_clock = |input: &Signal| {
        is_clock[input.net.index()]
            || (feeds_clock[input.net.index()] && is_named_like_clock(&input.name))
    };
    let mut found: Vec<usize> =
        (0..inputs.len()).filter(|&i| looks_like_clock(&inputs[i])).collect();
    if found.is_empty() {
        found.extend(inputs.iter().position(|input| guesses.first() == Some(&input.net)));
    }
    if found.len() <= MOST_ROOTS {
        let reached = reached_by(design, found.iter().map(|&input| inputs[input].net));
        let loads = |place: usize| {
            let is_reached = |pin: &Net| reached[pin.index()] >> place & 1 == 1;
            // A memory counts as it would if it were expanded, and not by the stand-ins of its ports.
            let memories = design.kept_memories().map(|(cell, memory)| {
                let writes = design.cell(cell).memory_ports().writes;
                let ports = writes.iter().filter(|port| is_reached(&port.clock.net)).count();
                if ports == 0 { 0 } else { memory.bits().saturating_sub(ports) }
            });
            pins().chain(enables()).filter(is_reached).count() + memories.sum::<usize>()
        };
        let mut ranked: Vec<_> = found.iter().enumerate().map(|(at, &i)| (loads(at), i)).collect();
        ranked.sort_by_key(|&(loads, _)| std::cmp::Reverse(loads));
        found = ranked.into_iter().map(|(_, input)| input).collect();
    }

    let mut chosen = Vec::new();
    for name in options.clock.iter().chain(&options.more_clocks) {
        let Some(input) = inputs.iter().position(|input| &input.name == name) else {
            let known = words::some_names(inputs.iter().map(|input| &input.name));
            let problem = Diagnostic::new(format!("the clock `{name}` is not an input"));
            return Err(problem.with_help(format!("the inputs are {known}")));
        };
        chosen.push(input);
    }
    let mut roots: Vec<Root> = Vec::new();
    for input in chosen.into_iter().chain(found) {
        if roots.iter().all(|root| root.input != input) {
            let Signal { name, net, .. } = inputs[input].clone();
            roots.push(Root { input, name, net, only_edge: None });
        }
        if roots.len() > MOST_ROOTS {
            return Err(Diagnostic::new(format!(
                "the design has more than {MOST_ROOTS} clock inputs"
            )));
        }
    }
    if options.steps != Steps::EveryEdge {
        find_only_edges(design, &sources, outputs, &mut roots);
    }
    Ok(roots)
}

/// `clk`, `sys_clock` and `tck` are, and `clk_en` and `clksel` are not.
fn is_named_like_clock(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let parts = || name.split(|c: char| !c.is_ascii_alphabetic());
    let is_clock = |part: &str| {
        part.contains("clk") || part.contains("clock") || part.ends_with("ck") && part.len() <= 3
    };
    let controls = ["en", "ena", "enable", "sel", "select", "gate", "stop"];
    parts().any(is_clock) && !parts().any(|part| controls.iter().any(|word| part.ends_with(word)))
}

fn find_only_edges(design: &Netlist, sources: &[Control], outputs: &[Signal], roots: &mut [Root]) {
    // For each source: whether a flip-flop stores when it falls, and when it rises. A use of its level
    // counts as both.
    let mut is_used = vec![[false; 2]; design.net_count()];
    let logic = design.gates().filter(|(_, gate)| sources[gate.output.index()].net == gate.output);
    let levels = (logic.flat_map(|(_, gate)| gate.inputs.iter().copied()))
        .chain(design.flip_flops.iter().flat_map(data_nets))
        .chain(design.latches.iter().flat_map(|latch| latch.input_nets()))
        .chain(outputs.iter().map(|output| output.net));
    levels.for_each(|net| is_used[sources[net.index()].net.index()] = [true; 2]);
    for pin in design.flip_flops.iter().filter_map(|flip_flop| flip_flop.clock) {
        let source = sources[pin.net.index()];
        is_used[source.net.index()][usize::from(source.active == (pin.edge == Edge::Rising))] =
            true;
    }
    for root in roots {
        root.only_edge = match is_used[root.net.index()] {
            [true, true] => None,
            [true, false] => Some(Edge::Falling),
            [false, _] => Some(Edge::Rising),
        };
    }
}

fn data_nets(flip_flop: &FlipFlop) -> impl Iterator<Item = Net> + use<> {
    let forcing = flip_flop.asynchronous.by_rising_priority().map(|(control, _)| control.net);
    flip_flop.sampled_nets().chain(forcing)
}

/// For each net, a bit for each of `roots` that reaches it through gates.
fn reached_by(design: &Netlist, roots: impl Iterator<Item = Net>) -> Vec<u64> {
    let mut reached = vec![0_u64; design.net_count()];
    roots.enumerate().for_each(|(place, net)| reached[net.index()] = 1 << place);
    for gate in design.gate_order.iter().map(|&id| design.gate(id)) {
        reached[gate.output.index()] =
            gate.inputs.iter().fold(0, |all, n| all | reached[n.index()]);
    }
    reached
}

/// Finds a flip-flop or latch that stores the level of its own clock.
pub fn race(design: &Netlist, roots: &[Root]) -> Option<(Approximation, Diagnostic)> {
    let reached = reached_by(design, roots.iter().map(|root| root.net));
    let sampled = design.flip_flops.iter().flat_map(|flip_flop| {
        flip_flop.sampled_nets().filter_map(|net| Some((net, flip_flop.clock?.net)))
    });
    let mut pairs = sampled.chain(design.latches.iter().map(|latch| (latch.d, latch.enable.net)));
    let (net, _) = pairs.find(|(net, clock)| reached[net.index()] & reached[clock.index()] != 0)?;
    let name = design.net_name(net);
    let cause = format!("`{name}` uses a clock as data, and timing decides its value");
    Some((Approximation::ClockAsData, Diagnostic::new(cause)))
}
