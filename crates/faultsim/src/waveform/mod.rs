//! Workloads from the waveforms of a test bench.

mod binding;
mod diagnosis;
mod dump;
mod fst;
mod replay;
mod reset_phase;
mod sampler;
mod steps;
mod typed_ports;
mod vcd;

use std::path::Path;

use base::{Diagnostic, Progress, files, words};
use netlist::{Circuit, Edges, StepClock};
use probmodel::{InputModel, Probability};

use binding::{Binding, Bit};
use diagnosis::Diagnosis;
use dump::{Dump, Header};
use replay::{CheckedReplay, Mismatch, Reading};
use sampler::{Level, Sample, Sampler};
use steps::{PulseFinder, StepFinder};

use crate::workload::Observation;
use crate::{Error, Recording, ResetStep, Workload};

/// How to read a waveform.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WaveformOptions {
    /// The design's instance, such as `tb.dut`. By default, the scope that has most of its ports.
    pub scope: Option<String>,
    /// The clock's name in that scope. By default, the design's clock.
    pub clock: Option<String>,
    /// Outputs that do not count in this workload are not checked, and inputs that it holds need
    /// not be in the waveform.
    pub workload: Workload,
    /// Whether an input that the workload holds is still replayed as recorded, if it is recorded.
    /// That suits [`Waveform::learn`], where the holds are meant for the random inputs.
    pub ignores_holds: bool,
    /// Makes it an [`Error::NeedsSteps`], and not a warning, if the circuit would miss what an input
    /// does: an asynchronous pulse between two edges, or a change just before a derived clock's edge.
    pub refuses_missed_changes: bool,
    /// Cancels.
    pub progress: Progress,
}

/// A VCD or FST file, replayed on a circuit.
///
/// Ports are sampled just before each active clock edge. An input at x or z is taken as 0. An
/// output at x or z is not checked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Waveform {
    /// The inputs, for [`Workload::replay`].
    pub recording: Recording,
    /// The scope that was used.
    pub scope: String,
    /// The clock that was used. Without one, each change of the inputs starts a cycle.
    pub clock: Option<String>,
    /// In [steps](netlist::Steps): the mean period of each clock that runs, in ns. A waveform without
    /// a time scale is taken to be in ns.
    pub periods: Vec<(String, f64)>,
    /// The resets that were found, with their active levels.
    pub resets: Vec<(String, bool)>,
    /// The samples of input bits that were x or z.
    pub unknown_inputs: u64,
    /// The samples of output bits that were x or z, or not recorded.
    pub unknown_outputs: u64,
    /// The samples of output bits that the replay matched.
    pub matched_outputs: u64,
    /// Reasons to doubt it.
    pub warnings: Vec<Diagnostic>,
}

impl Waveform {
    /// Streams a file, and checks that the circuit gives the recorded outputs.
    ///
    /// # Errors
    /// The file is unreadable, lacks a port, or shows an output that the circuit does not give.
    pub fn read(path: &Path, circuit: &Circuit, options: &WaveformOptions) -> Result<Self, Error> {
        let observation = Observation::new(circuit, &options.workload)?;
        let read = |reading, diagnoses| {
            let (header, mut dump) = open(path, circuit)?;
            replay(&header, &mut *dump, circuit, &observation, options, reading, diagnoses)
        };
        let result = match read(Reading::default(), false) {
            // A pipe cannot be read twice.
            Err(Refusal::Mismatch(first)) if path.is_file() => {
                let other = Reading::others(circuit).find_map(|reading| read(reading, false).ok());
                other.ok_or_else(|| match read(Reading::default(), true) {
                    Err(Refusal::Mismatch(explained)) => explained,
                    _ => first,
                })
            }
            Err(Refusal::Missed(change)) => {
                return Err(Error::NeedsSteps(change.in_file(path.display())));
            }
            Err(Refusal::Mismatch(problem) | Refusal::Other(problem)) => Err(problem),
            Ok(waveform) => Ok(waveform),
        };
        let in_file = |problem: Diagnostic| match problem.file() {
            Some(_) => problem,
            None => problem.in_file(path.display()),
        };
        let result = result.map_err(in_file);
        options.progress.check()?;
        result
            .map(|read| Self { warnings: read.warnings.into_iter().map(in_file).collect(), ..read })
            .map_err(Error::Input)
    }

    /// Random inputs that are 1 as often as the recorded ones after reset, following a reset as
    /// long as the recorded one. How inputs depend on each other and on time is lost.
    ///
    /// # Errors
    /// The recording is of another circuit, or its temporary file cannot be read.
    pub fn learn(&self, circuit: &Circuit) -> Result<Workload, Error> {
        let start = self.recording.after_reset();
        let mut model = InputModel::default();
        for (input, ones) in circuit.inputs().iter().zip(self.recording.count_ones(start)?) {
            let share = ones as f64 / (self.recording.cycles() - start) as f64;
            model = model.bias(&input.name, Probability::new(share)?);
        }
        let timeline = self.recording.timeline.as_ref();
        let cycles = timeline.map_or(start, |timeline| timeline.cycle_of(start).max(1));
        let reset = (start > 0).then(|| ResetStep::new(cycles, self.resets.iter().cloned()));
        let reset = reset.into_iter().collect();
        Ok(Workload { reset, periods: self.periods.clone(), ..Workload::random(model) })
    }
}

/// Why a replay failed. Only a mismatch is worth another try.
enum Refusal {
    Mismatch(Diagnostic),
    Missed(Diagnostic),
    Other(Diagnostic),
}

impl From<Diagnostic> for Refusal {
    fn from(problem: Diagnostic) -> Self {
        Self::Other(problem)
    }
}

fn open(path: &Path, circuit: &Circuit) -> Result<(Header, Box<dyn Dump>), Diagnostic> {
    let mut reader = files::open(path)?;
    let is_fst = fst::is_fst(reader.fill_buf().map_err(|error| files::cannot_read(path, &error))?);
    let (mut header, dump): (_, Box<dyn Dump>) = match is_fst {
        true => fst::Fst::open(path, reader).map(|(header, dump)| (header, Box::new(dump) as _))?,
        false => {
            vcd::Vcd::open(path, reader).map(|(header, dump)| (header, Box::new(dump) as _))?
        }
    };
    let dump = typed_ports::flatten(&mut header, dump, circuit.design());
    Ok((header, dump))
}

fn replay(
    header: &Header,
    dump: &mut dyn Dump,
    circuit: &Circuit,
    observation: &Observation,
    options: &WaveformOptions,
    reading: Reading,
    diagnoses: bool,
) -> Result<Waveform, Refusal> {
    let mut warnings = Vec::new();
    let binding =
        Binding::new(header, circuit, options.scope.as_deref(), diagnoses, &mut warnings)?;
    let (mut bits, pinned) = find_inputs(&binding, circuit, options)?;
    bits.extend(find_outputs(&binding, circuit, &mut warnings)?);
    let clock = match circuit.timing() {
        Some(_) => None,
        None => binding.clock(circuit, options.clock.as_deref())?,
    };
    let mut diagnosis = None;
    if diagnoses {
        let (registers, recorded) = Diagnosis::new(&binding, circuit);
        bits.resize(pinned.len() + circuit.outputs().len(), None);
        bits.extend(recorded);
        diagnosis = Some(registers);
    }

    let mut sampler =
        Sampler::new(&bits, pinned.len(), clock.as_ref().map(|clock| (clock.1, clock.2)));
    sampler.steps = StepFinder::new(circuit);
    sampler.pulses = clock.as_ref().and_then(|_| PulseFinder::new(circuit));
    let registers = diagnosis.iter().flat_map(Diagnosis::nets);
    let mut replay = CheckedReplay::new(circuit, observation, registers, pinned, reading);
    let refuse = |mismatch| describe(mismatch, circuit, header);
    let mut cycle = |sample: Sample| {
        options.progress.check().map_err(|cancelled| Diagnostic::new(cancelled.to_string()))?;
        let mismatch = replay.push(&sample)?;
        diagnosis.iter_mut().for_each(|diagnosis| diagnosis.see(&sample, &mut replay));
        mismatch.map(refuse).map_or(Ok(()), Err)
    };
    let streamed = dump.stream(&sampler.signals(), &mut |event| sampler.take(event, &mut cycle));
    let streamed = streamed.and_then(|warning| sampler.finish(&mut cycle).map(|()| warning));
    if let Some(missed) = missed_change(&sampler, circuit, header) {
        if options.refuses_missed_changes {
            return Err(Refusal::Missed(missed));
        }
        warnings.push(missed);
    }
    if let Some(mismatch) = replay.mismatch {
        let explained =
            diagnosis.map(|found| found.explain(refuse(mismatch), &replay, circuit, header));
        return Err(Refusal::Mismatch(explained.unwrap_or_else(|| refuse(mismatch))));
    }
    warnings.extend(streamed?);
    if replay.cycles == 0 {
        let without_clock =
            circuit.timing().map_or("no input is ever known", |_| "no clock has an edge");
        let what = clock.map_or(without_clock.to_owned(), |c| {
            format!("the clock `{}` has no active edge", c.0)
        });
        return Err(Diagnostic::new(format!("the waveform has no cycle: {what}")).into());
    }

    warnings.extend(reading.warnings());
    warnings.extend(doubts(&replay, circuit));
    warnings.extend(sampler.gap.map(|time| {
        let (time, cycles) = (header.show_time(time), replay.cycles);
        Diagnostic::new(format!(
            "cycles were not dumped from {time}, so only the {cycles} before are used"
        ))
    }));
    let mut recording = replay.recorder.finish()?;
    (recording.after_reset, recording.matches_from) = (replay.reset.end, replay.matches_from);
    let mut periods = Vec::new();
    if let Some(timeline) = sampler.steps.and_then(|steps| steps.timeline) {
        periods =
            mean_periods(circuit, &recording, timeline.duration() as f64 * header.nanoseconds())?;
        recording.set_timeline(timeline);
    }
    let first_clock = circuit.timing().and_then(|timing| timing.clocks.first());
    let first_clock = first_clock.map(|clock| circuit.inputs()[clock.input].name.clone());
    Ok(Waveform {
        recording,
        periods,
        scope: binding.scope.to_owned(),
        clock: clock.map(|clock| clock.0).or(first_clock),
        resets: replay
            .reset
            .released()
            .map(|(input, level)| (circuit.inputs()[input].name.clone(), level))
            .collect(),
        unknown_inputs: replay.unknown_inputs.iter().sum(),
        unknown_outputs: replay.unknown_outputs,
        matched_outputs: replay.compared_outputs,
        warnings,
    })
}

/// A change of an input whose effect the circuit does not show.
fn missed_change(sampler: &Sampler, circuit: &Circuit, header: &Header) -> Option<Diagnostic> {
    let ((input, time), what) = match (&sampler.pulses, &sampler.steps) {
        (Some(pulses), _) => (pulses.found?, "ends a pulse between two clock edges"),
        (_, Some(steps)) => (steps.missed?, "changes before the edge of a derived clock"),
        (None, None) => return None,
    };
    let (name, time) = (&circuit.inputs()[input].name, header.show_time(time));
    Some(Diagnostic::new(format!("`{name}` {what} at time {time}, and the replay misses that")))
}

fn mean_periods(
    circuit: &Circuit,
    recording: &Recording,
    nanoseconds: f64,
) -> Result<Vec<(String, f64)>, Diagnostic> {
    let edges = recording.count_ones(0)?;
    let period = |clock: &StepClock| {
        let edges_per_cycle = if matches!(clock.edges, Edges::Both(_)) { 2.0 } else { 1.0 };
        let period = nanoseconds * edges_per_cycle / edges[clock.input] as f64;
        (circuit.inputs()[clock.input].name.clone(), period)
    };
    let clocks = circuit.timing().into_iter().flat_map(|timing| &timing.clocks);
    Ok(clocks.filter(|clock| edges[clock.input] > 0).map(period).collect())
}

/// Where each input is recorded, and else its level: the one it is held at, or 0 if nothing
/// depends on it.
fn find_inputs(
    binding: &Binding,
    circuit: &Circuit,
    options: &WaveformOptions,
) -> Result<(Vec<Option<Bit>>, Vec<Level>), Diagnostic> {
    let workload = &options.workload;
    let matters = nets_that_matter(circuit);
    workload.biases(circuit)?;
    let first_clock = circuit.timing().and_then(|timing| timing.clocks.first());
    let recorded_name = |input: &netlist::Signal| match (first_clock, &options.clock) {
        (Some(clock), Some(name)) if circuit.inputs()[clock.input] == *input => name.clone(),
        _ => input.name.clone(),
    };
    let find = |input: &netlist::Signal| match (
        workload.inputs.rule_for(&input.name),
        binding.find(&recorded_name(input))?,
    ) {
        (_, Some(bit)) if options.ignores_holds => Ok((Some(bit), None)),
        (Some(p), _) if p == Probability::ZERO || p == Probability::ONE => {
            Ok((None, Some(p == Probability::ONE)))
        }
        (_, Some(bit)) => Ok((Some(bit), None)),
        _ if !matters[input.net.index()] => Ok((None, Some(false))),
        _ => Err(binding.missing("input", &input.name)),
    };
    let own = circuit.inputs().len() - crate::recording::memory_inputs(circuit);
    let (own, from_memories) = circuit.inputs().split_at(own);
    own.iter().map(find).chain(from_memories.iter().map(|_| Ok((None, Some(false))))).collect()
}

/// Marks the nets that an output or a flip-flop depends on.
fn nets_that_matter(circuit: &Circuit) -> Vec<bool> {
    let netlist = circuit.netlist();
    let outputs = circuit.outputs().iter().map(|output| output.net);
    let stored = netlist.flip_flops().iter().map(|flip_flop| flip_flop.q);
    netlist.fan_in(outputs.chain(stored), |_, _| true)
}

fn find_outputs(
    binding: &Binding,
    circuit: &Circuit,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Option<Bit>>, Diagnostic> {
    // A waveform is sampled before the edge, so it says nothing of the values at it.
    let outputs: Vec<_> =
        circuit.outputs().iter().filter(|output| !output.at_edge && !output.is_implied).collect();
    let bits =
        outputs.iter().map(|output| binding.find(&output.name)).collect::<Result<Vec<_>, _>>()?;
    let missing: Vec<_> =
        outputs.iter().zip(&bits).filter(|(_, bit)| bit.is_none()).map(|(o, _)| &o.name).collect();
    match missing[..] {
        [] => {}
        [first, ..] if missing.len() == outputs.len() => {
            return Err(binding.missing("output", first));
        }
        _ => warnings.push(Diagnostic::new(format!(
            "outputs that are not recorded cannot be checked: {}",
            words::some_names(missing)
        ))),
    }
    Ok(bits)
}

fn describe(
    Mismatch { output, cycle, time, recorded }: Mismatch,
    circuit: &Circuit,
    header: &Header,
) -> Diagnostic {
    let (name, time) = (&circuit.outputs()[output].name, header.show_time(time));
    let (recorded, replayed) = (u8::from(recorded), u8::from(!recorded));
    Diagnostic::new(format!(
        "the replay does not match: `{name}` is {recorded} at time {time} (cycle {cycle}), but the design gives {replayed}"
    ))
    .with_help(
        "the waveform must be of this design, and start at reset; \
         --ignore PORT or --valid leaves out an output that carries rubbish",
    )
}

fn doubts(replay: &CheckedReplay, circuit: &Circuit) -> Vec<Diagnostic> {
    let mut doubts = Vec::new();
    let unknown =
        circuit.inputs().iter().zip(&replay.unknown_inputs).filter(|(_, cycles)| **cycles > 0);
    let mut names: Vec<_> = unknown.map(|(input, _)| crate::register_of(&input.name)).collect();
    names.dedup();
    if !names.is_empty() {
        doubts.push(format!("x and z were taken as 0 on the inputs {}", words::some_names(names)));
    }
    if replay.matches_from > 0 {
        doubts.push(format!(
            "the replay matches only from cycle {}, within the reset phase",
            replay.matches_from
        ));
    }
    if replay.compared_outputs == 0 {
        doubts.push("no output is ever known, so the replay could not be checked".to_owned());
    }
    doubts.into_iter().map(Diagnostic::new).collect()
}
