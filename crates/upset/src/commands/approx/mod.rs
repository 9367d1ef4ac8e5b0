//! `upset approx`.

mod choice;
mod compare;
mod flags;
mod json;
mod page;
mod plots;

use std::path::{Path, PathBuf};

use approx_ptm::{Analysis, Error, Options};
use base::{Cancelled, Diagnostic, files};
use netlist::Circuit;
use report::{Page, Table};
use serde_json::Value;

pub use flags::Args;

use self::choice::Choice;
use crate::context::Context;
use crate::outcome::{Answer, Failure, Outcome, Status};

/// One circuit with what was found.
struct Subject {
    file: PathBuf,
    circuit: Circuit,
    analysis: Analysis,
}

struct Findings {
    /// At least one.
    subjects: Vec<Subject>,
    options: Options,
    choice: Option<Choice>,
    settings: Value,
}

impl Answer for Findings {
    fn page(&self) -> Page {
        let mut page = match &self.subjects[..] {
            [subject] => page::of(subject, &self.options),
            subjects => compare::page(subjects, &self.options),
        };
        if let Some(choice) = &self.choice {
            page.lead_with(&choice.sentence(&self.subjects));
        }
        page
    }

    fn json(&self) -> Value {
        let mut json = match &self.subjects[..] {
            [subject] => json::of(subject, &self.options),
            subjects => compare::json(subjects, &self.options),
        };
        if let Some(choice) = &self.choice {
            json["best"] =
                choice.best.map(|best| self.subjects[best].file.to_string_lossy()).into();
            for (index, &is_within) in choice.within_limits.iter().enumerate() {
                let circuit =
                    if self.subjects.len() == 1 { &mut json } else { &mut json["circuits"][index] };
                circuit["within_limits"] = is_within.into();
            }
        }
        json["settings"] = self.settings.clone();
        json
    }
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let options = args.options(context)?;
    let designs: Vec<&[PathBuf]> =
        args.files.chunks(if args.one_design { args.files.len() } else { 1 }).collect();
    if let Some(path) = &args.alloc_table {
        base::files::will_write(path)?;
        if designs.len() > 1 || options.fault_probabilities.len() != 1 {
            return Err(Diagnostic::new("--alloc-table needs one circuit and one --p").into());
        }
    }
    if let Some(path) = &args.lut {
        files::will_write(path)?;
        if designs.len() > 1 || files::extension(path).as_deref() != Some("npy") {
            return Err(
                Diagnostic::new("--lut needs one circuit, and a file that ends in .npy").into()
            );
        }
    }
    // All are read first, so that a bad file is found before the work.
    let circuits =
        designs.iter().map(|files| args.reading.one_clock_design(files).circuit(context));
    let circuits = circuits.collect::<Result<Vec<_>, _>>()?;
    let mut subjects = Vec::new();
    for (files, circuit) in designs.into_iter().zip(circuits) {
        let file = files[0].clone();
        let placed = |problem: Diagnostic| match problem.file() {
            Some(_) => problem,
            None => problem.in_file(file.display()),
        };
        let name = circuit.netlist().name();
        let failure = |error| match error {
            Error::Input(problem) => Failure::from(placed(problem)),
            Error::Limit(problem) => Failure::limit(placed(problem)),
            _ => Failure::from(Cancelled),
        };
        if let Some(path) = &args.lut {
            let table = approx_ptm::look_up_table(&circuit, &options).map_err(failure)?;
            files::write(path, |out| table.write_npy(out))?;
        }
        let analysis =
            context.working(name, || approx_ptm::analyse(&circuit, &options)).map_err(failure)?;
        analysis.warnings.iter().for_each(|warning| context.warn(&placed(warning.clone())));
        subjects.push(Subject { file, circuit, analysis });
    }
    if let Some(path) = &args.alloc_table {
        write_alloc_table(&subjects[0].analysis, path)?;
    }
    let chooses = !args.limit.is_empty() || args.minimise.is_some();
    let choice = chooses.then(|| Choice::new(&subjects, &args.limit, args.minimise)).transpose()?;
    let status = choice.as_ref().map_or(Status::Done, Choice::status);
    Ok(Outcome::of(Findings { subjects, options, choice, settings: args.settings(context) })
        .with_status(status))
}

/// The sites that were ranked, the costliest first, each with what it adds to the failure
/// probability at the first p, to first order.
fn ranked_sites(analysis: &Analysis) -> Vec<(&approx_ptm::Site, f64)> {
    let Some(first) = analysis.reliability.first() else { return Vec::new() };
    let risks = analysis.sites.iter().filter_map(|site| {
        Some((site, site.criticality?.value() * site.probability.unwrap_or(first.p).get()))
    });
    let mut ranked: Vec<_> = risks.collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked
}

/// Each site can be kept, or made fault-free for its own area once more.
fn write_alloc_table(analysis: &Analysis, path: &Path) -> Result<(), Failure> {
    let ranked = ranked_sites(analysis);
    if ranked.is_empty() {
        return Err(Failure::limit(Diagnostic::new("there are no ranked sites to write")));
    }
    let mut table = Table::new(["component", "option", "cost", "risk"]);
    for (site, risk) in ranked {
        let name = site.name.as_str();
        let cost = site.area.unwrap_or(1.0);
        table.row([name.into(), "keep".into(), 0.0.into(), risk.into()]);
        table.row([name.into(), "harden".into(), cost.into(), 0.0.into()]);
    }
    Ok(files::write(path, |out| out.write_all(table.to_csv().as_bytes()))?)
}
