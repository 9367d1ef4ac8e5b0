//! Certain bounds on failure rates, for designs with too many states for exact ones.
//!
//! A few cycles around the upset are unrolled from a state that nothing is known of. Two functions of
//! that state and the inputs are made: that an output is wrong by the end, and that one is or the
//! state still differs. The rate lies between the least probability of the first over all states, and
//! the greatest of the second. More cycles before the upset leave less to the unknown state, and more
//! after it leave fewer upsets open.

use logic::{Aig, Bdd, BddSpace, Cycle, Lit, Machine, Node};
use netlist::Circuit;
use probmodel::Estimate;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::{Error, Horizon, Options, Window};

/// The cycles before the upset, and the most from it on, of each attempt. A flip-flop's first
/// attempt that does not fit is its last.
const ATTEMPTS: [(u64, u64); 7] = [(0, 1), (0, 2), (1, 2), (2, 4), (4, 8), (8, 16), (8, 32)];
/// What one attempt may take: gates in its cone, and nodes in all their BDDs together.
const MOST_GATES: usize = 4000;
const MOST_BDD_NODES: usize = 200_000;
/// Bounds the memory of an unrolling, of about 30 bytes a node.
const MOST_UNROLLED_NODES: usize = 4_000_000;

/// The least and the greatest that a rate can be.
type Interval = [f64; 2];

/// Gives limits that are certain to enclose the failure rate of each of the `wanted` flip-flops, under
/// the options' random inputs, window and horizon. The value is their middle. They are close where
/// upsets fail or vanish within a few cycles, as under a short horizon, and may else be 0 and 1.
///
/// ```
/// use seqcheck::netlist::{Circuit, Netlist};
///
/// let design = "INPUT(d)\nINPUT(read)\nOUTPUT(y)\nq = DFF(d)\ny = AND(q, read)";
/// let circuit = Circuit::new(Netlist::from_bench(design)?)?;
/// let bounds = seqcheck::rate_bounds(&circuit, &[0], &seqcheck::Options::default())?;
/// assert_eq!((bounds[0].low(), bounds[0].high()), (Some(0.5), Some(0.5)));
/// # Ok::<(), seqcheck::Error>(())
/// ```
///
/// # Errors
/// [`Error::Limit`] for what the exact engine cannot model, for a recording, and for a circuit that
/// is [approximate](Circuit::fidelity).
pub fn rate_bounds(
    circuit: &Circuit,
    wanted: &[usize],
    options: &Options,
) -> Result<Vec<Estimate>, Error> {
    if options.workload.recording.is_some() || circuit.is_approximate() {
        let problem = "bounds need random inputs, and a circuit that is no approximation";
        return Err(Error::Limit(base::Diagnostic::new(problem)));
    }
    if let Some(index) = wanted.iter().find(|&&index| index >= circuit.stored_bits()) {
        return Err(base::Diagnostic::new(format!("there is no flip-flop {index}")).into());
    }
    let window = crate::rank::question(options, false)?.window;
    let subject = crate::rank::subject(circuit, options)?;
    let machine = &subject.machine.cone(&subject.machine.outputs);
    let horizon = if let Horizon::Cycles(cycles) = options.horizon { cycles } else { u64::MAX };

    // For each flip-flop, what holds of upsets from the cycle that each attempt needs on.
    let start = |&index: &usize| machine.bit_holding(index).map_or([0.0; 2], |_| [0.0, 1.0]);
    let mut found: Vec<Vec<Interval>> = wanted.iter().map(|index| vec![start(index)]).collect();
    options.progress.start(ATTEMPTS.len() as u64);
    for (attempt, (before, after)) in ATTEMPTS.into_iter().enumerate() {
        let after = after.min(horizon);
        if (before + after) as usize * machine.size() > MOST_UNROLLED_NODES / 2 {
            break;
        }
        let unroll = || Unrolling::new(machine, &subject.biases, before, after);
        found.par_iter_mut().zip(wanted).for_each_init(
            || None,
            |unrolling: &mut Option<Unrolling>, (intervals, &index)| {
                let Some(&[low, high]) = intervals.get(attempt) else { return };
                let Some(bit) = machine.bit_holding(index).filter(|_| low < high) else { return };
                unrolling.take_if(|unrolling| unrolling.aig.nodes().len() > MOST_UNROLLED_NODES);
                if options.progress.check().is_ok() {
                    let new = unrolling.get_or_insert_with(unroll).interval(bit, after == horizon);
                    intervals.extend(new.map(|new| [low.max(new[0]), high.min(new[1])]));
                }
            },
        );
        options.progress.advance(1)?;
    }
    Ok(found.iter().map(|intervals| over_window(intervals, &window)).collect())
}

/// The mean over the window of the best interval for each cycle. The first of `intervals` needs no
/// attempt.
fn over_window(intervals: &[Interval], window: &Window) -> Estimate {
    let share_from = |cycle: u64| match window {
        Window::Cycles(cycles) => {
            cycles.end.saturating_sub(cycle.max(cycles.start)) as f64
                / (cycles.end - cycles.start) as f64
        }
        Window::Steady => 1.0,
    };
    let [mut low, mut high] = intervals[0];
    for ([earlier, later], (before, _)) in intervals.array_windows().zip(ATTEMPTS) {
        low += share_from(before) * (later[0] - earlier[0]);
        high += share_from(before) * (later[1] - earlier[1]);
    }
    // Rounding may have crossed limits that meet.
    let (low, high) = (low.min(high).max(0.0), low.max(high).min(1.0));
    Estimate::bounded(low.midpoint(high), low, high)
}

/// Fault-free cycles from any state.
struct Unrolling<'a> {
    machine: &'a Machine,
    aig: Aig,
    /// From the cycle of the upset on.
    cycles: Vec<Cycle>,
    /// For the leaves that are inputs, the probability of a 1.
    biases: FxHashMap<usize, f64>,
}

impl<'a> Unrolling<'a> {
    fn new(machine: &'a Machine, input_biases: &[f64], before: u64, after: u64) -> Self {
        let mut aig = Aig::default();
        let mut state = aig.leaves(machine.state.len());
        let mut biases = FxHashMap::default();
        let mut cycles = Vec::new();
        for _ in 0..before + after {
            let inputs = aig.leaves(machine.inputs.len());
            biases
                .extend(inputs.iter().map(|input| input.node()).zip(input_biases.iter().copied()));
            let cycle = machine.cycle(&mut aig, &inputs, &state);
            state = cycle.all(&machine.next);
            cycles.push(cycle);
        }
        Self { machine, aig, cycles: cycles.split_off(before as usize), biases }
    }

    /// `None` if it takes too much. With `is_whole`, what happens after the last cycle does not count.
    fn interval(&mut self, bit: usize, is_whole: bool) -> Option<Interval> {
        let Self { machine, aig, cycles, .. } = self;
        let mut state = cycles[0].all(&machine.state);
        state[bit] = !state[bit];
        let mut fails = Lit::FALSE;
        let mut is_latent = Lit::TRUE;
        for good in cycles.iter() {
            let faulty = machine.cycle_beside(aig, good, &state);
            let is_wrong = good.differs(&faulty, aig, &machine.outputs);
            fails = aig.or(fails, is_wrong);
            is_latent = good.differs(&faulty, aig, &machine.next);
            state = faulty.all(&machine.next);
        }
        let may_fail = if is_whole { fails } else { aig.or(fails, is_latent) };
        let low = self.probability(fails, f64::min)?;
        Some([low, self.probability(may_fail, f64::max).unwrap_or(1.0)])
    }

    /// The probability of a literal, where `choose` picks the value of each bit of the unknown state.
    /// It may do so knowing some of the inputs, which only widens the bound.
    fn probability(&self, root: Lit, choose: fn(f64, f64) -> f64) -> Option<f64> {
        let (function, leaves) = self.diagram(root)?;
        let mut values = vec![0.0, 1.0];
        for decision in function.decisions() {
            let [when_0, when_1] = decision.branches.map(|branch| values[branch]);
            values.push(match self.biases.get(&leaves[decision.variable]) {
                Some(bias) => when_0 + bias * (when_1 - when_0),
                None => choose(when_0, when_1),
            });
        }
        Some(values[function.size() - 1])
    }

    /// The BDD of a literal, and the leaf of each variable. They are in the order in which a
    /// depth-first search meets them, which keeps those close that meet in a gate.
    fn diagram(&self, root: Lit) -> Option<(Bdd, Vec<usize>)> {
        let mut cone = Aig::default();
        let mut copies = FxHashMap::from_iter([(0, Lit::FALSE)]);
        let mut variables = FxHashMap::default();
        let mut leaves = Vec::new();
        let mut stack = vec![root.node()];
        while let Some(&node) = stack.last() {
            let copy = |lit: Lit| copies.get(&lit.node()).map(|&copy| copy ^ lit.is_inverted());
            match self.aig.nodes()[node] {
                _ if copies.len() + stack.len() > MOST_GATES => return None,
                _ if copies.contains_key(&node) => drop(stack.pop()),
                Node::Leaf => {
                    let leaf = cone.leaf();
                    copies.insert(node, leaf);
                    variables.insert(leaf.node(), leaves.len());
                    leaves.push(node);
                }
                Node::And(a, b) => match (copy(a), copy(b)) {
                    (Some(a), Some(b)) => drop(copies.insert(node, cone.and(a, b))),
                    (None, _) => stack.push(a.node()),
                    (_, None) => stack.push(b.node()),
                },
            }
        }
        let mut spent = 0;
        let fits = |size: usize| {
            spent += size;
            spent <= MOST_BDD_NODES
        };
        let space = BddSpace::new(leaves.len(), MOST_BDD_NODES)?;
        let root = copies[&root.node()] ^ root.is_inverted();
        let function = space.of_graph(&cone, &[root], |leaf| variables[&leaf], fits)?.pop()?;
        Some((function, leaves))
    }
}
