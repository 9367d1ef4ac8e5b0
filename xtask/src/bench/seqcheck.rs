//! The exact engine, beside simulation, and how much `prove` decides in its time.

use anyhow::Result;

use super::Bench;
use crate::{places, programs};

const EXACT: [&str; 13] = [
    "s298", "s208.1", "s344", "s382", "s444", "s510", "s526", "s820", "s641", "s713", "s953",
    "s1196", "s1238",
];
/// Those of its Tables 1 and 2.
const PAPERS_CIRCUITS: [&str; 8] =
    ["s4863", "s5378", "s3384", "s9234.1", "s15850.1", "s38584.1", "s38417", "s35932"];
const PROVED: [(&str, &[&str]); 2] =
    [("iscas89", &PAPERS_CIRCUITS), ("itc99", &["b14", "b15", "b17"])];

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
    let mut together = 0.0;
    for circuit in PAPERS_CIRCUITS {
        let file = places::suite(&format!("iscas89/{circuit}.bench"))?;
        together += Bench::once(programs::upset()?.arg("rank").arg(file))?.cpu;
    }
    println!("Sampling the paper's eight circuits to ±1% takes {together:.1} CPU s together.\n");
    Ok(())
}

/// One run of each, since most use all their time.
pub fn prove(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for (suite, circuits) in PROVED {
        for circuit in circuits {
            let file = places::suite(&format!("{suite}/{circuit}.bench"))?;
            let result = programs::upset_json(
                "prove",
                file,
                &format!("--time-limit {} --threads 2", bench.prove_seconds),
            )?;
            let counts =
                ["robust", "vulnerable", "unknown"].map(|key| result[key].as_u64().unwrap_or(0));
            let decided =
                100.0 * (counts[0] + counts[1]) as f64 / counts.iter().sum::<u64>() as f64;
            let mut row = vec![(*circuit).to_owned()];
            row.extend(counts.map(|count| count.to_string()));
            row.push(format!("{decided:.1}%"));
            row.push(format!("{:.1}", result["seconds"].as_f64().unwrap_or(f64::NAN)));
            rows.push(row);
        }
    }
    bench.table(&["circuit", "robust", "vulnerable", "unknown", "decided", "wall s"], rows);
    Ok(())
}
