//! The witnesses and miters that `upset prove` hands out.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use base::{Diagnostic, files};
use netlist::Circuit;
use seqcheck::export::{self, Miters};
use seqcheck::{Verdict, Witness, Workload};
use serde_json::{Map, Value, json};

use crate::context::Context;
use crate::outcome::Failure;

/// Longer witnesses go into files, and not into the JSON.
const INLINE_CYCLES: u64 = 1000;
/// How `model.v` and `wrapper.v` start.
const SUBJECT: &str = "module upset_subject";
const NAME_CHARACTERS: usize = 80;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Evidence")]
pub struct ExportArgs {
    /// Give the inputs that make each vulnerable flip-flop fail, in the JSON
    #[arg(long)]
    witness: bool,
    /// Where witnesses of over 1,000 cycles go
    #[arg(long, value_name = "FOLDER", default_value = "upset-witnesses")]
    witness_folder: PathBuf,
    /// Write each witness as a VCD file
    #[arg(long, value_name = "FOLDER")]
    waveforms: Option<PathBuf>,
    /// Write each witness as a self-checking Verilog test bench
    #[arg(long, value_name = "FOLDER")]
    test_benches: Option<PathBuf>,
    /// Write an AIGER miter for each unknown flip-flop, for any model checker
    #[arg(long, value_name = "FOLDER")]
    miters: Option<PathBuf>,
    /// Write the miters of the decided flip-flops too
    #[arg(long, requires = "miters")]
    all_miters: bool,
}

impl ExportArgs {
    /// Finds what cannot be written before the work, and not after it.
    pub fn prepare(&self) -> Result<(), Diagnostic> {
        let folders = [&self.waveforms, &self.test_benches, &self.miters];
        folders.into_iter().flatten().try_for_each(|folder| make_folder(folder))?;
        // The user has not chosen these names, and may well have files of their own by them.
        let subjects = |folder: &PathBuf| ["model.v", "wrapper.v"].map(|name| folder.join(name));
        for path in self.test_benches.iter().flat_map(subjects) {
            files::will_write(&path)?;
            if std::fs::read(&path).is_ok_and(|text| !text.starts_with(SUBJECT.as_bytes())) {
                let problem =
                    Diagnostic::new("this file is not from an earlier run, and is left as it is");
                return Err(problem.in_file(path.display()).with_help("give another folder"));
            }
        }
        Ok(())
    }

    /// Which evidence is wanted, for a digest.
    pub fn kinds(&self) -> Value {
        let folders = [&self.waveforms, &self.test_benches, &self.miters].map(Option::is_some);
        json!([self.witness, folders, self.all_miters])
    }

    /// Writes the files, and returns the further JSON keys of each flip-flop.
    pub fn write(
        &self,
        circuit: &Circuit,
        workload: &Workload,
        verdicts: &[(usize, Verdict)],
        context: &Context,
    ) -> Result<Vec<Map<String, Value>>, Failure> {
        if let Some(folder) = &self.test_benches {
            write(folder, "model.v", |out| export::write_model(circuit, out))?;
            let mut wrapper = Vec::new();
            match export::write_wrapper(circuit, &mut wrapper) {
                Ok(()) => drop(write(folder, "wrapper.v", |out| out.write_all(&wrapper))?),
                Err(why) => context.warn(&Diagnostic::new(format!("wrapper.v is left out: {why}"))),
            }
        }
        let miters = self.miters.as_ref().map(|_| Miters::new(circuit, workload)).transpose()?;
        let mut rows = Vec::new();
        for &(index, ref verdict) in verdicts {
            let name = circuit.netlist().flip_flop_name(index);
            let (stem, mut keys) = (file_stem(index, &name), Map::new());
            if let Verdict::Vulnerable(_, witness) = verdict {
                self.write_witness(circuit, witness, &stem, &mut keys)?;
            }
            if let Some((folder, miters)) = self.miters.as_ref().zip(miters.as_ref())
                && (self.all_miters || matches!(verdict, Verdict::Unknown))
            {
                let path =
                    write(folder, &format!("{stem}.aig"), |out| miters.write_aiger(index, out))?;
                keys.insert("miter".into(), path);
            }
            rows.push(keys);
        }
        Ok(rows)
    }

    fn write_witness(
        &self,
        circuit: &Circuit,
        witness: &Witness,
        stem: &str,
        keys: &mut Map<String, Value>,
    ) -> Result<(), Diagnostic> {
        if self.witness {
            let digit = |bit: bool| if bit { '1' } else { '0' };
            let mut rows =
                witness.inputs().map(|row| row.into_iter().map(digit).collect::<String>());
            let mut json = json!({
                "upset_cycle": witness.upset_cycle(),
                "cycles": witness.cycles(),
                "output": circuit.outputs()[witness.output()].name,
            });
            if witness.cycles() <= INLINE_CYCLES {
                json["inputs"] = rows.collect();
            } else {
                make_folder(&self.witness_folder)?;
                let lines = |out: &mut dyn Write| rows.try_for_each(|row| writeln!(out, "{row}"));
                json["file"] = write(&self.witness_folder, &format!("{stem}.txt"), lines)?;
            }
            keys.insert("witness".into(), json);
        }
        if let Some(folder) = &self.waveforms {
            let vcd = |out: &mut dyn Write| export::write_vcd(circuit, witness, out);
            keys.insert("waveform".into(), write(folder, &format!("{stem}.vcd"), vcd)?);
        }
        if let Some(folder) = &self.test_benches {
            let bench = |out: &mut dyn Write| export::write_test_bench(circuit, witness, out);
            keys.insert("test_bench".into(), write(folder, &format!("{stem}.v"), bench)?);
        }
        Ok(())
    }
}

/// A name cannot choose a folder, and the index keeps similar names apart.
fn file_stem(index: usize, name: &str) -> String {
    let plain = name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' });
    format!("{index}-{}", plain.take(NAME_CHARACTERS).collect::<String>())
}

fn make_folder(folder: &Path) -> Result<(), Diagnostic> {
    std::fs::create_dir_all(folder).map_err(|error| {
        Diagnostic::new(format!("cannot make the folder: {error}")).in_file(folder.display())
    })
}

/// Returns the path.
fn write(
    folder: &Path,
    name: &str,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<Value, Diagnostic> {
    let path = folder.join(name);
    files::write(&path, contents)?;
    Ok(path.to_string_lossy().into())
}
