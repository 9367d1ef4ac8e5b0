//! `cargo xtask crosscheck`: comparisons with things that we did not write.

mod approx;
mod browser;
mod certificates;
mod clocks;
mod cores;
mod cpu;
mod differential;
mod exact;
mod firmware;
mod formats;
mod fpga;
mod fsm;
mod harden;
mod icarus;
mod memories;
pub mod output;
mod prove;
mod rank;
mod release;
pub mod rtl;
mod slurm;
mod stuck_at;
mod studies;
mod verilog;
mod whole_run;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};

/// A check returns one line on what it saw.
type Run = fn(&Check) -> Result<String>;

/// Group, name and code of each check. Those that need supplied values are in the group `golden`.
const CHECKS: &[(&str, &str, Run)] = &[
    ("data", "download", crate::data::check_download),
    ("formats", "abc", formats::conversions),
    ("formats", "random-rtl", verilog::random_rtl),
    ("formats", "synthesised", verilog::synthesised),
    ("formats", "bridge", verilog::bridge),
    ("formats", "primitives", verilog::primitives),
    ("formats", "written", verilog::written),
    ("rtl", "cases", rtl::cases::all),
    ("rtl", "statements", rtl::statements::check),
    ("rtl", "vhdl", rtl::vhdl::check),
    ("rtl", "fpga", rtl::fpga::check),
    ("rtl", "cores", rtl::cores::check),
    ("release", "stored", rtl::stored::check),
    ("golden", "counts", formats::supplied_counts),
    ("golden", "dialects", formats::variants_rank_alike),
    ("rank", "suites", rank::whole_suites),
    ("cores", "picorv32", cores::picorv32),
    ("cores", "serv", cores::serv),
    ("cores", "whole-run", whole_run::verilator),
    ("golden", "whole-run", whole_run::yardstick),
    ("clocks", "random", clocks::random),
    ("clocks", "fifo", clocks::fifo),
    ("clocks", "multiplexer", clocks::multiplexer),
    ("memories", "random", memories::random),
    ("memories", "readers", memories::readers),
    ("memories", "codes", memories::codes),
    ("memories", "damaged-codes", memories::damaged_codes),
    ("memories", "block-ram", memories::block_ram),
    ("memories", "hardened-system", memories::hardened_system),
    ("memories", "system", memories::verilator),
    ("fpga", "icarus", fpga::changed_tables),
    ("fpga", "fortify", fpga::fortified),
    ("inject", "stuck-at", stuck_at::iscas85),
    ("slurm", "cancelled-task", slurm::cancelled_task),
    ("golden", "rank", rank::supplied_rates),
    ("fsm", "kiss2", fsm::kiss2_suite),
    ("fsm", "sequences", fsm::odd_sequences),
    ("golden", "fsm-reliability", fsm::supplied_reliability),
    ("golden", "fsm-hits", fsm::supplied_hits),
    ("differential", "icarus", differential::icarus),
    ("differential", "mutants", differential::mutants),
    ("release", "api", crate::api::check),
    ("release", "docs", release::documented_commands),
    ("release", "alone", release::crates_alone),
    ("release", "git", release::install_from_git),
    ("release", "packages", release::install_from_packages),
    ("golden", "exact", exact::supplied_rates),
    ("golden", "verdicts", prove::supplied_verdicts),
    ("seqcheck", "engines", exact::other_engines),
    ("seqcheck", "abc", prove::abc),
    ("seqcheck", "icarus", prove::icarus),
    ("certificates", "table-1", certificates::table_1),
    ("certificates", "examples", certificates::examples),
    ("certificates", "lockstep", certificates::lockstep),
    ("cpu", "qemu", cpu::qemu),
    ("cpu", "profile", cpu::profile),
    ("cpu", "other-builds", cpu::other_builds),
    ("cpu", "firmware", firmware::qemu),
    ("cpu", "riscv-tests", firmware::riscv_tests),
    ("cpu", "variables", firmware::variables),
    ("harden", "abc", harden::abc),
    ("harden", "yosys", harden::yosys),
    ("harden", "library", harden::library),
    ("harden", "icarus", harden::icarus),
    ("harden", "coverage", harden::coverage),
    ("harden", "picorv32", harden::picorv32),
    ("output", "random", output::random::check),
    ("output", "cases", output::cases),
    ("output", "unknown-enables", output::unknown_enables),
    ("output", "picorv32", output::cores::picorv32),
    ("output", "ibex", output::cores::ibex),
    ("output", "opensta", output::timing::opensta),
    ("report", "picorv32", browser::picorv32),
    ("report", "chromium", browser::reports),
    ("approx", "library", approx::library),
    ("golden", "approx-small", approx::small_circuits),
    ("golden", "approx-reliability", approx::reliability),
    ("golden", "approx-metrics", approx::metrics),
    ("studies", "spacewire", studies::spacewire),
    ("studies", "decoder", studies::decoder),
    ("studies", "h264", crate::studies::h264::conformance::sound_streams),
    ("studies", "h264-faulty", crate::studies::h264::conformance::faulty_streams),
    // One line for each check.
];

/// Compare with reference values and outside programs
#[derive(clap::Args)]
pub struct Args {
    /// Groups, or single checks as GROUP/NAME [default: all]
    groups: Vec<String>,
    /// Leave out a group
    #[arg(long, value_name = "GROUP")]
    skip: Vec<String>,
    /// Also the cases that take minutes
    #[arg(long)]
    full: bool,
    /// Only list the checks
    #[arg(long)]
    list: bool,
}

/// What a check is given.
pub struct Check {
    /// Whether to run the slow cases too.
    pub full: bool,
    /// An empty folder, removed afterwards.
    pub folder: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let is = |asked: &String, group, name| asked == group || *asked == format!("{group}/{name}");
    for asked in args.groups.iter().chain(&args.skip) {
        let known = CHECKS.iter().any(|&(group, name, _)| is(asked, group, name));
        ensure!(known, "there is no group `{asked}`; --list shows them");
    }
    let mut failed = Vec::new();
    for &(group, name, check) in CHECKS {
        let among = |list: &[String]| list.iter().any(|asked| is(asked, group, name));
        if among(&args.skip) || !(args.groups.is_empty() || among(&args.groups)) {
            continue;
        }
        if args.list {
            println!("{group}/{name}");
            continue;
        }
        let (folder, start) = (tempfile::tempdir()?, Instant::now());
        match check(&Check { full: args.full, folder: folder.path().to_owned() }) {
            Ok(seen) => println!("ok     {group}/{name} ({:.0?}): {seen}", start.elapsed()),
            Err(error) => {
                println!("FAILED {group}/{name}: {error:#}");
                failed.push(format!("{group}/{name}"));
            }
        }
    }
    ensure!(failed.is_empty(), "failed: {}", failed.join(", "));
    Ok(())
}
