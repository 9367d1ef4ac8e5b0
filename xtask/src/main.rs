//! Development tasks, run as `cargo xtask TASK`.

mod api;
mod approx;
mod bench;
mod checkers;
mod cores;
mod cpu;
mod crosscheck;
mod data;
mod dhrystone;
mod fpga;
mod fsm;
mod places;
mod programs;
mod reproduce;
mod stuck_verilog;
mod studies;
mod tsv;

use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(name = "cargo xtask")]
enum Task {
    Api(api::Args),
    Data(data::Args),
    Designs(studies::designs::Args),
    Crosscheck(crosscheck::Args),
    Bench(bench::Args),
    Reproduce(reproduce::Args),
    Programs(cpu::examples::Args),
}

fn main() -> ExitCode {
    let result = match Task::parse() {
        Task::Api(args) => api::run(&args),
        Task::Data(args) => data::run(&args),
        Task::Designs(args) => studies::designs::run(&args),
        Task::Crosscheck(args) => crosscheck::run(&args),
        Task::Bench(args) => bench::run(&args),
        Task::Reproduce(args) => reproduce::run(&args),
        Task::Programs(args) => cpu::examples::rebuild(&args),
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
