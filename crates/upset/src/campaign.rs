//! The flags that say what drives a design, what counts as a failure, and how long to look.

use std::path::PathBuf;

use base::Diagnostic;
use clap::Args;
use faultsim::{Number, Qualifier};
use flow::{Campaign, Horizon, Trials, Window};
use probmodel::Probability;

use crate::values;

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Workload")]
pub struct CampaignArgs {
    /// Each input is 1 with this probability, independently in each cycle [default: 0.5]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    p: Option<Probability>,
    /// Give some inputs a probability of their own
    #[arg(long, value_name = "PORTS=P", value_parser = bias)]
    bias: Vec<(String, Probability)>,
    /// Pin an input, such as a reset or a scan enable
    #[arg(long, value_name = "PORT=0|1", value_parser = values::hold)]
    hold: Vec<(String, bool)>,
    /// Replay the inputs of a VCD or FST waveform
    #[arg(long, value_name = "FILE", visible_alias = "fst")]
    vcd: Option<PathBuf>,
    /// Random inputs with the biases and the reset of a waveform
    #[arg(long, value_name = "FILE")]
    learn_from: Option<PathBuf>,
    /// The design's instance in the waveform [default: the scope that has its ports]
    #[arg(long, value_name = "tb.dut")]
    scope: Option<String>,
    /// The clock's name in that scope [default: the design's clock]
    #[arg(long, value_name = "NAME")]
    vcd_clock: Option<String>,
    /// These settings from a file; flags win over it
    #[arg(long, value_name = "FILE.toml")]
    workload: Option<PathBuf>,

    /// Outputs that never count
    #[arg(long, value_name = "PORTS", help_heading = "Failure")]
    ignore: Vec<String>,
    /// Outputs that count only while a signal is 1, or with `!` while it is 0
    #[arg(long, value_name = "PORTS=[!]SIGNAL", value_parser = qualifier, help_heading = "Failure")]
    valid: Vec<Qualifier>,
    /// Outputs that report a fault, and are no failure
    #[arg(long, value_name = "PORTS", help_heading = "Failure")]
    alarm: Vec<String>,
    /// An alarm is in time so many cycles after the first wrong output [default: 0]
    #[arg(long, value_name = "CYCLES", help_heading = "Failure")]
    detect_within: Option<u64>,
    /// Also measure the error of an output bus as a number
    #[arg(long, value_name = "BUS[:signed]", value_parser = number, help_heading = "Failure")]
    number: Vec<Number>,

    /// The fault's cycle is uniform in A..B-1 [default: 0..256, or all of a waveform after reset]
    #[arg(long, value_name = "A..B|steady", help_heading = "Trials")]
    window: Option<Window>,
    /// Watch the outputs for so many cycles; `auto` goes on until the answer is known or the effort
    /// is spent [default: auto for transient faults under --vcd and for harden; else 32, or 1 without
    /// flip-flops]
    #[arg(long, value_name = "K|inf|auto", help_heading = "Trials")]
    horizon: Option<Horizon>,
    /// The work that `auto` may spend, as a multiple of the usual amount [default: 1]
    #[arg(long, value_name = "FACTOR", value_parser = values::amount, help_heading = "Trials")]
    effort: Option<f64>,
    /// At least so many independent trials for each site, or every cycle of a waveform [default: 9604]
    #[arg(long, value_name = "N|all", help_heading = "Trials")]
    trials: Option<Trials>,
    /// Instead, run each site until its rates are known to within this, such as 0.5%
    #[arg(long, value_name = "SHARE", value_parser = values::share, conflicts_with = "trials", help_heading = "Trials")]
    precision: Option<f64>,
    /// The memory for the simulation [default: 3G]
    #[arg(long, value_name = "SIZE", value_parser = values::bytes, help_heading = "Trials")]
    memory_limit: Option<u64>,
}

impl CampaignArgs {
    pub fn campaign(&self) -> Campaign {
        let flags = self.clone();
        let mut campaign = Campaign::default();
        campaign.p = flags.p;
        campaign.bias = flags.bias;
        campaign.hold = flags.hold;
        campaign.vcd = flags.vcd;
        campaign.learn_from = flags.learn_from;
        campaign.scope = flags.scope;
        campaign.vcd_clock = flags.vcd_clock;
        campaign.workload_file = flags.workload;
        campaign.ignore = flags.ignore;
        campaign.valid = flags.valid;
        campaign.alarms = flags.alarm;
        campaign.detect_within = flags.detect_within;
        campaign.numbers = flags.number;
        campaign.window = flags.window;
        campaign.horizon = flags.horizon;
        campaign.effort = flags.effort;
        campaign.trials = flags.trials.or(flags.precision.map(Trials::Precision));
        campaign.memory_limit = flags.memory_limit;
        campaign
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
