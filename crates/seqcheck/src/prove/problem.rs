//! A design and its sites, as the provers see them.

use std::sync::Arc;

use base::Diagnostic;
use faultsim::{Effect, Fault, Workload};
use logic::{Aig, Lit, Machine};
use netlist::{Circuit, Place};
use rustc_hash::FxHashMap;

use super::checks::Checks;
use crate::Error;
use crate::gate_fault::GateFault;
use crate::subject::Subject;

/// Each cycle of waiting for an alarm is a bit of every miter.
const LONGEST_GRACE: u64 = 1024;

/// A machine whose last state bits are [triggers](crate::gate_fault), and the sites in it.
#[derive(Debug)]
pub(crate) struct Target {
    pub machine: Machine,
    /// How many of the state bits, from the first, are flip-flops.
    pub flip_flops: usize,
    pub checks: Checks,
    /// For each site, the state bits that it inverts.
    pub sites: Vec<Vec<usize>>,
}

pub(crate) struct Problem {
    pub subject: Subject,
    /// Their triggers follow the flip-flops in the subject's state.
    pub gate_faults: Arc<[GateFault]>,
    /// For each site, the bits of the subject's state that it inverts, in rising order.
    pub sites: Vec<Vec<usize>>,
    /// The part of the subject that outputs and alarms depend on.
    pub target: Target,
    /// The target without triggers. Inputs and flip-flops have the same literals in both.
    pub fault_free: Machine,
}

impl Problem {
    pub fn new(
        circuit: &Circuit,
        workload: &Workload,
        sites: &[Vec<Fault>],
    ) -> Result<Self, Error> {
        if !workload.alarms.is_empty() && workload.detect_within > LONGEST_GRACE {
            return Err(Error::limit(LONGEST_GRACE, "cycles of waiting for an alarm in a proof"));
        }
        let mut triggers = Triggers { circuit, faults: Vec::new(), bits: FxHashMap::default() };
        let sites: Vec<Vec<usize>> =
            sites.iter().map(|site| triggers.bits_of(site)).collect::<Result<_, _>>()?;
        // A recording only guides the search, so it must not change what is held or reset.
        let mut workload = workload.clone();
        workload.recording = None;
        let subject = Subject::with_faults(circuit, &workload, &triggers.faults)?;

        let machine = subject.machine.cone(&subject.machine.outputs);
        let in_cone = |bits: &Vec<usize>| -> Vec<usize> {
            bits.iter().filter_map(|&bit| machine.bit_holding(bit)).collect()
        };
        let grace = workload.detect_within as usize;
        let target = Target {
            flip_flops: machine.flip_flops.partition_point(|&bit| bit < circuit.flip_flop_count()),
            checks: Checks::new(&machine.outputs, subject.observed.len(), grace),
            sites: sites.iter().map(in_cone).collect(),
            machine,
        };
        let fault_free = target.fault_free();
        Ok(Self { subject, gate_faults: triggers.faults.into(), sites, target, fault_free })
    }

    /// The whole subject, in which any wrong output is a failure.
    pub fn whole(&self) -> Target {
        let machine = self.subject.machine.clone();
        Target {
            flip_flops: machine.state.len() - self.gate_faults.len(),
            checks: Checks::new(&machine.outputs, self.subject.observed.len(), 0).without_alarms(),
            sites: self.sites.clone(),
            machine,
        }
    }
}

impl Target {
    fn fault_free(&self) -> Machine {
        let mut aig = Aig::default();
        let inputs = aig.leaves(self.machine.inputs.len());
        let state = aig.leaves(self.flip_flops);
        let cycle = self.machine.cycle(&mut aig, &inputs, &self.without_faults(&state));
        let next = cycle.all(&self.machine.next[..self.flip_flops]);
        let initial = self.machine.initial[..self.flip_flops].to_vec();
        Machine::new(aig, [inputs, state], next, cycle.all(&self.machine.outputs), initial)
    }

    /// The state with these flip-flops, and all triggers at 0.
    pub fn without_faults(&self, flip_flops: &[Lit]) -> Vec<Lit> {
        let mut state = flip_flops.to_vec();
        state.resize(self.machine.state.len(), Lit::FALSE);
        state
    }

    /// For each state bit, whether it has a path to an output that is no alarm.
    pub fn reaches_outputs(&self) -> Vec<bool> {
        let mut reaches = vec![false; self.machine.state.len()];
        let nodes = self.machine.fan_in(&self.checks.outputs).into_iter();
        nodes.filter_map(|node| self.machine.bit_of(node)).for_each(|bit| reaches[bit] = true);
        reaches
    }
}

/// Gives each distinct fault on a gate its trigger.
struct Triggers<'a> {
    circuit: &'a Circuit,
    faults: Vec<GateFault>,
    bits: FxHashMap<GateFault, usize>,
}

impl Triggers<'_> {
    fn bits_of(&mut self, site: &[Fault]) -> Result<Vec<usize>, Error> {
        let mut bits = Vec::new();
        for fault in site {
            match *fault {
                Fault::Upset(ref flip_flops) => {
                    let count = self.circuit.stored_bits();
                    if let Some(index) = flip_flops.iter().find(|&&index| index >= count) {
                        return Err(
                            Diagnostic::new(format!("there is no flip-flop {index}")).into()
                        );
                    }
                    bits.extend(flip_flops);
                }
                Fault::Invert { place, cycles: 1 } => bits.push(self.bit(place, Effect::Invert)?),
                Fault::Stuck { place, value } => bits.push(self.bit(place, Effect::Force(value))?),
                _ => {
                    let known = "proofs know upsets, transients of one cycle and stuck-at faults";
                    return Err(Diagnostic::new(known).into());
                }
            }
        }
        bits.sort_unstable();
        if bits.array_windows().any(|[a, b]| a == b) {
            return Err(Diagnostic::new("a site has the same fault twice").into());
        }
        Ok(bits)
    }

    fn bit(&mut self, place: Place, effect: Effect) -> Result<usize, Diagnostic> {
        let nets = self.circuit.netlist().net_count();
        if !matches!(place, Place::Net(net) | Place::Pin(_, net) if net.index() < nets) {
            return Err(Diagnostic::new("a fault is on a net that the circuit does not have"));
        }
        let fault = GateFault { place, effect };
        Ok(*self.bits.entry(fault).or_insert_with(|| {
            self.faults.push(fault);
            self.circuit.flip_flop_count() + self.faults.len() - 1
        }))
    }
}
