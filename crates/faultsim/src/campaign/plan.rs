//! A campaign, compiled: all that its workers share and do not change.

use std::ops::Range;
use std::sync::Mutex;

use base::Diagnostic;
use netlist::{Circuit, Net, Place};
use probmodel::Probability;

use super::schedule::{Schedule, Source};
use crate::collapse::Collapser;
use crate::configuration::gate_width;
use crate::kernel::{Program, Transition};
use crate::replay::wrong;
use crate::results::Tally;
use crate::workload::Observation;
use crate::{Change, Effect, Error, Fault, Options, Outcome, Site};

/// A fault, in terms of the program's values.
#[derive(Clone, Debug, PartialEq)]
pub enum Injection {
    /// Distinct flip-flops. A fault on which nothing depends has none.
    Upset(Vec<u32>),
    /// Flip-flops and bits of memories, as a replayed [error](crate::replay::wrong).
    Stored(Vec<u32>),
    InMemory {
        memory: usize,
        words: Range<usize>,
        bits: usize,
        /// In each word.
        places: usize,
    },
    Strike {
        value: u32,
        effect: Effect,
        cycles: u64,
    },
    Background {
        nets: Vec<((u32, Effect), Net)>,
        rate: Probability,
    },
    /// Flip-flops that are inverted once, and strikes that last for some steps.
    Scrubbed {
        upset: Vec<u32>,
        strikes: Vec<(u32, Effect)>,
        steps: u64,
    },
}

pub struct Plan<'a> {
    pub options: &'a Options,
    pub schedule: Schedule,
    pub observation: Observation,
    grace: u64,
    pub program: Program,
    /// One for each part of the program.
    pub transitions: Vec<Transition>,
    pub initial_state: Vec<bool>,
    /// One for each site.
    pub injections: Vec<Injection>,
    /// Each trial also gets one of these, at random.
    pub second_faults: Vec<(u32, Effect)>,
    /// If asked for: the site, the number and the outcome of each trial that is not masked.
    pub outcomes: Option<Mutex<Vec<(usize, u64, Outcome)>>>,
}

/// The distinct faults of some sites.
pub struct Distinct {
    /// A site that stands for each, part by part. Neighbours disturb much the same logic.
    pub faults: Vec<usize>,
    /// Each site, with its index in `faults`.
    pub sites: Vec<(usize, usize)>,
}

impl<'a> Plan<'a> {
    pub fn new(
        circuit: &Circuit,
        sites: &[Site],
        second_faults: &[(Place, Effect)],
        options: &'a Options,
    ) -> Result<Self, Error> {
        sites.iter().try_for_each(|site| check(circuit, site))?;
        if !circuit.memories().is_empty() {
            check_with_memories(sites, options, !second_faults.is_empty())?;
        }
        let schedule =
            Schedule::new(circuit, options, are_random(sites) || !second_faults.is_empty())?;
        let observation = Observation::new(circuit, &options.workload)?;
        if options.lengthen && !sites.iter().all(|site| site.fault.is_transient()) {
            let problem = "only for transient faults can the horizon be lengthened by itself";
            return Err(Diagnostic::new(problem).with_help("give a number of cycles").into());
        }

        let mut struck: Vec<_> = sites.iter().map(|site| strike_of(&site.fault)).collect();
        // Two faults that are equivalent alone need not be so beside a second one.
        // Nor need they be where gates have copies for further waves.
        let may_collapse = second_faults.is_empty() && circuit.timing().is_none();
        if may_collapse && struck.iter().any(Option::is_some) {
            let pins = struck.iter().flatten().map(|s| s.0).filter(|p| matches!(p, Place::Pin(..)));
            let mut collapser = Collapser::new(circuit, pins, &observation.probes);
            struck.iter_mut().flatten().for_each(|fault| *fault = collapser.representative(*fault));
        }
        let background =
            sites.iter().flat_map(|site| background_nets(&site.fault)).map(|&net| Place::Net(net));
        let places = struck.iter().flatten().chain(second_faults).map(|fault| fault.0);
        // A part can run alone only if no fault and no valid signal ties it to another.
        let is_local = |site: &Site| match &site.fault {
            Fault::Upset(flip_flops) => flip_flops.len() == 1,
            other => strike_of(other).is_some(),
        };
        let in_parts = matches!(schedule.source, Source::Random { .. })
            && second_faults.is_empty()
            && observation.probes.is_empty()
            && sites.iter().all(is_local);
        let routes = sites.iter().filter_map(|site| stuck_route(&site.fault));
        let places = places.chain(background).chain(routes);
        let tables = sites.iter().flat_map(|site| table_outputs(&site.fault));
        let tables = tables.filter_map(|&net| Some((net, gate_width(circuit, net)?)));
        let program = Program::with_places(circuit, places, tables, &observation.probes, in_parts);

        let compiled =
            |(site, struck): (&Site, _)| compile(circuit, &program, &schedule, &site.fault, struck);
        let injections = sites.iter().zip(struck).map(compiled).collect();
        let second = |(place, effect): &(Place, Effect)| program.target(*place, *effect);
        Ok(Self {
            options,
            grace: if observation.has_alarms() { schedule.detect_within } else { 0 },
            schedule,
            transitions: program.parts.iter().map(Transition::new).collect(),
            outcomes: None,
            initial_state: circuit.initial_state(),
            injections,
            second_faults: second_faults.iter().filter_map(second).collect(),
            observation,
            program,
        })
    }

    /// The steps from the injection to the last in which an alarm can be in time.
    pub fn steps(&self) -> Range<u64> {
        0..self.schedule.horizon + self.grace()
    }

    /// For how many cycles after a wrong output an alarm is in time.
    #[inline(always)]
    pub fn grace(&self) -> u64 {
        self.grace
    }

    /// Whether a fault's trials go on after a wrong output, since it is repaired within the horizon.
    pub fn follows_failures(&self, injection: &Injection) -> bool {
        matches!(*injection, Injection::Scrubbed { steps, .. } if steps < self.schedule.horizon)
    }

    pub fn empty_tally(&self) -> Tally {
        Tally::new(self.observation.numbers.len(), self.schedule.periods)
    }

    /// Whether a site belongs to the campaign's share.
    pub fn is_own(&self, site: usize) -> bool {
        self.schedule.split.has_site(site, self.injections.len())
    }

    /// The index of the program's part in which a site's fault acts.
    pub fn part_of(&self, site: usize) -> usize {
        match self.injections[site] {
            Injection::Upset(ref values) => values.first().map_or(0, |&v| self.program.part_of(v)),
            Injection::Strike { value, .. } => self.program.part_of(value),
            _ => 0,
        }
    }

    pub fn distinct(&self, sites: impl Iterator<Item = usize>) -> Distinct {
        let mut sorted: Vec<_> = sites
            .map(|site| ((self.part_of(site), self.position(&self.injections[site])), site))
            .collect();
        sorted.sort_unstable();
        let mut distinct = Distinct { faults: Vec::new(), sites: Vec::new() };
        for (_, site) in sorted {
            if distinct
                .faults
                .last()
                .is_none_or(|&last| self.injections[last] != self.injections[site])
            {
                distinct.faults.push(site);
            }
            distinct.sites.push((site, distinct.faults.len() - 1));
        }
        distinct
    }

    /// Where in the program a fault starts to act, and a number that keeps equal faults together.
    fn position(&self, injection: &Injection) -> (u32, u8) {
        match *injection {
            Injection::Upset(ref values) => {
                let first_reader =
                    values.first().and_then(|&v| self.program.readers(v as usize).first());
                (first_reader.copied().unwrap_or(0), values.len().min(1) as u8)
            }
            Injection::Strike { value, effect: Effect::Invert, .. } => (value, 2),
            Injection::Strike { value, effect: Effect::Force(level), .. } => {
                (value, 3 + u8::from(level))
            }
            Injection::Stored(_) | Injection::InMemory { .. } => (u32::MAX, 0),
            Injection::Background { .. } => (0, 5),
            Injection::Scrubbed { ref strikes, .. } => {
                (strikes.first().map_or(0, |strike| strike.0), 6)
            }
        }
    }
}

/// Whether a fault's own behaviour is drawn at random.
pub fn are_random(sites: &[Site]) -> bool {
    sites.iter().any(|site| matches!(site.fault, Fault::Background { .. }))
}

/// The place and effect of a fault on one value.
pub fn strike_of(fault: &Fault) -> Option<(Place, Effect)> {
    match *fault {
        Fault::Invert { place, .. } => Some((place, Effect::Invert)),
        Fault::Stuck { place, value } => Some((place, Effect::Force(value))),
        Fault::Upset(_)
        | Fault::Background { .. }
        | Fault::Scrubbed { .. }
        | Fault::InMemory { .. } => None,
    }
}

fn background_nets(fault: &Fault) -> &[Net] {
    if let Fault::Background { nets, .. } = fault { nets } else { &[] }
}

fn table_outputs(fault: &Fault) -> &[Net] {
    match fault {
        Fault::Scrubbed { change: Change::Entry { outputs, .. }, .. } => outputs,
        _ => &[],
    }
}

fn stuck_route(fault: &Fault) -> Option<Place> {
    match *fault {
        Fault::Scrubbed { change: Change::Stuck { place, .. }, .. } => Some(place),
        _ => None,
    }
}

/// Only the replay engine knows memories, and it needs tiles for faults in logic.
fn check_with_memories(
    sites: &[Site],
    options: &Options,
    has_pairs: bool,
) -> Result<(), Diagnostic> {
    let is_upset = |site: &Site| matches!(site.fault, Fault::Upset(_) | Fault::InMemory { .. });
    let problem = if options.workload.recording.is_none() {
        "memories that are not expanded need a recording"
    } else if has_pairs || !sites.iter().all(is_upset) {
        "with memories that are not expanded, only upsets can be injected"
    } else {
        return Ok(());
    };
    Err(Diagnostic::new(problem).with_help("read the design with its memories expanded"))
}

fn compile(
    circuit: &Circuit,
    program: &Program,
    schedule: &Schedule,
    fault: &Fault,
    struck: Option<(Place, Effect)>,
) -> Injection {
    let strike = |cycles| match struck.and_then(|(place, effect)| program.target(place, effect)) {
        Some((value, effect)) => Injection::Strike { value, effect, cycles },
        None => Injection::Upset(Vec::new()),
    };
    match *fault {
        Fault::Upset(ref bits)
            if !program.memories.is_empty()
                && !matches!(bits[..], [only] if only < program.next.len()) =>
        {
            Injection::Stored(wrong::of_bits(program, bits.iter().copied()))
        }
        Fault::InMemory { memory, ref words, bits } => {
            let places = circuit.memories()[memory].memory.width + 1 - bits;
            Injection::InMemory { memory, words: words.clone(), bits, places }
        }
        Fault::Upset(ref indices) => Injection::Upset(
            indices.iter().map(|index| (program.state().start + index) as u32).collect(),
        ),
        Fault::Invert { cycles, .. } => strike(cycles),
        Fault::Stuck { .. } => strike(u64::MAX),
        Fault::Background { ref nets, rate, effect } => {
            let nets = nets
                .iter()
                .filter_map(|&net| Some((program.target(Place::Net(net), effect)?, net)));
            Injection::Background { nets: nets.collect(), rate }
        }
        Fault::Scrubbed { ref change, scrub } => {
            let (mut upset, mut strikes) = (Vec::new(), Vec::new());
            match *change {
                Change::Entry { ref outputs, entry } => {
                    strikes
                        .extend(outputs.iter().flat_map(|&net| program.entry_targets(net, entry)));
                }
                Change::Stuck { place, value } => {
                    strikes.extend(program.target(place, Effect::Force(value)));
                }
                Change::FlipFlop(index) => upset.push((program.state().start + index) as u32),
            }
            Injection::Scrubbed { upset, strikes, steps: schedule.steps_until(scrub) }
        }
    }
}

/// Refuses a site that was made for another circuit, or that names something twice.
pub fn check(circuit: &Circuit, site: &Site) -> Result<(), Diagnostic> {
    let nets = circuit.netlist().net_count();
    let (mut indices, count) = match &site.fault {
        Fault::Upset(bits) => {
            let exists = |bit: &usize| {
                *bit < circuit.stored_bits()
                    || circuit.memories().iter().any(|cut| cut.bits().contains(bit))
            };
            (bits.clone(), if bits.iter().all(exists) { usize::MAX } else { 0 })
        }
        Fault::InMemory { memory, words, bits } => {
            let cut = circuit.memories().get(*memory).filter(|_| !words.is_empty());
            let cut = cut.filter(|cut| (1..=cut.memory.width).contains(bits));
            (vec![words.end.saturating_sub(1)], cut.map_or(0, |cut| cut.memory.words))
        }
        Fault::Background { nets: struck, .. } => {
            (struck.iter().map(|n| n.index()).collect(), nets)
        }
        Fault::Scrubbed { change: Change::FlipFlop(index), .. } => {
            (vec![*index], circuit.stored_bits())
        }
        Fault::Scrubbed { change: Change::Entry { outputs, entry }, .. } => {
            let has_entry = |&net: &Net| {
                gate_width(circuit, net).is_some_and(|width| width < 32 && entry >> width == 0)
            };
            let count = if outputs.iter().all(has_entry) { nets } else { 0 };
            (outputs.iter().map(|net| net.index()).collect(), count)
        }
        Fault::Invert { place, .. }
        | Fault::Stuck { place, .. }
        | Fault::Scrubbed { change: Change::Stuck { place, .. }, .. } => match place {
            Place::Net(net) | Place::Pin(_, net) => (vec![net.index()], nets),
            _ => (Vec::new(), 0),
        },
    };
    indices.sort_unstable();
    if indices.last().is_some_and(|&last| last >= count) || !indices.is_sorted_by(|a, b| a < b) {
        let text =
            format!("the site `{}` names something twice, or that the circuit lacks", site.name);
        return Err(Diagnostic::new(text));
    }
    Ok(())
}
