//! Stuck-at faults of ISCAS'85, vector by vector, against Icarus.

use std::fmt::Write;
use std::process::Command;

use anyhow::{Result, ensure};
use faultsim::{Fault, Options, Outcome, Recorder, Site, Workload};
use netlist::{Circuit, Place, ReadOptions};
use probmodel::Stream;

use super::Check;
use crate::programs::stdout;
use crate::{places, stuck_verilog};

const VECTORS: usize = 64;
const SAMPLED_FAULTS: usize = 300;

pub fn iscas85(check: &Check) -> Result<String> {
    let (mut circuits, mut faults) = (0, 0);
    for entry in places::suite("iscas85")?.read_dir()? {
        let path = entry?.path();
        let circuit = Circuit::new(netlist::read(&[&path], &ReadOptions::default())?)?;
        let all = [false, true]
            .map(|value| Site::nets(&circuit, |place| Fault::Stuck { place, value }))
            .concat();
        let words: Vec<_> =
            (0..circuit.inputs().len() as u64).map(|input| Stream::new(1).word(input)).collect();
        let mut recorder = Recorder::new(&circuit);
        for lane in 0..VECTORS {
            recorder.push(&words.iter().map(|word| word >> lane & 1 == 1).collect::<Vec<_>>())?;
        }
        let mut options = Options::default();
        options.workload = Workload::replay(recorder.finish()?);
        let ours = faultsim::outcomes(&circuit, &all, &options)?;

        let step = if check.full { 1 } else { all.len().div_ceil(SAMPLED_FAULTS) };
        let sample: Vec<_> = all.iter().zip(&ours).step_by(step).collect();
        std::fs::write(
            check.folder.join("tb.v"),
            bench(&circuit, &words, sample.iter().map(|pair| pair.0))?,
        )?;
        stdout(Command::new("iverilog").current_dir(&check.folder).arg("tb.v"))?;
        let theirs = stdout(Command::new("vvp").current_dir(&check.folder).arg("a.out"))?;
        ensure!(theirs.lines().count() == sample.len(), "Icarus printed: {theirs}");
        for ((site, ours), theirs) in sample.into_iter().zip(theirs.lines()) {
            let ours: String = ours
                .iter()
                .rev()
                .map(|&outcome| if outcome == Outcome::Failure { '1' } else { '0' })
                .collect();
            ensure!(
                ours == theirs,
                "{}: {site:?} fails on {ours}, and in Icarus on {theirs}",
                path.display()
            );
            faults += 1;
        }
        circuits += 1;
    }
    Ok(format!("{faults} faults of {circuits} circuits fail on the same of {VECTORS} vectors"))
}

/// Prints, for each site, the vectors on which any output differs.
fn bench<'a>(
    circuit: &Circuit,
    words: &[u64],
    sites: impl Iterator<Item = &'a Site>,
) -> Result<String> {
    let outputs = circuit.outputs().len();
    let mut text = format!("module tb;\n{}", stuck_verilog::verilog(circuit, VECTORS)?);
    writeln!(text, "reg [63:0] good [0:{outputs}], wrong;\ninteger o;")?;
    writeln!(text, "task show; begin settle; wrong = 0;")?;
    writeln!(text, "for (o = 0; o < {outputs}; o = o + 1) wrong = wrong | outputs[o] ^ good[o];")?;
    writeln!(text, "$display(\"%b\", wrong); end endtask\ninitial begin")?;
    words
        .iter()
        .enumerate()
        .try_for_each(|(index, word)| writeln!(text, "inputs[{index}] = 64'h{word:x};"))?;
    writeln!(
        text,
        "site = -1; settle; for (o = 0; o < {outputs}; o = o + 1) good[o] = outputs[o];"
    )?;
    for site in sites {
        if let Fault::Stuck { place: Place::Net(net), value } = site.fault {
            writeln!(
                text,
                "site = {}; level = {{64{{1'b{}}}}}; show;",
                net.index(),
                u8::from(value)
            )?;
        }
    }
    Ok(text + "end\nendmodule\n")
}
