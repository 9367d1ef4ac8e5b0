//! `upset prove`.

use std::path::PathBuf;

use clap::builder::TypedValueParser;
use flow::internal::prove_on;
use flow::{FaultModel, Proof, ProveRequest};

use crate::context::Context;
use crate::design::DesignArgs;
use crate::farm::FarmArgs;
use crate::job::SiteArgs;
use crate::outcome::{Failure, FlowAnswer, Outcome};
use crate::values;

/// Prove of each fault that it never reaches an output, or never without an alarm, or show how it does
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  upset prove design.v --hold reset=0 --test-benches witnesses --certificates proofs
  upset prove lockstep.v --alarm error --detect-within 2 --fault stuck-at
  upset prove ecc.v --alarm double_error --pairs --only 'word[*]'")]
pub struct Args {
    /// Wall time for the whole design, or for each shard; what is undecided by then is unknown
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0, value_parser = values::amount)]
    time_limit: f64,
    /// The fault model
    #[arg(long, value_name = "MODEL", value_parser = models(), default_value = "seu")]
    fault: FaultModel,
    /// For mbu: how many bits [default: 2]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    bits: Option<u16>,
    /// Also put faults on the input pins of cells, as sites CELL/PIN
    #[arg(long)]
    pins: bool,
    /// Decide each pair of the sites, struck in the same cycle, as FIRST+SECOND
    #[arg(long)]
    pairs: bool,
    #[command(flatten)]
    workload: WorkloadArgs,
    #[command(flatten)]
    evidence: EvidenceArgs,
    #[command(flatten)]
    sites: SiteArgs,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    farm: FarmArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Workload")]
struct WorkloadArgs {
    /// Pin an input, such as a reset or a scan enable
    #[arg(long, value_name = "PORT=0|1", value_parser = values::hold)]
    hold: Vec<(String, bool)>,
    /// Outputs that do not count
    #[arg(long, value_name = "PORTS")]
    ignore: Vec<String>,
    /// Outputs that report a fault, and are no failure
    #[arg(long, value_name = "PORTS")]
    alarm: Vec<String>,
    /// An alarm is in time so many cycles after the first wrong output [default: 0]
    #[arg(long, value_name = "CYCLES")]
    detect_within: Option<u64>,
    /// Also search from the states of a VCD or FST waveform; verdicts still hold for all inputs
    #[arg(long, value_name = "FILE", visible_alias = "fst")]
    vcd: Option<PathBuf>,
    /// The design's instance in the waveform [default: the scope that has its ports]
    #[arg(long, value_name = "tb.dut")]
    scope: Option<String>,
    /// The clock's name in that scope [default: the design's clock]
    #[arg(long, value_name = "NAME")]
    vcd_clock: Option<String>,
    /// Take these settings, a reset sequence and valid signals from a file
    #[arg(long, value_name = "FILE.toml")]
    workload: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Evidence")]
struct EvidenceArgs {
    /// Give the inputs that make each vulnerable site fail, in the JSON
    #[arg(long)]
    witness: bool,
    /// Where witnesses of over 1,000 cycles go
    #[arg(long, value_name = "FOLDER", default_value = "upset-witnesses")]
    witness_folder: PathBuf,
    /// Write each witness as a VCD file
    #[arg(long, value_name = "FOLDER")]
    waveforms: Option<PathBuf>,
    /// Write each witness as a self-checking Verilog test bench
    #[arg(long, value_name = "FOLDER")]
    test_benches: Option<PathBuf>,
    /// Write AIGER miters and witness circuits for the robust and detected sites, for Certifaiger
    #[arg(long, value_name = "FOLDER")]
    certificates: Option<PathBuf>,
    /// Write an AIGER miter for each unknown site, for any model checker
    #[arg(long, value_name = "FOLDER")]
    miters: Option<PathBuf>,
    /// Write the miters of the decided sites too
    #[arg(long, requires = "miters")]
    all_miters: bool,
}

fn models() -> impl TypedValueParser<Value = FaultModel> {
    let models = [
        (FaultModel::Seu, "A flip-flop is inverted once"),
        (FaultModel::Mbu, "Adjacent bits of a register are inverted once"),
        (FaultModel::Set, "A gate's output is inverted for one cycle"),
        (FaultModel::StuckAt0, "A net is 0 from some cycle on"),
        (FaultModel::StuckAt1, "A net is 1 from some cycle on"),
        (FaultModel::StuckAt, "Both, as sites NET:0 and NET:1"),
    ];
    values::one_of(models.map(|(model, help)| (model.name(), model, help)))
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let mut request = ProveRequest::new(args.design.design());
    request.time_limit = args.time_limit;
    request.fault = args.fault;
    request.bits = args.bits;
    request.pins = args.pins;
    request.pairs = args.pairs;
    request.selection = args.sites.selection();
    request.shard = args.farm.shard;

    let (campaign, flags) = (&mut request.campaign, &args.workload);
    campaign.hold = flags.hold.clone();
    campaign.periods = args.design.reading.periods();
    campaign.ignore = flags.ignore.clone();
    campaign.alarms = flags.alarm.clone();
    campaign.detect_within = flags.detect_within;
    campaign.vcd = flags.vcd.clone();
    campaign.scope = flags.scope.clone();
    campaign.vcd_clock = flags.vcd_clock.clone();
    campaign.workload_file = flags.workload.clone();

    let (evidence, flags) = (&mut request.evidence, &args.evidence);
    evidence.witnesses = flags.witness;
    evidence.witness_folder = flags.witness_folder.clone();
    evidence.waveforms = flags.waveforms.clone();
    evidence.test_benches = flags.test_benches.clone();
    evidence.certificates = flags.certificates.clone();
    evidence.miters = flags.miters.clone();
    evidence.all_miters = flags.all_miters;

    let result = args.farm.with_cluster(context, |cluster| prove_on(cluster, &request, context))?;
    Ok(Outcome::of(FlowAnswer { result, page: Proof::page, is_shard: request.shard.is_some() }))
}
