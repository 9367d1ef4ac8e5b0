//! Proves that transients are masked in a design whose voters and logic are triplicated.
//!
//! A copy is the replicas of one number, and the gates that feed those and no other replica. If all of
//! a copy may hold and compute anything, and neither an output nor any other flip-flop notices, then no
//! fault within it ever shows, however long it lasts.

use logic::{Aig, Lit, Prover, mapped};
use netlist::{Circuit, Driver, Net, Place};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::Options;
use crate::{Error, replica_names};

const COPIES: usize = 3;

/// What a transient does in the gates of a hardened design.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Transients {
    /// The gates that feed replicas, and in which any fault is proved to be masked.
    pub masked: usize,
    /// The gates that feed replicas, and of which that is not proved. Clocks are not counted.
    pub unmasked: usize,
    /// The other gates. They feed only outputs and single flip-flops, and are not protected.
    pub outside: usize,
}

/// Judges the gates that feed the replicas of a design, from any state in which replicas agree.
/// `alarms` are the outputs that may notice.
///
/// # Errors
/// It is cancelled.
pub fn transients(
    circuit: &Circuit,
    alarms: &[String],
    options: &Options,
) -> Result<Transients, Error> {
    let netlist = circuit.netlist();
    let names = circuit.flip_flop_names();
    let numbers: Vec<Option<usize>> =
        names.iter().map(|name| replica_names::number_of(name)).collect();
    let feeds: [Vec<bool>; COPIES] = std::array::from_fn(|copy| {
        let replicas =
            netlist.flip_flops().iter().zip(&numbers).filter(|(_, own)| **own == Some(copy));
        let is_logic =
            |net, driver| matches!(driver, Driver::Gate(_)) && !circuit.sources(net).clock;
        netlist.fan_in(replicas.flat_map(|(flip_flop, _)| flip_flop.input_nets()), is_logic)
    });
    let copies_of = |net: Net| feeds.iter().filter(|feeds| feeds[net.index()]).count();
    let is_gate = |net: Net| match netlist.driver(net) {
        Driver::Gate(id) => !netlist.gate(id).inputs.is_empty() && !circuit.sources(net).clock,
        _ => false,
    };
    let mut holds = [false; COPIES];
    for (copy, holds) in holds.iter_mut().enumerate() {
        options.progress.check()?;
        let is_inside = |net: Net| is_gate(net) && feeds[copy][net.index()] && copies_of(net) == 1;
        let is_replica = |index: usize| numbers[index] == Some(copy);
        *holds = is_outvoted(circuit, &names, (&is_inside, &is_replica), alarms, options);
    }

    let mut counts = Transients { masked: 0, unmasked: 0, outside: 0 };
    for (_, gate) in netlist.gates().filter(|(_, gate)| !gate.is_inner && is_gate(gate.output)) {
        let is_in_sound_copy =
            (0..COPIES).any(|copy| holds[copy] && feeds[copy][gate.output.index()]);
        *match copies_of(gate.output) {
            0 => &mut counts.outside,
            1 if is_in_sound_copy => &mut counts.masked,
            _ => &mut counts.unmasked,
        } += 1;
    }
    Ok(counts)
}

/// Whether nothing else depends on the nets and the flip-flops of one copy, and replicas that agree
/// do so again in the next cycle.
fn is_outvoted(
    circuit: &Circuit,
    names: &[String],
    (is_inside, is_replica): (&dyn Fn(Net) -> bool, &dyn Fn(usize) -> bool),
    alarms: &[String],
    options: &Options,
) -> bool {
    let mut aig = Aig::default();
    let inputs = aig.leaves(circuit.inputs().len());
    let mut firsts: FxHashMap<String, usize> = FxHashMap::default();
    let first = |(index, name): (usize, &String)| match replica_names::original_of(name) {
        Some(original) => *firsts.entry(original).or_insert(index),
        None => index,
    };
    let firsts: Vec<usize> = names.iter().enumerate().map(first).collect();
    let leaves = aig.leaves(names.len());
    let state: Vec<Lit> = firsts.iter().map(|&first| leaves[first]).collect();
    let good = logic::lower(&mut aig, circuit, &inputs, &state);

    let faulty_from = aig.nodes().len();
    let upset = |(index, &lit): (usize, &Lit)| if is_replica(index) { aig.leaf() } else { lit };
    let state: Vec<Lit> = state.iter().enumerate().map(upset).collect();
    let faulty =
        logic::lower_with(&mut aig, circuit, &inputs, &state, |aig, place, lit| match place {
            Place::Net(net) if is_inside(net) => aig.leaf(),
            _ => lit,
        });

    let mut prover = Prover::new(options.seed);
    let leaf = |node: &logic::Node| {
        if matches!(node, logic::Node::Leaf) { prover.leaf() } else { Lit::FALSE }
    };
    let mut map: Vec<Lit> = aig.nodes().iter().map(leaf).collect();
    map[0] = Lit::FALSE;
    prover.copy(&aig, &mut map, faulty_from);
    let watched =
        (0..good.outputs.len()).filter(|&index| !alarms.contains(&circuit.outputs()[index].name));
    let outputs = watched.map(|index| (good.outputs[index], faulty.outputs[index]));
    let others = (0..names.len())
        .filter(|&index| !is_replica(index))
        .map(|i| (good.next[i], faulty.next[i]));
    let replicas = firsts.iter().zip(&good.next).map(|(&first, &next)| (good.next[first], next));
    let mut pairs = outputs.chain(others).chain(replicas);
    pairs.all(|(a, b)| {
        prover.can_differ(mapped(&map, a), mapped(&map, b), options.conflicts) == Some(false)
    })
}
