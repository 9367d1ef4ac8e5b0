//! Table 3: the time that each method takes.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use relyfsm::{Engine, Input, Parameters, analyse, profile};
use report::{Page, Table, format};

use crate::fsm::benchmarks::{self, options};
use crate::fsm::dense::Dense;
use crate::reproduce::{Finding, Scale};

const RATES: (f64, f64) = (0.02, 0.02);
/// Milliseconds for fast, full and injection.
const PRINTED: [(&str, u64, [f64; 3]); 6] = [
    ("div7", 1000, [0.291, 1.12, 9800.0]),
    ("div7", 2000, [0.597, 2.37, 17_700.0]),
    ("div7", 4000, [1.21, 4.39, 36_900.0]),
    ("protn1", 1000, [0.299, 94.7, 8560.0]),
    ("protn1", 2000, [0.576, 193.0, 16_500.0]),
    ("protn1", 4000, [1.16, 378.0, 33_000.0]),
];

pub fn run(page: &mut Page, scale: Scale) -> Result<Finding> {
    let trials = scale.pick(1000, 100_000, 100_000);
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let columns = [
        "machine",
        "symbols",
        "fast_ms",
        "printed_fast",
        "full_ms",
        "printed_full",
        "injection_ms",
        "printed_injection",
        "dense_ms",
    ];
    let (mut table, mut last) = (Table::new(columns), [0.0; 3]);
    for (name, length, printed) in PRINTED {
        let machine = benchmarks::machine(name)?;
        let mut options = options(RATES, Engine::Fast)?;
        options.parameters =
            Parameters::Given(profile(&machine, Input::random(10_000, 0), &options)?);
        options.trials = trials;
        let symbols = benchmarks::random_symbols(&machine, length as usize);
        let mut cells = vec![name.into(), length.into()];
        for (index, (engine, repeats)) in
            [(Engine::Fast, 9), (Engine::Full, 9), (Engine::Simulate, 1)].into_iter().enumerate()
        {
            options.engine = engine;
            let work =
                || Ok(analyse(&machine, Input::from_symbols(symbols.iter().copied()), &options)?);
            last[index] = one_thread.install(|| least_milliseconds(repeats, work))?;
            cells.extend([last[index].into(), printed[index].into()]);
        }
        cells.push(
            least_milliseconds(3, || Ok(Dense::new(&machine, RATES).wrong_states(&symbols)))?
                .into(),
        );
        table.row(cells);
    }
    let trials = format::integer(trials);
    page.table(table).note(format!("Wall time on one thread, set-up included; {trials} runs of injection (the paper: 100,000). `dense` is the full analysis as the paper does it."));
    let [fast, full, injection] = last.map(format::number);
    let summary = format!(
        "Other hardware and algorithms. On 4,000 symbols of protn1, fast takes {fast} ms, full {full} ms and {trials} runs of injection {injection} ms (printed: 1.16, 378 and 33,000)."
    );
    Ok(Finding::differs(summary).with("protn1_4000_ms", last.to_vec()))
}

fn least_milliseconds<T>(repeats: usize, work: impl Fn() -> Result<T>) -> Result<f64> {
    (0..repeats).try_fold(f64::INFINITY, |least, _| {
        let start = Instant::now();
        black_box(work()?);
        Ok(least.min(1e3 * start.elapsed().as_secs_f64()))
    })
}
