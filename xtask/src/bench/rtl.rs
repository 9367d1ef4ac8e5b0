//! Reading RTL with the outside programs included, and campaigns on it beside synthesised gates.

use std::process::Command;

use anyhow::Result;

use super::Bench;
use crate::cores;
use crate::crosscheck::rtl::cores::ibex_list;
use crate::programs::{json, stdout, upset};

pub fn run(bench: &Bench) -> Result<()> {
    let command = |line: &str| {
        let mut command = upset()?;
        command.current_dir(&bench.folder).args(line.split_whitespace()).arg("--quiet");
        anyhow::Ok(command)
    };
    std::fs::copy(cores::picorv32()?.join("picorv32.v"), bench.folder.join("picorv32.v"))?;
    std::fs::write(bench.folder.join("ibex.f"), ibex_list()?)?;
    let ibex = format!("-f ibex.f --top ibex_top --yosys {}", cores::yosys_with_slang()?.display());
    let mut rows = Vec::new();
    for (name, design) in [("picorv32", "picorv32.v --top picorv32"), ("Ibex", &ibex)] {
        let [usage] = bench.measure([&mut command(&format!("info {design}"))?])?;
        rows.push(vec![format!("reading {name}"), format!("{:.2}", usage.cpu)]);
    }

    // Both are timed from files of gates. With an array in it, Yosys would have to read one.
    stdout(&mut command("convert picorv32.v --top picorv32 --expand-memories -o written.v")?)?;
    let script = "read_verilog picorv32.v; synth -flatten -nofsm -nordff -top picorv32; write_json gates.json";
    stdout(Command::new("yosys").current_dir(&bench.folder).args(["-q", "-p", script]))?;
    let rank = "--hold resetn=1 --engine simulate --trials 20480 --threads 1";
    let lines = ["written.v", "gates.json"].map(|design| format!("rank {design} {rank}"));
    let usages = bench.measure([&mut command(&lines[0])?, &mut command(&lines[1])?])?;
    for ((name, design), usage) in
        [("as written", "written.v"), ("synthesised", "gates.json")].into_iter().zip(usages)
    {
        let count = json(&mut command(&format!("info {design}"))?)?["flip_flops"].take();
        rows.push(vec![
            format!("ranking picorv32 {name}, {count} flip-flops"),
            format!("{:.2}", usage.cpu),
        ]);
    }
    bench.table(&["run", "CPU s"], rows);
    Ok(())
}
