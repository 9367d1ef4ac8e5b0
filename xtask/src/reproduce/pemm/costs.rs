//! Tables III and IV, and Fig. 7.

use anyhow::Result;
use pemm::{Block, CharacteriseOptions, Key, Mode};
use report::{Axis, Bars, Cell, Page, Table};

use super::super::{Finding, Scale, listed};
use crate::cpu::examples::NAMES;
use crate::cpu::timing::{LongRun, MODES, timed};

/// Table IV's seconds: plain, and with 0, 1 and 20 tokens. In the order of [`NAMES`].
const PRINTED: [[f64; 4]; 6] = [
    [1.7, 2.3, 2.5, 3.3],
    [2.1, 3.2, 3.4, 6.2],
    [2.5, 2.8, 2.9, 7.0],
    [2.3, 3.5, 3.9, 5.8],
    [1.8, 2.1, 2.4, 6.4],
    [3.3, 4.3, 4.4, 8.1],
];

fn long_run(name: &str, scale: Scale) -> Result<LongRun> {
    LongRun::new(name, scale.pick(300_000, 5_000_000, 50_000_000))
}

fn in_seconds(times: &[f64]) -> String {
    listed(times.iter().map(|seconds| format!("{seconds:.2}")))
}

pub fn preparation(page: &mut Page) -> Result<Finding> {
    let is_whole = |block: &Block| ["decode", "forward", "alu", "branch"].contains(&block.name());
    let (whole, split): (Vec<_>, Vec<_>) = Block::of_processor().into_iter().partition(is_whole);
    let single_bytes = (0..16).map(|pair| Key::from_masks([1_u8 << (pair / 4), 1 << (pair % 4)]));
    let mut table = Table::new(["matrices", "blocks", "seconds", "printed_seconds"]);
    let mut times = Vec::new();
    for (name, blocks, keyed, printed) in [
        ("whole blocks", &whole, false, 2.94),
        ("split blocks", &split, false, 3.02),
        ("split blocks and keyed tables", &split, true, 5.01),
    ] {
        let mut options = CharacteriseOptions::default();
        // The paper's 100,000 samples for each entry.
        (options.exact, options.margin) = (false, 0.0031);
        let (done, seconds) = timed(|| {
            blocks.iter().try_for_each(|block| {
                options.keys =
                    single_bytes.clone().filter(|_| keyed && block.inputs() == 2).collect();
                pemm::characterise(block, &options).map(drop)
            })
        });
        done?;
        table.row([name.into(), blocks.len().into(), seconds.into(), printed.into()]);
        times.push(seconds);
    }
    page.table(table).note(
        "Printed times are parsing and characterisation together. We parse nothing, and helper \
         signals choose among the same matrices, so our last row adds the keyed tables instead.",
    );
    let trend = if times.is_sorted() {
        "As in print, finer ones take longer"
    } else {
        "Unlike in print, finer ones do not always take longer"
    };
    let seen = format!(
        "Our processor's whole blocks, split blocks and keyed tables take {} s. {trend}.",
        in_seconds(&times)
    );
    Ok(Finding::stand_in(seen).with("seconds", times))
}

pub fn tokens(page: &mut Page, scale: Scale) -> Result<Finding> {
    let mut table = Table::new(["program", "tokens", "seconds", "overhead", "printed_overhead"]);
    let (counts, mut means) = ([0_usize, 1, 20], [0.0; 3]);
    for (name, printed) in NAMES.into_iter().zip(PRINTED) {
        let cases = counts.map(|count| (count, Mode::Helper));
        let seconds = long_run(name, scale)?.seconds(&cases, scale.pick(1, 3, 9))?;
        for (case, count) in counts.into_iter().enumerate() {
            let overhead = |seconds: &[f64]| seconds[case + 1] / seconds[0] - 1.0;
            means[case] += overhead(&seconds) / PRINTED.len() as f64;
            let [ours, theirs] = [overhead(&seconds), overhead(&printed)].map(Cell::Percent);
            table.row([name.into(), count.into(), seconds[case + 1].into(), ours, theirs]);
        }
    }
    page.table(table).note(
        "Overheads are against the plain simulator. The paper gives each against the column \
         before, and divides the sum of its six rows by seven.",
    );
    let [none, one, twenty] = means.map(|mean| 100.0 * mean);
    let seen = format!(
        "On our pipeline and programs, 0, 1 and 20 tokens add {none:.0}%, {one:.0}% and \
         {twenty:.0}%; the printed times give 33%, 44% and 170%."
    );
    Ok(Finding::stand_in(seen).with("overheads", means.to_vec()))
}

pub fn modes(page: &mut Page, scale: Scale) -> Result<Finding> {
    let names = MODES.map(|mode| mode.0);
    let mut table = Table::new(["program"].into_iter().chain(names));
    let mut bars = Bars::new("Run time with 20 tokens", Axis::linear("seconds")).series(names);
    let mut totals = [0.0; 4];
    for name in &NAMES[..PRINTED.len()] {
        let seconds =
            long_run(name, scale)?.seconds(&MODES.map(|m| (20, m.1)), scale.pick(1, 3, 9))?;
        let tracked = || seconds[1..].iter().copied();
        totals.iter_mut().zip(tracked()).for_each(|(total, seconds)| *total += seconds);
        table.row([Cell::from(*name)].into_iter().chain(tracked().map(Cell::from)));
        bars = bars.group(*name, tracked());
    }
    page.plot(bars).table(table);
    let [_, split, helper, _] = totals;
    let trend = match helper > split {
        true => "As in print, helper signals cost time",
        false => "In print, helper signals cost time, and here they save it",
    };
    let seen = format!(
        "On our pipeline and programs, the modes {} take {} s in all. {trend}.",
        listed(names),
        in_seconds(&totals)
    );
    Ok(Finding::stand_in(seen).with("seconds", totals.to_vec()))
}
