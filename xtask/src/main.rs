//! Development tasks, run as `cargo xtask TASK`.

mod bench;
mod crosscheck;
mod data;
mod places;
mod programs;
mod tsv;

use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(name = "cargo xtask")]
enum Task {
    Data(data::Args),
    Crosscheck(crosscheck::Args),
    Bench(bench::Args),
}

fn main() -> ExitCode {
    let result = match Task::parse() {
        Task::Data(args) => data::run(&args),
        Task::Crosscheck(args) => crosscheck::run(&args),
        Task::Bench(args) => bench::run(&args),
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
