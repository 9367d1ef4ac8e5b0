//! One trial of a campaign, taken out to be looked at.

use std::cell::Cell;

use base::Diagnostic;
use netlist::{Circuit, Place, Simulator};
use rustc_hash::FxHashSet;

use crate::campaign::plan;
use crate::campaign::schedule::{Schedule, Source};
use crate::campaign::stimulus::{Stimulus, background_lanes};
use crate::configuration::gate_width;
use crate::kernel::{ROW_LANES, Row};
use crate::{Change, Effect, Error, Fault, Options, Site};

/// Past this many input bits, a trial is too long to hold or to look at.
const MOST_BITS: u64 = 1 << 28;

/// The inputs of one trial, to be run on the plain reference simulator.
#[derive(Clone, Debug)]
pub struct Trial<'a> {
    pub(crate) circuit: &'a Circuit,
    schedule: Schedule,
    first_trial: u64,
    lane: usize,
    state: Vec<bool>,
    inputs: Vec<Vec<bool>>,
    /// The index in `inputs` of the injection cycle.
    lead: usize,
    injection_cycle: u64,
}

/// One cycle of a [`Trial`], after its closing clock edge.
#[derive(Debug)]
#[non_exhaustive]
pub struct TrialCycle<'a> {
    /// Its number. Those of a reset sequence are negative.
    pub cycle: i64,
    /// The fault-free run.
    pub good: &'a Simulator<'a>,
    /// The faulty run.
    pub faulty: &'a Simulator<'a>,
}

impl<'a> Trial<'a> {
    /// The trial with this number, from 0, of the campaign with these sites and options.
    ///
    /// # Errors
    /// There is no such trial, it is too long, or the campaign would be refused.
    pub fn new(
        circuit: &'a Circuit,
        sites: &[Site],
        options: &Options,
        number: u64,
    ) -> Result<Self, Error> {
        if !circuit.memories().is_empty() {
            let problem =
                Diagnostic::new("a trial can be replayed only with its memories expanded");
            return Err(problem.into());
        }
        let whole = Options { share: None, ..options.clone() };
        let schedule = Schedule::new(circuit, &whole, plan::are_random(sites))?;
        let Some(look) = schedule.looks.iter().position(|look| look.contains(&number)) else {
            let last = schedule.looks.last().map_or(0, |look| look.end - 1);
            return Err(Diagnostic::new(format!("the trials are numbered from 0 to {last}")).into());
        };
        let tile = schedule.tile(look, (number - schedule.looks[look].start) / ROW_LANES as u64);
        let lane = (number - tile.trials.start) as usize;
        let all_inputs: Vec<_> = (1..=circuit.inputs().len() as u32).collect();
        let mut stimulus = Stimulus::new(&schedule, &tile, &all_inputs, options.instructions);
        let before = stimulus.lead(lane);
        let after = stimulus.steps_left(lane).min(schedule.horizon + schedule.detect_within);
        let reset: u64 = options.workload.reset.iter().map(|step| step.cycles).sum();
        if (reset + before + after).saturating_mul(circuit.inputs().len() as u64 + 64) > MOST_BITS {
            return Err(Error::Limit(Diagnostic::new("the trial is too long to replay")));
        }

        let of_lane = |rows: &[Row]| rows.iter().map(|row| row.get(lane)).collect::<Vec<_>>();
        let mut state = vec![Row::ZERO; circuit.flip_flop_count()];
        stimulus.state(&circuit.initial_state(), &mut state)?;
        let (mut rows, mut inputs) = (vec![Row::ZERO; circuit.inputs().len()], Vec::new());
        for (stream, biases) in stimulus.reset_cycles() {
            stimulus.draw(stream, biases, &mut rows);
            inputs.push(of_lane(&rows));
        }
        for step in -(before as i64)..after as i64 {
            stimulus.inputs(step, &mut rows)?;
            inputs.push(of_lane(&rows));
        }
        let lead = inputs.len() - after as usize;
        let state = of_lane(&state);
        let injection_cycle =
            if let Source::EveryVector(_) = schedule.source { 0 } else { stimulus.cycles[lane] };
        Ok(Self {
            circuit,
            schedule,
            first_trial: tile.trials.start,
            lane,
            state,
            inputs,
            lead,
            injection_cycle,
        })
    }

    /// The cycle in which the fault starts, or the [step](netlist::Steps).
    pub fn injection_cycle(&self) -> u64 {
        self.injection_cycle
    }

    /// Runs the trial with and without a site's fault, and shows each cycle to `see`. It starts at
    /// reset, or for a recording up to 63 cycles before the injection.
    ///
    /// # Errors
    /// The site does not fit the circuit.
    pub fn replay(&self, site: &Site, mut see: impl FnMut(TrialCycle)) -> Result<(), Error> {
        plan::check(self.circuit, site)?;
        let mut good = Simulator::new(self.circuit);
        good.state_mut().copy_from_slice(&self.state);
        let mut faulty = good.clone();
        for (inputs, step) in self.inputs.iter().zip(-(self.lead as i64)..) {
            if step == 0 {
                inverted_once(&site.fault).iter().for_each(|&bit| faulty.state_mut()[bit] ^= true);
            }
            let (places, effect) = u64::try_from(step)
                .map_or((Default::default(), Effect::Invert), |step| {
                    self.struck(&site.fault, step)
                });
            good.step(inputs);
            // The levels of the pins that were read last, the latest in the highest bit.
            let pins = Cell::new(0_u64);
            faulty.step_with(inputs, |place, level| {
                if let Place::Pin(..) = place {
                    pins.set(pins.get() >> 1 | u64::from(level) << 63);
                }
                match effect {
                    _ if !places.contains(&place) => level,
                    _ if self.selects_another_entry(&site.fault, place, pins.get()) => level,
                    Effect::Invert => !level,
                    Effect::Force(forced) => forced,
                }
            });
            see(TrialCycle {
                cycle: self.injection_cycle as i64 + step,
                good: &good,
                faulty: &faulty,
            });
        }
        Ok(())
    }

    /// Whether a fault is in an entry of the table that drives a place, and not in the one that its
    /// `pins` select.
    fn selects_another_entry(&self, fault: &Fault, place: Place, pins: u64) -> bool {
        let (Fault::Scrubbed { change: Change::Entry { entry, .. }, .. }, Place::Net(output)) =
            (fault, place)
        else {
            return false;
        };
        let width = gate_width(self.circuit, output).unwrap_or(0) as u32;
        pins.unbounded_shr(u64::BITS - width) != u64::from(*entry)
    }

    /// The places that a fault strikes in a step, and how.
    fn struck(&self, fault: &Fault, step: u64) -> (FxHashSet<Place>, Effect) {
        match *fault {
            Fault::Invert { place, cycles } if step < cycles => {
                (FxHashSet::from_iter([place]), Effect::Invert)
            }
            Fault::Stuck { place, value } => (FxHashSet::from_iter([place]), Effect::Force(value)),
            Fault::Background { ref nets, rate, effect } => {
                let lanes = |net: usize| {
                    background_lanes(&self.schedule, self.first_trial, step, net, rate)
                };
                let struck = nets.iter().filter(|net| lanes(net.index()).get(self.lane));
                (struck.map(|&net| Place::Net(net)).collect(), effect)
            }
            Fault::Scrubbed { change: Change::Entry { ref outputs, .. }, scrub }
                if step < self.schedule.steps_until(scrub) =>
            {
                (outputs.iter().map(|&net| Place::Net(net)).collect(), Effect::Invert)
            }
            Fault::Scrubbed { change: Change::Stuck { place, value }, scrub }
                if step < self.schedule.steps_until(scrub) =>
            {
                (FxHashSet::from_iter([place]), Effect::Force(value))
            }
            Fault::Invert { .. }
            | Fault::Upset(_)
            | Fault::Scrubbed { .. }
            | Fault::InMemory { .. } => (FxHashSet::default(), Effect::Invert),
        }
    }
}

/// The flip-flops that a fault inverts when it starts.
fn inverted_once(fault: &Fault) -> &[usize] {
    match fault {
        Fault::Upset(flip_flops) => flip_flops,
        Fault::Scrubbed { change: Change::FlipFlop(index), .. } => std::slice::from_ref(index),
        _ => &[],
    }
}
