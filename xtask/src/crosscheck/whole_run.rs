//! Upsets of PicoRV32 under Dhrystone, watched to the end of the recording.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::Check;
use crate::dhrystone::{Dhrystone, WHOLE_RUN};
use crate::programs::{json, stdout};

/// These mean the same in the RTL and in the netlist. Synthesis merges some of the others.
const PLAIN_REGISTERS: [&str; 9] = [
    "cpuregs",
    "reg_op1",
    "reg_op2",
    "reg_next_pc",
    "count_cycle",
    "alu_out_q",
    "decoded_imm",
    "pcpi_div.dividend",
    "pcpi_div.quotient",
];

fn workload(check: &Check, usual_cycles: u64) -> Result<(Dhrystone, u64)> {
    let cycles = if check.full { WHOLE_RUN } else { usual_cycles };
    let workload = Dhrystone::new(&check.folder)?;
    workload.record(cycles)?;
    Ok((workload, cycles))
}

fn rows_by_name(ranking: &Value) -> HashMap<&str, &Value> {
    let rows = ranking["flip_flops"].as_array().into_iter().flatten();
    rows.filter_map(|row| Some((row["name"].as_str()?, row))).collect()
}

/// Single upsets equal those in Verilator's model of the RTL.
pub fn verilator(check: &Check) -> Result<String> {
    let (workload, cycles) = workload(check, 20_000)?;
    let is_plain =
        |name: &&String| PLAIN_REGISTERS.iter().any(|r| name.contains(&format!(".{r}[")));
    let names = workload.circuit.flip_flop_names();
    let mut upsets = Vec::new();
    let mut ours = Vec::new();
    for cycle in [cycles / 7, cycles / 2, cycles / 5 * 4] {
        let ranking =
            json(&mut workload.upset("rank", &format!("--window {cycle}..{}", cycle + 1))?)?;
        let rows = rows_by_name(&ranking);
        for name in names.iter().filter(is_plain) {
            upsets.push((cycle, name.as_str()));
            ours.push(rows[name.as_str()]["failures"] == 1);
        }
    }
    let theirs = workload.inject_in_verilator(&upsets)?.failures;
    for (((cycle, name), ours), theirs) in upsets.iter().zip(&ours).zip(&theirs) {
        ensure!(ours == theirs, "`{name}` in cycle {cycle}: we say {ours}, Verilator {theirs}");
    }
    let failures = theirs.iter().filter(|&&fails| fails).count();
    ensure!(failures > 100, "only {failures} upsets failed");
    Ok(format!("{} upsets end as in Verilator, {failures} in a failure", upsets.len()))
}

/// Every count equals the yardstick's, and `harden` claims what its choice removes of those.
pub fn yardstick(check: &Check) -> Result<String> {
    let (workload, cycles) = workload(check, 9_000)?;
    let table = stdout(&mut workload.yardstick()?.context("set UPSET_YARDSTICK")?)?;
    let ranking = json(&mut workload.upset("rank", "--trials all")?)?;
    let rows = rows_by_name(&ranking);
    let mut failures = HashMap::new();
    for line in table.lines().skip(1) {
        let (name, counts) = line.split_once('\t').context("a row has one column")?;
        let counts: Vec<f64> = counts.split('\t').map(str::parse).collect::<Result<_, _>>()?;
        let row = rows.get(name).with_context(|| format!("`{name}` is not ranked"))?;
        let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
        let trials = number(&row["trials"]);
        let latent = (number(&row["latent"]["value"]) * trials).round();
        let ours = [number(&row["failures"]), latent, trials];
        ensure!(ours[..] == counts, "`{name}` has {ours:?}, and in the yardstick {counts:?}");
        failures.insert(name, counts[0]);
    }
    ensure!(failures.len() == rows.len(), "the yardstick has other flip-flops");

    let hardening = json(&mut workload.upset("harden", "--protect 20% --trials 4000 -o hard.v")?)?;
    let protected = hardening["protected"].as_array().context("nothing is protected")?;
    let whole: f64 = failures.values().sum();
    let removed =
        protected.iter().filter_map(|name| failures.get(name.as_str()?)).sum::<f64>() / whole;
    let mut worst_first: Vec<_> = failures.values().copied().collect();
    worst_first.sort_by(|a, b| b.total_cmp(a));
    let best = worst_first[..protected.len()].iter().sum::<f64>() / whole;
    let claimed = hardening["coverage"]["value"].as_f64().unwrap_or_default();
    let figures = format!("claims {claimed:.4} and removes {removed:.4}, of at most {best:.4}");
    ensure!((claimed - removed).abs() <= 0.02 && removed >= 0.98 * best, "hardening {figures}");
    Ok(format!("{} flip-flops in {cycles} cycles are equal; hardening {figures}", rows.len()))
}
