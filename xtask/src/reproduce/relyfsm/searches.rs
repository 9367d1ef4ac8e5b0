//! Table 5: wrong states in searches of long sequences.

use anyhow::Result;
use relyfsm::{Engine, Estimate, Input, Machine, analyse};
use report::{Page, Table, format};

use crate::fsm::benchmarks::{self, options};
use crate::places;
use crate::reproduce::{Finding, Scale};

/// The paper does not print its rates. These fit its counts.
const LEVELS: [(&str, (f64, f64)); 3] =
    [("low", (1e-6, 0.0)), ("medium", (1e-5, 1e-6)), ("high", (1e-3, 1e-4))];
const DNA_SYMBOLS: u64 = 2_778_548_305;
const PROTEIN_SYMBOLS: u64 = 1_471_906_839;
/// The "actual" column.
const PRINTED: [(&str, [u64; 3]); 6] = [
    ("dna1", [12_753, 144_939, 14_382_834]),
    ("dna2", [16_774, 183_191, 18_438_646]),
    ("dna3", [5446, 61_034, 6_007_384]),
    ("protn1", [716, 11_528, 1_165_197]),
    ("protn2", [2342, 29_628, 2_936_596]),
    ("protn3", [1157, 18_853, 1_870_571]),
];

pub fn generated(page: &mut Page, scale: Scale) -> Result<Finding> {
    let divisor = scale.pick(5000, 100, 1);
    let input = |name: &str| Ok(benchmarks::input(name, printed_size(name) / divisor, 1));
    let sizes = if divisor == 1 {
        "the printed sizes".to_owned()
    } else {
        format!("1/{divisor} of the printed sizes")
    };
    let subject =
        format!("Independent letters at {sizes}, in place of the paper's unnamed database");
    page.note("Bases are equally likely; amino acids have about their natural frequencies.");
    compare(page, &subject, input, scale.pick(2000, 200, 40))
}

pub fn real(page: &mut Page, scale: Scale) -> Result<Finding> {
    let genome = places::suite("sequences/GCF_001457455.1_NCTC11397_genomic.fna.gz")?;
    let proteome = places::suite("sequences/938293.PRJEB85.HG003687.faa")?;
    let input =
        |name: &str| Ok(Input::open(if name.starts_with("dna") { &genome } else { &proteome })?);
    compare(page, "A bacterial genome and a bacterial proteome", input, scale.pick(500, 2000, 2000))
}

fn printed_size(name: &str) -> u64 {
    if name.starts_with("dna") { DNA_SYMBOLS } else { PROTEIN_SYMBOLS }
}

fn compare(
    page: &mut Page,
    subject: &str,
    input: impl Fn(&str) -> Result<Input<'static>>,
    trials: u64,
) -> Result<Finding> {
    let mut table = Table::new([
        "machine",
        "level",
        "symbols",
        "auto",
        "injection",
        "fast",
        "auto_at_printed_size",
        "printed",
        "ratio",
    ]);
    let (mut ratios, mut fast_off_by, mut agrees) = (Vec::new(), 0.0_f64, true);
    for (name, printed) in PRINTED {
        let machine = benchmarks::machine(name)?;
        for ((level, rates), printed) in LEVELS.into_iter().zip(printed) {
            let (symbols, [auto, injected, fast]) =
                wrong_states(&machine, rates, trials, || input(name))?;
            let scaled = auto.value() * printed_size(name) as f64 / symbols as f64;
            let ratio = scaled / printed as f64;
            ratios.push(ratio);
            fast_off_by = fast_off_by.max((fast.value() / auto.value() - 1.0).abs());
            agrees &= injected.low() <= auto.high() && auto.low() <= injected.high();
            let estimates = [auto, injected, fast].map(Into::into);
            let rest = [(scaled.round() as u64).into(), printed.into(), ratio.into()];
            table.row(
                [name.into(), level.into(), symbols.into()]
                    .into_iter()
                    .chain(estimates)
                    .chain(rest),
            );
        }
    }
    page.table(table).note(format!(
        "Low, medium and high are (e_r, e_t) = (1e-6, 0), (1e-5, 1e-6) and (1e-3, 1e-4): the paper prints none, and these were \
         fitted to its counts. Injection is the mean of {trials} runs. At the high rates, bounds up to 25% wide are accepted."
    ));
    let (least, most) = ratios
        .iter()
        .fold((f64::INFINITY, 0.0_f64), |(least, most), &r| (least.min(r), most.max(r)));
    let summary = format!(
        "{subject}, at fitted rates. Per symbol, the 18 counts are {least:.2} to {most:.2} times the printed ones. The fast model is within {} of them.",
        format::percent(fast_off_by)
    );
    Ok(Finding::stand_in(summary)
        .require(agrees, "injection agrees with the analysis")
        .with("ratios_to_print", ratios))
}

fn wrong_states(
    machine: &Machine,
    rates: (f64, f64),
    trials: u64,
    input: impl Fn() -> Result<Input<'static>>,
) -> Result<(u64, [Estimate; 3])> {
    let run = |engine| -> Result<_> {
        let mut options = options(rates, engine)?;
        // All 18 intervals should hold together, and the exact step takes long on 10⁹ amino acids.
        (options.trials, options.tolerance, options.confidence) =
            (trials, 0.25, relyfsm::Confidence::new(0.9999)?);
        options.profiled_symbols = 20_000;
        Ok(analyse(machine, input()?, &options)?)
    };
    let auto = run(Engine::Auto)?;
    Ok((
        auto.symbols_read,
        [auto.wrong_states, run(Engine::Simulate)?.wrong_states, run(Engine::Fast)?.wrong_states],
    ))
}
