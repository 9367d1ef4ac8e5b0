//! `upset cpu profile`.

use std::path::PathBuf;

use base::Diagnostic;
use clap::ValueEnum;
use flow::internal::{Digest, Part};
use pemm::{Detection, Engine, Options, OutputBuffer, Profile, ProfilePart, Program};
use report::Page;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::comparison::Comparison;
use super::profile_view::ProfileView;
use super::program::MachineArgs;
use super::word;
use crate::context::Context;
use crate::farm::FarmArgs;
use crate::outcome::{Answer, Failure, Outcome};
use crate::values;

/// Rank the registers, variables, functions and lines of a program by vulnerability, or compare builds
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  upset cpu profile crc.elf --report crc.html\n  \
    upset cpu profile crc.elf --engine inject --trials 1000\n  \
    upset cpu profile plain.elf checked.elf --detected-at error_handler\n  \
    upset cpu profile median.elf --output-buffer output --min-psnr 40")]
pub struct Args {
    /// A static RV32 executable. Several are builds of one program, and are compared with the first
    #[arg(value_name = "PROGRAM.elf", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    machine: MachineArgs,
    /// Predict from one backward pass over the run, or inject real faults
    #[arg(long, value_enum, default_value_t = EngineName::Auto)]
    engine: EngineName,
    /// Injections into each register
    #[arg(long, value_name = "N", default_value_t = Options::default().trials)]
    trials: u64,
    /// The fewest injections into each variable [default: 385, or --trials if that is less]
    #[arg(long, value_name = "N")]
    variable_trials: Option<u64>,
    /// Moments at which prediction follows real errors a short way, to correct itself
    #[arg(long, value_name = "N", default_value_t = Options::default().probes)]
    probes: u64,
    /// An upset that leads to this function, label or address is detected; repeatable
    #[arg(long, value_name = "SYMBOL")]
    detected_at: Vec<String>,
    /// An upset that leads to this exit status is detected; repeatable
    #[arg(long, value_name = "N")]
    detected_status: Vec<u8>,
    /// An upset that leads to a trap is detected
    #[arg(long)]
    detected_trap: bool,
    /// A variable that holds results at the end; TYPE is u8, i8, u16, i16, u32, i32 or f32
    #[arg(long, value_name = "SYMBOL[:TYPE]")]
    output_buffer: Option<String>,
    /// Judge a run by that buffer alone, and let it pass with so many decibels
    #[arg(long, value_name = "DB", requires = "output_buffer", value_parser = values::amount)]
    min_psnr: Option<f64>,
    /// The raw upset rate of one bit, to give the program's failure rate in FIT
    #[arg(long, value_name = "FIT", value_parser = values::amount)]
    fit: Option<f64>,
    #[command(flatten)]
    farm: FarmArgs,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum EngineName {
    /// inject for a comparison and for --min-psnr, else predict
    Auto,
    /// Approximate, and hundreds of times faster
    Predict,
    /// With confidence intervals
    Inject,
}

impl Args {
    /// The options that all builds share.
    fn options(&self, context: &Context) -> Result<Options, Diagnostic> {
        let mut options = Options::default();
        options.engine = match self.engine {
            EngineName::Auto if self.files.len() > 1 || self.min_psnr.is_some() => Engine::Inject,
            EngineName::Auto | EngineName::Predict => Engine::Predict,
            EngineName::Inject => Engine::Inject,
        };
        options.variable_trials =
            self.variable_trials.unwrap_or(options.variable_trials.min(self.trials));
        options.trials = self.trials;
        options.probes = self.probes;
        options.seed = context.seed;
        options.confidence = context.confidence;
        options.progress = context.progress.clone();
        let needs_totals = self.files.len() > 1 || self.fit.is_some();
        if needs_totals && options.engine == Engine::Inject && self.variable_trials == Some(0) {
            return Err(Diagnostic::new("a comparison and --fit need the variables")
                .with_help("raise --variable-trials"));
        }
        Ok(options)
    }

    fn settings(&self, options: &Options) -> Map<String, Value> {
        let mut settings = Map::from_iter([("engine".into(), word(options.engine).into())]);
        if options.engine == Engine::Inject {
            settings.insert("trials".into(), options.trials.into());
            settings.insert("variable_trials".into(), options.variable_trials.into());
        } else {
            settings.insert("probes".into(), options.probes.into());
        }
        settings.insert("detected_at".into(), json!(self.detected_at));
        settings.insert("detected_status".into(), json!(self.detected_status));
        settings.insert("detected_trap".into(), self.detected_trap.into());
        settings.insert("output_buffer".into(), json!(self.output_buffer));
        settings.insert("min_psnr".into(), json!(self.min_psnr));
        settings.insert("raw_fit".into(), json!(self.fit));
        settings
    }

    /// For each build. An unprotected one need not have the handler.
    fn detections(&self, programs: &[Program]) -> Result<Vec<Detection>, Diagnostic> {
        let mut common = Detection::default();
        common.statuses = self.detected_status.clone();
        common.traps = self.detected_trap;
        let mut detections = vec![common; programs.len()];
        for name in &self.detected_at {
            let found: Vec<_> =
                programs.iter().map(|program| program.code_addresses(name)).collect();
            if let Some(Err(problem)) = found.last().filter(|_| found.iter().all(Result::is_err)) {
                return Err(problem.clone());
            }
            for (detection, addresses) in detections.iter_mut().zip(found) {
                detection.addresses.extend(addresses.unwrap_or_default());
            }
        }
        Ok(detections)
    }

    fn buffer(&self, program: &Program) -> Result<Option<OutputBuffer>, Diagnostic> {
        let Some(text) = &self.output_buffer else { return Ok(None) };
        let mut buffer = OutputBuffer::parse(text, program)?;
        buffer.min_psnr = self.min_psnr;
        Ok(Some(buffer))
    }
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    // Each file is read once, since it may be a pipe.
    let mut digest = Digest::default();
    let mut programs = Vec::new();
    for path in &args.files {
        let file = base::files::read(path)?;
        programs.push(Program::from_elf(path.display().to_string(), &file)?);
        digest = digest.bytes(&file);
    }
    let input = args.machine.read_input()?;
    let common = args.options(context)?;
    let mut settings = args.settings(&common);
    let decisive = json!([settings, args.machine.decisive(), common.seed, common.confidence]);
    let digest = digest.bytes(input.as_deref().unwrap_or_default()).text(&decisive.to_string());
    settings.insert("program".into(), args.machine.settings(&args.files[0]));

    let detections = args.detections(&programs)?;
    let (index, count) = args.farm.shard.map_or((0, 1), |shard| (shard.index() - 1, shard.count()));
    args.farm.run(&digest, context, || {
        let mut builds = args.machine.with_input(input, args.farm.is_split(), |input| {
            let mut all_options = Vec::new();
            for (program, detection) in programs.iter().zip(detections) {
                let mut options = common.clone();
                options.setup = args.machine.setup(program, input.clone())?;
                options.detection = detection;
                options.buffer = args.buffer(program)?;
                all_options.push(options);
            }
            let profile = |(program, options): (&Program, Options)| {
                let label = format!("profiling {}", program.name());
                let counts = context
                    .working(&label, || pemm::profile_part(program, &options, index, count))?;
                Ok(Build { name: program.name().into(), counts })
            };
            programs.iter().zip(all_options).map(profile).collect::<Result<Vec<_>, _>>()
        })?;
        let profiled = Profiled { first: builds.remove(0), others: builds, settings };
        profiled.doubts(count == 1).iter().for_each(|doubt| context.warn(doubt));
        Ok(profiled)
    })
}

#[derive(Serialize, Deserialize)]
struct Build {
    name: String,
    counts: ProfilePart,
}

#[derive(Serialize, Deserialize)]
pub struct Profiled {
    #[serde(flatten)]
    first: Build,
    settings: Map<String, Value>,
    /// The builds that are compared with the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    others: Vec<Build>,
}

impl Profiled {
    fn views(&self) -> Vec<ProfileView> {
        let raw_fit = self.settings.get("raw_fit").and_then(Value::as_f64);
        let view = |build: &Build| ProfileView {
            name: build.name.clone(),
            profile: build.counts.profile(),
            raw_fit,
        };
        [&self.first].into_iter().chain(&self.others).map(view).collect()
    }

    /// Why the numbers may not mean what the user thinks. One shard may well detect nothing.
    fn doubts(&self, is_whole: bool) -> Vec<Diagnostic> {
        let views = self.views();
        let mut doubts = Vec::new();
        for ProfileView { name, profile, .. } in &views {
            doubts.extend(profile.warnings.iter().cloned());
            if profile.status != 0 {
                let doubt =
                    format!("even without an upset, the program exits with {}", profile.status);
                doubts.push(Diagnostic::new(doubt).in_file(name));
            }
            if !profile.has_same_results_as(&views[0].profile) {
                let doubt = format!(
                    "its output or exit status is not that of {}, so the builds may not do the same work",
                    views[0].name
                );
                doubts.push(Diagnostic::new(doubt).in_file(name));
            }
        }
        fn detections(profile: &Profile) -> impl Iterator<Item = f64> {
            profile
                .registers
                .iter()
                .chain(&profile.variables)
                .filter_map(|entry| Some(entry.detected?.value()))
        }
        if is_whole
            && views.iter().flat_map(|view| detections(&view.profile)).reduce(f64::max) == Some(0.0)
        {
            doubts.push(
                Diagnostic::new("no upset was detected")
                    .with_help("if the handler is inlined, mark it `noinline`"),
            );
        }
        doubts
    }
}

impl Answer for Profiled {
    fn page(&self) -> Page {
        let mut page = match &self.views()[..] {
            [only] => only.page(),
            builds => Comparison(builds).page(),
        };
        for doubt in self.doubts(true).iter().rev() {
            let file =
                doubt.file().filter(|_| !self.others.is_empty()).map(|file| format!("{file}: "));
            page.lead_with(&format!("Take care: {}{}.", file.unwrap_or_default(), doubt.message()));
        }
        page
    }

    fn json(&self) -> Value {
        let settings = self.settings.clone().into();
        match &self.views()[..] {
            [only] => only.json(settings),
            builds => Comparison(builds).json(settings),
        }
    }
}

impl Part for Profiled {
    const COMMAND: &'static str = "cpu profile";

    fn join(parts: Vec<Self>) -> Option<Self> {
        let settings = parts.first()?.settings.clone();
        let count = 1 + parts[0].others.len();
        let mut by_part: Vec<_> =
            parts.into_iter().map(|part| [part.first].into_iter().chain(part.others)).collect();
        let mut join_next = || {
            let builds: Vec<Build> =
                by_part.iter_mut().map(Iterator::next).collect::<Option<_>>()?;
            let name = builds[0].name.clone();
            Some(Build {
                name,
                counts: ProfilePart::join(builds.into_iter().map(|build| build.counts))?,
            })
        };
        let first = join_next()?;
        let others = (1..count).map(|_| join_next()).collect::<Option<_>>()?;
        Some(Self { first, settings, others })
    }
}
