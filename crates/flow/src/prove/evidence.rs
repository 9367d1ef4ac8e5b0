//! The witnesses, miters and certificates that a proof hands out.

use std::io::Write;
use std::path::PathBuf;

use base::{Diagnostic, files};
use netlist::Circuit;
use seqcheck::{Proofs, SiteVerdict, Witness, export};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::sites::Subject;
use crate::certificates::{make_folder, write_in};
use crate::{CertificateFiles, Context, SourceLine, Verdict};

/// Longer witnesses go into files, and not into the JSON.
const INLINE_CYCLES: u64 = 1000;
/// How `model.v` and `wrapper.v` start.
const SUBJECT: &str = "module upset_subject";
const NAME_CHARACTERS: usize = 80;

/// The evidence to give with the verdicts. By default there is none.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EvidenceRequest {
    /// Gives the inputs that make each vulnerable site fail.
    pub witnesses: bool,
    /// Where those of over 1,000 cycles go. The default is `upset-witnesses`.
    pub witness_folder: PathBuf,
    /// A folder for a VCD file of each witness.
    pub waveforms: Option<PathBuf>,
    /// A folder for a self-checking Verilog test bench of each witness.
    pub test_benches: Option<PathBuf>,
    /// A folder for an AIGER miter of each unknown site.
    pub miters: Option<PathBuf>,
    /// Writes the miters of the decided sites too.
    pub all_miters: bool,
    /// A folder for the certificates of the robust and the detected sites.
    pub certificates: Option<PathBuf>,
}

impl Default for EvidenceRequest {
    fn default() -> Self {
        Self {
            witnesses: false,
            witness_folder: "upset-witnesses".into(),
            waveforms: None,
            test_benches: None,
            miters: None,
            all_miters: false,
            certificates: None,
        }
    }
}

/// What backs a verdict, as far as it was asked for. The strings are paths.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evidence {
    /// Inputs that make the site fail.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub witness: Option<WitnessInputs>,
    /// The same as a VCD file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waveform: Option<String>,
    /// The same as a test bench.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test_bench: Option<String>,
    /// The site's own miter, for a model checker.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub miter: Option<String>,
    /// The proof that it is robust or detected.
    #[serde(flatten)]
    pub certificate: Option<CertificateFiles>,
    /// Where the site was written, if it came from a file that has lines.
    #[serde(flatten)]
    pub source: Option<SourceLine>,
}

/// Inputs from reset under which a fault makes an output wrong, with no alarm in time.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WitnessInputs {
    /// The cycle in which the fault starts, from 0.
    pub upset_cycle: u64,
    /// The number of cycles. They end with the wait for an alarm, if there is one.
    pub cycles: u64,
    /// The output that is wrong.
    pub output: String,
    /// The cycle in which it is, if that is not the last.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure_cycle: Option<u64>,
    /// A string of 0 and 1 for each cycle, in the order of the inputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inputs: Option<Vec<String>>,
    /// A file with those as lines, instead, if there are many.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
}

impl EvidenceRequest {
    /// Finds what cannot be written before the work, and not after it.
    pub(super) fn prepare(&self) -> Result<(), Diagnostic> {
        let folders = [&self.waveforms, &self.test_benches, &self.miters, &self.certificates];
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

    /// Which of the evidence of the first release is wanted, for a digest.
    pub(super) fn kinds(&self) -> Value {
        let folders = [&self.waveforms, &self.test_benches, &self.miters].map(Option::is_some);
        json!([self.witnesses, folders, self.all_miters])
    }

    /// Writes the files, and returns the evidence of each site.
    pub(super) fn write(
        &self,
        circuit: &Circuit,
        sites: &[Subject],
        proofs: &Proofs,
        context: &Context,
    ) -> Result<Vec<Evidence>, Diagnostic> {
        self.write_bench_models(circuit, sites, proofs, context)?;
        let mut rows = Vec::new();
        for (index, (site, verdict)) in sites.iter().zip(&proofs.verdicts).enumerate() {
            let stem = file_stem(site);
            let mut evidence = Evidence { source: site.source.clone(), ..Evidence::default() };
            if let SiteVerdict::Vulnerable(_, witness) = verdict {
                self.write_witness(circuit, witness, &stem, &mut evidence)?;
            }
            if let Some(folder) = &self.miters
                && (self.all_miters || matches!(verdict, SiteVerdict::Unknown))
            {
                let miter = |out: &mut dyn Write| proofs.write_miter(index, out);
                evidence.miter = Some(write_in(folder, &format!("{stem}.aig"), miter)?);
            }
            rows.push(evidence);
        }
        if let Some(folder) = &self.certificates {
            for (covered, certificate) in proofs.certificates() {
                // Each site is in one certificate and one shard, so this name is no other's.
                let verdict = Verdict::of(&proofs.verdicts[covered[0]]).name();
                let stem = format!("{verdict}-{}", sites[covered[0]].number);
                let files = CertificateFiles::write(folder, &stem, &certificate)?;
                covered.into_iter().for_each(|site| rows[site].certificate = Some(files.clone()));
            }
        }
        Ok(rows)
    }

    fn write_bench_models(
        &self,
        circuit: &Circuit,
        sites: &[Subject],
        proofs: &Proofs,
        context: &Context,
    ) -> Result<(), Diagnostic> {
        let Some(folder) = &self.test_benches else { return Ok(()) };
        write_in(folder, "model.v", |out| proofs.write_model(out))?;
        let mut wrapper = Vec::new();
        if sites.iter().any(Subject::is_on_gates) {
            context.warn(&"wrapper.v is left out: it cannot put faults on gates");
        } else if let Err(why) = export::write_wrapper(circuit, &mut wrapper) {
            context.warn(&format!("wrapper.v is left out: {why}"));
        } else {
            write_in(folder, "wrapper.v", |out| out.write_all(&wrapper))?;
        }
        Ok(())
    }

    fn write_witness(
        &self,
        circuit: &Circuit,
        witness: &Witness,
        stem: &str,
        evidence: &mut Evidence,
    ) -> Result<(), Diagnostic> {
        if self.witnesses {
            evidence.witness = Some(self.inputs(circuit, witness, stem)?);
        }
        if let Some(folder) = &self.waveforms {
            let vcd = |out: &mut dyn Write| export::write_vcd(circuit, witness, out);
            evidence.waveform = Some(write_in(folder, &format!("{stem}.vcd"), vcd)?);
        }
        if let Some(folder) = &self.test_benches {
            let bench = |out: &mut dyn Write| export::write_test_bench(circuit, witness, out);
            evidence.test_bench = Some(write_in(folder, &format!("{stem}.v"), bench)?);
        }
        Ok(())
    }

    fn inputs(
        &self,
        circuit: &Circuit,
        witness: &Witness,
        stem: &str,
    ) -> Result<WitnessInputs, Diagnostic> {
        let digit = |bit: bool| if bit { '1' } else { '0' };
        let mut rows = witness.inputs().map(|row| row.into_iter().map(digit).collect::<String>());
        let mut given = WitnessInputs {
            upset_cycle: witness.upset_cycle(),
            cycles: witness.cycles(),
            output: circuit.outputs()[witness.output()].name.clone(),
            failure_cycle: Some(witness.failure_cycle())
                .filter(|cycle| cycle + 1 < witness.cycles()),
            inputs: None,
            file: None,
        };
        if witness.cycles() <= INLINE_CYCLES {
            given.inputs = Some(rows.collect());
        } else {
            make_folder(&self.witness_folder)?;
            let lines = |out: &mut dyn Write| rows.try_for_each(|row| writeln!(out, "{row}"));
            given.file = Some(write_in(&self.witness_folder, &format!("{stem}.txt"), lines)?);
        }
        Ok(given)
    }
}

/// A name cannot choose a folder, and the number keeps similar names apart.
fn file_stem(site: &Subject) -> String {
    let plain = site.name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' });
    format!("{}-{}", site.number, plain.take(NAME_CHARACTERS).collect::<String>())
}
