//! The front door for proofs about any sites, with or without alarms.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use base::Diagnostic;
use faultsim::{Effect, Fault};
use logic::Certificate;
use netlist::{Circuit, Place};
use probmodel::Stream;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::argument::{self, Argument, Invariant, Names};
use super::checks::Checks;
use super::facts::Facts;
use super::lookahead::Lookahead;
use super::portfolio::Portfolio;
use super::problem::{Problem, Target};
use super::state::{Finding, ProofState};
use super::waveform::Follower;
use super::{Method, ProveOptions, Witness, tuning};
use crate::gate_fault::triggered_machine;
use crate::{Error, export};

/// A checker has to tell apart the arguments that share a certificate, so they are not too many.
const ARGUMENTS_PER_CERTIFICATE: usize = 128;

/// What the faults of a site can do, from any cycle on and under any inputs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum SiteVerdict {
    /// They never change an output. They may raise an alarm.
    Robust(Method),
    /// They never change an output without an alarm in time.
    #[non_exhaustive]
    Detected {
        /// What proved that.
        method: Method,
        /// Whether they were also seen to change one. If not, the site may even be robust.
        can_fail: bool,
    },
    /// They can change an output with no alarm in time, as the witness has shown on the reference
    /// simulator.
    Vulnerable(Method, Witness),
    /// The time ran out, or the circuit only approximates the design.
    Unknown,
}

/// The result of [`prove_sites`].
#[non_exhaustive]
pub struct Proofs<'a> {
    /// One for each site.
    pub verdicts: Vec<SiteVerdict>,
    circuit: &'a Circuit,
    problem: Problem,
    /// For each site that is robust or detected by more than structure, why.
    arguments: Vec<Option<Arc<Argument>>>,
}

/// Gives a verdict for each site, using all threads of the current rayon pool. A site is one or more
/// faults that start in the same cycle: upsets, transients of one cycle, or stuck-at faults.
///
/// An alarm of the workload is raised when it differs from the fault-free run. It is in time up to
/// `detect_within` cycles after the first wrong output. All else is as in [`prove`](crate::prove).
///
/// ```
/// use seqcheck::faultsim::{Fault, Pattern};
/// use seqcheck::netlist::{Circuit, Netlist};
/// use seqcheck::{ProveOptions, SiteVerdict};
///
/// let design = "INPUT(d)\nOUTPUT(a)\nOUTPUT(error)\na = DFF(d)\nb = DFF(d)\nerror = XOR(a, b)";
/// let circuit = Circuit::new(Netlist::from_bench(design)?)?;
/// let mut options = ProveOptions::default();
/// options.workload.alarms.push(Pattern::new("error"));
/// let sites = [vec![0], vec![1], vec![0, 1]].map(|flip_flops| vec![Fault::Upset(flip_flops)]);
/// let proofs = seqcheck::prove_sites(&circuit, &sites, &options)?;
/// use SiteVerdict::{Detected, Robust, Vulnerable};
/// assert!(matches!(proofs.verdicts[..], [Detected { .. }, Robust(_), Vulnerable(..)]));
/// # Ok::<(), seqcheck::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`] if the workload or a fault does not suit the design. Running out of time is no
/// error.
pub fn prove_sites<'a>(
    circuit: &'a Circuit,
    sites: &[Vec<Fault>],
    options: &ProveOptions,
) -> Result<Proofs<'a>, Error> {
    let started = Instant::now();
    let problem = Problem::new(circuit, &options.workload, sites)?;
    let mut proof = ProofState::new(circuit, &problem, &options.progress);
    let follower = match &options.workload.recording {
        Some(recording) if !recording.fits(circuit) => {
            return Err(Diagnostic::new("the recording is of another circuit").into());
        }
        Some(recording) => Some(Mutex::new(Follower::new(&proof, recording)?)),
        None => None,
    };
    let run = |proof: &mut ProofState, sites: &[usize], deadline: Option<Instant>| {
        proof.open_only(sites);
        proof.deadline = deadline;
        options.progress.start(sites.len() as u64);
        let portfolio = Portfolio::new(proof, follower.as_ref());
        (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).for_each(|worker| {
            portfolio.work(Stream::new(options.seed).child(worker as u64).draws());
        });
        options.progress.check()
    };

    let reaches_outputs = problem.target.reaches_outputs();
    let has_path = |&site: &usize| problem.target.sites[site].iter().any(|&b| reaches_outputs[b]);
    let mut open: Vec<usize> = (0..sites.len()).filter(has_path).collect();
    let mut verdicts = vec![SiteVerdict::Robust(Method::Structure); sites.len()];
    let mut arguments = vec![None; sites.len()];
    let has_alarms = !proof.checks.alarms.is_empty();
    let refining = match has_alarms {
        true => {
            options.time_limit.mul_f64(tuning::REFINING_SHARE / rayon::current_num_threads() as f64)
        }
        false => Duration::ZERO,
    };

    run(&mut proof, &open, started.checked_add(options.time_limit - refining))?;
    for &site in &open {
        verdicts[site] = match proof.finding(site).cloned() {
            Some(Finding::Safe(method, argument)) => {
                arguments[site] = Some(argument);
                match has_alarms {
                    true => SiteVerdict::Detected { method, can_fail: false },
                    false => SiteVerdict::Robust(method),
                }
            }
            Some(Finding::Fails(method, witness)) => SiteVerdict::Vulnerable(method, witness),
            Some(Finding::Unwanted) | None => SiteVerdict::Unknown,
        };
    }
    if has_alarms {
        open.retain(|&site| !proof.is_vulnerable(site));
        proof.checks = proof.checks.without_alarms();
        let ends = [Instant::now().checked_add(refining), started.checked_add(options.time_limit)];
        run(&mut proof, &open, ends.into_iter().flatten().min())?;
        for &site in &open {
            match (proof.finding(site).cloned(), &mut verdicts[site]) {
                (Some(Finding::Safe(method, argument)), verdict) => {
                    *verdict = SiteVerdict::Robust(method);
                    arguments[site] = Some(argument);
                }
                (Some(Finding::Fails(..)), SiteVerdict::Detected { can_fail, .. }) => {
                    *can_fail = true
                }
                _ => {}
            }
        }
    }
    drop(proof);
    let mut proofs = Proofs { verdicts, circuit, problem, arguments };
    if circuit.is_approximate() {
        proofs.keep_what_holds_of_the_design();
    }
    Ok(proofs)
}

/// What a certificate's miter lets happen.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    NoPath,
    Robust,
    Detected,
}

impl Proofs<'_> {
    /// Where the circuit is not the design, only a site without a wire to an output is safe. The
    /// netlist's own wires include those to clock pins, which the machine lacks.
    fn keep_what_holds_of_the_design(&mut self) {
        let (netlist, outputs) = (self.circuit.netlist(), self.circuit.outputs());
        let observed = self.problem.subject.observed.iter().map(|seen| outputs[seen.output].net);
        let is_wired = netlist.fan_in(observed, |_, _| true);
        let may_matter = |&bit: &usize| match bit.checked_sub(self.circuit.flip_flop_count()) {
            None => is_wired[netlist.flip_flops()[bit].q.index()],
            Some(fault) => match self.problem.gate_faults[fault].place {
                Place::Net(net) | Place::Pin(_, net) => is_wired[net.index()],
                _ => true,
            },
        };
        for (verdict, bits) in self.verdicts.iter_mut().zip(&self.problem.sites) {
            if !matches!(verdict, SiteVerdict::Vulnerable(..)) && bits.iter().any(may_matter) {
                *verdict = SiteVerdict::Unknown;
            }
        }
    }

    /// Certificates for all robust and detected sites, each with the sites that it covers. Its miter
    /// has an input for each of those, and an output that can become 1 only if one of them is not
    /// what its verdict says. They are made one by one, as they are asked for.
    pub fn certificates(&self) -> impl Iterator<Item = (Vec<usize>, Certificate)> {
        let whole = self.problem.whole();
        let reaches_outputs = whole.reaches_outputs().into_iter().enumerate();
        let no_path = Arc::new(Argument {
            facts: Arc::new(Facts::none(&self.problem.fault_free)),
            region: reaches_outputs.filter(|&(_, reaches)| !reaches).map(|(bit, _)| bit).collect(),
            invariant: Invariant::Confined(Lookahead::default()),
        });
        let mut batches = Vec::new();
        for (claim, groups) in self.groups(&no_path) {
            batches.extend(groups.chunks(ARGUMENTS_PER_CERTIFICATE).map(|g| (claim, g.to_vec())));
        }
        let (inputs, bits) = (self.input_names(), self.bit_names());
        batches.into_iter().map(move |(claim, groups)| {
            let cone = &self.problem.target;
            let (target, checks): (&Target, Checks) = match claim {
                Claim::NoPath => (&whole, whole.checks.clone()),
                Claim::Robust => (cone, cone.checks.without_alarms()),
                Claim::Detected => (cone, cone.checks.clone()),
            };
            let names = Names { inputs: &inputs, bits: &bits, sites: &self.problem.sites };
            let certificate = argument::certificate(target, &checks, &groups, &names);
            (groups.into_iter().flat_map(|(_, sites)| sites).collect(), certificate)
        })
    }

    /// The sites of each claim, by their argument. Equal regions are one.
    fn groups(&self, no_path: &Arc<Argument>) -> BTreeMap<Claim, Vec<argument::Group>> {
        let mut groups: BTreeMap<Claim, Vec<argument::Group>> = BTreeMap::new();
        let mut by_address = FxHashMap::default();
        let mut by_region = BTreeMap::new();
        for (site, verdict) in self.verdicts.iter().enumerate() {
            let (claim, argument) = match (verdict, &self.arguments[site]) {
                (SiteVerdict::Robust(_), None) => (Claim::NoPath, no_path),
                (SiteVerdict::Robust(_), Some(argument)) => (Claim::Robust, argument),
                (SiteVerdict::Detected { .. }, Some(argument)) => (Claim::Detected, argument),
                _ => continue,
            };
            let groups = groups.entry(claim).or_default();
            let index = *by_address.entry(Arc::as_ptr(argument)).or_insert_with(|| {
                let Invariant::Confined(lookahead) = &argument.invariant else {
                    return groups.len();
                };
                *by_region.entry((claim, lookahead, &argument.region)).or_insert(groups.len())
            });
            if index == groups.len() {
                groups.push((argument.clone(), Vec::new()));
            }
            let (shared, sites) = &mut groups[index];
            if shared.facts.count() < argument.facts.count() {
                *shared = argument.clone();
            }
            sites.push(site);
        }
        groups
    }

    /// Writes binary AIGER whose one output can become 1 exactly if a site is vulnerable. The inputs
    /// are the circuit's, and then `$strike`, whose first 1 starts the fault.
    ///
    /// # Errors
    /// Those of `out`.
    ///
    /// # Panics
    /// If there is no such site.
    pub fn write_miter(&self, site: usize, out: &mut dyn Write) -> io::Result<()> {
        export::write_miter(&self.problem.target, site, self.input_names(), out)
    }

    /// As [`export::write_model`], for the test benches of these witnesses. Each fault on a gate is a
    /// further flip-flop in it.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn write_model(&self, out: &mut dyn Write) -> io::Result<()> {
        let machine = triggered_machine(self.circuit, &self.problem.gate_faults);
        export::write_machine(&machine, &self.bit_names(), out)
    }

    fn input_names(&self) -> Vec<String> {
        self.circuit.inputs().iter().map(|input| input.name.clone()).collect()
    }

    /// The names of the flip-flops, and then of the triggers.
    fn bit_names(&self) -> Vec<String> {
        let netlist = self.circuit.netlist();
        let mut names = self.circuit.flip_flop_names();
        for fault in self.problem.gate_faults.iter() {
            let place = match fault.place {
                Place::Net(net) => netlist.net_name(net),
                Place::Pin(cell, net) => {
                    format!(
                        "{}/{}",
                        netlist.cell_name(cell).unwrap_or_default(),
                        netlist.net_name(net)
                    )
                }
                other => format!("{other:?}"),
            };
            names.push(match fault.effect {
                Effect::Force(level) => format!("{place}:{}", u8::from(level)),
                _ => format!("{place}:transient"),
            });
        }
        names
    }
}

impl std::fmt::Debug for Proofs<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Proofs").field("verdicts", &self.verdicts).finish_non_exhaustive()
    }
}
