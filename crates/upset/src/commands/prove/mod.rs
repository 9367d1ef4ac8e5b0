//! `upset prove`.

mod exports;
mod result;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use flow::Campaign;
use flow::internal::{Digest, Fit, workload_identity, workload_without_waveform};
use netlist::{Circuit, Fidelity};
use seqcheck::ProveOptions;
use serde_json::{Map, json};

use self::exports::ExportArgs;
pub use self::result::Proof;
use self::result::Row;
use crate::context::Context;
use crate::design::DesignArgs;
use crate::farm::FarmArgs;
use crate::outcome::{Failure, Outcome};
use crate::values;

/// Prove of each flip-flop that an upset can never reach an output, or show how it does
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  upset prove design.v --hold reset=0 --test-benches witnesses")]
pub struct Args {
    /// Wall time for the whole design, or for each shard; what is undecided by then is unknown
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0, value_parser = values::amount)]
    time_limit: f64,
    /// Pin an input, such as a reset or a scan enable
    #[arg(long, value_name = "PORT=0|1", value_parser = values::hold)]
    hold: Vec<(String, bool)>,
    /// Outputs that do not count
    #[arg(long, value_name = "PORTS")]
    ignore: Vec<String>,
    /// Take held inputs, the reset sequence and what counts as a failure from a file
    #[arg(long, value_name = "FILE.toml")]
    workload: Option<PathBuf>,
    #[command(flatten)]
    exports: ExportArgs,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    farm: FarmArgs,
}

impl From<seqcheck::Error> for Failure {
    fn from(error: seqcheck::Error) -> Self {
        flow::Error::from(error).into()
    }
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let started = Instant::now();
    let design = args.design.design();
    let circuit = design.circuit(context)?;
    let mut options = ProveOptions::default();
    let mut campaign = Campaign::default();
    campaign.hold = args.hold.clone();
    campaign.ignore = args.ignore.clone();
    campaign.workload_file = args.workload.clone();
    options.workload = workload_without_waveform(&campaign, &circuit)?;
    let biases = options.workload.biases(&circuit)?;
    let held = (circuit.inputs().iter().zip(biases))
        .filter(|(_, bias)| bias.get().fract() == 0.0)
        .map(|(input, bias)| format!("{}={}", input.name, bias.get()))
        .collect();
    options.workload.assumptions(&circuit).iter().for_each(|assumption| context.warn(assumption));
    let has_periods =
        !args.design.reading.periods().is_empty() || !options.workload.periods.is_empty();
    if has_periods && free_clocks(&circuit).len() > 1 {
        context.warn(&base::Diagnostic::new(
            "the verdicts are for all clock ratios, and a witness may need others than those given",
        ));
    }
    args.exports.prepare()?;

    let mut digest = Digest::default();
    if args.farm.is_split() {
        let workload = workload_identity(&options.workload, &circuit)?;
        let decisive = json!([workload, args.time_limit, context.seed, args.exports.kinds()]);
        digest = Digest::of(&circuit, &options.workload, &decisive.to_string(), &[])?;
        if circuit.is_approximate() {
            // The first release called flip-flops robust there.
            digest = digest.with_former_fit(Fit::Outdated);
        }
    }
    args.farm.run(&digest, context, || {
        let own = args.farm.own((0..circuit.stored_bits()).collect());
        let limit = Duration::try_from_secs_f64(args.time_limit).unwrap_or(Duration::MAX);
        options.time_limit = limit.saturating_sub(started.elapsed());
        (options.seed, options.progress) = (context.seed, context.progress.clone());
        options.flip_flops = Some(own.clone());
        let verdicts = context.working("proving", || seqcheck::prove(&circuit, &options))?;
        let seconds = started.elapsed().as_secs_f64();

        let verdicts: Vec<_> = own.into_iter().zip(verdicts).collect();
        let evidence = args.exports.write(&circuit, &options.workload, &verdicts, context)?;
        let row =
            |((index, verdict), keys): (&(usize, _), _)| Row::new(&circuit, *index, verdict, keys);
        Ok(Proof {
            design: circuit.netlist().name().to_owned(),
            assumed_initial_values: circuit.assumed_initial_values(),
            rows: verdicts.iter().zip(evidence).map(row).collect(),
            held,
            free_clocks: free_clocks(&circuit),
            doubts: doubts(&circuit),
            seconds,
            settings: Map::from_iter([
                ("design".into(), json!(design)),
                ("time_limit".into(), args.time_limit.into()),
                ("ignore".into(), json!(args.ignore)),
                ("workload".into(), json!(args.workload.as_ref().map(|p| p.to_string_lossy()))),
                ("input_order".into(), circuit.inputs().iter().map(|i| &*i.name).collect()),
            ]),
        })
    })
}

/// The clocks whose edges are inputs of the proof.
fn free_clocks(circuit: &Circuit) -> Vec<String> {
    let clocks = circuit.timing().into_iter().flat_map(|timing| &timing.clocks);
    clocks.map(|clock| circuit.inputs()[clock.input].name.clone()).collect()
}

/// What the verdicts cannot be, where the circuit is not the design.
fn doubts(circuit: &Circuit) -> Vec<String> {
    let fidelity @ Fidelity::Approximate(_) = circuit.fidelity() else { return Vec::new() };
    let witnesses = match fidelity.has_only_real_runs() {
        true => "",
        false => ", and a witness may not hold of the design",
    };
    vec![format!("{fidelity}, so a flip-flop that does not fail in it is unknown{witnesses}")]
}
