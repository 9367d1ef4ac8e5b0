//! `cargo xtask bench`: timings beside their baselines, as Markdown for docs/performance.md.

mod approx;
mod clocks;
mod cpu;
mod fpga;
mod fsm;
mod harden;
mod inject;
mod measure;
mod memories;
mod rank;
mod read;
mod rtl;
mod scale;
mod seqcheck;
mod whole_run;

use std::process::Command;

use anyhow::{Result, ensure};

pub use measure::Bench;
pub use seqcheck::PAPERS_CIRCUITS;

type Run = fn(&Bench) -> Result<()>;

const BENCHMARKS: &[(&str, Run)] = &[
    ("whole-run", whole_run::run),
    ("memories", memories::run),
    ("rank", rank::run),
    ("inject", inject::run),
    ("clocks", clocks::run),
    ("lut-bits", fpga::table_bits),
    ("fortify", fpga::budgets),
    ("scale", scale::designs),
    ("waveforms", scale::waveforms),
    ("read", read::run),
    ("rtl", rtl::run),
    ("fsm", fsm::run),
    ("exact", seqcheck::exact),
    ("prove", seqcheck::prove),
    ("lockstep", seqcheck::lockstep),
    ("cpu", cpu::run),
    ("approx", approx::run),
    ("kernels", kernels),
    ("harden", harden::flow),
    ("sources", harden::sources),
    ("alloc", harden::alloc),
    // One line for each benchmark.
];

/// Time whole commands beside their baselines, and run the criterion benchmarks
#[derive(clap::Args)]
pub struct Args {
    /// The benchmarks to run [default: all]
    names: Vec<String>,
    /// How often to run each command; the median is shown
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// The time limit for each circuit of the benchmark `prove`
    #[arg(long, default_value_t = 120)]
    prove_seconds: u32,
    /// Also fortify picorv32, which takes half an hour
    #[arg(long)]
    full: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let known: Vec<_> = BENCHMARKS.iter().map(|&(name, _)| name).collect();
    for name in &args.names {
        ensure!(known.contains(&name.as_str()), "the benchmarks are {}", known.join(", "));
    }
    let is_asked = |name: &str| args.names.is_empty() || args.names.iter().any(|own| own == name);
    for (name, benchmark) in BENCHMARKS.iter().filter(|(name, _)| is_asked(name)) {
        if args.names.len() != 1 {
            run_apart(name, args)?;
            continue;
        }
        let folder = tempfile::tempdir()?;
        println!("## {name}\n");
        benchmark(&Bench {
            runs: args.runs.into(),
            prove_seconds: args.prove_seconds,
            full: args.full,
            folder: folder.path().to_owned(),
        })?;
    }
    Ok(())
}

/// In a new process, since memory that an earlier benchmark has left would count for this one's commands.
fn run_apart(name: &str, args: &Args) -> Result<()> {
    let status = Command::new(std::env::current_exe()?)
        .args(["bench", name])
        .arg(format!("--runs={}", args.runs))
        .arg(format!("--prove-seconds={}", args.prove_seconds))
        .args(args.full.then_some("--full"))
        .status()?;
    ensure!(status.success(), "the benchmark `{name}` failed");
    Ok(())
}

fn kernels(_: &Bench) -> Result<()> {
    let status =
        crate::programs::cargo().args(["bench", "--workspace", "--bench", "*"]).status()?;
    ensure!(status.success(), "the criterion benchmarks failed");
    Ok(())
}
