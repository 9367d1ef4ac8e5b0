//! Wang, Chafekar, Xie and Chattopadhyay. Our RISC-V pipeline stands in for their processor.

mod accuracy;
mod costs;
mod median;

use anyhow::{Context, Result};
use pemm::{Block, CharacteriseOptions, Passes};
use report::{Page, Table};

use super::{Finding, Study};

pub fn run(study: &mut Study) -> Result<()> {
    let scale = study.scale;
    study.item("Table I", "byte-level masking of several faults", keyed_rows)?;
    study.item("Table II", "prediction against injection", accuracy::speed)?;
    study.item("Table III", "time to prepare the matrices", costs::preparation)?;
    study.item("Table IV", "the cost of tokens", |page| costs::tokens(page, scale))?;
    study.item("Fig. 6", "accuracy of each mode", accuracy::modes)?;
    study.item("Fig. 7", "run time of each mode", |page| costs::modes(page, scale))?;
    study.item("Fig. 8", "errors in a median filter", median::run)
}

const TABLE_1: [(&str, &str, [f64; 4]); 5] = [
    ("sub", "10", [1.0, 0.126_83, 0.000_52, 0.0]),
    ("or", "22", [0.0, 0.721_69, 0.0, 0.0]),
    ("and", "10", [0.499_03, 0.0, 0.0, 0.0]),
    ("and", "13", [0.5004, 0.0, 0.4999, 0.0]),
    ("xor", "33", [0.0, 0.0, 0.873_99, 0.0]),
];
/// Over three standard deviations of the paper's 100,000 samples.
const SAMPLING_NOISE: f64 = 0.005;

fn keyed_rows(page: &mut Page) -> Result<Finding> {
    let mut table = Table::new(["operation", "key", "byte", "exact", "sampled", "printed"]);
    let (blocks, mut worst) = (Block::of_processor(), 0.0_f64);
    for (name, key, printed) in TABLE_1 {
        let block = blocks.iter().find(|block| block.name() == name).context("no such block")?;
        let row = |exact: bool| -> Result<Passes> {
            let mut options = CharacteriseOptions::default();
            (options.keys, options.exact, options.margin) = (vec![key.parse()?], exact, 0.0031);
            let measured = pemm::characterise(block, &options)?;
            measured.look_up(&options.keys[0]).cloned().context("no such row")
        };
        let (exact, sampled) = (row(true)?.lanes, row(false)?.lanes);
        for (byte, printed) in printed.into_iter().enumerate() {
            worst = worst.max((exact[byte].value() - printed).abs());
            let (exact, sampled) = (exact[byte].into(), sampled[byte].into());
            table.row([name.into(), key.into(), (byte + 1).into(), exact, sampled, printed.into()]);
        }
    }
    page.table(table);
    let seen = format!("The printed samples are within {worst:.4} of our exact values.");
    Ok(Finding::matches(worst < SAMPLING_NOISE, seen).with("worst_difference", worst))
}
