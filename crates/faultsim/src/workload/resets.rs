//! Finding the inputs that are resets, by what they do and by their names.

use base::Diagnostic;
use logic::{Lit, Machine, Node};
use netlist::Circuit;
use probmodel::Stream;

use super::{held_level, ticking};
use crate::Workload;
use crate::kernel::bits;

/// A reset may pass through a synchroniser, so its effect is followed for so many cycles.
const MOST_CYCLES: usize = 8;
/// The node evaluations after which large designs with many inputs get fewer cycles.
const MOST_WORK: usize = 60_000_000;
/// Each input takes two of a word's lanes, one for each level.
const INPUTS_IN_A_WORD: usize = 32;
/// From random states, a counter's low bits and a state machine change in far more of 64 lanes
/// than this. A bit of a memory with four words or more changes in fewer.
const BUSY_LANES: u32 = 8;

/// An input that is a reset.
#[derive(Clone, Copy, Debug)]
pub struct Reset {
    pub input: usize,
    /// The level at which it acts.
    pub active: bool,
    /// The flip-flops that it forces to a constant.
    pub forced: usize,
    pub is_named: bool,
}

/// The resets among some inputs. An input is one if, at one level and not at the other, it forces
///
/// - any flip-flop, and is named like a reset or does nothing but set and reset asynchronously;
/// - most flip-flops; or
/// - most of the control state: the flip-flops in feedback loops, less those that seldom change.
pub fn find(circuit: &Circuit, machine: &Machine, candidates: &[usize]) -> Vec<Reset> {
    find_among(circuit, machine, candidates, false)
}

/// The same among inputs that the user holds, which is a hint in itself. It is then enough that an
/// input forces two flip-flops in feedback loops at one level, and nothing at the other.
pub fn find_held(circuit: &Circuit, machine: &Machine, held: &[usize]) -> Vec<Reset> {
    find_among(circuit, machine, held, true)
}

fn find_among(
    circuit: &Circuit,
    machine: &Machine,
    candidates: &[usize],
    are_held: bool,
) -> Vec<Reset> {
    let asynchronous = circuit.reset_inputs();
    let in_loop = in_loops(machine);
    let is_busy = busy(machine);
    let busy_in_loops = in_loop.iter().zip(&is_busy).filter(|&(&a, &b)| a && b).count();
    let work = machine.aig.nodes().len() * candidates.len().div_ceil(INPUTS_IN_A_WORD);
    let cycles = (MOST_WORK / work.max(1)).clamp(1, MOST_CYCLES);

    let mut resets = Vec::new();
    for inputs in candidates.chunks(INPUTS_IN_A_WORD) {
        let mut effects = [[Forced::default(); 2]; INPUTS_IN_A_WORD];
        for (flip_flop, lanes) in forced_lanes(machine, inputs, cycles).into_iter().enumerate() {
            for lane in bits(lanes) {
                let forced = &mut effects[lane / 2][lane % 2];
                forced.all += 1;
                forced.in_loops += usize::from(in_loop[flip_flop]);
                forced.calm_in_loops += usize::from(in_loop[flip_flop] && !is_busy[flip_flop]);
            }
        }
        for (&input, [at_0, at_1]) in inputs.iter().zip(effects) {
            let active = at_1.all > at_0.all;
            let (forced, other) = if active { (at_1, at_0) } else { (at_0, at_1) };
            let is_named = level_by_name(&circuit.inputs()[input].name).is_some();
            let is_marked = is_named || asynchronous.contains(&(input, !active));
            let total = machine.state.len();
            let forces_most = 2 * forced.all > total && 2 * other.all <= total;
            let forces_control = forced.in_loops >= 2 * other.in_loops.max(1)
                && 2 * forced.in_loops > busy_in_loops + forced.calm_in_loops;
            let forces_a_loop = are_held && forced.in_loops >= 2 && other.all == 0;
            if forced.all > other.all
                && (is_marked || forces_most || forces_control || forces_a_loop)
            {
                resets.push(Reset { input, active, forced: forced.all, is_named });
            }
        }
    }
    resets
}

/// Counts of the flip-flops that one level of one input forces.
#[derive(Clone, Copy, Default)]
struct Forced {
    all: usize,
    in_loops: usize,
    calm_in_loops: usize,
}

/// For each input, how many flip-flops it forces in one cycle when it is 0, and when it is 1.
#[cfg(feature = "formats")]
pub fn forced_counts(circuit: &Circuit) -> Vec<[usize; 2]> {
    let machine = ticking(circuit);
    let all: Vec<usize> = (0..machine.inputs.len()).collect();
    let mut counts = vec![[0; 2]; all.len()];
    for inputs in all.chunks(INPUTS_IN_A_WORD) {
        for lane in forced_lanes(&machine, inputs, 1).into_iter().flat_map(bits) {
            counts[inputs[lane / 2]][lane % 2] += 1;
        }
    }
    counts
}

/// For each flip-flop, the lanes in which it is a constant after some cycles from any state.
///
/// This is three-valued simulation. In lane `2 * i + level`, only `inputs[i]` is known.
fn forced_lanes(machine: &Machine, inputs: &[usize], cycles: usize) -> Vec<u64> {
    // The lanes in which each node is known to be 0, and known to be 1.
    let mut known = vec![[0_u64; 2]; machine.aig.nodes().len()];
    known[0] = [!0, 0];
    for (place, &input) in inputs.iter().enumerate() {
        known[machine.inputs[input].node()] = [1 << (2 * place), 2 << (2 * place)];
    }
    let read = |known: &[[u64; 2]], lit: Lit| {
        let [zero, one] = known[lit.node()];
        if lit.is_inverted() { [one, zero] } else { [zero, one] }
    };
    let mut state = vec![[0; 2]; machine.state.len()];
    for _ in 0..cycles {
        for (index, node) in machine.aig.nodes().iter().enumerate() {
            if let Node::And(a, b) = *node {
                let (a, b) = (read(&known, a), read(&known, b));
                known[index] = [a[0] | b[0], a[1] & b[1]];
            }
        }
        let next: Vec<_> = machine.next.iter().map(|&next| read(&known, next)).collect();
        if next == state {
            break;
        }
        state = next;
        machine.state.iter().zip(&state).for_each(|(leaf, &lanes)| known[leaf.node()] = lanes);
    }
    // One that is constant in all lanes owes that to no input.
    let owed = |[zero, one]: [u64; 2]| if zero | one == !0 { 0 } else { zero | one };
    state.into_iter().map(owed).collect()
}

/// Whether each flip-flop both depends on a feedback loop and feeds one. Any gate forces a stage of
/// a pipeline, so only these say something about resets.
fn in_loops(machine: &Machine) -> Vec<bool> {
    let nodes = machine.aig.nodes();
    let mut edges: Vec<(u32, u32)> = Vec::with_capacity(2 * nodes.len());
    for (index, node) in nodes.iter().enumerate() {
        if let Node::And(a, b) = node {
            edges.extend([a, b].map(|operand| (operand.node() as u32, index as u32)));
        }
    }
    let stores = machine.next.iter().zip(&machine.state);
    edges.extend(stores.map(|(next, state)| (next.node() as u32, state.node() as u32)));
    let after_loop = behind_a_loop(nodes.len(), edges.iter().copied());
    let before_loop = behind_a_loop(nodes.len(), edges.iter().map(|&(from, to)| (to, from)));
    machine.state.iter().map(|leaf| after_loop[leaf.node()] && before_loop[leaf.node()]).collect()
}

/// The nodes that a topological sort cannot place.
fn behind_a_loop(nodes: usize, edges: impl Iterator<Item = (u32, u32)> + Clone) -> Vec<bool> {
    let mut waiting = vec![0_u32; nodes];
    let mut starts = vec![0_usize; nodes + 1];
    for (from, to) in edges.clone() {
        starts[from as usize] += 1;
        waiting[to as usize] += 1;
    }
    (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
    let mut successors = vec![0; starts[nodes]];
    for (from, to) in edges {
        starts[from as usize] -= 1;
        successors[starts[from as usize]] = to;
    }
    let mut ready: Vec<usize> = (0..nodes).filter(|&node| waiting[node] == 0).collect();
    while let Some(node) = ready.pop() {
        for &next in &successors[starts[node]..starts[node + 1]] {
            waiting[next as usize] -= 1;
            if waiting[next as usize] == 0 {
                ready.push(next as usize);
            }
        }
    }
    waiting.into_iter().map(|count| count > 0).collect()
}

/// Whether each flip-flop often changes, from random states and under random inputs.
fn busy(machine: &Machine) -> Vec<bool> {
    let mut draws = Stream::new(0).draws();
    let mut words = vec![0; machine.aig.nodes().len()];
    machine.inputs.iter().chain(&machine.state).for_each(|leaf| words[leaf.node()] = draws.word());
    machine.aig.simulate(&mut words);
    let changes = |(now, next): (&Lit, &Lit)| (now.word(&words) ^ next.word(&words)).count_ones();
    machine.state.iter().zip(&machine.next).map(|pair| changes(pair) >= BUSY_LANES).collect()
}

/// The active level of a port named like `rst`, `i_reset`, `aresetn` or `nRST`.
pub fn level_by_name(name: &str) -> Option<bool> {
    let name = name.to_lowercase();
    let parts: Vec<_> = name.split('_').collect();
    parts.iter().find_map(|part| {
        let (before, after) = part.split_once("reset").or_else(|| part.split_once("rst"))?;
        let is_low = |mark: &str| ["n", "b", "l", "ni"].contains(&mark);
        let is_active_low = before == "n" || is_low(after) || parts.iter().any(|part| is_low(part));
        (before.len() <= 1 && after.len() <= 2).then_some(!is_active_low)
    })
}

/// The resets that are left random, and those with a reset's name that are held active.
pub fn doubts(workload: &Workload, circuit: &Circuit) -> Vec<Diagnostic> {
    let Ok(biases) = workload.biases(circuit) else { return Vec::new() };
    let name = |input: usize| &circuit.inputs()[input].name;
    let is_suspect = |&input: &usize| match held_level(biases[input]) {
        Some(_) => level_by_name(name(input)).is_some(),
        None => workload.inputs.rule_for(name(input)).is_none(),
    };
    let suspects: Vec<usize> = (0..biases.len()).filter(is_suspect).collect();
    let total = circuit.stored_bits();
    if suspects.is_empty() || total == 0 {
        return Vec::new();
    }
    let mut resets = find(circuit, &ticking(circuit), &suspects);
    resets.sort_by_key(|reset| std::cmp::Reverse((reset.is_named, reset.forced)));
    let doubt = |Reset { input, active, forced, .. }: Reset| {
        let how = match held_level(biases[input]) {
            None => "is random",
            Some(level) if level == active => "is held active",
            Some(_) => return None,
        };
        let (name, level) = (name(input), u8::from(active));
        let text = format!(
            "`{name}` {how}, and at {level} forces {forced} of {total} flip-flops to a constant"
        );
        let help = format!("if it is a reset, give --hold {name}={}", 1 - level);
        Some(Diagnostic::new(text).with_help(help))
    };
    resets.into_iter().filter_map(doubt).collect()
}
