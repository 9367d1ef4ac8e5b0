//! `upset harden` beside its ranking alone, and `upset alloc` on 100,000 flip-flops.

use std::fmt::Write;

use anyhow::Result;
use probmodel::{Draws, Stream};

use super::Bench;
use crate::crosscheck::output::QUICK;
use crate::crosscheck::rtl::cores::ibex_list;
use crate::{cores, places, programs};

const FLIP_FLOPS: usize = 100_000;

pub fn flow(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for circuit in ["s5378", "s15850.1", "s38417"] {
        let file = places::suite(&format!("iscas89/{circuit}.bench"))?;
        let (mut harden, mut rank) = (programs::upset()?, programs::upset()?);
        harden
            .arg("harden")
            .arg(&file)
            .args(["--budget", "30%", "-o"])
            .arg(bench.folder.join("out.v"));
        rank.arg("rank").arg(&file);
        let [whole, ranking] = bench.measure([&mut harden, &mut rank])?;
        let figures =
            [whole.cpu, ranking.cpu, whole.megabytes].map(|figure| format!("{figure:.2}"));
        rows.push([&[circuit.to_owned()][..], &figures].concat());
    }
    bench.table(&["circuit", "harden, CPU s", "rank alone, CPU s", "MB"], rows);
    Ok(())
}

/// What editing, reading back and proving add to a ranking, with all that can be edited chosen.
pub fn sources(bench: &Bench) -> Result<()> {
    std::fs::copy(cores::picorv32()?.join("picorv32.v"), bench.folder.join("picorv32.v"))?;
    std::fs::write(bench.folder.join("ibex.f"), ibex_list()?)?;
    let ibex = format!("-f ibex.f --top ibex_top --yosys {}", cores::yosys_with_slang()?.display());
    let mut rows = Vec::new();
    for (name, design) in
        [("picorv32", "picorv32.v --top picorv32 --hold resetn=1"), ("Ibex", &ibex)]
    {
        let command = |line: &str| {
            let mut command = programs::upset()?;
            command.current_dir(&bench.folder).args(format!("{line} {design} {QUICK}").split(' '));
            anyhow::Ok(command)
        };
        let mut harden = command(&format!("harden --protect 100% --style rtl -o {name}"))?;
        let [whole, ranking] = bench.measure([&mut harden, &mut command("rank")?])?;
        let figures =
            [whole.cpu, ranking.cpu, whole.cpu - ranking.cpu].map(|cpu| format!("{cpu:.2}"));
        rows.push([&[name.to_owned()][..], &figures].concat());
    }
    bench
        .table(&["design", "harden --style rtl, CPU s", "rank alone, CPU s", "added, CPU s"], rows);
    Ok(())
}

/// The cost of triplication, and the risk without it.
type Kind = fn(&mut Draws) -> (f64, f64);

pub fn alloc(bench: &Bench) -> Result<()> {
    let kinds: [(&str, Kind); 3] = [
        ("four cell sizes", |draws| {
            ([11.438, 13.034, 14.896, 16.226][draws.below(4) as usize], draws.unit().powi(4))
        }),
        ("any costs, risks near 1e-12", |draws| (10.0 + draws.unit(), 1e-12 * draws.unit())),
        ("risk follows cost (hard)", |draws| {
            let cost = 1.0 + 100.0 * draws.unit();
            (cost, cost + 10.0)
        }),
    ];
    let mut rows = Vec::new();
    for (name, kind) in kinds {
        let mut draws = Stream::new(1).draws();
        let (mut text, mut total) = (String::from("component,option,cost,risk\n"), 0.0);
        for index in 0..FLIP_FLOPS {
            let (cost, risk) = kind(&mut draws);
            writeln!(text, "r{index},none,0,{risk:e}\nr{index},tmr,{cost:e},0")?;
            total += cost;
        }
        let file = bench.folder.join("options.csv");
        std::fs::write(&file, text)?;
        let mut command = programs::upset()?;
        command.arg("alloc").arg(&file).arg("--budget").arg((0.3 * total).round().to_string());
        let result = programs::json(&mut command)?;
        let [usage] = bench.measure([&mut command])?;
        let gap =
            result["gap"].as_f64().zip(result["risk"].as_f64()).map_or(f64::NAN, |(g, r)| g / r);
        rows.push(vec![name.to_owned(), format!("{:.2}", usage.cpu), format!("{gap:.1e}")]);
    }
    bench.table(&["100,000 flip-flops", "alloc, CPU s", "relative gap"], rows);
    Ok(())
}
