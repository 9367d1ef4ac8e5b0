//! `upset rank` beside the C++ yardstick.

use std::process::Command;

use anyhow::Result;

use super::Bench;
use crate::{places, programs};

const CIRCUITS: [&str; 7] = [
    "iscas89/s5378",
    "iscas89/s15850.1",
    "iscas89/s35932",
    "iscas89/s38417",
    "iscas89/s38584.1",
    "itc99/b14",
    "itc99/b17",
];

pub fn run(bench: &Bench) -> Result<()> {
    let yardstick = places::build_yardstick("campaign", &bench.folder)?;
    let (mut rows, mut ratios) = (Vec::new(), Vec::new());
    for circuit in CIRCUITS {
        let file = places::suite(&format!("{circuit}.bench"))?;
        let rank = |threads| -> Result<_> {
            let mut command = programs::upset()?;
            command.arg("rank").arg(&file).args(["--format=json", "--threads", threads]);
            Ok(command)
        };
        let (mut one, mut two) = (rank("1")?, rank("2")?);
        let (one, two, theirs) = match &yardstick {
            Some(program) => {
                let [one, two, theirs] =
                    bench.measure([&mut one, &mut two, Command::new(program).arg(&file)])?;
                ratios.push(one.cpu / theirs.cpu);
                (one, two, [format!("{:.3}", theirs.cpu), format!("{:.2}", one.cpu / theirs.cpu)])
            }
            None => {
                let [one, two] = bench.measure([&mut one, &mut two])?;
                (one, two, ["not run".to_owned(), String::new()])
            }
        };
        let [their_time, ratio] = theirs;
        rows.push(vec![
            circuit.to_owned(),
            format!("{:.3}", one.cpu),
            their_time,
            ratio,
            format!("{:.2}", one.wall / two.wall),
            format!("{:.0}", one.megabytes),
        ]);
    }
    bench.table(
        &["circuit", "upset, CPU s", "yardstick, CPU s", "ratio", "speed-up on 2 threads", "MB"],
        rows,
    );
    if !ratios.is_empty() {
        let mean = ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64);
        println!("The geometric mean of the ratios is {mean:.2}.\n");
    }
    Ok(())
}
