//! The exact engine, beside simulation, and how much `prove` decides in its time.

use anyhow::Result;

use super::Bench;
use crate::{checkers, cores, places, programs};

const EXACT: [&str; 13] = [
    "s298", "s208.1", "s344", "s382", "s444", "s510", "s526", "s820", "s641", "s713", "s953",
    "s1196", "s1238",
];
/// Those of its Tables 1 and 2.
pub const PAPERS_CIRCUITS: [&str; 8] =
    ["s4863", "s5378", "s3384", "s9234.1", "s15850.1", "s38584.1", "s38417", "s35932"];
/// The provers were not tuned on the last of these, nor on PicoRV32.
const PROVED: [(&str, &[&str]); 3] =
    [("iscas89", &PAPERS_CIRCUITS), ("itc99", &["b14", "b15", "b17"]), ("iscas89", &["s13207.1"])];

pub fn exact(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for circuit in EXACT {
        let file = places::suite(&format!("iscas89/{circuit}.bench"))?;
        let rank = |flags: &str| -> Result<_> {
            let mut command = programs::upset()?;
            command.arg("rank").arg(&file).args(flags.split(' '));
            Ok(command)
        };
        let usages = [
            Bench::once(&mut rank("--engine exact")?)?,
            Bench::once(&mut rank("--engine exact --window steady --horizon inf")?)?,
            Bench::once(&mut rank("--engine simulate")?)?,
        ];
        let times = usages.map(|usage| format!("{:.2}", usage.cpu));
        rows.push(
            [&[circuit.to_owned()][..], &times, &[format!("{:.0}", usages[1].megabytes)]].concat(),
        );
    }
    bench
        .table(&["circuit", "exact, CPU s", "steady and inf, CPU s", "sampled, CPU s", "MB"], rows);
    Ok(())
}

const VERDICTS: [&str; 4] = ["robust", "detected", "vulnerable", "unknown"];

/// One run of each, since most use all their time.
pub fn prove(bench: &Bench) -> Result<()> {
    let mut designs = Vec::new();
    for (suite, circuits) in PROVED {
        for &circuit in circuits {
            designs.push((circuit, places::suite(&format!("{suite}/{circuit}.bench"))?, ""));
        }
    }
    designs.push(("picorv32", cores::picorv32()?.join("picorv32.v"), "--top picorv32"));
    let mut rows = Vec::new();
    for (name, file, flags) in designs {
        let flags = format!("{flags} --time-limit {} --threads 2", bench.prove_seconds);
        let result = programs::upset_json("prove", file, &flags)?;
        let [robust, _, vulnerable, unknown] =
            VERDICTS.map(|key| result[key].as_u64().unwrap_or(0));
        let decided = 100.0 * (robust + vulnerable) as f64 / (robust + vulnerable + unknown) as f64;
        let mut row = vec![name.to_owned()];
        row.extend([robust, vulnerable, unknown].map(|count| count.to_string()));
        row.push(format!("{decided:.1}%"));
        row.push(format!("{:.1}", result["seconds"].as_f64().unwrap_or(f64::NAN)));
        rows.push(row);
    }
    bench.table(&["circuit", "robust", "vulnerable", "unknown", "decided", "wall s"], rows);
    Ok(())
}

/// Two PicoRV32 cores and a comparator, with the default time limit.
pub fn lockstep(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for (name, flags) in [
        ("upsets", ""),
        ("upsets, delayed copy", checkers::DELAYED),
        ("transients", "--fault set"),
        ("stuck-at faults", "--fault stuck-at"),
    ] {
        let mut command = checkers::lockstep(&bench.folder, &format!("{flags} --threads 2"))?;
        let (result, usage) = bench.json(&mut command)?;
        let mut row = vec![name.to_owned()];
        row.extend(VERDICTS.map(|key| result[key].to_string()));
        row.extend([format!("{:.1}", usage.cpu), format!("{:.0}", usage.megabytes)]);
        rows.push(row);
    }
    bench.table(&[&["faults"][..], &VERDICTS, &["CPU s", "MB"]].concat(), rows);
    Ok(())
}
