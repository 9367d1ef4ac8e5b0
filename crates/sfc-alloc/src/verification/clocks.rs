//! Whether a proof by cycles holds of the designs themselves.
//!
//! With one clock it does, and so it does in steps, where the edges are inputs of the product.
//! If several clocks are taken as one, the product lets all tick together. Its proof then still
//! holds however the edges really fall, if the flip-flops of each class have the same clock, edge
//! and asynchronous controls: they store together or not at all, and they store equal values.

use logic::{Lit, Proof, mapped};
use netlist::{Approximation, Circuit, CircuitOptions, Edge, Fidelity, Steps};

use super::Options;
use super::product::Product;
use crate::Error;

/// When a flip-flop stores.
#[derive(Clone, Copy)]
pub(super) enum Tick<'a> {
    /// On this edge of a clock input.
    Input(&'a str, Edge),
    /// When this literal of the product rises.
    Derived(Lit),
    /// On a clock that is gated, selected or implicit.
    Other,
}

/// What, apart from its data, decides a flip-flop's value.
#[derive(Clone, Copy)]
pub(super) struct Timing<'a> {
    pub(super) tick: Tick<'a>,
    /// While the asynchronous reset acts, and while the set does.
    forcing: [Lit; 2],
    set_wins: bool,
}

impl<'a> Timing<'a> {
    /// One for each flip-flop. `nets` has the product's literal of each net.
    pub(super) fn all(circuit: &'a Circuit, nets: &[Lit]) -> Vec<Self> {
        let of = |flip_flop: &netlist::FlipFlop| {
            let tick = flip_flop.clock.map_or(Tick::Other, |clock| {
                let is_falling = clock.edge == Edge::Falling;
                match circuit.plain_clock(clock.net) {
                    Some((input, is_inverted)) => {
                        let edge =
                            if is_inverted == is_falling { Edge::Rising } else { Edge::Falling };
                        Tick::Input(&input.name, edge)
                    }
                    None if circuit.sources(clock.net).clock => Tick::Other,
                    None => Tick::Derived(nets[clock.net.index()] ^ is_falling),
                }
            });
            let controls = flip_flop.asynchronous;
            let forcing = [controls.reset, controls.set]
                .map(|control| control.map_or(Lit::FALSE, |c| nets[c.net.index()] ^ !c.active));
            let set_wins = controls.set_wins && !forcing.contains(&Lit::FALSE);
            Self { tick, forcing, set_wins }
        };
        circuit.netlist().flip_flops().iter().map(of).collect()
    }
}

/// If either circuit is in steps: both again, so that an input means the same in both.
pub(super) fn in_the_same_steps(
    original: &Circuit,
    hardened: &Circuit,
) -> Result<Option<[Circuit; 2]>, Error> {
    if original.timing().is_none() && hardened.timing().is_none() {
        return Ok(None);
    }
    let mut clocks = Vec::new();
    for circuit in [original, hardened] {
        let in_steps = circuit.timing().into_iter().flat_map(|timing| &timing.clocks);
        clocks.extend(in_steps.map(|clock| &circuit.inputs()[clock.input].name));
        clocks.extend(circuit.clocks().map(|(clock, _)| &clock.name));
    }
    let again = |circuit: &Circuit| {
        let ports = || circuit.inputs().iter().chain(circuit.clocks().map(|(clock, _)| clock));
        let own = clocks.iter().filter(|&&name| ports().any(|port| port.name == *name));
        let mut options = CircuitOptions::default();
        options.steps = Steps::EveryEdge;
        options.more_clocks = own.map(|&name| name.clone()).collect();
        options.clock = options.more_clocks.first().cloned();
        Circuit::with_options(circuit.design().clone(), &options)
    };
    Ok(Some([again(original)?, again(hardened)?]))
}

/// Whether a difference in the product is one between the designs.
pub(super) fn differences_are_real(product: &Product) -> bool {
    let both = [product.original, product.hardened];
    both.iter().all(|circuit| circuit.fidelity().has_only_real_runs())
        && unlike_gate(product).is_none()
}

/// Why the proof says nothing of the designs, if it does not.
pub(super) fn obstacle(product: &Product, proof: &mut Proof, options: &Options) -> Option<String> {
    if let Some(output) = unlike_gate(product) {
        return Some(format!("the clock on `{output}` is gated with a latch in only one design"));
    }
    if product.is_exact() {
        return None;
    }
    for circuit in [product.original, product.hardened] {
        use Approximation::{BothEdges, DerivedClock, SeveralClocks};
        if let fidelity @ Fidelity::Approximate(reasons) = circuit.fidelity()
            && !reasons.iter().all(|why| matches!(why, SeveralClocks | DerivedClock | BothEdges))
        {
            return Some(fidelity.to_string());
        }
    }
    if let Some(output) = unlike_clock_output(product) {
        return Some(format!("`{output}` is not shown to carry the same clock in both designs"));
    }
    let Proof { classes, prover, map, .. } = proof;
    let mut is_same = |a: Lit, b: Lit| {
        prover.can_differ(mapped(map, a), mapped(map, b), options.conflicts) == Some(false)
    };
    for (index, &leader) in classes.leaders.iter().enumerate() {
        let own = product.timings[index];
        // A gate's conditions are part of the next state, and another clock can make them glitch.
        if matches!(own.tick, Tick::Other) {
            return Some(format!("the clock of `{}` is gated or selected", product.name(index)));
        }
        let Some(leader) = leader.filter(|&leader| leader != index) else { continue };
        let other = product.timings[leader];
        let ticks_together = match (own.tick, other.tick) {
            (Tick::Input(a, a_edge), Tick::Input(b, b_edge)) => a == b && a_edge == b_edge,
            (Tick::Derived(a), Tick::Derived(b)) => is_same(a, b),
            _ => false,
        };
        let is_forced_alike = own.set_wins == other.set_wins
            && own.forcing.into_iter().zip(other.forcing).all(|(a, b)| is_same(a, b));
        if !ticks_together || !is_forced_alike {
            let what = if ticks_together { "asynchronous controls" } else { "clock or edge" };
            let (own, other) = (product.name(index), product.name(leader));
            return Some(format!("`{own}` differs from the original's `{other}` in its {what}"));
        }
    }
    None
}

/// An output whose clock gate has a latch in one design only. The same pulses at the edge then do
/// not mean the same levels after it.
fn unlike_gate<'a>(product: &Product<'a>) -> Option<&'a str> {
    let mut pairs = product.paired_outputs();
    let (output, _) = pairs.find(|(own, other)| {
        let (own, other) = (product.original.sources(own.net), product.hardened.sources(other.net));
        own.clock && other.clock && own.latch != other.latch
    })?;
    Some(&output.name)
}

/// An output that carries a clock, unless that is plainly the same in both designs.
fn unlike_clock_output<'a>(product: &Product<'a>) -> Option<&'a str> {
    let plain = |circuit: &'a Circuit, net| {
        circuit.plain_clock(net).map(|(clock, is_inverted)| (&clock.name, is_inverted))
    };
    let (original, hardened) = (product.original, product.hardened);
    let (output, _) = product.paired_outputs().find(|(own, other)| {
        let carries_clock = original.sources(own.net).clock || hardened.sources(other.net).clock;
        let clock = plain(original, own.net);
        carries_clock && (clock.is_none() || clock != plain(hardened, other.net))
    })?;
    Some(&output.name)
}
