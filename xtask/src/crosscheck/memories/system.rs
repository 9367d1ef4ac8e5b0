//! PicoRV32 with its RAM inside, under Dhrystone.

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::crosscheck::Check;
use crate::dhrystone::system::{CONSOLE_ONLY, SOURCES, System};
use crate::programs::json;

/// The program's first word, and the top of its stack.
const PROGRAM: usize = 0x1_0000 / 4;

/// Upsets in flip-flops and in RAM end as in Verilator, with the bus watched and with only the console.
pub fn verilator(check: &Check) -> Result<String> {
    let cycles = if check.full { 100_000 } else { 12_000 };
    let system = System::new(&check.folder)?;
    let printed = system.run(&SOURCES, cycles, &[])?;
    ensure!(printed.contains("Dhrystone Benchmark"), "the program prints {printed:?}");
    let cycle = cycles / 8;
    let words = (PROGRAM - 60..PROGRAM + 3000).step_by(7);
    let mut names: Vec<String> = words.map(|word| format!("ram[{word}][{}]", word % 32)).collect();
    names.extend(system.flip_flop_names()?.into_iter().step_by(if check.full { 5 } else { 11 }));
    std::fs::write(check.folder.join("sites.txt"), names.join("\n"))?;
    let upsets: Vec<(u64, &str)> = names.iter().map(|name| (cycle, name.as_str())).collect();
    // Half of the RAM is enough for the program, and has few enough bits for them to be sites.
    let source = std::fs::read_to_string(check.folder.join(SOURCES[0]))?;
    std::fs::write(
        check.folder.join(SOURCES[0]),
        source.replace("WORDS = 1 << 16", "WORDS = 1 << 15"),
    )?;

    let mut seen = Vec::new();
    for watched in ["", CONSOLE_ONLY] {
        let flags = format!("{watched} --sites sites.txt --window {cycle}..{}", cycle + 1);
        let ranking = json(&mut system.upset("rank", &flags)?)?;
        let rows = ranking["flip_flops"].as_array().map_or(&[][..], Vec::as_slice);
        let fails =
            |name: &str| rows.iter().any(|row: &Value| row["name"] == name && row["failures"] == 1);
        let theirs = system.inject_in_verilator(&upsets, cycles, watched.is_empty())?.failures;
        for (name, &theirs) in names.iter().zip(&theirs) {
            ensure!(fails(name) == theirs, "`{name}` {watched}: Verilator says {theirs}");
        }
        let in_ram = names.iter().filter(|name| name.starts_with("ram") && fails(name)).count();
        ensure!(in_ram > 5, "only {in_ram} upsets in the RAM failed");
        seen.push(theirs.iter().filter(|&&fails| fails).count());
    }
    let count = upsets.len();
    Ok(format!(
        "{count} upsets end as in Verilator: {} fail on the bus, and {} on the console",
        seen[0], seen[1]
    ))
}

/// With a code in its RAM, the system prints the same while the words that it uses are upset.
pub fn hardened_system(check: &Check) -> Result<String> {
    const UPSETS: &str = "-DUPSETS=7";

    let cycles = if check.full { 400_000 } else { 1_500 };
    let system = System::new(&check.folder)?;
    let disturbed = system.run(&SOURCES, cycles, &[UPSETS])?;
    let expected = system.run(&SOURCES, cycles, &[])?;
    ensure!(disturbed != expected, "the upsets do no harm to the original");
    let flags = "--memory-protection ecc --target-coverage 50% --trials 64 -o hard.v";
    let result = json(&mut system.upset("harden", flags)?)?;
    ensure!(result["proved"] == true, "it is not proved: {}", result["warnings"]);
    let printed = system.run(&["hard.v"], cycles, &[UPSETS])?;
    ensure!(printed == expected, "it prints {printed:?}, and not {expected:?}");
    Ok(format!("the hardened system prints the same {} characters under upsets", printed.len()))
}
