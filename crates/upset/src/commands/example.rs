//! `upset example`.

use std::path::Path;

use base::{Diagnostic, files, words};
use report::{Page, Table};
use serde_json::json;

use crate::context::Context;
use crate::outcome::{Failure, Outcome};

/// Write a bundled example to the current folder, or list them
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  upset example uart")]
pub struct Args {
    /// Which one
    name: Option<String>,
}

struct Example {
    name: &'static str,
    about: &'static str,
    first_command: &'static str,
    files: &'static [(&'static str, &'static [u8])],
}

macro_rules! bundled {
    ($folder:literal: $($name:literal),+) => {
        &[$(($name, include_bytes!(concat!("../../designs/", $folder, "/", $name)))),+]
    };
}

const EXAMPLES: &[Example] = &[
    Example {
        name: "uart",
        about: "a serial port, with a workload",
        first_command: "upset rank uart.v --workload uart.toml",
        files: bundled!("uart": "uart.v", "uart.toml"),
    },
    Example {
        name: "spacewire",
        about: "a SpaceWire node: RTL, test bench, netlist and a waveform",
        first_command: "upset harden netlist.v --vcd mixed.vcd.gz --budget 30% -o hard.v",
        files: bundled!("spacewire": "spacewire.v", "spacewire_tb.v", "netlist.v", "mixed.vcd.gz"),
    },
    Example {
        name: "mailbox",
        about: "bytes that cross between two clocks, with a workload",
        first_command: "upset rank mailbox.v --workload mailbox.toml",
        files: bundled!("mailbox": "mailbox.v", "mailbox.toml"),
    },
    Example {
        name: "lockstep",
        about: "two accumulators and a comparator",
        first_command: "upset inject lockstep.v --fault stuck-at --alarm error",
        files: bundled!("safety": "lockstep.v"),
    },
    Example {
        name: "parity",
        about: "a register with a parity bit",
        first_command: "upset inject parity.v --fault mbu --alarm error",
        files: bundled!("safety": "parity.v"),
    },
    Example {
        name: "tmr",
        about: "a triplicated counter",
        first_command: "upset inject tmr.v --fault stuck-at --fit 0.01",
        files: bundled!("safety": "tmr.v"),
    },
    Example {
        name: "evoapprox",
        about: "an approximate adder, and models of the cells in EvoApproxLib's netlists",
        first_command: "upset approx add4.v --lib pdk45.v --function add --p 1e-3",
        files: bundled!("evoapprox": "add4.v", "pdk45.v"),
    },
    Example {
        name: "crc",
        about: "a RISC-V program that computes a CRC-32, with its source",
        first_command: "upset cpu profile crc.elf",
        files: bundled!("programs": "crc.elf", "crc.c", "runtime.h"),
    },
    Example {
        name: "median",
        about: "a RISC-V program that filters an image, with its source",
        first_command: "upset cpu track median.elf --token input+330@0 --image output:32x32",
        files: bundled!("programs": "median.elf", "median.c", "image.h", "runtime.h"),
    },
];

pub fn run(args: &Args, _: &Context) -> Result<Outcome, Failure> {
    let Some(name) = &args.name else { return Ok(list()) };
    let example = EXAMPLES.iter().find(|example| example.name == name).ok_or_else(|| {
        Diagnostic::new(format!("there is no example `{name}`"))
            .with_help("`upset example` lists them")
    })?;
    let is_users = |(name, contents): &&(&str, &[u8])| {
        std::fs::read(name).is_ok_and(|found| found != *contents)
    };
    if let Some((name, _)) = example.files.iter().find(is_users) {
        let problem =
            Diagnostic::new("the file is there, and differs from the example's").in_file(name);
        return Err(problem.with_help("move it away, or use an empty folder").into());
    }
    for (name, contents) in example.files {
        files::write_as_is(Path::new(name), contents)?;
    }
    let names: Vec<_> = example.files.iter().map(|file| file.0).collect();
    let mut page = Page::new(
        example.name,
        format!("Wrote {}: {}. Try:", words::some_names(&names), example.about),
    );
    page.preformatted(example.first_command);
    Ok(Outcome::new(page, json!({ "files": names, "command": example.first_command })))
}

fn list() -> Outcome {
    let mut table = Table::new(["name", "what"]);
    for example in EXAMPLES {
        table.row([example.name.into(), example.about.into()]);
    }
    let mut page = Page::new("Examples", "`upset example NAME` writes one to the current folder.");
    page.table(table);
    let rows: Vec<_> =
        EXAMPLES.iter().map(|e| json!({ "name": e.name, "about": e.about })).collect();
    Outcome::new(page, json!({ "examples": rows }))
}
