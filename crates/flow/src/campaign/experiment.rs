//! A campaign's settings, resolved against a circuit.

use base::words;
use faultsim::{Options, Site, Waveform, WaveformOptions, Workload};
use netlist::Circuit;
use seqcheck::strategy::Sampling;
use serde::Serialize;
use serde_json::{Value, json};

use super::{Campaign, Trials};
use crate::farm::Digest;
use crate::output::Settings;
use crate::{Context, Engine, Error, Horizon, Window};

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
}

#[derive(Clone, Serialize)]
struct Reset {
    port: String,
    active: u8,
}

impl Experiment {
    pub fn new(
        campaign: &Campaign,
        usual: UsualHorizon,
        circuit: &Circuit,
        context: &Context,
    ) -> Result<Self, Error> {
        let campaign = campaign.with_file(circuit)?;
        let mut workload = campaign.own_workload();
        let waveform = add_waveform(&mut workload, &campaign, circuit, context)?;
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
        };

        let is_replay = workload.recording.is_some();
        let has_state = circuit.flip_flop_count() > 0;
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
        let window = campaign.window;
        Ok(Self {
            options,
            window,
            horizon,
            is_auto_by_default,
            sampling,
            waveform,
            settings,
            description,
        })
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
        if lengthen || periods > 0 {
            decisive.push(json!([lengthen, effort, periods]));
        }
        Ok(Digest::of(circuit, workload, &Value::from(decisive).to_string(), sites)?)
    }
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
    context: &Context,
) -> Result<Option<WaveformFacts>, Error> {
    let Some(path) = campaign.waveform() else { return Ok(None) };
    let mut reading = WaveformOptions::default();
    reading.scope = campaign.scope.clone();
    reading.clock = campaign.vcd_clock.clone();
    reading.workload = workload.clone();
    reading.ignores_holds = campaign.vcd.is_none();
    reading.progress = context.progress.clone();
    let waveform = Waveform::read(path, circuit, &reading)?;
    context.warn_of_all(&waveform.warnings);
    let facts = WaveformFacts::of(&waveform);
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
    if workload.reset.is_empty() {
        workload.reset = learnt.reset;
    }
}

impl WaveformFacts {
    fn of(waveform: &Waveform) -> Self {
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
        }
    }

    fn sentence(&self) -> String {
        let clock =
            self.clock.as_ref().map_or("no clock".to_owned(), |clock| format!("clock `{clock}`"));
        let reset = if self.resets.is_empty() {
            "no reset found".to_owned()
        } else {
            let ports = words::some_names(self.resets.iter().map(|reset| &reset.port));
            format!("reset by {ports} until cycle {}", self.after_reset)
        };
        format!(
            "{} recorded cycles of `{}` ({clock}, {reset}). The replay matches {} output samples; \
             {} were x or z and are not checked, and {} such input samples are taken as 0",
            self.cycles,
            self.scope,
            self.matched_outputs,
            self.unknown_outputs,
            self.unknown_inputs
        )
    }
}
