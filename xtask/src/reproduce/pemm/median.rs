//! Fig. 8: two wrong pixels before a median filter.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use pemm::{Mode, Program, RunOptions, TrackOptions, Upset};
use report::{Page, Table};
use upset::internal::Picture;

use super::super::Finding;
use crate::cpu::examples;

const SIDE: u32 = 32;
const STRUCK: [(u32, u32); 2] = [(6, 22), (20, 12)];

type Pixels = BTreeSet<(u32, u32)>;

pub fn run(page: &mut Page) -> Result<Finding> {
    let program = Program::read(examples::path("median"))?;
    let tokens = STRUCK.map(|(x, y)| Upset::parse(&format!("input+{}@0", y * SIDE + x), &program));
    let tokens = tokens.into_iter().collect::<Result<Vec<_>, _>>()?;
    let mut predicted = Vec::<Pixels>::new();
    for (caption, mode) in
        [("with helper signals", Mode::Helper), ("with actual values", Mode::Values)]
    {
        let mut options = TrackOptions::default();
        options.mode = mode;
        let tracking = pemm::track(&program, &tokens, &options)?;
        if mode == Mode::Helper {
            page.image("Input", Picture::new("input:32x32", &program, &tracking)?.png());
        }
        let output = Picture::new("output:32x32", &program, &tracking)?;
        page.image(format!("Output, {caption}"), output.png());
        predicted.push(output.affected().map(|(x, y, _)| (x, y)).collect());
    }
    let around = |(x, y): (u32, u32)| (0..9).map(move |i| (x + i % 3 - 1, y + i / 3 - 1));
    let regions: Pixels = STRUCK.into_iter().flat_map(around).collect();
    let real = really_changed(&program, &tokens)?;

    let mut table = Table::new(["method", "pixels"]);
    for (method, pixels) in
        [("helper", &predicted[0]), ("values", &predicted[1]), ("injection", &real)]
    {
        table.row([method.into(), pixels.len().into()]);
    }
    page.table(table);
    let seen = format!(
        "Matrices mark {} pixels, of the 18 in the two 3×3 regions. Actual values mark {}, and \
         real faults change {}.",
        predicted[0].len(),
        predicted[1].len(),
        real.len(),
    );
    Ok(Finding::matches(predicted[0] == regions, seen)
        .require(predicted[1] == real, "actual values mark the pixels that real faults change"))
}

fn really_changed(program: &Program, tokens: &[Upset]) -> Result<Pixels> {
    let address = program.symbol("output")?.address;
    let output = |faults: Vec<Upset>| {
        let mut options = RunOptions::default();
        options.faults = faults;
        pemm::run(program, &options)?.memory(address, SIDE * SIDE).context("no output")
    };
    let (right, mut changed) = (output(Vec::new())?, Pixels::new());
    for (token, bit) in tokens.iter().flat_map(|token| (0..8).map(move |bit| (token, bit))) {
        let wrong = output(vec![Upset::new(token.place, 1 << bit, 0)])?;
        let differing = (0..SIDE * SIDE).filter(|&i| right[i as usize] != wrong[i as usize]);
        changed.extend(differing.map(|i| (i % SIDE, i / SIDE)));
    }
    Ok(changed)
}
