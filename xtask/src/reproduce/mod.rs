//! `cargo xtask reproduce`: the papers' tables and figures, each with how it compares with print.
//!
//! A paper is a function that hands each of its tables and figures to [`Study::item`].

mod approx_ptm;
mod finding;
mod index;
mod pemm;
mod relyfsm;
mod seqcheck;
mod sfc_alloc;
mod study;

use std::path::PathBuf;

use anyhow::{Result, ensure};

pub use finding::Finding;
pub use study::{Scale, Study};

use crate::places;

type Run = fn(&mut Study) -> Result<()>;

/// Name, title and code of each paper.
const PAPERS: &[(&str, &str, Run)] = &[
    ("relyfsm", "Reliability Analysis for Unreliable FSM Computations", relyfsm::run),
    ("seqcheck", "Application Specified Soft-Error Failure Rate Analysis", seqcheck::run),
    ("pemm", "Fast, Approximate Error Prediction for Unreliable Embedded Processors", pemm::run),
    ("sfc-alloc", "Selectively Fortifying Reconfigurable Computing Device", sfc_alloc::run),
    (
        "approx-ptm",
        "Accurate Reliability Analysis Methods for Approximate Computing Circuits",
        approx_ptm::run,
    ),
    // One line for each paper.
];

/// Reproduce the papers' tables and figures
#[derive(clap::Args)]
pub struct Args {
    /// The papers, or single items as PAPER/ITEM such as relyfsm/table-2 [default: all]
    papers: Vec<String>,
    /// Run at the papers' own sizes
    #[arg(long)]
    full: bool,
    /// Run at small sizes, to see that everything works
    #[arg(long, conflicts_with = "full")]
    quick: bool,
    /// Fail if an item cannot run for want of the public suites
    #[arg(long)]
    require_suites: bool,
    /// Where to write the pages [default: target/reproduce]
    #[arg(long, short, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let asked: Vec<_> =
        args.papers.iter().map(|text| text.split_once('/').unwrap_or((text, ""))).collect();
    let known: Vec<_> = PAPERS.iter().map(|paper| paper.0).collect();
    for (paper, _) in &asked {
        ensure!(
            known.contains(paper),
            "there is no paper `{paper}`; they are {}",
            known.join(", ")
        );
    }
    let scale = match (args.quick, args.full) {
        (true, _) => Scale::Quick,
        (_, true) => Scale::Full,
        _ => Scale::Default,
    };
    let folder = args.output.clone().unwrap_or_else(|| places::target().join("reproduce"));
    let mut studies = Vec::new();
    for &(name, title, paper) in PAPERS {
        let items: Vec<_> =
            asked.iter().filter(|asked| asked.0 == name).map(|asked| asked.1.to_owned()).collect();
        if asked.is_empty() || !items.is_empty() {
            studies.push(Study::conduct(name, title, scale, folder.join(name), items, paper)?);
        }
    }
    index::write(&folder, scale, &studies)?;
    println!("The pages start at {}", folder.join("index.html").display());

    let failed: Vec<_> =
        (studies.iter().flat_map(|study| study.items.iter().map(move |item| (study, item))))
            .filter(|(_, item)| item.finding.status.fails(args.require_suites))
            .map(|(study, item)| format!("{}/{}", study.name, item.id))
            .collect();
    ensure!(failed.is_empty(), "not reproduced: {}", failed.join(", "));
    Ok(())
}

/// Items as a sentence has them: `1, 2 and 3`.
pub fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    let mut items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}
