//! Fig. 6 and Table II, on the program that runs all instructions.
//!
//! An error strikes a word of its random input, and is looked for in each byte of the 28 results
//! that are computed from that word.

use anyhow::{Context, Result};
use pemm::{Mode, Place, Program, RunOptions, TrackOptions, Upset};
use report::{Axis, Bars, Cell, Page, Table};

use super::super::Finding;
use crate::cpu::examples;
use crate::cpu::timing::{MODES, timed};

const WORDS: u32 = 64;
const RESULTS: &str = "add sub and or xor sll srl sra slt sltu mul mulh mulhsu mulhu div divu rem \
    remu addi andi ori xori slli srli srai slti sltiu chain";
const RESULT_BYTES: u32 = 4 * 28;

struct TestBench {
    program: Program,
    data: u32,
    results: u32,
}

impl TestBench {
    fn new() -> Result<Self> {
        let program = Program::read(examples::path("instructions"))?;
        let (data, results) = (program.symbol("data")?.address, program.symbol("results")?.address);
        Ok(Self { program, data, results })
    }

    fn upset(&self, word: u32, bits: u32) -> Upset {
        Upset::new(Place::Memory(self.data + 4 * word), bits, 0)
    }

    /// For each byte of the results, the share of all faults in the first words that change it.
    fn injected(&self, words: u32) -> Result<Vec<f64>> {
        let mut options = RunOptions::default();
        let right = pemm::run(&self.program, &options)?;
        let mut shares = vec![0.0; RESULT_BYTES as usize];
        for (word, bit) in (0..words).flat_map(|word| (0..32).map(move |bit| (word, bit))) {
            options.faults = vec![self.upset(word, 1 << bit)];
            let wrong = pemm::run(&self.program, &options)?;
            let [a, b] = [&right, &wrong]
                .map(|run| run.memory(self.results + RESULT_BYTES * word, RESULT_BYTES));
            let (a, b) = a.zip(b).context("the results are not mapped")?;
            for (share, (a, b)) in shares.iter_mut().zip(a.iter().zip(&b)) {
                *share += f64::from(u8::from(a != b)) / f64::from(32 * words);
            }
        }
        Ok(shares)
    }

    fn predicted(&self, words: u32, mode: Mode) -> Result<Vec<f64>> {
        let tokens: Vec<_> = (0..words).map(|word| self.upset(word, u32::MAX)).collect();
        let mut options = TrackOptions::default();
        options.mode = mode;
        let journeys = pemm::track(&self.program, &tokens, &options)?.journeys;
        let mean = |byte: u32| {
            let each = journeys.iter().zip(0_u32..).map(|(journey, word)| {
                journey.byte_probability(self.results + RESULT_BYTES * word + byte)
            });
            each.sum::<f64>() / f64::from(words)
        };
        Ok((0..RESULT_BYTES).map(mean).collect())
    }
}

pub fn modes(page: &mut Page) -> Result<Finding> {
    let bench = TestBench::new()?;
    let mut series = Vec::new();
    for (_, mode) in MODES {
        series.push(bench.predicted(WORDS, mode)?);
    }
    let injected = bench.injected(WORDS)?;
    let error = |predicted: &Vec<f64>| {
        let each = predicted.iter().zip(&injected).map(|(a, b)| (a - b).abs());
        each.sum::<f64>() / f64::from(RESULT_BYTES)
    };
    let errors: Vec<_> = series.iter().map(error).collect();
    series.push(injected);

    let names = || MODES.iter().map(|mode| mode.0).chain(["injected"]);
    let mut table = Table::new(["result", "byte"].into_iter().chain(names()));
    let mut bars = Bars::new("The lowest byte of each result", Axis::linear("error probability"))
        .series(names());
    for (index, result) in RESULTS.split_whitespace().enumerate() {
        for byte in 0..4 {
            let values = series.iter().map(|values| Cell::from(values[4 * index + byte]));
            table.row([Cell::from(result), (byte + 1).into()].into_iter().chain(values));
        }
        bars = bars.group(result, series.iter().map(|values| values[4 * index]));
    }
    page.plot(bars).table(table);
    let listed: Vec<_> = names().zip(&errors).map(|(name, e)| format!("{name} {e:.4}")).collect();
    let seen = format!(
        "On our pipeline, the mean error against 2,048 real faults is: {}.",
        listed.join(", ")
    );
    Ok(Finding::stand_in(seen)
        .require(errors.is_sorted_by(|a, b| a > b), "each mode is closer than the one before")
        .with("mean_errors", errors))
}

/// The paper makes 1,000 injections; 32 words give 1,024.
pub fn speed(page: &mut Page) -> Result<Finding> {
    let bench = TestBench::new()?;
    let (injected, slow) = timed(|| bench.injected(32));
    injected?;
    let mut table = Table::new(["method", "seconds", "speed_up", "printed_seconds"]);
    table.row(["injection".into(), slow.into(), 1.0.into(), 187.0.into()]);
    let mut ratios = Vec::new();
    for (name, mode, printed) in
        [("helper", Mode::Helper, Some(0.015)), ("values", Mode::Values, None)]
    {
        let (predicted, fast) = timed(|| bench.predicted(32, mode));
        predicted?;
        table.row([name.into(), fast.into(), (slow / fast).into(), printed.into()]);
        ratios.push(slow / fast);
    }
    page.table(table);
    let seen = format!(
        "Against 1,024 faulty runs of our pipeline, tracking is {:.1} times as fast with helper \
         signals, preparation included, and {:.0} times with actual values. The paper's 12,467 is \
         against Verilog simulation, and is 37 once its preparation is counted.",
        ratios[0], ratios[1],
    );
    Ok(Finding::stand_in(seen).with("speed_ups", ratios))
}
