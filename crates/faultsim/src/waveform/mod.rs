//! Workloads from the waveforms of a test bench.

mod binding;
mod dump;
mod fst;
mod replay;
mod reset_phase;
mod sampler;
mod vcd;

use std::path::Path;

use base::{Diagnostic, Progress, files, words};
use netlist::Circuit;
use probmodel::{InputModel, Probability};

use binding::{Binding, Bit};
use dump::{Dump, Header};
use replay::{CheckedReplay, Mismatch, Reading};
use sampler::{Level, Sample, Sampler};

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
        let read = |reading| {
            let (header, mut dump) = open(path)?;
            replay(&header, &mut *dump, circuit, &observation, options, reading)
        };
        let result = match read(Reading::default()) {
            // A pipe cannot be read twice.
            Err(Refusal::Mismatch(first)) if path.is_file() => {
                Reading::others(circuit).find_map(|reading| read(reading).ok()).ok_or(first)
            }
            other => {
                other.map_err(|(Refusal::Mismatch(problem) | Refusal::Other(problem))| problem)
            }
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
        let reset = (start > 0).then(|| ResetStep::new(start, self.resets.iter().cloned()));
        Ok(Workload { reset: reset.into_iter().collect(), ..Workload::random(model) })
    }
}

/// Why a replay failed. Only a mismatch is worth another try.
enum Refusal {
    Mismatch(Diagnostic),
    Other(Diagnostic),
}

impl From<Diagnostic> for Refusal {
    fn from(problem: Diagnostic) -> Self {
        Self::Other(problem)
    }
}

fn open(path: &Path) -> Result<(Header, Box<dyn Dump>), Diagnostic> {
    let mut reader = files::open(path)?;
    if fst::is_fst(reader.fill_buf().map_err(|error| files::cannot_read(path, &error))?) {
        fst::Fst::open(path).map(|(header, dump)| (header, Box::new(dump) as _))
    } else {
        vcd::Vcd::open(path, reader).map(|(header, dump)| (header, Box::new(dump) as _))
    }
}

fn replay(
    header: &Header,
    dump: &mut dyn Dump,
    circuit: &Circuit,
    observation: &Observation,
    options: &WaveformOptions,
    reading: Reading,
) -> Result<Waveform, Refusal> {
    let mut warnings = Vec::new();
    let binding = Binding::new(header, circuit, options.scope.as_deref(), &mut warnings)?;
    let (mut bits, pinned) = find_inputs(&binding, circuit, options)?;
    bits.extend(find_outputs(&binding, circuit, &mut warnings)?);
    let clock = binding.clock(circuit, options.clock.as_deref())?;

    let mut sampler =
        Sampler::new(&bits, pinned.len(), clock.as_ref().map(|clock| (clock.1, clock.2)));
    let mut replay = CheckedReplay::new(circuit, observation, pinned, reading);
    let refuse = |mismatch| describe(mismatch, circuit, header);
    let mut cycle = |sample: Sample| {
        options.progress.check().map_err(|cancelled| Diagnostic::new(cancelled.to_string()))?;
        replay.push(sample)?.map(refuse).map_or(Ok(()), Err)
    };
    let streamed = dump.stream(&sampler.signals(), &mut |event| sampler.take(event, &mut cycle));
    let streamed = streamed.and_then(|warning| sampler.finish(&mut cycle).map(|()| warning));
    if let Some(mismatch) = replay.mismatch {
        return Err(Refusal::Mismatch(refuse(mismatch)));
    }
    warnings.extend(streamed?);
    if replay.cycles == 0 {
        let what = clock.map_or("no input is ever known".to_owned(), |c| {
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
    Ok(Waveform {
        recording,
        scope: binding.scope.to_owned(),
        clock: clock.map(|clock| clock.0),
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
    let find = |input: &netlist::Signal| match (
        workload.inputs.rule_for(&input.name),
        binding.find(&input.name)?,
    ) {
        (_, Some(bit)) if options.ignores_holds => Ok((Some(bit), None)),
        (Some(p), _) if p == Probability::ZERO || p == Probability::ONE => {
            Ok((None, Some(p == Probability::ONE)))
        }
        (_, Some(bit)) => Ok((Some(bit), None)),
        _ if !matters[input.net.index()] => Ok((None, Some(false))),
        _ => Err(binding.missing("input", &input.name)),
    };
    circuit.inputs().iter().map(find).collect()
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
    let outputs: Vec<_> = circuit.outputs().iter().filter(|output| !output.at_edge).collect();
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
