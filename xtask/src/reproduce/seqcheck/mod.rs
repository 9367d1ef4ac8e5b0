//! Li, Yu, Wan and Li, "Application Specified Soft-Error Failure Rate Analysis Using Sequential
//! Equivalence Checking Techniques", 2020.

mod coverage;
mod examples;
mod reductions;
mod tables;

use std::path::Path;

use anyhow::Result;
use netlist::{Circuit, ReadOptions};

use super::Study;
use crate::{places, tsv};

pub fn run(study: &mut Study) -> Result<()> {
    let scale = study.scale;
    study.item("Section 3", "the vulnerable states of s27", examples::state_sets)?;
    study.item("Figs. 6 and 7", "reducing the miter's chain", reductions::run)?;
    study.item("Fig. 9", "failure rates of s27 against time", examples::s27_in_time)?;
    study.item("Fig. 10", "failure rates of the arbiter against time", examples::arbiter)?;
    study.item("Table 1, robust", "robust flip-flops", |page| tables::robust(page, scale))?;
    study.item("Table 1, coverage", "error coverage", |page| coverage::run(page, scale))?;
    study.item("Table 2", "time to rank", |page| tables::times(page, scale))?;
    crate::studies::spacewire::reproduce(study)?;
    crate::studies::decoder::reproduce(study)
}

fn read(path: &Path) -> Result<Circuit> {
    Ok(Circuit::new(netlist::read(&[path], &ReadOptions::default())?)?)
}

fn iscas(name: &str) -> Result<Circuit> {
    read(&places::suite(&format!("iscas89/{name}.bench"))?)
}

fn printed(table: &str) -> Result<Vec<tsv::Row>> {
    tsv::read(&places::root().join(format!("benchmarks-data/printed/seqcheck-{table}.tsv")))
}

/// The rows of Tables 1 and 2. A quick run takes the three smallest circuits.
fn printed_circuits(scale: super::Scale) -> Result<Vec<tsv::Row>> {
    Ok(printed("tables")?.into_iter().take(scale.pick(3, usize::MAX, usize::MAX)).collect())
}
