//! What drives a design, what counts as a failure, and how long to look.

mod experiment;
mod workload_file;

use std::path::PathBuf;
use std::str::FromStr;

use base::{Diagnostic, Pattern};
use faultsim::{Number, Qualifier, ResetStep, Workload};
use netlist::Circuit;
use probmodel::{InputModel, Probability};
use serde_json::{Value, json};

pub use experiment::workload_identity;
pub(crate) use experiment::{Experiment, UsualHorizon, can_keep_memories};

use crate::output::{Settings, path_text, settings};
use crate::{Context, Error, Horizon, Window};

/// What drives a design, what counts as a failure, and how long to look. By default, inputs are
/// fair and random, and every wrong output is a failure. Ports are named by [patterns](Pattern).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Campaign {
    /// Each input is 1 with this probability, independently in each cycle. The default is 0.5.
    pub p: Option<Probability>,
    /// Inputs with a probability of their own.
    pub bias: Vec<(String, Probability)>,
    /// Inputs that are pinned, such as a reset.
    pub hold: Vec<(String, bool)>,
    /// The period of each clock in ns, if the design has several and no waveform is replayed.
    pub periods: Vec<(String, f64)>,
    /// A reset sequence that runs before cycle 0.
    pub reset: Vec<ResetStep>,
    /// A VCD or FST waveform whose inputs are replayed.
    pub vcd: Option<PathBuf>,
    /// A waveform whose biases and reset the random inputs take.
    pub learn_from: Option<PathBuf>,
    /// The design's instance in the waveform. By default, it is the scope that has its ports.
    pub scope: Option<String>,
    /// The clock's name in that scope, if it is not the design's.
    pub vcd_clock: Option<String>,
    /// Outputs that never count.
    pub ignore: Vec<String>,
    /// Outputs that count only in some cycles.
    pub valid: Vec<Qualifier>,
    /// Outputs that report a fault, and are no failure.
    pub alarms: Vec<String>,
    /// An alarm is in time so many cycles after the first wrong output. The default is 0.
    pub detect_within: Option<u64>,
    /// Output buses whose error is also measured as a number.
    pub numbers: Vec<Number>,
    /// A TOML file with these settings. Those that are given here win.
    pub workload_file: Option<PathBuf>,
    /// A workload that a program has made, instead of all of the above.
    pub workload: Option<Workload>,

    /// When the fault starts. The default is that of [`faultsim::Options`].
    pub window: Option<Window>,
    /// For how long outputs are watched. The default is [`Horizon::Auto`] for transient faults under
    /// a recording and for hardening, and otherwise that of [`faultsim::Options`].
    pub horizon: Option<Horizon>,
    /// How many trials each site gets. The default gives ±1%.
    pub trials: Option<Trials>,
    /// The work that [`Horizon::Auto`] may spend, as a multiple of the usual amount.
    pub effort: Option<f64>,
    /// About how many bytes the simulation may use. It changes the result only where
    /// [`Horizon::Auto`] has to give trials up, which the result then says.
    pub memory_limit: Option<u64>,
}

/// How many trials each site gets.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Trials {
    /// At least so many, or every case if there are fewer.
    AtLeast(u64),
    /// As many as it takes to know its rates to within this much.
    Precision(f64),
    /// One in every cycle of a recording, which makes the result exact for it.
    All,
}

impl FromStr for Trials {
    type Err = Diagnostic;

    /// Reads a number, or `all`.
    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        match text.parse() {
            Ok(count @ 1..) => Ok(Self::AtLeast(count)),
            _ if text.eq_ignore_ascii_case("all") => Ok(Self::All),
            _ => Err(Diagnostic::new("give at least 1 trial, or `all`")),
        }
    }
}

impl Campaign {
    /// Reads the workload file and the waveform, and gives the options with which
    /// [`faultsim::run`] runs this campaign on sites of your own. Their faults may be permanent, so
    /// the default horizon is that of [`faultsim::Options`].
    ///
    /// # Errors
    /// A file is unreadable, the waveform is not of this design, or settings contradict each other.
    pub fn options(
        &self,
        circuit: &Circuit,
        context: &Context,
    ) -> Result<faultsim::Options, Error> {
        let experiment = Experiment::new(self, UsualHorizon::Fixed, circuit, context)?;
        context.warn_of_all(experiment.sampling.shortfall());
        Ok(experiment.options)
    }

    /// These settings over those of their workload file, checked.
    pub(crate) fn with_file(&self, circuit: &Circuit) -> Result<Self, Diagnostic> {
        let whole = match &self.workload_file {
            Some(path) => self.clone().over(workload_file::read(path, circuit, self.trials)?),
            None => self.clone(),
        };
        whole.check()?;
        Ok(whole)
    }

    /// Lists are joined, with the file's entries first, since a later rule wins.
    fn over(self, file: Self) -> Self {
        let has_waveform = self.waveform().is_some();
        Self {
            p: self.p.or(file.p),
            bias: [file.bias, self.bias].concat(),
            hold: self.hold,
            periods: [file.periods, self.periods].concat(),
            reset: if self.reset.is_empty() { file.reset } else { self.reset },
            vcd: if has_waveform { self.vcd } else { file.vcd },
            learn_from: if has_waveform { self.learn_from } else { file.learn_from },
            scope: self.scope.or(file.scope),
            vcd_clock: self.vcd_clock.or(file.vcd_clock),
            ignore: [file.ignore, self.ignore].concat(),
            valid: [file.valid, self.valid].concat(),
            alarms: [file.alarms, self.alarms].concat(),
            detect_within: self.detect_within.or(file.detect_within),
            numbers: [file.numbers, self.numbers].concat(),
            workload_file: self.workload_file,
            workload: self.workload,
            window: self.window.or(file.window),
            horizon: self.horizon.or(file.horizon),
            trials: self.trials.or(file.trials),
            effort: self.effort,
            memory_limit: self.memory_limit,
        }
    }

    fn waveform(&self) -> Option<&PathBuf> {
        self.vcd.as_ref().or(self.learn_from.as_ref())
    }

    /// The files that the campaign reads, as far as it names them itself.
    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.vcd.iter().chain(&self.learn_from).chain(&self.workload_file)
    }

    /// Whether any of the settings that make up a workload is given.
    fn describes_a_workload(&self) -> bool {
        let lists = [
            self.bias.len(),
            self.hold.len(),
            self.periods.len(),
            self.reset.len(),
            self.ignore.len(),
            self.valid.len(),
            self.alarms.len(),
            self.numbers.len(),
        ];
        lists.iter().any(|&length| length > 0)
            || self.p.is_some()
            || self.detect_within.is_some()
            || self.files().next().is_some()
    }

    /// Refuses settings that would have no effect, since the user expects one.
    fn check(&self) -> Result<(), Diagnostic> {
        let has_waveform = self.waveform().is_some();
        let is_biased = self.bias.iter().any(|(_, p)| p.get().fract() != 0.0);
        let problem = if self.workload.is_some() && self.describes_a_workload() {
            "give a whole workload or its settings, not both"
        } else if self.vcd.is_some() && self.learn_from.is_some() {
            "give --vcd or --learn-from, not both"
        } else if has_waveform && self.p.is_some() {
            "--p has no effect beside a waveform"
        } else if self.vcd.is_some() && (is_biased || !self.reset.is_empty()) {
            "a waveform is replayed as it is, without biases or a reset sequence"
        } else if !has_waveform && (self.scope.is_some() || self.vcd_clock.is_some()) {
            "--scope and --vcd-clock need a waveform"
        } else if self.detect_within.is_some_and(|cycles| cycles > 0) && self.alarms.is_empty() {
            "--detect-within needs an --alarm"
        } else if self.effort.is_some_and(|effort| !(effort.is_finite() && effort > 0.0)) {
            "--effort must be above 0"
        } else {
            return Ok(());
        };
        Err(Diagnostic::new(problem))
    }

    /// The workload of these settings alone, without their file and their waveform.
    pub(crate) fn own_workload(&self) -> Workload {
        if let Some(workload) = &self.workload {
            return workload.clone();
        }
        let mut inputs = InputModel::uniform(self.p.unwrap_or(Probability::HALF));
        for (ports, p) in &self.bias {
            inputs = inputs.bias(ports, *p);
        }
        for (ports, level) in &self.hold {
            inputs = inputs.hold(ports, *level);
        }
        let mut workload = Workload::random(inputs);
        workload.periods = self.periods.clone();
        workload.reset = self.reset.clone();
        workload.ignore = self.ignore.iter().map(Pattern::new).collect();
        workload.valid = self.valid.clone();
        workload.alarms = self.alarms.iter().map(Pattern::new).collect();
        workload.detect_within = self.detect_within.unwrap_or(0);
        workload.numbers = self.numbers.clone();
        workload
    }

    /// For a result's key `campaign`. What was left to its default is null.
    fn settings(&self) -> Settings {
        let step = |step: &ResetStep| json!({ "cycles": step.cycles, "hold": step.hold });
        let qualifier = |q: &Qualifier| json!([q.outputs.to_string(), q.signal, q.level]);
        let number = |number: &Number| json!({ "bus": number.bus, "signed": number.signed });
        let (trials, precision) = match self.trials {
            Some(Trials::AtLeast(count)) => (Some(json!(count)), None),
            Some(Trials::All) => (Some(json!("all")), None),
            Some(Trials::Precision(precision)) => (None, Some(precision)),
            None => (None, None),
        };
        let mut keys = settings(json!({
            "p": self.p,
            "bias": self.bias,
            "hold": self.hold,
            "reset": self.reset.iter().map(step).collect::<Value>(),
            "vcd": self.vcd.as_ref().map(path_text),
            "learn_from": self.learn_from.as_ref().map(path_text),
            "scope": self.scope,
            "vcd_clock": self.vcd_clock,
            "workload": self.workload_file.as_ref().map(path_text),
            "ignore": self.ignore,
            "valid": self.valid.iter().map(qualifier).collect::<Value>(),
            "alarms": self.alarms,
            "detect_within": self.detect_within,
            "numbers": self.numbers.iter().map(number).collect::<Value>(),
            "window": self.window.as_ref().map(ToString::to_string),
            "horizon": self.horizon.as_ref().map(ToString::to_string),
            "trials": trials,
            "precision": precision,
        }));
        if !self.periods.is_empty() {
            keys.insert("periods".into(), json!(self.periods));
        }
        if let Some(effort) = self.effort {
            keys.insert("effort".into(), effort.into());
        }
        if self.workload.is_some() {
            // The nulls above would otherwise say that inputs were fair and random.
            keys.insert("workload_from_program".into(), true.into());
        }
        keys
    }
}

/// What a campaign holds and observes, for analyses that replay nothing.
pub fn workload_without_waveform(
    campaign: &Campaign,
    circuit: &Circuit,
) -> Result<Workload, Diagnostic> {
    Ok(campaign.with_file(circuit)?.own_workload())
}
