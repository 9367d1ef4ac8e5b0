//! Memories under codes: in Icarus, in synthesis, and with damage that the proof must notice.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use faultsim::Site;
use netlist::Memories;
use probmodel::Stream;
use rayon::prelude::*;
use serde_json::Value;

use super::bench::{self, Hit};
use super::design::{CYCLES, Design};
use super::read;
use crate::crosscheck::Check;
use crate::programs::{json, stdout, upset};

const CODES: [&str; 3] = ["parity", "ecc", "tmr"];
const UPSETS: usize = 30;
const QUICK: &str = "--trials 64 --horizon 8";

/// Hardens all that it can, as `hard.v`, and requires the proof.
fn harden(folder: &Path, arguments: &str, code: &str) -> Result<()> {
    let line = format!("harden {arguments} --memory-protection {code} --budget 5000% -o hard.v");
    let result = json(upset()?.current_dir(folder).args(line.split_whitespace()))?;
    ensure!(result["proved"] == true, "{code} is not proved: {}", result["warnings"]);
    Ok(())
}

/// In random designs, no upset of a stored bit shows in Icarus. Under parity none does unflagged.
pub fn codes(check: &Check) -> Result<String> {
    let designs = if check.full { 108 } else { 9 };
    let one = |seed: u64| {
        let design = Design::random(seed);
        let folder = check.folder.join(seed.to_string());
        design.write_to(&folder)?;
        let code = CODES[(seed + seed / 3) as usize % CODES.len()];
        inject_under(code, &design, seed, &folder)
            .with_context(|| format!("seed {seed}, {code}:\n{}", design.text))
    };
    (0..designs).into_par_iter().try_for_each(one)?;
    Ok(format!(
        "{designs} designs are proved, and none of {} upsets gets past a code",
        designs as usize * UPSETS
    ))
}

fn inject_under(code: &str, design: &Design, seed: u64, folder: &Path) -> Result<()> {
    bench::inject(&[], Hit::Original, seed, design.has_two_clocks, folder)?;
    harden(folder, "design.v --vcd run.vcd", code)?;
    let hardened = read(&folder.join("hard.v"), Memories::AllBut(Vec::new()))?;
    let in_memories =
        (0..hardened.memories().len()).flat_map(|index| Site::memory_bits(&hardened, index, 1));
    let in_registers =
        Site::flip_flops(&hardened).into_iter().filter(|site| site.name.contains("__read"));
    let sites: Vec<Site> = in_memories.chain(in_registers).collect();
    let mut draws = Stream::new(seed).child(2).draws();
    let mut draw = |bound: usize| draws.below(bound as u64) as usize;
    let upsets: Vec<(&str, usize)> =
        (0..UPSETS).map(|_| (&*sites[draw(sites.len())].name, draw(4 * CYCLES))).collect();
    let subject = if code == "parity" { Hit::HardenedUntilFlagged } else { Hit::Hardened };
    let shows = bench::inject(&upsets, subject, seed, design.has_two_clocks, folder)?;
    ensure!(shows == [false; UPSETS], "of {upsets:?}, these show: {shows:?}");
    Ok(())
}

/// With one gate changed, a code is proved only if the expanded design neither differs nor fails.
pub fn damaged_codes(check: &Check) -> Result<String> {
    let original =
        "module top(input clk, input w, input [1:0] a, input [3:0] d, output reg [3:0] q);
  (* ram_style = \"block\" *) reg [3:0] m [0:3];
  always @(posedge clk) begin if (w) m[a] <= d; q <= m[a]; end
endmodule\n";
    fs::write(check.folder.join("design.v"), original)?;
    harden(&check.folder, "design.v", "ecc")?;
    let text = fs::read_to_string(check.folder.join("hard.v"))?;
    let changes = [("  xor ", "  or "), ("  and ", "  nor "), ("  xnor ", "  and ")];
    let places = changes
        .iter()
        .flat_map(|&(old, new)| text.match_indices(old).map(move |(at, _)| (at, old, new)));
    let places: Vec<_> = places.step_by(if check.full { 1 } else { 2 }).collect();
    let is_proved = |&(at, old, new): &(usize, &str, &str)| -> Result<bool> {
        let file = format!("{at}.v");
        fs::write(check.folder.join(&file), [&text[..at], new, &text[at + old.len()..]].concat())?;
        let run = |line: String| -> Result<Value> {
            let output = upset()?
                .current_dir(&check.folder)
                .args(line.split(' '))
                .arg("--format=json")
                .output()?;
            serde_json::from_slice(&output.stdout).context(line)
        };
        let verify = format!("verify design.v --hardened {file}");
        if run(verify.clone())?["memory_protection"]["m"] != "ecc" {
            return Ok(false);
        }
        ensure!(run(verify + " --expand-memories")?["equivalent"] != false, "{file} differs");
        let ranking =
            run(format!("rank {file} --ignore memory_error* --engine simulate --horizon 16"))?;
        let rows = ranking["flip_flops"].as_array().context("no ranking")?;
        ensure!(rows.iter().all(|row| row["failures"] == 0), "{file} lets upsets through");
        Ok(true)
    };
    let verdicts: Vec<bool> = places.par_iter().map(is_proved).collect::<Result<_>>()?;
    let rejected = verdicts.iter().filter(|&&is_proved| !is_proved).count();
    ensure!(rejected >= 8, "only {rejected} of {} changes were noticed", verdicts.len());
    Ok(format!(
        "{rejected} of {} changed gates break the proof, and the others do no harm",
        verdicts.len()
    ))
}

/// Synthesis finds block RAM in each kind of memory, under each code and beside replicas alone.
pub fn block_ram(check: &Check) -> Result<String> {
    let mut cases = vec![("ring", "none"), ("write_first", "none")];
    for (index, top) in
        ["ring", "bytes", "two_clocks", "write_first", "squares"].into_iter().enumerate()
    {
        let codes =
            CODES.into_iter().cycle().skip(index).take(if check.full { CODES.len() } else { 1 });
        cases.extend(codes.map(|code| (top, code)));
    }
    let one = |&(top, code): &(&str, &str)| -> Result<()> {
        let folder = check.folder.join(format!("{top}-{code}"));
        fs::create_dir(&folder)?;
        fs::write(folder.join("rams.v"), include_str!("rams.v"))?;
        let clocks = if top == "two_clocks" { "--clock clk=4 --clock other=10" } else { "" };
        harden(&folder, &format!("rams.v --top {top} {clocks} {QUICK}"), code)?;
        // The passes that follow only map logic, and take long.
        for (flow, cells) in [
            ("synth_ice40 -run :map_ffram", "SB_RAM40_4K"),
            ("synth_xilinx -run :map_ffram", "RAMB*"),
        ] {
            let script = format!(
                "read_verilog hard.v; {flow}; select -assert-min 1 t:{cells}; select -assert-none t:$mem*"
            );
            stdout(Command::new("yosys").current_dir(&folder).args(["-q", "-p", &script]))?;
        }
        Ok(())
    };
    cases.par_iter().try_for_each(|case| one(case).with_context(|| format!("{case:?}")))?;
    Ok(format!("{} hardened designs have block RAM for iCE40 and Xilinx", cases.len()))
}
