//! picorv32 and Ibex, hardened in their sources.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::{harden, injector, name_map, names};
use crate::cores;
use crate::crosscheck::Check;
use crate::crosscheck::rtl::{self, Folder};
use crate::dhrystone::{Dhrystone, WHOLE_RUN};

const LEAST_KEPT: f64 = 0.7;
/// So many flip-flops take turns to have a replica upset.
const UPSET_BITS: usize = 400;

/// The share of the lines of some files that their edited copies still have, by `diff`.
fn kept_share(folder: &Folder, pairs: &[(&Path, &Path)]) -> Result<f64> {
    let (mut lines, mut changed) = (0, 0);
    for (original, edited) in pairs {
        let mut diff = std::process::Command::new("diff");
        let output = diff.current_dir(&folder.0).arg(original).arg(edited).output()?;
        ensure!(output.status.code() < Some(2), "cannot compare {}", edited.display());
        let own = output
            .stdout
            .split(|&byte| byte == b'\n')
            .filter(|line| line.starts_with(b"<"))
            .count();
        // Files without an edit would flatter the share.
        if own > 0 {
            changed += own;
            lines += fs::read_to_string(folder.0.join(original))?.lines().count();
        }
    }
    let share = 1.0 - changed as f64 / lines as f64;
    ensure!(share >= LEAST_KEPT, "only {share} of the lines are kept");
    Ok(share)
}

/// Requires that `verify` finds three sound replicas of each chosen flip-flop in `synthesised.json`.
/// Equivalence is not the question here, and gets little time.
fn survive(folder: &Folder, design: &str, hardening: &Value) -> Result<String> {
    let output = folder
        .upset(&format!(
            "verify {design} --hardened synthesised.json --conflicts 5000 --format json"
        ))?
        .output()?;
    let said = String::from_utf8_lossy(&output.stderr);
    let result: Value =
        serde_json::from_slice(&output.stdout).with_context(|| said.into_owned())?;
    let rows = rtl::rows(&result)?.iter();
    let is_sound = |row: &&Value| {
        ["corrected", "masked", "removed"].map(Value::from).contains(&row["protection"])
    };
    let removed = rtl::rows(&result)?.iter().filter(|row| row["protection"] == "removed");
    let removed: Vec<&str> = removed.filter_map(|row| row["name"].as_str()).collect();
    let sound = rows.filter(is_sound);
    let sound: std::collections::HashSet<&str> =
        sound.filter_map(|row| row["name"].as_str()).collect();
    let chosen = names(&hardening["protected"]);
    let lost: Vec<_> = chosen.iter().filter(|name| !sound.contains(*name)).collect();
    ensure!(lost.is_empty(), "synthesis lost the replicas of {lost:?}");
    let stored = chosen.iter().filter(|name| !removed.contains(name)).count();
    ensure!(3 * stored > 2 * chosen.len(), "only {stored} of the chosen bits are still stored");
    Ok(format!(
        "`verify` finds all {} replicas after `synth`, which removes {} constant or unused bits (equivalent: {})",
        3 * stored,
        chosen.len() - stored,
        result["equivalent"]
    ))
}

/// Without ABC, which takes most of the time and never touches a flip-flop, unless all is asked for.
fn synth(check: &Check) -> &'static str {
    if check.full { "synth -flatten" } else { "synth -flatten -noabc" }
}

pub fn picorv32(check: &Check) -> Result<String> {
    let folder = Folder(check.folder.clone());
    Dhrystone::new(&check.folder)?;
    let design = "processor.v picorv32.v --top processor";
    let hardening =
        harden(&folder, &format!("{design} --hold resetn=1 --protect 100% --style rtl -o out"))?;
    let kept = kept_share(&folder, &[(Path::new("picorv32.v"), Path::new("out/picorv32.v"))])?;

    let cycles = if check.full { WHOLE_RUN } else { 8000 };
    let watcher = "module watcher;\nalways @(posedge bench.clk) if (bench.resetn && bench.valid)\n  \
         $display(\"%h %h %h %b\", bench.address, bench.strobes, bench.wdata, bench.trap);\n";
    let upsets = injector(&folder, "bench.dut", "bench.clk", UPSET_BITS)?;
    let compile = |sources: &str, extra: &str| {
        fs::write(check.folder.join("watcher.v"), format!("{watcher}{extra}endmodule\n"))?;
        folder.run(
            "iverilog",
            &format!("-Pbench.CYCLES={cycles} -s bench -s watcher bench.v watcher.v {sources}"),
        )
    };
    compile("processor.v picorv32.v", "")?;
    let expected = folder.run("vvp", "-n a.out -none")?;
    let transfers = expected.lines().count();
    ensure!(transfers as u64 > cycles / 8, "the program makes only {transfers} transfers");
    compile("out/processor.v out/picorv32.v", &upsets)?;
    ensure!(folder.run("vvp", "-n a.out -none")? == expected, "an upset shows");
    ensure!(folder.run("vvp", "-n a.out -none +double")? != expected, "double upsets do not show");

    let read = "read_verilog out/processor.v out/picorv32.v";
    folder
        .yosys(&format!("{read}; {} -top processor; write_json synthesised.json", synth(check)))?;
    Ok(format!(
        "{:.0}% of the lines stay; {transfers} transfers of Dhrystone agree with an upset in each cycle; {}",
        100.0 * kept,
        survive(&folder, design, &hardening)?
    ))
}

pub fn ibex(check: &Check) -> Result<String> {
    let folder = Folder(check.folder.clone());
    let yosys = cores::yosys_with_slang()?.display().to_string();
    rtl::cores::prepare(&folder, &rtl::cores::ibex_list()?)?;
    let design = format!("-f core.f --top ibex_top --yosys {yosys}");
    let hardening = harden(&folder, &format!("{design} --protect 100% --style rtl -o out"))?;
    let sources = cores::ibex()?.join("rtl");
    let edited = names(&hardening["files"]).into_iter().map(Path::new);
    let pairs: Vec<_> =
        edited.filter_map(|copy| Some((sources.join(copy.file_name()?), copy))).collect();
    let pairs = pairs.iter().filter(|(original, _)| original.exists());
    let kept = kept_share(&folder, &pairs.map(|(a, b)| (a.as_path(), *b)).collect::<Vec<_>>())?;

    let bench = fs::read_to_string(check.folder.join("tb.sv"))?;
    let watcher = "always @(posedge clk) if (rst_n && $time > 45)\n  \
         $display(\"%b %h %b %h %h\", instr_req, instr_addr, data_req, data_addr, data_wdata);\n";
    let run = |list: &str, extra: &str| {
        let text = bench.replace("endmodule", &format!("{watcher}{extra}endmodule"));
        let text = text.replace("$dumpvars;", "");
        fs::write(check.folder.join("tb.sv"), text)?;
        folder.run("verilator", &rtl::cores::verilator_flags(list, "-DIBEX -Wno-MULTIDRIVEN"))?;
        folder.run(&check.folder.join("obj_dir/Vtb").display().to_string(), "")
    };
    let transfers = |text: String| {
        Vec::from_iter(text.lines().filter(|line| !line.contains("$finish")).map(str::to_owned))
    };
    let expected = transfers(run("core.f", "")?);
    let stores: std::collections::HashSet<_> =
        expected.iter().filter_map(|line| line.rsplit(' ').next()).collect();
    ensure!(stores.len() > 20, "the program does not run");
    // While the core's clock is stopped, upsets would pile up.
    let upsets = injector(&folder, "dut", "dut.clk", UPSET_BITS)?;
    ensure!(transfers(run("out/files.f", &upsets)?) == expected, "an upset shows");
    let doubled = folder.run(&check.folder.join("obj_dir/Vtb").display().to_string(), "+double")?;
    ensure!(transfers(doubled) != expected, "double upsets do not show");

    // slang refuses one line of Ibex as it comes.
    let top = check.folder.join("out/ibex_top.sv");
    fs::write(
        &top,
        fs::read_to_string(&top)?
            .replace("logic unused_scramble_inputs", "wire unused_scramble_inputs"),
    )?;
    let read = "read_slang -j 1 -f out/files.f --top ibex_top --ignore-assertions --single-unit";
    let script = format!("{read}; {} -top ibex_top; write_json synthesised.json", synth(check));
    fs::write(check.folder.join("synth.ys"), script)?;
    folder.run(&yosys, "-q synth.ys")?;
    ensure!(name_map(&folder)?.len() > 4000, "few of Ibex's flip-flops were edited");
    Ok(format!(
        "{:.0}% of the edited files' lines stay; {} cycles agree with an upset in each; {}",
        100.0 * kept,
        expected.len(),
        survive(&folder, &design, &hardening)?
    ))
}
