//! Finds the one clock of a design, or says why there is none.

use std::sync::Arc;

use base::{Diagnostic, words};
use rustc_hash::FxHashMap;

use super::clock_tree::{ClockTree, as_product};
use crate::{
    Approximation, CellId, CircuitOptions, Clock, Control, Direction, Driver, Edge, FlipFlop, Net,
    Netlist, Signal, Steps,
};

const SINGLE_CLOCK_HELP: &str =
    "pass --single-clock to accept the approximation that everything is stored on one clock edge";
/// Each candidate costs a pass over the gates.
const MOST_CANDIDATES: usize = 32;

pub(super) struct Clocking {
    pub(super) roots: Vec<Clock>,
    /// For each flip-flop.
    pub(super) gates: Vec<Arc<[Control]>>,
    pub(super) warnings: Vec<Diagnostic>,
    pub(super) approximations: Vec<Approximation>,
}

/// How a design is clocked.
pub(super) enum Found {
    OneClock(Clocking),
    /// One edge of one clock is not all, and the options allow steps. These inputs may be clocks.
    NeedsSteps(Vec<Net>),
}

pub(super) fn resolve(
    netlist: &mut Netlist,
    inputs: &[Signal],
    outputs: &[Signal],
    options: &CircuitOptions,
) -> Result<Found, Diagnostic> {
    let mut warnings = Vec::new();
    let roots = find_roots(netlist, inputs, options, &mut warnings)?;
    if !matches!(options.steps, Steps::Never | Steps::WhereNeeded) && !options.single_clock {
        return Ok(Found::NeedsSteps(roots));
    }
    let tree = ClockTree::grow(netlist, &roots);
    let roots: Vec<Clock> = (roots.iter().enumerate())
        .map(|(root, &net)| {
            let mut edges = clock_pins(netlist).filter_map(|(_, pin)| root_edge(&tree, pin));
            let edge = edges.find(|&(of, _)| of == root).map_or(Edge::Rising, |(_, edge)| edge);
            Clock { net, edge }
        })
        .collect();

    let sampled = netlist.flip_flops.iter().flat_map(FlipFlop::sampled_nets);
    // Only a clock or a latch is ever looked up here, so a design with neither needs no search.
    let ends = sampled.chain(outputs.iter().map(|signal| signal.net));
    let ends = ends.filter(|_| !roots.is_empty() || !netlist.latches.is_empty());
    let is_data = netlist.fan_in(ends, |net, driver| {
        matches!(driver, Driver::Gate(_)) && tree.branch(net).is_none()
    });
    let is_data_latch: Vec<bool> = (netlist.latches.iter())
        .map(|latch| {
            let open_while_idle = tree.branch(latch.enable.net).is_some_and(|branch| {
                (roots[branch.root].idle_level() ^ branch.inverted) == latch.enable.active
            });
            !open_while_idle || is_data[latch.q.index()] || !latch.asynchronous.is_empty()
        })
        .collect();

    let is_derived = clock_pins(netlist).any(|(_, pin)| tree.branch(pin.net).is_none());
    let more_clocks =
        if is_derived { Approximation::DerivedClock } else { Approximation::SeveralClocks };
    let obstacles = [
        (more_clocks, several_clocks(netlist, &tree, &roots)),
        (Approximation::Latches, data_latches(netlist, &is_data_latch)),
        (Approximation::BothEdges, both_edges(netlist, &tree, &roots)),
        (Approximation::GlitchingGate, glitching_gate(netlist, &tree, &roots)),
    ];
    let mut approximations = Vec::new();
    for (approximation, obstacle) in obstacles {
        let Some((cell, obstacle)) = obstacle else { continue };
        if !options.single_clock && options.steps == Steps::WhereNeeded {
            return Ok(Found::NeedsSteps(roots.iter().map(|root| root.net).collect()));
        }
        if !options.single_clock {
            return Err(netlist.problem_at(cell, obstacle).with_help(SINGLE_CLOCK_HELP));
        }
        warnings.push(Diagnostic::new(format!("approximated as one clock edge: {obstacle}")));
        approximations.push(approximation);
    }

    latches_to_flip_flops(netlist, &tree, &is_data_latch);
    let mut by_pin = FxHashMap::default();
    let shared = |pin| Arc::clone(by_pin.entry(pin).or_insert_with(|| conditions(&tree, pin)));
    let gates = netlist.flip_flops.iter().map(|flip_flop| flip_flop.clock).map(shared).collect();
    Ok(Found::OneClock(Clocking { roots, gates, warnings, approximations }))
}

/// The flip-flops, by index, whose clock pin is neither implicit nor tied off.
fn clock_pins(netlist: &Netlist) -> impl Iterator<Item = (usize, Clock)> {
    let pins = netlist.flip_flops.iter().enumerate().filter_map(|(i, f)| Some((i, f.clock?)));
    pins.filter(|(_, pin)| pin.net.as_constant().is_none())
}

/// The root, and its edge, on which a pin takes data.
fn root_edge(tree: &ClockTree, pin: Clock) -> Option<(usize, Edge)> {
    let branch = tree.branch(pin.net)?;
    let rising = (pin.edge == Edge::Rising) != branch.inverted;
    Some((branch.root, if rising { Edge::Rising } else { Edge::Falling }))
}

fn conditions(tree: &ClockTree, pin: Option<Clock>) -> Arc<[Control]> {
    match pin.map(|pin| (pin.net.as_constant(), tree.branch(pin.net))) {
        Some((Some(_), _)) => [Control::high(Net::ZERO)].into(),
        Some((_, Some(branch))) => {
            tree.gatings(branch).flat_map(|gating| &gating.conditions).copied().collect()
        }
        _ => Arc::default(),
    }
}

/// The net at the start of a chain of buffers and inverters, and whether the chain inverts.
pub(super) fn source_of(netlist: &Netlist, mut net: Net) -> (Net, bool) {
    let mut is_inverted = false;
    while let Driver::Gate(id) = netlist.driver(net)
        && let Some((literals, value)) = as_product(netlist.gate(id))
        && let [only] = literals[..]
    {
        net = only.net;
        is_inverted ^= only.active != value;
    }
    (net, is_inverted)
}

/// The clock inputs, such that as many flip-flops as possible are on the first.
fn find_roots(
    netlist: &Netlist,
    inputs: &[Signal],
    options: &CircuitOptions,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Net>, Diagnostic> {
    let mut roots = Vec::new();
    if let Some(name) = &options.clock {
        let Some(input) = inputs.iter().find(|input| &input.name == name) else {
            let known = words::some_names(inputs.iter().map(|input| &input.name));
            let problem = Diagnostic::new(format!("the clock `{name}` is not an input"));
            return Err(problem.with_help(format!("the inputs are {known}")));
        };
        roots.push(input.net);
    }
    let more = inputs.iter().filter(|input| options.more_clocks.contains(&input.name));
    // One that clocks nothing would make a design with one clock look like one with several.
    let feeds_pin = |net: &Net| {
        let pins = clock_pins(netlist).map(|(_, pin)| pin.net);
        netlist.fan_in(pins, |_, by| matches!(by, Driver::Gate(_)))[net.index()]
    };
    let more: Vec<Net> = more.map(|input| input.net).filter(|net| !roots.contains(net)).collect();
    roots.extend(more.into_iter().filter(feeds_pin));
    let mut pins: Vec<Net> = clock_pins(netlist).map(|(_, pin)| pin.net).collect();
    while !pins.is_empty() {
        if !roots.is_empty() {
            let tree = ClockTree::grow(netlist, &roots);
            pins.retain(|&pin| tree.branch(pin).is_none());
        }
        let Some(root) = best_root(netlist, inputs, &roots, &pins, warnings)? else { break };
        roots.push(root);
    }
    let declared = netlist.ports.iter().filter(|port| port.direction == Direction::Clock);
    for net in declared.flat_map(|port| netlist.wire(port.wire).nets) {
        if !roots.contains(net) {
            roots.push(*net);
        }
    }
    Ok(roots)
}

/// The input that is most likely the clock of `pins`.
fn best_root(
    netlist: &Netlist,
    inputs: &[Signal],
    known: &[Net],
    pins: &[Net],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Option<Net>, Diagnostic> {
    if pins.is_empty() || known.len() == MOST_CANDIDATES {
        return Ok(None);
    }
    let reached = netlist.fan_in(pins.iter().copied(), |_, by| matches!(by, Driver::Gate(_)));
    let mut candidates: Vec<&Signal> =
        inputs.iter().filter(|s| reached[s.net.index()] && !known.contains(&s.net)).collect();
    if let ([only], []) = (&candidates[..], known) {
        return Ok(Some(only.net));
    }
    let sounds_like_clock = |signal: &Signal| {
        let name = signal.name.to_ascii_lowercase();
        let is_clock = name.contains("clk") || name.contains("clock") || name == "ck";
        is_clock && !name.contains("en") && !name.contains("gate")
    };
    candidates.sort_by_key(|signal| !sounds_like_clock(signal));
    candidates.truncate(MOST_CANDIDATES);
    // An enable also reaches clock pins, but only through a gate, and it opens no latch.
    let evidence = |signal: &Signal| {
        let tree = ClockTree::grow(netlist, &[known, &[signal.net]].concat());
        let own = |net| tree.branch(net).filter(|branch| branch.root == known.len());
        let clocked = pins.iter().filter(|&&pin| own(pin).is_some()).count();
        let mut loads = pins.iter().copied().chain(netlist.latches.iter().map(|l| l.enable.net));
        let ungated = loads.any(|net| own(net).is_some_and(|b| tree.gatings(b).next().is_none()));
        (clocked > 0, ungated, clocked)
    };
    let scores: Vec<_> = candidates.iter().map(|signal| evidence(signal)).collect();
    let Some(&best) = scores.iter().max().filter(|best| best.0) else { return Ok(None) };
    let tied: Vec<&Signal> =
        candidates.into_iter().zip(scores).filter(|&(_, s)| s == best).map(|(c, _)| c).collect();
    if tied.len() > 1 && !best.1 {
        if !sounds_like_clock(tied[0]) {
            let names = words::some_names(tied.iter().map(|signal| &signal.name));
            let problem = Diagnostic::new(format!("the clock could be any of {names}"));
            return Err(problem.with_help("name it with --clock"));
        }
        let note = format!("`{}` is taken to be the clock, by its name", tied[0].name);
        warnings.push(Diagnostic::new(note).with_help("name another with --clock"));
    }
    Ok(Some(tied[0].net))
}

type Obstacle = Option<(CellId, String)>;

fn several_clocks(netlist: &Netlist, tree: &ClockTree, roots: &[Clock]) -> Obstacle {
    let on_first = |pin: Clock| tree.branch(pin.net).is_some_and(|branch| branch.root == 0);
    let (stray, _) = clock_pins(netlist).find(|&(_, pin)| !on_first(pin))?;
    let mut pins: Vec<Net> = clock_pins(netlist).map(|(_, pin)| pin.net).collect();
    pins.sort();
    pins.dedup();
    let source =
        |pin| tree.branch(pin).map_or_else(|| source_of(netlist, pin).0, |b| roots[b.root].net);
    let mut sources: Vec<Net> = pins.into_iter().map(source).collect();
    sources.extend(roots.first().map(|root| root.net));
    sources.sort();
    sources.dedup();
    let names = words::some_names(sources.iter().map(|&net| netlist.net_name(net)));
    let message = match sources.len() {
        1 => format!("the clock {names} does not come from an input through buffers and gates"),
        count => format!("the design has {count} clocks: {names}"),
    };
    Some((netlist.flip_flops[stray].cell, message))
}

fn both_edges(netlist: &Netlist, tree: &ClockTree, roots: &[Clock]) -> Obstacle {
    clock_pins(netlist).find_map(|(index, pin)| {
        let (root, _) = root_edge(tree, pin).filter(|&(root, edge)| roots[root].edge != edge)?;
        let (clock, name) = (netlist.net_name(roots[root].net), netlist.flip_flop_name(index));
        let message = format!("both edges of clock `{clock}` are used: `{name}` takes the other");
        Some((netlist.flip_flops[index].cell, message))
    })
}

fn data_latches(netlist: &Netlist, is_data_latch: &[bool]) -> Obstacle {
    let flagged = netlist.latches.iter().zip(is_data_latch);
    let latches: Vec<_> =
        flagged.filter_map(|(latch, &is_data)| is_data.then_some(latch)).collect();
    let count = words::count(latches.len(), "level-sensitive latch", "level-sensitive latches");
    let names = words::some_names(latches.iter().map(|latch| {
        latch.name.map_or_else(|| netlist.net_name(latch.q), |bit| netlist.bit_name(bit))
    }));
    Some((latches.first()?.cell, format!("the design has {count}: {names}")))
}

/// A gate that listens to its enable just after the edge, when flip-flops change, makes edges of
/// its own unless a latch shields it.
fn glitching_gate(netlist: &Netlist, tree: &ClockTree, roots: &[Clock]) -> Obstacle {
    let mut exposed = clock_pins(netlist)
        .filter_map(|(index, pin)| Some((index, tree.branch(pin.net)?)))
        .flat_map(|(index, branch)| {
            let idle = roots[branch.root].idle_level();
            let listening = tree.gatings(branch).filter(move |gating| gating.deaf_at == idle);
            listening.flat_map(|gating| &gating.conditions).map(move |c| (index, c.net))
        })
        .peekable();
    exposed.peek()?;
    let mut follows_state: Vec<bool> =
        netlist.drivers.iter().map(|by| matches!(by, Driver::FlipFlop(_))).collect();
    for gate in netlist.gate_order.iter().map(|&id| netlist.gate(id)) {
        follows_state[gate.output.index()] = gate.inputs.iter().any(|n| follows_state[n.index()]);
    }
    let (index, enable) = exposed.find(|(_, net)| follows_state[net.index()])?;
    let (name, enable) = (netlist.flip_flop_name(index), netlist.net_name(enable));
    let message = format!("the clock of `{name}` can glitch: `{enable}` gates it without a latch");
    Some((netlist.flip_flops[index].cell, message))
}

fn latches_to_flip_flops(netlist: &mut Netlist, tree: &ClockTree, is_data_latch: &[bool]) {
    for (latch, &is_data) in std::mem::take(&mut netlist.latches).into_iter().zip(is_data_latch) {
        let driver = &mut netlist.drivers[latch.q.index()];
        if !is_data {
            *driver = Driver::Latch(netlist.latches.len() as u32);
            netlist.latches.push(latch);
            continue;
        }
        *driver = Driver::FlipFlop(netlist.flip_flops.len() as u32);
        let mut flip_flop = FlipFlop::new(latch.d, latch.q);
        match tree.branch(latch.enable.net) {
            Some(_) => flip_flop.clock = Some(Clock { net: latch.enable.net, edge: Edge::Rising }),
            None => flip_flop.enable = Some(latch.enable),
        }
        (flip_flop.asynchronous, flip_flop.initial) = (latch.asynchronous, latch.initial);
        (flip_flop.name, flip_flop.cell) = (latch.name, latch.cell);
        netlist.flip_flops.push(flip_flop);
    }
}
