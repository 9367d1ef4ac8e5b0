//! Real cores under their test benches: our upsets end as they do in Icarus.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use faultsim::{Options, Outcome, Pattern, Site, Waveform, WaveformOptions, Workload};
use netlist::{Circuit, ReadOptions};
use probmodel::Stream;

use super::Check;
use crate::cores;
use crate::programs::{json, stdout, upset};

/// The cycles in which upsets are sampled: late enough for the registers in use to be known.
const WINDOW: std::ops::Range<u64> = 500..1000;
const HORIZON: usize = 32;

struct Core {
    top: &'static str,
    sources: Vec<PathBuf>,
    /// Its module is `testbench`, with the core as `uut` and a clock `clk` that starts at 1.
    bench: PathBuf,
}

pub fn picorv32(check: &Check) -> Result<String> {
    let folder = cores::picorv32()?;
    let core = Core {
        top: "picorv32",
        sources: vec![folder.join("picorv32.v")],
        bench: folder.join("testbench_ez.v"),
    };
    let (circuit, agreed) = compare(check, &core)?;

    let mut rank = upset()?;
    rank.current_dir(&check.folder).arg("rank").args(&core.sources);
    let result = json(rank.args(["--top", "picorv32", "--vcd", "testbench.vcd"]))?;
    let rows = result["flip_flops"].as_array().context("no flip_flops")?;
    ensure!((1500..2400).contains(&rows.len()), "{} flip-flops", rows.len());
    ensure!(rows.iter().any(|row| row["name"] == "cpuregs[1][5]" && row["ffr"]["kind"] == "exact"));

    let from_vcd = replay(&check.folder.join("testbench.vcd"), &circuit)?.recording.digest();
    stdout(Command::new("vvp").current_dir(&check.folder).args(["-n", "bench", "-fst", "+vcd"]))?;
    ensure!(
        replay(&check.folder.join("testbench.vcd"), &circuit)?.recording.digest() == from_vcd,
        "FST differs"
    );

    let mut verilator = Command::new("verilator");
    verilator.args([
        "--binary",
        "--trace",
        "-Wno-fatal",
        "-Wno-lint",
        "--top-module",
        "testbench",
        "-MAKEFLAGS",
        "OPT_FAST=-O0 OPT_GLOBAL=-O0",
    ]);
    stdout(verilator.current_dir(&check.folder).arg(&core.bench).args(&core.sources))?;
    stdout(
        Command::new(check.folder.join("obj_dir/Vtestbench"))
            .current_dir(&check.folder)
            .arg("+vcd"),
    )?;
    let matched = replay(&check.folder.join("testbench.vcd"), &circuit)?.matched_outputs;
    Ok(format!(
        "{} flip-flops; {agreed}; FST equals VCD; {matched} of Verilator's output samples match",
        rows.len()
    ))
}

pub fn serv(check: &Check) -> Result<String> {
    let entries = cores::serv()?.join("rtl").read_dir()?;
    let sources = entries.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    let core = Core { top: "serv_rf_top", sources, bench: check.folder.join("serv_tb.v") };
    std::fs::write(&core.bench, include_str!("serv_tb.v"))?;
    let (circuit, agreed) = compare(check, &core)?;
    Ok(format!("{} flip-flops; {agreed}", circuit.flip_flop_count()))
}

fn replay(path: &Path, circuit: &Circuit) -> Result<Waveform> {
    Ok(Waveform::read(path, circuit, &WaveformOptions::default())?)
}

/// Injects a sample of upsets in both simulators. Leaves the waveform in the check's folder.
fn compare(check: &Check, core: &Core) -> Result<(Circuit, String)> {
    let mut reading = ReadOptions::default();
    reading.top = Some(core.top.to_owned());
    let circuit = Circuit::new(netlist::read(&core.sources, &reading)?)?;
    let sites = Site::flip_flops(&circuit);
    std::fs::write(check.folder.join("injector.v"), injector(&circuit, &sites)?)?;
    let mut compile = Command::new("iverilog");
    compile.current_dir(&check.folder).args(["-s", "testbench", "-s", "injector", "-o", "bench"]);
    stdout(compile.arg(&core.bench).args(&core.sources).arg("injector.v"))?;
    let simulate = |arguments: &[String]| -> Result<Vec<String>> {
        let text = stdout(
            Command::new("vvp").current_dir(&check.folder).args(["-n", "bench"]).args(arguments),
        )?;
        Ok(text.lines().filter_map(|line| line.strip_prefix("seen ")).map(str::to_owned).collect())
    };
    let good = simulate(&["+vcd".to_owned()])?;

    // Icarus has no answer for an output that is x, so only those that never are get compared.
    let watched = WINDOW.start as usize..WINDOW.end as usize + HORIZON;
    let is_known = |output: &usize| {
        good[watched.clone()].iter().all(|line| line.as_bytes()[*output].is_ascii_digit())
    };
    let (known, unknown): (Vec<_>, Vec<_>) = (0..circuit.outputs().len()).partition(is_known);
    let mut options = Options::default();
    options.workload =
        Workload::replay(replay(&check.folder.join("testbench.vcd"), &circuit)?.recording);
    options.workload.ignore =
        unknown.iter().map(|&output| Pattern::new(&circuit.outputs()[output].name)).collect();
    options.window = Some(WINDOW);
    let ours = faultsim::outcomes(&circuit, &sites, &options)?;

    // Most flip-flops are idle registers, so the sample is of those that ever fail.
    let lively: Vec<_> =
        (0..sites.len()).filter(|&site| ours[site].contains(&Outcome::Failure)).collect();
    let (mut draws, mut agreed, mut undecided) = (Stream::new(1).draws(), [0; 2], 0);
    for sample in 0..if check.full { 2000 } else { 120 } {
        let any = draws.below(sites.len() as u64) as usize;
        let site = if sample % 4 == 0 { any } else { lively[any % lively.len()] };
        let trial = draws.below(WINDOW.end - WINDOW.start) as usize;
        let cycle = WINDOW.start as usize + trial;
        let faulty = simulate(&[format!("+site={site}"), format!("+cycle={cycle}")])?;
        let pairs = good[cycle..].iter().zip(&faulty[cycle..]).take(HORIZON);
        let mut levels = pairs.flat_map(|(good, faulty)| {
            known.iter().map(|&o| (good.as_bytes()[o], faulty.as_bytes()[o]))
        });
        match levels.find(|(good, faulty)| good != faulty) {
            _ if faulty[cycle].ends_with("was x") => undecided += 1,
            Some((_, level)) if !level.is_ascii_digit() => undecided += 1,
            difference => {
                let (fails, name) = (difference.is_some(), &sites[site].name);
                ensure!(
                    fails == (ours[site][trial] == Outcome::Failure),
                    "{name} in cycle {cycle}: Icarus says {fails}"
                );
                agreed[usize::from(fails)] += 1;
            }
        }
    }
    ensure!(agreed.iter().all(|&count| count >= 10), "too few upsets were decided: {agreed:?}");
    let [quiet, failed] = agreed;
    Ok((
        circuit,
        format!(
            "{failed} failures and {quiet} others agree with Icarus, and {undecided} are x there"
        ),
    ))
}

/// A second top module, which prints the outputs before each edge and inverts one register.
fn injector(circuit: &Circuit, sites: &[Site]) -> Result<String> {
    let outputs: Vec<_> =
        circuit.outputs().iter().map(|output| format!("testbench.uut.{}", output.name)).collect();
    let mut cases = String::new();
    for (index, site) in sites.iter().enumerate() {
        // Icarus cannot name a register that synthesis adds, and numbers unnamed blocks otherwise.
        let statement = match site.name.contains('$') || site.name.contains("genblk") {
            true => "old = 1'bx".to_owned(),
            false => format!("old = testbench.uut.{0}; testbench.uut.{0} = ~old", site.name),
        };
        writeln!(cases, "      {index}: begin {statement}; end")?;
    }
    Ok(format!(
        "`timescale 1 ns / 1 ps
module injector;
  integer site = -1, cycle = -1, now = 0, given;
  reg old = 0;
  initial given = $value$plusargs(\"site=%d\", site) + $value$plusargs(\"cycle=%d\", cycle);
  initial forever begin
    #2 if (now == cycle) case (site)\n{cases}    endcase
    #7 $display(\"seen %b was %b\", {{{}}}, old);
    if (cycle >= 0 && now == cycle + {HORIZON}) $finish;
    #1 now = now + 1;
  end
endmodule\n",
        outputs.join(", ")
    ))
}
