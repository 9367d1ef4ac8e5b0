//! `upset cpu profile`.

use base::Diagnostic;
use clap::ValueEnum;
use flow::internal::Part;
use pemm::{Engine, Options, ProfilePart};
use report::Page;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::profile_view::ProfileView;
use super::program::ProgramArgs;
use super::word;
use crate::context::Context;
use crate::farm::FarmArgs;
use crate::outcome::{Answer, Failure, Outcome};

/// Rank the registers, variables, functions and instructions of a program by vulnerability
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  upset cpu profile crc.elf --report crc.html\n  \
    upset cpu profile crc.elf --engine inject --trials 1000")]
pub struct Args {
    #[command(flatten)]
    program: ProgramArgs,
    /// Predict from one backward pass over the run, or inject real faults
    #[arg(long, value_enum, default_value_t = EngineName::Predict)]
    engine: EngineName,
    /// Injections into each register
    #[arg(long, value_name = "N", default_value_t = Options::default().trials)]
    trials: u64,
    /// Injections into each variable [default: 385, or --trials if that is less]
    #[arg(long, value_name = "N")]
    variable_trials: Option<u64>,
    /// Moments at which prediction follows real errors a short way, to correct its registers
    #[arg(long, value_name = "N", default_value_t = Options::default().probes)]
    probes: u64,
    #[command(flatten)]
    farm: FarmArgs,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum EngineName {
    #[value(alias = "auto")]
    Predict,
    Inject,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let (program, input, digest) = args.program.read_all()?;
    let mut options = Options::default();
    options.engine = match args.engine {
        EngineName::Predict => Engine::Predict,
        EngineName::Inject => Engine::Inject,
    };
    options.variable_trials =
        args.variable_trials.unwrap_or(options.variable_trials.min(args.trials));
    options.trials = args.trials;
    options.probes = args.probes;
    options.seed = context.seed;
    options.confidence = context.confidence;
    options.progress = context.progress.clone();

    let mut settings = Map::from_iter([("engine".into(), word(options.engine).into())]);
    if options.engine == Engine::Inject {
        settings.insert("trials".into(), options.trials.into());
        settings.insert("variable_trials".into(), options.variable_trials.into());
    } else {
        settings.insert("probes".into(), options.probes.into());
    }
    let digest = digest.text(&json!([settings, options.seed, options.confidence]).to_string());
    settings.insert("program".into(), args.program.settings());
    let (index, count) = args.farm.shard.map_or((0, 1), |shard| (shard.index() - 1, shard.count()));
    args.farm.run(&digest, context, || {
        let counts = args.program.with_input(input, args.farm.is_split(), |setup| {
            options.setup = setup;
            context.working("profiling", || pemm::profile_part(&program, &options, index, count))
        })?;
        let status = counts.profile().status;
        if status != 0 {
            let warning = format!("even without an upset, the program exits with {status}");
            context.warn(&Diagnostic::new(warning).in_file(program.name()));
        }
        Ok(Profiled { name: program.name().into(), settings, counts })
    })
}

#[derive(Serialize, Deserialize)]
pub struct Profiled {
    name: String,
    settings: Map<String, Value>,
    counts: ProfilePart,
}

impl Answer for Profiled {
    fn page(&self) -> Page {
        ProfileView(self.counts.profile()).page(&self.name)
    }

    fn json(&self) -> Value {
        ProfileView(self.counts.profile()).json(self.settings.clone().into())
    }
}

impl Part for Profiled {
    const COMMAND: &'static str = "cpu profile";

    fn join(parts: Vec<Self>) -> Option<Self> {
        let (name, settings) = parts.first().map(|p| (p.name.clone(), p.settings.clone()))?;
        let counts = ProfilePart::join(parts.into_iter().map(|part| part.counts))?;
        Some(Self { name, settings, counts })
    }
}
