//! `upset fsm`.

mod errors;
mod machine;
mod page;

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use base::{Cancelled, Diagnostic};
use clap::ValueEnum;
use probmodel::{Estimate, Probability};
use relyfsm::{
    Engine, Error, HighestRates, Input, Measure, OperationClasses, Options, Parameters,
    Reliability, Requirement, Structures, Verdict,
};
use serde_json::{Value, json};

use self::machine::Subject;
use crate::context::Context;
use crate::outcome::{Answer, Failure, Outcome, Status};
use crate::values;

const EXAMPLES: &str = "\
Examples:
  upset fsm --motif TATAWAW --mismatches 1 genome.fa.gz --read-error 1e-5 --transition-error 1e-6
  upset fsm --prosite 'C-x(2,4)-C' --random 1000000 --read-error 1e-4 --transition-error 0 --require 0.999
  upset fsm --machine lion.kiss2 --export lion.dot";

/// Find how reliably a finite-state machine runs on an input
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// FASTA, FASTQ or plain text, gzipped or not; - is standard input
    #[arg(required_unless_present_any = ["random", "export"])]
    input: Option<PathBuf>,
    /// In place of INPUT, so many equally likely symbols
    #[arg(long, value_name = "LENGTH", conflicts_with = "input")]
    random: Option<u64>,
    #[command(flatten)]
    machine: machine::MachineArgs,
    #[command(flatten)]
    errors: errors::ErrorArgs,
    #[command(flatten)]
    engine: EngineArgs,
    #[command(flatten)]
    questions: QuestionArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Engine")]
struct EngineArgs {
    /// auto is exact or bounded, full exact, fast approximate, and simulate statistical
    #[arg(long, value_enum, default_value_t = EngineName::Auto)]
    engine: EngineName,
    /// auto: the widest bounds on the wrong states, as a share of the value
    #[arg(long, value_name = "SHARE", default_value = "1%", value_parser = values::share)]
    tolerance: f64,
    /// simulate: runs of the whole input
    #[arg(long, value_name = "N", default_value_t = 9604)]
    trials: u64,
    /// fast: profile this input, and not the start of INPUT
    #[arg(long, value_name = "FILE")]
    train: Option<PathBuf>,
    /// fast: how many symbols to profile; with 0, the parameters are the static ones
    #[arg(long, value_name = "SYMBOLS", default_value_t = 50_000)]
    profile: usize,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum EngineName {
    Auto,
    Full,
    Fast,
    Simulate,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Questions")]
struct QuestionArgs {
    /// The least state reliability: exits 1 if it is missed, and 3 if the result cannot tell
    #[arg(long, value_name = "RELIABILITY")]
    require: Option<Probability>,
    /// Require it as a mean over all positions, and not of the final state
    #[arg(long, requires = "require")]
    accumulated: bool,
    /// Also find the highest rates, in the given proportion, that meet the requirement
    #[arg(long, requires = "require")]
    highest_rates: bool,
    /// Estimate the energy saved, from the savings in each class of operation
    #[arg(long, value_name = "ARITHMETIC,SRAM,DRAM", value_parser = operation_classes)]
    energy_savings: Option<OperationClasses>,
    /// The share of each class among the operations
    #[arg(long, value_name = "ARITHMETIC,SRAM,DRAM", default_value = "30%,50%,20%", value_parser = operation_classes)]
    operation_mix: OperationClasses,
}

fn operation_classes(text: &str) -> Result<OperationClasses, String> {
    match text.split(',').map(values::share).collect::<Result<Vec<_>, _>>()?[..] {
        [arithmetic, sram, dram] => {
            OperationClasses::new(arithmetic, sram, dram).map_err(|error| error.to_string())
        }
        _ => Err("give three shares, such as 12%,70%,17%".to_owned()),
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(problem) => problem.into(),
            Error::Limit(problem) => Self::limit(problem),
            _ => Cancelled.into(),
        }
    }
}

/// All that the command found.
struct Findings {
    machine: Subject,
    options: Options,
    result: Reliability,
    requirement: Option<(Requirement, Verdict)>,
    highest_rates: Option<HighestRates>,
    energy_saving: Option<Estimate>,
    settings: Value,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    if args.input.is_none() && args.random.is_none() {
        let machine = args.machine.build(None, context)?;
        let mut json = machine_json(&machine);
        json["settings"] = json!({ "machine": args.machine });
        return Ok(Outcome::new(page::of_machine(&machine), json));
    }
    let questions = &args.questions;
    let energy_saving = questions
        .energy_savings
        .map(|savings| questions.operation_mix.energy_saving(&savings))
        .transpose()?;
    let held = args.hold_input()?;
    let open = || match (&held, &args.input) {
        (Some(bytes), _) => Input::from_bytes(bytes),
        (_, Some(path)) if path == Path::new("-") => {
            Input::from_reader("standard input", io::stdin())
        }
        (_, Some(path)) => Input::open(path),
        _ => Ok(Input::random(args.random.unwrap_or(0), context.seed)),
    };
    let input = open()?;
    let machine = args.machine.build(args.input.is_some().then_some(&input), context)?;
    let options = args.options(&machine, context)?;
    let result = context.working("reading", || match &machine {
        Subject::Table(table) => relyfsm::analyse(table, input, &options),
        Subject::Cubes(controller) => relyfsm::analyse_controller(controller, input, &options),
    })?;
    result.warnings.iter().for_each(|warning| context.warn(warning));

    let requirement = questions.require.map(|reliability| {
        let mut requirement = Requirement::new(reliability);
        requirement.measure =
            if questions.accumulated { Measure::Accumulated } else { Measure::Final };
        (requirement, requirement.verdict(&result))
    });
    let search = |(requirement, _): (Requirement, _)| {
        let table = machine.table_for("--highest-rates")?;
        context.working("searching", || requirement.highest_rates(table, open, &options))
    };
    let highest_rates = requirement.filter(|_| questions.highest_rates).map(search).transpose()?;
    let status = match requirement {
        None | Some((_, Verdict::Pass)) => Status::Done,
        Some((_, Verdict::Fail)) => Status::CheckFailed,
        Some(_) => Status::NoAnswer,
    };
    let settings = args.settings(&options);
    Ok(Outcome::of(Findings {
        machine,
        options,
        result,
        requirement,
        highest_rates,
        energy_saving,
        settings,
    })
    .with_status(status))
}

impl Args {
    /// The search for the highest rates reads its input many times, which a pipe does not allow.
    fn hold_input(&self) -> Result<Option<Vec<u8>>, Failure> {
        const MOST_BYTES: u64 = 1 << 27;
        let is_pipe = |path: &&PathBuf| self.questions.highest_rates && !path.is_file();
        let Some(path) = self.input.as_ref().filter(is_pipe) else { return Ok(None) };
        let reader: Box<dyn Read> =
            if path == Path::new("-") { Box::new(io::stdin()) } else { base::files::open(path)? };
        let mut bytes = Vec::new();
        reader
            .take(MOST_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| base::files::cannot_read(path, &error))?;
        if bytes.len() as u64 > MOST_BYTES {
            return Err(Failure::limit(
                Diagnostic::new("--highest-rates holds at most 128 MiB of a pipe")
                    .with_help("give the input as a file"),
            ));
        }
        Ok(Some(bytes))
    }

    fn options(&self, machine: &Subject, context: &Context) -> Result<Options, Failure> {
        let mut options = Options::new(self.errors.model(machine)?);
        let EngineArgs { engine, tolerance, trials, ref train, profile } = self.engine;
        options.engine = match engine {
            EngineName::Auto => Engine::Auto,
            EngineName::Full => Engine::Full,
            EngineName::Fast => Engine::Fast,
            EngineName::Simulate => Engine::Simulate,
        };
        options.tolerance = tolerance;
        options.trials = trials;
        options.profiled_symbols = profile;
        options.seed = context.seed;
        options.confidence = context.confidence;
        options.progress = context.progress.clone();
        options.parameters = match train {
            Some(_) if options.engine != Engine::Fast => {
                return Err(Diagnostic::new("--train needs --engine fast").into());
            }
            Some(path) => Parameters::Given(relyfsm::profile(
                machine.table_for("--train")?,
                Input::open(path)?,
                &options,
            )?),
            None if profile == 0 => Parameters::Static,
            None => Parameters::Prefix,
        };
        Ok(options)
    }

    fn settings(&self, options: &Options) -> Value {
        let shown = |path: &Option<PathBuf>| path.as_ref().map(|path| path.display().to_string());
        json!({
            "input": shown(&self.input),
            "random": self.random,
            "machine": self.machine,
            "read_error": options.errors.read,
            "transition_error": options.errors.transition,
            "faulty_symbols": self.errors.faulty_symbols,
            "faulty_states": self.errors.faulty_states,
            "engine": options.engine,
            "tolerance": options.tolerance,
            "trials": options.trials,
            "confidence": options.confidence,
            "train": shown(&self.engine.train),
            "profile": options.profiled_symbols,
            "energy_savings": self.questions.energy_savings,
            "operation_mix": self.questions.operation_mix,
        })
    }
}

fn machine_json(machine: &Subject) -> Value {
    let structures = |table| {
        // The counts can pass what JSON's integers hold.
        let Structures { state, symbol, state_symbol, .. } = Structures::of(table);
        let [state, symbol, state_symbol] = [state, symbol, state_symbol]
            .map(|count| u64::try_from(count).map_or(json!(count as f64), Value::from));
        json!({ "state": state, "symbol": symbol, "state_symbol": state_symbol })
    };
    let (states, accepting, alphabet) = machine.size();
    json!({
        "states": states,
        "accepting_states": accepting,
        "alphabet": alphabet,
        "memory": machine.table().and_then(|table| table.memory()),
        "synchronisation_structures": machine.table().map(structures),
    })
}

impl Answer for Findings {
    fn page(&self) -> report::Page {
        page::of_findings(self)
    }

    fn json(&self) -> Value {
        let requirement = self.requirement.map(|(requirement, verdict)| {
            json!({ "reliability": requirement.reliability, "measure": requirement.measure, "verdict": verdict })
        });
        let derived = json!({
            "state_reliability": self.result.state_reliability(),
            "accumulated_error": self.result.accumulated_error(),
            "requirement": requirement,
            "highest_rates": self.highest_rates,
            "energy_saving": self.energy_saving,
            "settings": self.settings,
        });
        let parts = [machine_json(&self.machine), derived, json!(self.result)];
        parts
            .iter()
            .filter_map(Value::as_object)
            .flatten()
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect()
    }
}
