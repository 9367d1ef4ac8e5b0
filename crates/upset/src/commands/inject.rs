//! `upset inject`.

use std::path::PathBuf;

use clap::builder::TypedValueParser;
use flow::internal::inject_on;
use flow::{Engine, FaultModel, InjectRequest, Injection, TraceRequest};
use probmodel::Probability;

use crate::context::Context;
use crate::job::{JobArgs, engines};
use crate::outcome::{Failure, FlowAnswer, Outcome, Status};
use crate::values;

/// Inject faults of one model, and count failures, alarms and ISO 26262 metrics
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  upset inject design.v --fault set --module alu --precision 0.5%
  upset inject design.v --fault stuck-at --alarm error --detect-within 1 --fit 0.01
  upset inject mapped.v --fault lut-bit --scrub 1000 --fit 1e-4 --flip-flop-fit 2e-4
  upset inject design.v --fault seu --trace 'state[2]' --trace-to why.vcd")]
pub struct Args {
    /// The fault model
    #[arg(long, value_name = "MODEL", value_parser = models())]
    fault: FaultModel,
    /// For mbu: how many bits [default: 2]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    bits: Option<u16>,
    /// For seu or mbu: upset these flip-flops at once, as one site; repeatable
    #[arg(long, value_name = "NAME,NAME,…", value_parser = values::names)]
    together: Vec<values::Names>,
    /// For toggle: for how long [default: 2]
    #[arg(long, value_name = "CYCLES", value_parser = clap::value_parser!(u64).range(1..))]
    duration: Option<u64>,
    /// For background: errors for each gate and cycle
    #[arg(long, value_name = "P", required_if_eq("fault", "background"))]
    rate: Option<Probability>,
    /// Also put faults on the input pins of cells, as sites CELL/PIN
    #[arg(long)]
    pins: bool,
    /// `exact` tries every input vector, or every cycle of a waveform
    #[arg(long, value_parser = engines(), default_value = "auto")]
    engine: Engine,
    /// Search for ISO 26262's latent faults [default: with --alarm or --fit, in small designs]
    #[arg(long)]
    latent_faults: bool,
    /// Also try for so long to prove each site safe or detected, and count it so in the metrics
    #[arg(long, value_name = "SECONDS", value_parser = values::amount, num_args = 0..=1, require_equals = true, default_missing_value = "60")]
    prove: Option<f64>,
    /// Run only this site, and write one of its trials as a waveform of both runs
    #[arg(long, value_name = "SITE", conflicts_with_all = ["shard", "slurm"])]
    trace: Option<String>,
    /// The trial to write [default: the first that fails]
    #[arg(long, value_name = "N", requires = "trace")]
    trial: Option<u64>,
    /// Where to write it
    #[arg(long, value_name = "FILE.vcd", default_value = "trial.vcd", requires = "trace")]
    trace_to: PathBuf,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    fpga: FpgaArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "For lut-bit")]
struct FpgaArgs {
    /// Repair the configuration after so long [default: never]
    #[arg(long, value_name = "CYCLES", value_parser = clap::value_parser!(u64).range(1..))]
    scrub: Option<u64>,
    /// Also upset the flip-flops, with this raw rate; --fit is that of a configuration bit
    #[arg(long, value_name = "RATE")]
    flip_flop_fit: Option<f64>,
    /// For the availability: how long a failure lasts that the scrub repairs [default: 0.01]
    #[arg(long, value_name = "SECONDS")]
    scrub_time: Option<f64>,
    /// How long a persistent one lasts [default: 1]
    #[arg(long, value_name = "SECONDS")]
    restart_time: Option<f64>,
}

fn models() -> impl TypedValueParser<Value = FaultModel> {
    let models = [
        (FaultModel::Seu, "A flip-flop is inverted once"),
        (FaultModel::Mbu, "Adjacent bits of a register are inverted once"),
        (FaultModel::Set, "A gate's output is inverted for one cycle"),
        (FaultModel::Toggle, "A gate's output is inverted for --duration cycles"),
        (FaultModel::StuckAt0, "A net is 0 from the injection cycle on"),
        (FaultModel::StuckAt1, "A net is 1 from the injection cycle on"),
        (FaultModel::StuckAt, "Both, as sites NET:0 and NET:1"),
        (
            FaultModel::Background,
            "Each gate of a module is inverted in each cycle with the probability --rate",
        ),
        (FaultModel::LutBit, "An entry of a look-up table is inverted until --scrub"),
    ];
    values::one_of(models.map(|(model, help)| (model.name(), model, help)))
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let mut request = InjectRequest::new(args.job.design.design(), args.fault);
    request.job = args.job.job(args.engine);
    request.bits = args.bits;
    request.together = args.together.iter().map(|set| set.0.clone()).collect();
    request.duration = args.duration;
    request.rate = args.rate;
    request.scrubbing.cycles = args.fpga.scrub;
    request.scrubbing.flip_flop_fit = args.fpga.flip_flop_fit;
    request.scrubbing.ram_fit = request.job.ram_fit.take_if(|_| args.fault == FaultModel::LutBit);
    request.scrubbing.scrub_time = args.fpga.scrub_time;
    request.scrubbing.restart_time = args.fpga.restart_time;
    request.pins = args.pins;
    request.latent_faults = args.latent_faults;
    request.prove = args.prove;
    request.trace = args.trace.as_ref().map(|site| {
        let mut trace = TraceRequest::new(site, &args.trace_to);
        trace.trial = args.trial;
        trace
    });
    let result =
        args.job.farm.with_cluster(context, |cluster| inject_on(cluster, &request, context))?;
    let status = if result.simulation.partial { Status::Interrupted } else { Status::Done };
    let answer =
        FlowAnswer { result, page: Injection::page, is_shard: request.job.shard.is_some() };
    Ok(Outcome::of(answer).with_status(status))
}
