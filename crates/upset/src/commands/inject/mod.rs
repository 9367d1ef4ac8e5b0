//! `upset inject`.

mod answer;
mod models;

use std::path::PathBuf;

use base::{Diagnostic, files};
use faultsim::Trial;

pub use answer::Injection;
use models::ModelArgs;

use crate::campaign::{Campaign, Engine, Job, JobArgs};
use crate::context::Context;
use crate::outcome::{Failure, Outcome};

/// Up to this product of sites and gates, the search for latent faults takes seconds.
const CHEAP_SEARCH: usize = 50_000_000;

/// Inject faults of one model, and count failures, alarms and ISO 26262 metrics
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  upset inject design.v --fault set --module alu --precision 0.5%
  upset inject design.v --fault stuck-at --alarm error --detect-within 1 --fit 0.01
  upset inject design.v --fault seu --trace 'state[2]' --trace-to why.vcd")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// `exact` tries every input vector, or every cycle of a waveform
    #[arg(long, value_enum, default_value_t = Engine::Auto)]
    engine: Engine,
    /// Search for ISO 26262's latent faults [default: with --alarm or --fit, in small designs]
    #[arg(long)]
    latent_faults: bool,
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
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let circuit = args.job.design.circuit(context)?;
    let mut sites = args.model.sites(&circuit, &args.job.selection, context)?;
    if let Some(name) = &args.trace {
        sites.retain(|site| site.name == *name);
        if sites.is_empty() {
            return Err(Diagnostic::new(format!("there is no site `{name}` to trace")).into());
        }
    }
    if args.latent_faults && !args.model.is_permanent() {
        return Err(Diagnostic::new(
            "only stuck-at faults can be latent faults in the sense of ISO 26262",
        )
        .into());
    }
    let mut campaign = Campaign::new(&args.job.campaign, &circuit, context)?;
    campaign.options.every_case = args.engine == Engine::Exact;
    let is_about_safety =
        !campaign.options.workload.alarms.is_empty() || !args.job.rates.fit.is_empty();
    let is_cheap = sites.len().saturating_mul(circuit.netlist().gate_count()) <= CHEAP_SEARCH;
    let searches = args.latent_faults || (args.model.is_permanent() && is_about_safety && is_cheap);

    let mut model = args.model.settings();
    model["latent_faults"] = searches.into();
    if args.engine == Engine::Exact {
        model["engine"] = "exact".into();
    }
    let job = Job { args: &args.job, circuit: &circuit, campaign, sites, model };
    job.simulate(context, |mut survey, sites| {
        let options = &job.campaign.options;
        if args.trace.is_some() && !survey.is_partial {
            trace(args, &job, survey.results.site(0).first_failure(), context)?;
        }
        let search = || faultsim::dual_point_faults(&circuit, sites, &survey.results, options);
        let dual_point = match (searches && !survey.is_partial)
            .then(|| context.working("pairing faults", search))
        {
            Some(Err(faultsim::Error::Cancelled)) => {
                survey.is_partial = true;
                None
            }
            other => other.transpose()?,
        };
        let (fault, is_permanent) = (args.model.name(), args.model.is_permanent());
        Ok(Injection {
            survey,
            fault,
            is_permanent,
            is_about_safety,
            dual_point,
            group_by: args.job.group_by,
        })
    })
}

fn trace(
    args: &Args,
    job: &Job,
    first_failure: Option<u64>,
    context: &Context,
) -> Result<(), Failure> {
    let site = &job.sites[0];
    let number = args.trial.or(first_failure).ok_or_else(|| {
        Diagnostic::new(format!("no trial of `{}` failed", site.name))
            .with_help("--trial N writes any trial")
    })?;
    let trial = Trial::new(job.circuit, &job.sites, &job.campaign.options, number)?;
    let text = trial.to_vcd(site)?;
    files::write(&args.trace_to, |out| out.write_all(text.as_bytes()))?;
    let (path, cycle) = (args.trace_to.display(), trial.injection_cycle());
    context.note(format!("wrote trial {number}, whose fault starts in cycle {cycle}, to {path}"));
    Ok(())
}
