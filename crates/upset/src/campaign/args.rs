//! The flags that say what drives a design, what counts as a failure, and how long to look.

use std::path::PathBuf;

use base::{Diagnostic, Pattern};
use clap::Args;
use faultsim::{Number, Qualifier, ResetStep, Workload};
use netlist::Circuit;
use probmodel::{InputModel, Probability};
use serde_json::{Value, json};

use super::{Campaign, Horizon, Window, workload_file};
use crate::context::Context;
use crate::outcome::Failure;
use crate::values;

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Workload")]
pub struct CampaignArgs {
    /// Each input is 1 with this probability, independently in each cycle [default: 0.5]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    pub p: Option<Probability>,
    /// Give some inputs a probability of their own
    #[arg(long, value_name = "PORTS=P", value_parser = bias)]
    pub bias: Vec<(String, Probability)>,
    /// Pin an input, such as a reset or a scan enable
    #[arg(long, value_name = "PORT=0|1", value_parser = values::hold)]
    pub hold: Vec<(String, bool)>,
    /// Replay the inputs of a VCD or FST waveform
    #[arg(long, value_name = "FILE", visible_alias = "fst")]
    pub vcd: Option<PathBuf>,
    /// Random inputs with the biases and the reset of a waveform
    #[arg(long, value_name = "FILE")]
    pub learn_from: Option<PathBuf>,
    /// The design's instance in the waveform [default: the scope that has its ports]
    #[arg(long, value_name = "tb.dut")]
    pub scope: Option<String>,
    /// The clock's name in that scope [default: the design's clock]
    #[arg(long, value_name = "NAME")]
    pub vcd_clock: Option<String>,
    /// These settings from a file; flags win over it
    #[arg(long, value_name = "FILE.toml")]
    pub workload: Option<PathBuf>,
    /// Only a workload file can give this.
    #[arg(skip)]
    pub reset: Vec<ResetStep>,

    /// Outputs that never count
    #[arg(long, value_name = "PORTS", help_heading = "Failure")]
    pub ignore: Vec<String>,
    /// Outputs that count only while a signal is 1, or with `!` while it is 0
    #[arg(long, value_name = "PORTS=[!]SIGNAL", value_parser = qualifier, help_heading = "Failure")]
    pub valid: Vec<Qualifier>,
    /// Outputs that report a fault, and are no failure
    #[arg(long, value_name = "PORTS", help_heading = "Failure")]
    pub alarm: Vec<String>,
    /// An alarm is in time so many cycles after the first wrong output [default: 0]
    #[arg(long, value_name = "CYCLES", help_heading = "Failure")]
    pub detect_within: Option<u64>,
    /// Also measure the error of an output bus as a number
    #[arg(long, value_name = "BUS[:signed]", value_parser = number, help_heading = "Failure")]
    pub number: Vec<Number>,

    /// The fault's cycle is uniform in A..B-1 [default: 0..256, or all of a waveform after reset]
    #[arg(long, value_name = "A..B|steady", help_heading = "Trials")]
    pub window: Option<Window>,
    /// Watch the outputs for so many cycles [default: 32, or 1 without flip-flops]
    #[arg(long, value_name = "K|inf", help_heading = "Trials")]
    pub horizon: Option<Horizon>,
    /// At least so many independent trials for each site [default: 9604]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..), help_heading = "Trials")]
    pub trials: Option<u64>,
    /// Instead, run each site until its rates are known to within this, such as 0.5%
    #[arg(long, value_name = "SHARE", value_parser = values::share, conflicts_with = "trials", help_heading = "Trials")]
    pub precision: Option<f64>,
    /// The memory for the simulation; it does not change the result [default: 3G]
    #[arg(long, value_name = "SIZE", value_parser = values::bytes, help_heading = "Trials")]
    pub memory_limit: Option<u64>,
}

impl CampaignArgs {
    /// The options of a campaign on this circuit. Warnings are shown.
    pub fn options(
        &self,
        circuit: &Circuit,
        context: &Context,
    ) -> Result<faultsim::Options, Failure> {
        let campaign = Campaign::new(self, circuit, context)?;
        campaign.shortfall().inspect(|warning| context.warn(warning));
        Ok(campaign.options)
    }

    /// For a result's JSON. What was left to its default is null.
    pub fn settings(&self) -> Value {
        let path = |path: &Option<PathBuf>| path.as_ref().map(|path| path.display().to_string());
        json!({
            "p": self.p,
            "bias": self.bias,
            "hold": self.hold,
            "reset": self.reset.iter().map(|s| json!({ "cycles": s.cycles, "hold": s.hold })).collect::<Value>(),
            "vcd": path(&self.vcd),
            "learn_from": path(&self.learn_from),
            "scope": self.scope,
            "vcd_clock": self.vcd_clock,
            "workload": path(&self.workload),
            "ignore": self.ignore,
            "valid": self.valid.iter().map(|q| json!([q.outputs.to_string(), q.signal, q.level])).collect::<Value>(),
            "alarms": self.alarm,
            "detect_within": self.detect_within,
            "numbers": self.number.iter().map(|n| json!({ "bus": n.bus, "signed": n.signed })).collect::<Value>(),
            "window": self.window.as_ref().map(ToString::to_string),
            "horizon": self.horizon.as_ref().map(ToString::to_string),
            "trials": self.trials,
            "precision": self.precision,
        })
    }

    /// These flags over their workload file, and the workload that they give without a waveform.
    pub(crate) fn resolved(&self, circuit: &Circuit) -> Result<(Self, Workload), Diagnostic> {
        let mut args = self.clone();
        if let Some(path) = &self.workload {
            args = args.over(workload_file::read(path, circuit)?);
        }
        args.check()?;
        let holds = args.hold.iter().map(|(ports, level)| (ports.clone(), (*level).into()));
        let usual = InputModel::uniform(args.p.unwrap_or(Probability::HALF));
        let rules = args.bias.iter().cloned().chain(holds);
        let mut workload =
            Workload::random(rules.fold(usual, |model, (ports, p)| model.bias(ports, p)));
        workload.reset.clone_from(&args.reset);
        workload.ignore = args.ignore.iter().map(Pattern::new).collect();
        workload.alarms = args.alarm.iter().map(Pattern::new).collect();
        (workload.valid, workload.numbers) = (args.valid.clone(), args.number.clone());
        workload.detect_within = args.detect_within.unwrap_or(0);
        Ok((args, workload))
    }

    fn over(self, file: Self) -> Self {
        let has_count = self.trials.is_some() || self.precision.is_some();
        let has_waveform = self.vcd.is_some() || self.learn_from.is_some();
        Self {
            p: self.p.or(file.p),
            bias: [file.bias, self.bias].concat(),
            hold: self.hold,
            vcd: if has_waveform { self.vcd } else { file.vcd },
            learn_from: if has_waveform { self.learn_from } else { file.learn_from },
            scope: self.scope.or(file.scope),
            vcd_clock: self.vcd_clock.or(file.vcd_clock),
            workload: self.workload,
            reset: file.reset,
            ignore: [file.ignore, self.ignore].concat(),
            valid: [file.valid, self.valid].concat(),
            alarm: [file.alarm, self.alarm].concat(),
            detect_within: self.detect_within.or(file.detect_within),
            number: [file.number, self.number].concat(),
            window: self.window.or(file.window),
            horizon: self.horizon.or(file.horizon),
            trials: if has_count { self.trials } else { file.trials },
            precision: if has_count { self.precision } else { file.precision },
            memory_limit: self.memory_limit,
        }
    }

    /// Refuses settings that would have no effect, since the user expects one.
    fn check(&self) -> Result<(), Diagnostic> {
        let has_waveform = self.vcd.is_some() || self.learn_from.is_some();
        let is_biased = self.bias.iter().any(|(_, p)| p.get().fract() != 0.0);
        let problem = match () {
            () if self.vcd.is_some() && self.learn_from.is_some() => {
                "give --vcd or --learn-from, not both"
            }
            () if has_waveform && self.p.is_some() => "--p has no effect beside a waveform",
            () if self.vcd.is_some() && (is_biased || !self.reset.is_empty()) => {
                "a waveform is replayed as it is, without biases or a reset sequence"
            }
            () if !has_waveform && (self.scope.is_some() || self.vcd_clock.is_some()) => {
                "--scope and --vcd-clock need a waveform"
            }
            () if self.detect_within.is_some_and(|cycles| cycles > 0) && self.alarm.is_empty() => {
                "--detect-within needs an --alarm"
            }
            () if self.trials.is_some() && self.precision.is_some() => {
                "give trials or a precision, not both"
            }
            () => return Ok(()),
        };
        Err(Diagnostic::new(problem))
    }
}

fn bias(text: &str) -> Result<(String, Probability), String> {
    let (ports, p) = text.rsplit_once('=').ok_or("give PORTS=P, such as 'data=0.1'")?;
    Ok((ports.to_owned(), p.parse().map_err(|problem: Diagnostic| problem.to_string())?))
}

fn qualifier(text: &str) -> Result<Qualifier, String> {
    let (outputs, signal) =
        text.rsplit_once('=').ok_or("give PORTS=SIGNAL, such as 'data=valid'")?;
    Ok(Qualifier::new(
        outputs,
        signal.strip_prefix('!').unwrap_or(signal),
        !signal.starts_with('!'),
    ))
}

fn number(text: &str) -> Result<Number, String> {
    let plain = text.strip_suffix(":unsigned").unwrap_or(text);
    Ok(text.strip_suffix(":signed").map_or(Number::new(plain, false), |bus| Number::new(bus, true)))
}
