//! What `rank`, `inject` and `harden` share: from flags to a finished fault campaign.

mod args;
mod checkpoint;
mod cycles;
mod engine;
mod groups;
mod job;
mod risk_map;
mod selection;
mod survey;
mod workload_file;

pub use args::CampaignArgs;
pub use cycles::{Horizon, Window};
pub use engine::{Engine, solve};
pub use groups::GroupBy;
pub use job::{Job, JobArgs};
pub use risk_map::risk_map;
pub use selection::{RateArgs, SelectionArgs};
pub use survey::{SiteInfo, Survey};

use base::{Diagnostic, words};
use faultsim::{Options, Site, Waveform, WaveformOptions, Workload};
use netlist::Circuit;
use seqcheck::Sampling;
use serde_json::{Value, json};

use crate::context::Context;
use crate::farm::Digest;
use crate::outcome::Failure;

/// The flags and the workload file, resolved against a circuit.
pub struct Campaign {
    pub options: Options,
    /// As asked for. In `options`, `steady` and `inf` have finite stand-ins.
    pub window: Option<Window>,
    pub horizon: Option<Horizon>,
    /// For the result's JSON.
    pub settings: Value,
    /// The workload in a sentence or two.
    pub description: String,
}

impl Campaign {
    pub fn new(args: &CampaignArgs, circuit: &Circuit, context: &Context) -> Result<Self, Failure> {
        let (args, mut workload) = args.resolved(circuit)?;
        let mut description = "random inputs".to_owned();
        let mut found = Value::Null;
        if let Some(path) = args.vcd.as_ref().or(args.learn_from.as_ref()) {
            let mut reading = WaveformOptions::default();
            (reading.scope, reading.clock) = (args.scope.clone(), args.vcd_clock.clone());
            (reading.workload, reading.progress) = (workload.clone(), context.progress.clone());
            let waveform = Waveform::read(path, circuit, &reading)?;
            waveform.warnings.iter().for_each(|warning| context.warn(warning));
            (description, found) = describe(&waveform);
            if args.vcd.is_some() {
                workload.recording = Some(waveform.recording);
            } else {
                description = format!("random inputs, biased like {description}");
                adopt(&mut workload, waveform.learn(circuit)?);
            }
        }
        workload.biases(circuit)?;
        workload.warnings(circuit).iter().for_each(|warning| context.warn(warning));

        let is_replay = workload.recording.is_some();
        let mut options = Options::default();
        options.window = match args.window.clone() {
            Some(Window::Steady) if is_replay => {
                return Err(Diagnostic::new("a recording has no steady window").into());
            }
            Some(Window::Steady) => Some(Sampling::LATE_WINDOW),
            Some(Window::Cycles(cycles)) => Some(cycles),
            None => None,
        };
        options.horizon = args.horizon.map(|horizon| match horizon {
            Horizon::Cycles(cycles) => cycles,
            Horizon::Unbounded if is_replay => u64::MAX,
            Horizon::Unbounded => Sampling::LONG_HORIZON,
        });
        (options.workload, options.precision) = (workload, args.precision);
        options.trials = args.trials.unwrap_or(options.trials);
        options.memory_limit = args.memory_limit.unwrap_or(options.memory_limit);
        (options.seed, options.confidence) = (context.seed, context.confidence);
        options.progress = context.progress.clone();

        let mut settings = args.settings();
        settings["confidence"] = json!(context.confidence);
        settings["waveform"] = found;
        Ok(Self { options, window: args.window, horizon: args.horizon, settings, description })
    }

    /// Says how simulation falls short of the question, if it does.
    pub fn shortfall(&self) -> Option<Diagnostic> {
        let late = (self.window == Some(Window::Steady))
            .then(|| format!("the window {:?} for `steady`", Sampling::LATE_WINDOW));
        let is_cut =
            self.horizon == Some(Horizon::Unbounded) && self.options.workload.recording.is_none();
        let long = is_cut.then(|| format!("a horizon of {} for `inf`", Sampling::LONG_HORIZON));
        let stand_ins: Vec<_> = late.into_iter().chain(long).collect();
        (!stand_ins.is_empty()).then(|| {
            Diagnostic::new(format!(
                "simulation takes {}, so totals are approximate",
                stand_ins.join(" and ")
            ))
        })
    }

    /// Everything that decides the counts of these sites, and nothing else: no path, no thread count.
    pub fn digest(&self, circuit: &Circuit, sites: &[Site]) -> Result<Digest, Failure> {
        let Options { workload, window, horizon, trials, precision, seed, confidence, .. } =
            &self.options;
        let mut decisive = workload_identity(workload, circuit)?;
        let is_cut = self.shortfall().is_some();
        decisive.insert(0, json!([window, horizon, trials, precision, seed, confidence, is_cut]));
        let digest = Digest::default().circuit(circuit).text(&Value::from(decisive).to_string());
        Ok(sites.iter().fold(digest, |digest, site| digest.text(&site.name)))
    }
}

/// All that sets a workload apart, for a digest.
pub fn workload_identity(workload: &Workload, circuit: &Circuit) -> Result<Vec<Value>, Failure> {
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

/// Takes over learnt inputs. The user's own rules and reset sequence win.
fn adopt(workload: &mut Workload, learnt: Workload) {
    let rules = workload.inputs.rules();
    workload.inputs =
        rules.fold(learnt.inputs, |model, (ports, p)| model.bias(ports.to_string(), p));
    if workload.reset.is_empty() {
        workload.reset = learnt.reset;
    }
}

fn describe(waveform: &Waveform) -> (String, Value) {
    let Waveform { recording, scope, clock, resets, .. } = waveform;
    let (cycles, after_reset) = (recording.cycles(), recording.after_reset());
    let clocked = clock.as_ref().map_or("no clock".to_owned(), |clock| format!("clock `{clock}`"));
    let reset = match &resets[..] {
        [] => "no reset found".to_owned(),
        _ => format!(
            "reset by {} until cycle {after_reset}",
            words::some_names(resets.iter().map(|r| &r.0))
        ),
    };
    let text = format!(
        "{cycles} recorded cycles of `{scope}` ({clocked}, {reset}). The replay matches {} output samples; \
         {} were x or z and are not checked, and {} such input samples are taken as 0",
        waveform.matched_outputs, waveform.unknown_outputs, waveform.unknown_inputs
    );
    let json = json!({
        "scope": scope,
        "clock": clock,
        "cycles": cycles,
        "resets": resets.iter().map(|(port, level)| json!({ "port": port, "active": u8::from(*level) })).collect::<Value>(),
        "after_reset": after_reset,
        "matched_outputs": waveform.matched_outputs,
        "unknown_outputs": waveform.unknown_outputs,
        "unknown_inputs": waveform.unknown_inputs,
    });
    (text, json)
}
