//! `upset fsm` beside the paper's dense matrices.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::Result;
use probmodel::Stream;
use relyfsm::Machine;

use super::Bench;
use crate::fsm::benchmarks;
use crate::fsm::dense::Dense;
use crate::programs;

/// Each machine, and the symbols for `auto`, for `full` and for the dense method.
const MACHINES: [(&str, usize, usize, usize); 4] = [
    ("protn1", 100_000_000, 10_000_000, 100_000),
    ("dna1", 100_000_000, 2_000_000, 4000),
    ("dna2", 100_000_000, 200_000, 40),
    ("protn3", 10_000_000, 400_000, 200),
];

pub fn run(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for (name, long, short, shortest) in MACHINES {
        let machine = benchmarks::machine(name)?;
        let (short_file, long_file) =
            (fasta(bench, &machine, short)?, fasta(bench, &machine, long)?);
        let [full, auto, both] = bench.measure([
            command(name, &short_file)?.args(["--engine", "full", "--threads", "1"]),
            command(name, &long_file)?.args(["--threads", "1"]),
            command(name, &long_file)?.args(["--threads", "2"]),
        ])?;
        let millions =
            |symbols: usize, seconds: f64| report::format::number(symbols as f64 / seconds / 1e6);
        rows.push((
            name,
            shortest,
            [millions(short, full.cpu), millions(long, auto.cpu), millions(long, both.cpu)],
            auto.wall / both.wall,
            both.megabytes,
        ));
    }
    // The dense matrices come last, since the allocator may keep their memory.
    let mut table = Vec::new();
    for (name, length, speeds, speed_up, megabytes) in rows {
        let machine = benchmarks::machine(name)?;
        let (dense, symbols) =
            (Dense::new(&machine, (1e-5, 1e-6)), benchmarks::random_symbols(&machine, length));
        let start = Instant::now();
        black_box(dense.wrong_states(&symbols));
        let dense = report::format::number(length as f64 / start.elapsed().as_secs_f64() / 1e6);
        table.push(
            [
                [name.to_owned(), dense].as_slice(),
                &speeds,
                &[format!("{speed_up:.2}"), format!("{megabytes:.0}")],
            ]
            .concat(),
        );
    }
    println!("Million symbols per CPU second. `auto` reads 100 M, or 10 M on protn3.\n");
    bench.table(
        &["machine", "dense", "full", "auto", "auto, 2 threads", "speed-up on 2 threads", "MB"],
        table,
    );
    Ok(())
}

fn command(name: &str, file: &Path) -> Result<Command> {
    let (mut command, definition) = (programs::upset()?, benchmarks::definition(name)?);
    command.arg("fsm").arg(file).args(["--read-error", "1e-5", "--transition-error", "1e-6"]);
    match definition.split_once(' ') {
        Some((motif, mismatches)) => command.args(["--motif", motif, "--mismatches", mismatches]),
        None => command.args(["--prosite", definition]),
    };
    Ok(command)
}

/// One record of equally likely letters, 80 to a line.
fn fasta(bench: &Bench, machine: &Machine, length: usize) -> Result<PathBuf> {
    let alphabet = machine.alphabet();
    let letters: Vec<u8> =
        (0..alphabet.size()).flat_map(|symbol| alphabet.name(symbol).into_bytes()).collect();
    let (path, mut draws) =
        (bench.folder.join(format!("{alphabet}-{length}.fa")), Stream::new(1).draws());
    if path.exists() {
        return Ok(path);
    }
    base::files::write(&path, |out| {
        out.write_all(b">random\n")?;
        (0..length / 80).try_for_each(|_| {
            let mut line = [b'\n'; 81];
            line[..80].fill_with(|| letters[draws.below(letters.len() as u64) as usize]);
            out.write_all(&line)
        })
    })?;
    Ok(path)
}
