//! Sections 3, 5 and 7 of the sfc-alloc paper, on our H.264 encoder.

mod clip;
mod codec;
pub mod conformance;
mod datapath;
mod experiment;
mod figures;
mod rig;

use std::cell::OnceCell;

use anyhow::{Result, ensure};
use report::{Page, format};
use sfc_alloc::continuous::Unit;

use self::clip::Clip;
use self::experiment::{Findings, Repeats};
use self::rig::{COMPONENTS, EDGE_THRESHOLD, Rig, SETTINGS};
use super::{printed, shared};
use crate::places::MissingSuite;
use crate::reproduce::{Finding, Scale, Study};

/// `table_1` has the paper's five components with their areas and criticalities, then "Other".
pub fn reproduce(study: &mut Study, table_1: &[Unit]) -> Result<()> {
    let names = table_1.iter().map(|unit| unit.name.as_str());
    ensure!(names.eq(COMPONENTS.into_iter().chain(["Other"])), "these are not Table 1's rows");
    let scale = study.scale;
    let clip = clip(scale)?;
    let rig = Rig::new(&clip.pictures, std::array::from_fn(|i| table_1[i].area))?;
    let other = Unit::new("Other", table_1[COMPONENTS.len()].area, 0.0);
    let repeats = Repeats {
        curves: scale.pick(2, 8, 16),
        fits: scale.pick(4, 32, 64),
        comparison: scale.pick(4, 64, 128),
    };

    let findings = OnceCell::new();
    let mut item =
        |label: &str, caption: &str, draw: &dyn Fn(&mut Page, &Findings) -> Result<Finding>| {
            study.item(label, caption, |page| {
                let finding =
                    draw(page, shared(&findings, || experiment::run(&rig, &other, repeats))?)?;
                describe(page, &clip, &rig, repeats)?;
                Ok(finding)
            })
        };
    item(
        "Fig. 3",
        "Output error of an H.264 encoder against the fault rate",
        &figures::error_against_rate,
    )?;
    item("Fig. 4", "Output error against redundancy", &figures::error_against_redundancy)?;
    item("Table 1, measured", "Criticalities and allocations", &|page, findings| {
        figures::criticality(page, findings, table_1)
    })?;
    item("Fig. 9", "No redundancy, equal criticality and SFC", &|page, findings| {
        let gains = [printed("h264.equal_criticality.gain")?, printed("h264.sfc.gain")?];
        figures::comparison(page, &rig, findings, gains)
    })?;
    item("Fig. 9, swept", "The gains against the budget", &|page, findings| {
        figures::budgets(page, &rig, findings, repeats.fits / 2)
    })?;
    item(
        "Fig. 10, measured",
        "Expected error with the measured criticalities",
        &|page, findings| figures::design_space(page, findings, scale.pick(20, 100, 200)),
    )
}

fn clip(scale: Scale) -> Result<Clip> {
    let large = scale == Scale::Full;
    let mut clip = match Clip::recorded(large) {
        Err(error) if error.is::<MissingSuite>() && large => Clip::generated(20, 12, 9),
        Err(error) if error.is::<MissingSuite>() => Clip::generated(10, 6, 5),
        recorded => recorded?,
    };
    clip.pictures.truncate(scale.pick(3, usize::MAX, usize::MAX));
    Ok(clip)
}

fn describe(page: &mut Page, clip: &Clip, rig: &Rig, repeats: Repeats) -> Result<()> {
    let luma = clip.pictures[0].luma();
    let operations = COMPONENTS.iter().zip(rig.operations_per_macroblock);
    let operations: Vec<_> = operations.map(|(name, count)| format!("{name} {count:.0}")).collect();
    page.heading("How it was measured")
        .fact("clip", format!("{}: {} frames of {}×{}", clip.credit, clip.pictures.len(), luma.width, luma.height))
        .fact(
            "coding",
            format!(
                "QP {}, {} macroblock rows in a slice, a search of ±{}",
                SETTINGS.qp,
                SETTINGS.slice_rows,
                codec::SEARCH_RANGE
            ),
        )
        .fact("without faults", format!("{} bytes, {} dB", rig.stream_bytes, format::number(rig.score(&rig.fault_free)?.psnr)))
        .fact("operations for each macroblock", operations.join(", "))
        .fact(
            "runs for each point",
            format!("{} for curves, {} for fits, {} for the comparison", repeats.curves, repeats.fits, repeats.comparison),
        )
        .note(format!(
            "The Hausdorff distance is between the luma's edges (a Sobel gradient of {EDGE_THRESHOLD} or \
             more) with and without faults, over the diagonal, as a mean over the frames. It is set by \
             the one worst pixel, so even a harmless change of vectors moves it. Added noise is the share \
             of the squared error against the source that faults added. docs/case-studies.md has the \
             fault model."
        ));
    Ok(())
}
