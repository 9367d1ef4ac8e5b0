//! A circuit under a workload, reduced to one machine and the biases of its inputs.

use std::collections::BTreeMap;

use base::Diagnostic;
use faultsim::{Observation, Recording, Role, Workload};
use logic::{Aig, Lit, Machine, lower};
use netlist::{Circuit, Simulator};
use probmodel::Probability;

use crate::Error;
use crate::exact::VARIABLES;
use crate::gate_fault::{GateFault, lower_triggered};

const RESET_CYCLES: u64 = 10_000;

pub(crate) struct Subject {
    /// Has all flip-flops, and then any triggers of faults on gates. Held inputs are constants in
    /// it. Its outputs are the observed ones, which are 0 while not valid, and then any alarms.
    pub machine: Machine,
    /// The probability that each input of the machine is 1.
    pub biases: Vec<f64>,
    pub held: Vec<Option<bool>>,
    pub observed: Vec<Observed>,
    /// The circuit's outputs that are alarms.
    pub alarms: Vec<usize>,
    /// Inputs that take the circuit through its reset sequence, to the machine's initial state.
    pub preamble: Vec<Vec<bool>>,
    /// Whether the machine's inputs choose among recorded vectors, in an order that must be kept.
    pub draws_vectors: bool,
}

/// An output that counts.
pub(crate) struct Observed {
    pub output: usize,
    /// It does so while each of these has its level, in the fault-free run.
    valid: Vec<(Signal, bool)>,
}

#[derive(Clone, Copy)]
enum Signal {
    Input(usize),
    Output(usize),
}

impl Observed {
    pub fn is_wrong(&self, inputs: &[bool], expected: &[bool], seen: &[bool]) -> bool {
        let is_valid =
            self.valid.iter().all(|&(signal, level)| signal.of(inputs, expected) == level);
        is_valid && expected[self.output] != seen[self.output]
    }
}

impl Signal {
    fn of<T: Copy>(self, inputs: &[T], outputs: &[T]) -> T {
        match self {
            Self::Input(index) => inputs[index],
            Self::Output(index) => outputs[index],
        }
    }
}

/// What only simulation can do is a limit, so that `auto` falls back on it.
fn unsupported(what: &str) -> Error {
    let problem = Diagnostic::new(format!("exact analysis and proofs cannot model {what}"));
    Error::Limit(problem.with_help("simulation can"))
}

impl Subject {
    pub fn new(circuit: &Circuit, workload: &Workload) -> Result<Self, Error> {
        if workload.recording.is_some() {
            let problem = Diagnostic::new("a proof covers all inputs, and so takes no recording");
            return Err(problem.into());
        }
        Self::with_faults(circuit, workload, &[])?.without_alarms()
    }

    /// Refuses alarms, for the analyses that know only right and wrong outputs.
    pub fn without_alarms(self) -> Result<Self, Error> {
        if self.alarms.is_empty() {
            return Ok(self);
        }
        let problem = Diagnostic::new("this analysis cannot model alarms");
        Err(Error::Limit(problem.with_help("simulation can, and so can proofs about sites")))
    }

    /// The workload's recording plays no part.
    pub fn with_faults(
        circuit: &Circuit,
        workload: &Workload,
        faults: &[GateFault],
    ) -> Result<Self, Error> {
        let biases = workload.biases(circuit)?;
        let held: Vec<_> = biases.iter().map(|&bias| held_level(bias)).collect();
        let (observed, alarms) = observed(circuit, workload)?;
        let (preamble, initial) = after_reset(circuit, workload)?;
        let shown = (&observed[..], &alarms[..]);
        let machine = machine(circuit, faults, shown, initial, held.len(), |_, free| {
            held.iter().zip(free).map(|(held, &free)| held.map_or(free, Lit::constant)).collect()
        });
        let biases = biases.iter().map(|bias| bias.get()).collect();
        Ok(Self { machine, biases, held, observed, alarms, preamble, draws_vectors: false })
    }

    /// Each cycle's inputs are one of the recorded vectors, drawn independently: the paper's input vector
    /// distribution. A tree of biased coins chooses it.
    pub fn drawing(
        circuit: &Circuit,
        workload: &Workload,
        recording: &Recording,
    ) -> Result<Self, Error> {
        if !recording.fits(circuit) {
            return Err(Diagnostic::new("the recording is of another circuit").into());
        }
        let (mut vectors, mut reset) = (recording.rows(), Simulator::new(circuit));
        for vector in vectors.by_ref().take(recording.after_reset() as usize) {
            reset.step(&vector?);
        }
        let mut counts = BTreeMap::<_, u64>::new();
        for vector in vectors {
            *counts.entry(vector?).or_default() += 1;
            if counts.len() > VARIABLES {
                return Err(Error::limit(VARIABLES, "distinct recorded input vectors"));
            }
        }
        let counts: Vec<_> = counts.into_iter().collect();
        let Some(coins) = counts.len().checked_sub(1) else {
            return Err(Diagnostic::new("the recording has no cycles after reset").into());
        };
        let (observed, alarms) = observed(circuit, workload)?;
        let mut biases = Vec::new();
        let shown = (&observed[..], &alarms[..]);
        let machine = machine(circuit, &[], shown, reset.state().to_vec(), coins, |aig, coins| {
            choose(aig, coins, &counts, &mut biases)
        });
        let (held, preamble) = Default::default();
        Self { machine, biases, held, observed, alarms, preamble, draws_vectors: true }
            .without_alarms()
    }
}

/// The inputs, as functions of the coins that `biases` has not yet used.
fn choose(
    aig: &mut Aig,
    coins: &[Lit],
    counts: &[(Vec<bool>, u64)],
    biases: &mut Vec<f64>,
) -> Vec<Lit> {
    if let [(only, _)] = counts {
        return only.iter().map(|&bit| Lit::constant(bit)).collect();
    }
    let (low, high) = counts.split_at(counts.len() / 2);
    let total = |part: &[(Vec<bool>, u64)]| part.iter().map(|entry| entry.1).sum::<u64>() as f64;
    let coin = coins[biases.len()];
    biases.push(total(high) / total(counts));
    let (low, high) = (choose(aig, coins, low, biases), choose(aig, coins, high, biases));
    low.into_iter().zip(high).map(|(low, high)| aig.mux(coin, low, high)).collect()
}

fn held_level(bias: Probability) -> Option<bool> {
    [false, true].into_iter().find(|&level| bias == level.into())
}

/// `drive` makes the circuit's inputs from so many free ones.
fn machine(
    circuit: &Circuit,
    faults: &[GateFault],
    (observed, alarms): (&[Observed], &[usize]),
    mut initial: Vec<bool>,
    free: usize,
    drive: impl FnOnce(&mut Aig, &[Lit]) -> Vec<Lit>,
) -> Machine {
    initial.resize(initial.len() + faults.len(), false);
    let mut aig = Aig::default();
    let (inputs, state) = (aig.leaves(free), aig.leaves(initial.len()));
    let driven = drive(&mut aig, &inputs);
    let frame = lower_triggered(&mut aig, circuit, faults, &driven, &state);
    let masked = |observed: &Observed| {
        observed.valid.iter().fold(frame.outputs[observed.output], |output, &(signal, level)| {
            aig.and(output, signal.of(&driven, &frame.outputs) ^ !level)
        })
    };
    let mut outputs: Vec<Lit> = observed.iter().map(masked).collect();
    outputs.extend(alarms.iter().map(|&alarm| frame.outputs[alarm]));
    Machine::new(aig, [inputs, state], frame.next, outputs, initial)
}

/// The outputs that count, and the alarms.
///
/// Masking an output with each machine's own valid signal is right if that signal is the same in
/// both, or is itself a failure when it is not.
fn observed(circuit: &Circuit, workload: &Workload) -> Result<(Vec<Observed>, Vec<usize>), Error> {
    let Observation { roles, probes, .. } = Observation::new(circuit, workload)?;
    let qualifier = |&(probe, level): &(usize, bool)| {
        let input = circuit.inputs().iter().position(|input| input.net == probes[probe]);
        let output = circuit.outputs().iter().zip(&roles).position(|(output, role)| {
            output.net == probes[probe] && *role == Role::Watched(Vec::new())
        });
        let signal = input.map(Signal::Input).or(output.map(Signal::Output));
        signal.map(|signal| (signal, level)).ok_or_else(|| {
            unsupported("a valid signal that is neither an input nor an output that always counts")
        })
    };
    let mut observed = Vec::new();
    let mut alarms = Vec::new();
    for (output, role) in roles.iter().enumerate() {
        match role {
            Role::Ignored => {}
            Role::Alarm => alarms.push(output),
            Role::Watched(valid) => {
                let valid = valid.iter().map(qualifier).collect::<Result<_, _>>()?;
                observed.push(Observed { output, valid });
            }
            _ => return Err(unsupported("this kind of output")),
        }
    }
    Ok((observed, alarms))
}

/// Inputs for the reset sequence, and the state that it leaves whatever the random inputs do.
fn after_reset(
    circuit: &Circuit,
    workload: &Workload,
) -> Result<(Vec<Vec<bool>>, Vec<bool>), Error> {
    let mut state: Vec<_> = circuit.initial_state().into_iter().map(Some).collect();
    let mut preamble = Vec::new();
    for (cycles, biases) in workload.reset_biases(circuit)? {
        if cycles > RESET_CYCLES - preamble.len() as u64 {
            return Err(Error::limit(RESET_CYCLES, "cycles of reset"));
        }
        let levels: Vec<_> = biases.into_iter().map(held_level).collect();
        for _ in 0..cycles {
            let mut aig = Aig::default();
            let [inputs, now] = [&levels, &state].map(|values| {
                values
                    .iter()
                    .map(|v| v.map_or_else(|| aig.leaf(), Lit::constant))
                    .collect::<Vec<_>>()
            });
            let next = lower(&mut aig, circuit, &inputs, &now).next;
            state = next.iter().map(|lit| (lit.node() == 0).then(|| lit.is_inverted())).collect();
            preamble.push(levels.iter().map(|level| level.unwrap_or(false)).collect());
        }
    }
    let state: Option<Vec<bool>> = state.into_iter().collect();
    let state =
        state.ok_or_else(|| unsupported("a reset whose result depends on random inputs"))?;
    Ok((preamble, state))
}
