//! A campaign's settings, resolved against a circuit.

use base::words;
use faultsim::{Options, Site, Waveform, WaveformOptions, Workload};
use netlist::{Approximation, Circuit, Fidelity, Memories, Steps};
use report::format;
use seqcheck::strategy::Sampling;
use serde::Serialize;
use serde_json::{Value, json};

use super::{Campaign, Trials};
use crate::design::{Same, warn_of_circuit};
use crate::farm::Digest;
use crate::output::Settings;
use crate::{Context, Design, Engine, Error, Horizon, Window};

/// Into how many periods `--trials all` cuts the recording. The report has a column for each.
const PERIODS: usize = 64;

/// The horizon of a campaign that names none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UsualHorizon {
    /// That of [`Options`].
    Fixed,
    /// The end of a recording. Under random inputs, that of [`Options`].
    EndOfRecording,
    /// [`Horizon::Auto`].
    Auto,
}

/// A [`Campaign`] whose files have been read, so that engines can run it.
#[derive(Clone)]
pub struct Experiment {
    pub options: Options,
    /// As asked for, or by default. In `options`, `steady` and `inf` have the finite stand-ins of `sampling`.
    pub window: Option<Window>,
    pub horizon: Option<Horizon>,
    /// Whether the horizon is `auto` only by default.
    is_auto_by_default: bool,
    pub sampling: Sampling,
    pub waveform: Option<WaveformFacts>,
    /// For the result's key `campaign`.
    pub settings: Settings,
    /// The workload in a sentence or two.
    pub description: String,
}

/// What was found in a waveform.
#[derive(Clone, Serialize)]
pub struct WaveformFacts {
    scope: String,
    pub clock: Option<String>,
    cycles: u64,
    resets: Vec<Reset>,
    after_reset: u64,
    matched_outputs: u64,
    unknown_outputs: u64,
    unknown_inputs: u64,
    /// Whether `cycles` and `after_reset` count steps.
    in_steps: bool,
}

#[derive(Clone, Serialize)]
struct Reset {
    port: String,
    active: u8,
}

impl Experiment {
    /// Reads a design and its campaign. The circuit gets finer steps if the waveform needs them.
    /// The memories that the design is to keep are expanded all the same, unless a recording is replayed.
    pub fn with_design(
        design: &Design,
        campaign: &Campaign,
        usual: UsualHorizon,
        context: &Context,
    ) -> Result<(Circuit, Self), Error> {
        let design =
            &design.finding_same(if campaign.vcd.is_some() { Same::Given } else { Same::ByName });
        let mut circuit = design.silent_circuit(context)?;
        if !circuit.memories().is_empty() && !can_keep_memories(&circuit, campaign)? {
            circuit = design.keeping(Memories::Expanded).silent_circuit(context)?;
        }
        Self::with_circuit(circuit, design, campaign, usual, context)
    }

    /// The same for the design's circuit, if that has been read and nothing said of it.
    pub(crate) fn with_circuit(
        mut circuit: Circuit,
        design: &Design,
        campaign: &Campaign,
        usual: UsualHorizon,
        context: &Context,
    ) -> Result<(Circuit, Self), Error> {
        let may_step = design.clocking.steps != Steps::Never && !design.clocking.single_clock;
        // A pipe cannot be read again.
        let may_retry = may_step && campaign.vcd.as_ref().is_none_or(|path| path.is_file());
        loop {
            warn_of_circuit(&circuit, context);
            if let Some(experiment) =
                Self::unless_missed(campaign, usual, &circuit, may_retry, context)?
            {
                return Ok((circuit, experiment));
            }
            // With deferred steps nothing is missed, so this ends.
            let mut clocking = design.clocking.clone();
            clocking.steps =
                if circuit.timing().is_some() { Steps::Deferred } else { Steps::Always };
            circuit = Circuit::with_options(circuit.design().clone(), &clocking)?;
        }
    }

    pub fn new(
        campaign: &Campaign,
        usual: UsualHorizon,
        circuit: &Circuit,
        context: &Context,
    ) -> Result<Self, Error> {
        let experiment = Self::unless_missed(campaign, usual, circuit, false, context)?;
        Ok(experiment.expect("without a retry, what is missed is a warning"))
    }

    /// `None` means that the circuit would miss a change in the waveform, and the caller `may_retry`.
    fn unless_missed(
        campaign: &Campaign,
        usual: UsualHorizon,
        circuit: &Circuit,
        may_retry: bool,
        context: &Context,
    ) -> Result<Option<Self>, Error> {
        let campaign = campaign.with_file(circuit)?;
        let mut workload = campaign.own_workload();
        let waveform = match add_waveform(&mut workload, &campaign, circuit, may_retry, context) {
            Err(faultsim::Error::NeedsSteps(_)) => return Ok(None),
            waveform => waveform?,
        };
        if workload.recording.is_some() && !workload.periods.is_empty() {
            context.warn(&"the clocks follow the waveform, and not the periods that were given");
        }
        // This refuses a rule that names no input.
        workload.biases(circuit)?;
        workload.doubts(circuit).iter().for_each(|doubt| context.doubt(doubt));
        context.warn_of_all(workload.assumptions(circuit));
        if workload.recording.is_some() && campaign.window == Some(Window::Steady) {
            return Err(Error::input("a recording has no steady window"));
        }
        let description = match (&waveform, &workload.recording) {
            (Some(waveform), Some(_)) => waveform.sentence(),
            (Some(waveform), None) => format!("random inputs, biased like {}", waveform.sentence()),
            (None, Some(recording)) => format!("{} recorded cycles", recording.cycles()),
            (None, None) => "random inputs".to_owned(),
        } + &clock_sentence(circuit, &workload);

        let is_replay = workload.recording.is_some();
        let has_state = circuit.flip_flop_count() > 0 || !circuit.memories().is_empty();
        let is_usually_auto = match usual {
            UsualHorizon::Fixed => false,
            UsualHorizon::EndOfRecording => is_replay && has_state,
            UsualHorizon::Auto => true,
        };
        let is_auto_by_default = is_usually_auto && campaign.horizon.is_none();
        let horizon = if is_auto_by_default { Some(Horizon::Auto) } else { campaign.horizon };
        let sampling = Sampling::new(campaign.window.as_ref(), horizon, &workload);
        let mut options = Options::default();
        options.workload = workload;
        sampling.apply_to(&mut options);
        if campaign.effort.is_some() {
            if !options.lengthen {
                return Err(Error::input("--effort has an effect only with --horizon auto"));
            }
            options.effort = campaign.effort;
        }
        match campaign.trials {
            Some(Trials::AtLeast(trials)) => options.trials = trials,
            Some(Trials::Precision(precision)) => options.precision = Some(precision),
            Some(Trials::All) if has_state && !is_replay => {
                return Err(Error::input("--trials all needs a waveform to replay, from --vcd"));
            }
            Some(Trials::All) => {
                options.every_case = true;
                options.periods = if is_replay { PERIODS } else { 0 };
            }
            None => {}
        }
        options.memory_limit = campaign.memory_limit.unwrap_or(options.memory_limit);
        options.seed = context.seed;
        options.confidence = context.confidence;
        options.progress = context.progress.clone();

        let mut settings = campaign.settings();
        settings.insert("confidence".into(), json!(context.confidence));
        settings.insert("waveform".into(), json!(waveform));
        if circuit.timing().is_some() {
            settings.insert("cycles_of".into(), json!(first_clock(circuit)));
        }
        let window = campaign.window;
        Ok(Some(Self {
            options,
            window,
            horizon,
            is_auto_by_default,
            sampling,
            waveform,
            settings,
            description,
        }))
    }

    /// What the first release made of the same settings: it had no `auto` horizon.
    pub fn as_first_release(&self) -> Self {
        let mut released = self.clone();
        if self.is_auto_by_default {
            released.horizon = None;
            released.sampling = Sampling::new(self.window.as_ref(), None, &self.options.workload);
            released.sampling.apply_to(&mut released.options);
        }
        released
    }

    /// The same question, for Markov chains.
    pub fn exact_options(&self, engine: Engine) -> seqcheck::Options {
        let mut options = seqcheck::Options::default();
        options.engine = engine;
        options.window = self.window.clone();
        options.horizon = self.horizon.unwrap_or(options.horizon);
        options.workload = self.options.workload.clone();
        options.progress = self.options.progress.clone();
        options
    }

    /// Everything that decides the counts of these sites, and nothing else: no path, no thread count.
    pub fn digest(&self, circuit: &Circuit, sites: &[Site]) -> Result<Digest, Error> {
        let Options { workload, window, horizon, trials, precision, seed, confidence, .. } =
            &self.options;
        let mut decisive = workload_identity(workload, circuit)?;
        let is_cut = self.sampling.shortfall().is_some();
        decisive.insert(0, json!([window, horizon, trials, precision, seed, confidence, is_cut]));
        // Campaigns that the first release knew keep their digests.
        let Options { lengthen, effort, periods, .. } = self.options;
        if circuit.timing().is_some() {
            decisive.push(json!([workload.periods, first_clock(circuit)]));
        }
        if lengthen || periods > 0 {
            decisive.push(json!([lengthen, effort, periods]));
        }
        Ok(Digest::of(circuit, workload, &Value::from(decisive).to_string(), sites)?)
    }
}

/// Only a replay follows errors through kept memories. Where that would be approximate, flip-flops are
/// better if they fit.
pub fn can_keep_memories(circuit: &Circuit, campaign: &Campaign) -> Result<bool, Error> {
    let campaign = campaign.with_file(circuit)?;
    let recording = campaign.workload.as_ref().and_then(|workload| workload.recording.as_ref());
    let is_replay = campaign.vcd.is_some() || recording.is_some_and(|own| own.fits(circuit));
    let is_approximate = matches!(circuit.fidelity(),
        Fidelity::Approximate(reasons) if reasons.contains(&Approximation::MemoryTiming));
    let all_fit = circuit.memories().iter().all(|cut| cut.memory.can_be_expanded());
    Ok(is_replay && !(is_approximate && all_fit))
}

/// The clock whose cycles are counted, in a circuit that has steps.
fn first_clock(circuit: &Circuit) -> Option<&str> {
    Some(&circuit.inputs()[circuit.timing()?.clocks.first()?.input].name)
}

/// How time is counted, where that needs saying.
fn clock_sentence(circuit: &Circuit, workload: &Workload) -> String {
    let Some(clock) = first_clock(circuit) else { return String::new() };
    let period =
        |(port, period): &(String, f64)| format!("`{port}` has {} ns", format::number(*period));
    let periods = workload.periods.iter().filter(|_| workload.recording.is_none()).map(period);
    let periods: String = periods.map(|period| format!("; {period}")).collect();
    format!(". Upsets are uniform in time, and cycles are those of `{clock}`{periods}")
}

/// All that sets a workload apart, for a digest.
pub fn workload_identity(workload: &Workload, circuit: &Circuit) -> Result<Vec<Value>, Error> {
    let text =
        |patterns: &[base::Pattern]| patterns.iter().map(ToString::to_string).collect::<Vec<_>>();
    let recording = workload.recording.as_ref();
    Ok(vec![
        json!(workload.biases(circuit)?),
        workload.reset.iter().map(|step| json!([step.cycles, step.hold])).collect(),
        json!(recording.map(|recording| (recording.digest(), recording.after_reset()))),
        json!([text(&workload.ignore), text(&workload.alarms), workload.detect_within]),
        workload.valid.iter().map(|q| json!([q.outputs.to_string(), q.signal, q.level])).collect(),
        workload.numbers.iter().map(|number| json!([number.bus, number.signed])).collect(),
    ])
}

/// Reads the campaign's waveform, if it has one, and lets the workload replay it or learn from it.
fn add_waveform(
    workload: &mut Workload,
    campaign: &Campaign,
    circuit: &Circuit,
    may_retry: bool,
    context: &Context,
) -> Result<Option<WaveformFacts>, faultsim::Error> {
    let Some(path) = campaign.waveform() else { return Ok(None) };
    let mut reading = WaveformOptions::default();
    reading.scope = campaign.scope.clone();
    reading.clock = campaign.vcd_clock.clone();
    reading.workload = workload.clone();
    reading.ignores_holds = campaign.vcd.is_none();
    reading.refuses_missed_changes = may_retry;
    reading.progress = context.progress.clone();
    let waveform = Waveform::read(path, circuit, &reading)?;
    context.warn_of_all(&waveform.warnings);
    let facts = WaveformFacts::of(&waveform, circuit);
    if campaign.vcd.is_some() {
        workload.recording = Some(waveform.recording);
    } else {
        adopt(workload, waveform.learn(circuit)?);
    }
    Ok(Some(facts))
}

/// Takes over learnt inputs. The user's own rules and reset sequence win.
fn adopt(workload: &mut Workload, learnt: Workload) {
    let rules = workload.inputs.rules();
    workload.inputs =
        rules.fold(learnt.inputs, |model, (ports, p)| model.bias(ports.to_string(), p));
    workload.periods.splice(..0, learnt.periods);
    if workload.reset.is_empty() {
        workload.reset = learnt.reset;
    }
}

impl WaveformFacts {
    fn of(waveform: &Waveform, circuit: &Circuit) -> Self {
        let reset =
            |(port, level): &(String, bool)| Reset { port: port.clone(), active: (*level).into() };
        Self {
            scope: waveform.scope.clone(),
            clock: waveform.clock.clone(),
            cycles: waveform.recording.cycles(),
            resets: waveform.resets.iter().map(reset).collect(),
            after_reset: waveform.recording.after_reset(),
            matched_outputs: waveform.matched_outputs,
            unknown_outputs: waveform.unknown_outputs,
            unknown_inputs: waveform.unknown_inputs,
            in_steps: circuit.timing().is_some(),
        }
    }

    fn sentence(&self) -> String {
        let cycle = if self.in_steps { "step" } else { "cycle" };
        let clock =
            self.clock.as_ref().map_or("no clock".to_owned(), |clock| format!("clock `{clock}`"));
        let reset = if self.resets.is_empty() {
            "no reset found".to_owned()
        } else {
            let ports = words::some_names(self.resets.iter().map(|reset| &reset.port));
            format!("reset by {ports} until {cycle} {}", self.after_reset)
        };
        format!(
            "{} recorded {cycle}s of `{}` ({clock}, {reset}). The replay matches {} output samples; \
             {} were x or z and are not checked, and {} such input samples are taken as 0",
            self.cycles,
            self.scope,
            self.matched_outputs,
            self.unknown_outputs,
            self.unknown_inputs
        )
    }
}
