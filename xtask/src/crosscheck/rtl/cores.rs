//! Two SystemVerilog cores, ranked and hardened under Verilator's waveform of a running program.

use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::{Folder, rows};
use crate::cores;
use crate::crosscheck::Check;

/// Mixes a word with every kind of arithmetic, through memory.
const PROGRAM: &str = "li s0, 0x800; li a0, 12345; li a1, 1103515245
    again: mul a0, a0, a1; addi a0, a0, 77; andi a2, a0, 0x7c; add a2, a2, s0; sw a0, 0(a2)
    srai a3, a0, 9; ori a3, a3, 1; divu a4, a1, a3; lh a5, 2(a2); xor a0, a0, a5; csrr a6, mcycle
    bltz a0, skip; sll a4, a4, a6
    skip: sw a4, 128(s0); j again
";

pub fn check(check: &Check) -> Result<String> {
    let mut seen = vec![run(&check.folder.join("ibex"), "ibex_top", &ibex_list()?, "-DIBEX")?];
    if check.full {
        seen.push(run(&check.folder.join("cv32e40p"), "cv32e40p_core", &cv32e40p_list()?, "")?);
        let with_latches = cv32e40p_list()?.replace("register_file_ff", "register_file_latch");
        seen.push(run(&check.folder.join("latches"), "cv32e40p_core", &with_latches, "")?);
    }
    Ok(seen.join("; "))
}

/// Ibex's files, as a list for `-f`.
pub fn ibex_list() -> Result<String> {
    let list = ["util", "mubi", "secded", "ram_1p", "count", "cipher"]
        .map(|name| format!("@/vendor/lowrisc_ip/ip/prim/rtl/prim_{name}_pkg.sv"));
    let list = list.join("\n")
        + "
        @/dv/uvm/core_ibex/common/prim/prim_pkg.sv @/rtl/ibex_pkg.sv @/rtl/ibex_top.sv
        +libext+.sv -y @/rtl -y @/dv/uvm/core_ibex/common/prim
        -y @/vendor/lowrisc_ip/ip/prim/rtl -y @/vendor/lowrisc_ip/ip/prim_generic/rtl
        +incdir+@/vendor/lowrisc_ip/ip/prim/rtl +incdir+@/vendor/lowrisc_ip/dv/sv/dv_utils\n";
    Ok(list.replace('@', &cores::ibex()?.display().to_string()))
}

fn cv32e40p_list() -> Result<String> {
    let list = "@/rtl/include/cv32e40p_apu_core_pkg.sv @/rtl/include/cv32e40p_fpu_pkg.sv
        @/rtl/include/cv32e40p_pkg.sv @/rtl/cv32e40p_core.sv @/rtl/cv32e40p_register_file_ff.sv
        @/bhv/cv32e40p_sim_clock_gate.sv +libext+.sv -y @/rtl\n";
    Ok(list.replace('@', &cores::cv32e40p()?.display().to_string()))
}

/// Writes the list `core.f`, the test bench and its program.
pub(in crate::crosscheck) fn prepare(folder: &Folder, list: &str) -> Result<()> {
    let path = &folder.0;
    std::fs::write(path.join("core.f"), list)?;
    std::fs::write(path.join("tb.sv"), include_str!("core_tb.sv"))?;
    std::fs::write(path.join("program.s"), PROGRAM)?;
    folder.run(
        "riscv64-unknown-elf-gcc",
        "-march=rv32imc_zicsr -mabi=ilp32 -mno-relax -nostdlib -Wl,-e0 -o program.elf program.s",
    )?;
    folder.run("riscv64-unknown-elf-objcopy", "-O binary -j .text program.elf program.bin")?;
    let mut words = String::new();
    for bytes in std::fs::read(path.join("program.bin"))?.chunks(4) {
        writeln!(
            words,
            "{:08x}",
            bytes.iter().rev().fold(0_u32, |word, &byte| word << 8 | u32::from(byte))
        )?;
    }
    std::fs::write(path.join("program.hex"), words)?;
    Ok(())
}

pub fn verilator_flags(list: &str, more: &str) -> String {
    format!(
        "--binary -Wno-fatal -Wno-lint -Wno-BLKANDNBLK -DSYNTHESIS {more} --top-module tb \
         -MAKEFLAGS OPT_FAST=-O0 -MAKEFLAGS OPT_GLOBAL=-O0 --output-split 0 -f {list} tb.sv"
    )
}

fn run(path: &Path, top: &str, list: &str, define: &str) -> Result<String> {
    std::fs::create_dir(path)?;
    let folder = Folder(path.to_owned());
    prepare(&folder, list)?;
    folder.run(
        "verilator",
        &verilator_flags("core.f", &format!("--trace --trace-depth 2 {define}")),
    )?;
    folder.run(&path.join("obj_dir/Vtb").display().to_string(), "")?;

    let design = format!(
        "-f core.f --top {top} --vcd run.vcd --yosys {}",
        cores::yosys_with_slang()?.display()
    );
    let ranking = folder.json(&format!("rank {design} --horizon 32"))?;
    let failing = rows(&ranking)?.iter().filter(|row| row["failures"] != 0).count();
    ensure!(failing > 400, "only {failing} flip-flops of {top} fail: does the program run?");
    // Hardening a register file of latches takes many minutes.
    if list.contains("register_file_latch") {
        return Ok(format!(
            "with latches, {failing} of {} stored bits fail",
            rows(&ranking)?.len()
        ));
    }
    let hardening =
        folder.json(&format!("harden {design} --horizon 32 --protect 20% -o hard.v"))?;
    ensure!(hardening["proved"] == true, "the hardened {top} is not proved");
    let coverage = hardening["coverage"]["value"].as_f64().context("no coverage")?;
    Ok(format!(
        "{top} replays, {failing} of {} flip-flops fail, and hardening 20% removes {:.0}%",
        rows(&ranking)?.len(),
        100.0 * coverage
    ))
}
