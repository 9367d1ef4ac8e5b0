//! Wang, Zhang, Ye, Jiang, Li and Wang, "Accurate Reliability Analysis Methods for Approximate
//! Computing Circuits".

use std::time::Instant;

use anyhow::Result;
use approx_ptm::generate::{FullAdder, ripple_adder};
use approx_ptm::{Engine, Options, Reference, Reliability, analyse, fan_out_sets, frechet_bounds};
use netlist::{Circuit, Netlist, ReadOptions};
use probmodel::{Confidence, Probability};
use report::{Axis, Cell, Chart, Page, Table, format};

use super::{Finding, Scale, Study, listed};
use crate::approx;

const RATES: [f64; 2] = [0.001, 0.0001];
/// Table 2: how far A3 and A4 are from simulation, in per cent, for each cell.
const TABLE_2: [[f64; 2]; 6] = [
    [1.4107, 3.5034],
    [0.6551, 1.0816],
    [0.1901, 1.4125],
    [0.0544, 0.5048],
    [0.0005, 0.5970],
    [0.4781, 0.6486],
];

/// The lines of Fig. 6, as its walk-through in section 4.4 connects them. A buffer is a branch.
const FIGURE_6: &str = "INPUT(n1)\nINPUT(n2)\nINPUT(n3)\nOUTPUT(n14)\n\
    n4 = BUFF(n1)\nn5 = BUFF(n1)\nn6 = BUFF(n2)\nn7 = BUFF(n2)\n\
    n8 = NOT(n3)\nn9 = NOT(n4)\nn10 = NOT(n6)\n\
    n11 = OR(n9, n10)\nn12 = OR(n5, n7)\nn13 = AND(n12, n8)\nn14 = AND(n11, n13)\n";

pub fn run(study: &mut Study) -> Result<()> {
    let scale = study.scale;
    study.item("Table 2", "accuracy and cost on two-bit adders", two_bit_adders)?;
    study.item("Table 3", "reliability of EvoApprox8b circuits", |page| library(page, scale))?;
    study.item("Fig. 6", "the search for correlated gates", fan_out)?;
    study.item("Fig. 7", "the range of a correlation coefficient", coefficient_range)
}

/// With the milliseconds that it took, the metrics and the ranking of sites included.
fn timed(circuit: &Circuit, options: &Options, engine: Engine) -> Result<(Vec<Reliability>, f64)> {
    let (mut options, start) = (options.clone(), Instant::now());
    options.engine = engine;
    Ok((analyse(circuit, &options)?.reliability, 1e3 * start.elapsed().as_secs_f64()))
}

fn off(value: f64, from: f64) -> f64 {
    (value / from - 1.0).abs()
}

fn two_bit_adders(page: &mut Page) -> Result<Finding> {
    let mut options = Options::new(Reference::Add);
    options.fault_probabilities = vec![Probability::new(0.01)?];
    options.confidence = Confidence::new(0.99999)?;
    let columns = "cell a1 a2 mc a3_off printed_a3_off a4_off printed_a4_off correlated_off \
                   ptm_ms iterative_ms mc_ms";
    let mut table = Table::new(columns.split_whitespace());
    let (mut means, mut simulation_agrees) = ([0.0; 3], true);
    for (&cell, printed) in FullAdder::APPROXIMATE.iter().zip(TABLE_2) {
        let adder = Circuit::new(ripple_adder(2, cell, 2, true)?)?;
        let by = |engine| timed(&adder, &options, engine).map(|(mut all, ms)| (all.remove(0), ms));
        let (exact, iterative) = (by(Engine::Ptm)?, by(Engine::Iterative)?);
        let (simulated, correlated) = (by(Engine::Simulate)?, by(Engine::Correlated)?);
        simulation_agrees &= simulated.0.method1.contains(exact.0.method1.value());
        let found = [iterative.0.method1, iterative.0.method2, correlated.0.method1];
        let offs = found.map(|found| off(found.value(), simulated.0.method1.value()));
        means = [0, 1, 2].map(|at| means[at] + offs[at] / TABLE_2.len() as f64);
        let values = [exact.0.method1, exact.0.method2, simulated.0.method1].map(Cell::from);
        let shares = [offs[0], printed[0] / 100.0, offs[1], printed[1] / 100.0, offs[2]];
        let times = [exact.1, iterative.1, simulated.1].map(Cell::from);
        let cells = [Cell::from(cell.name())].into_iter().chain(values);
        table.row(cells.chain(shares.map(Cell::Percent)).chain(times));
    }
    page.table(table).note("As in print, A4 is compared with the unweighted simulation.");
    let [a3, a4, correlated] = means.map(format::percent);
    let seen = format!(
        "On average A3 is {a3} from simulation and A4 {a4} (printed: 0.46% and 1.29%); with \
         correlation, Method 1 is {correlated} off. The paper gives no netlists, so these are our \
         own for the same truth tables."
    );
    Ok(Finding::stand_in(seen)
        .require(simulation_agrees, "simulation should agree with the transfer matrices")
        .with("a3_off", means[0])
        .with("a4_off", means[1]))
}

fn library(page: &mut Page, scale: Scale) -> Result<Finding> {
    let mut reading = ReadOptions::default();
    reading.libraries.push(approx::cell_models());
    let columns = "circuit p method1 method2 a3 a4 printed_a3 printed_a4 iterative_off \
                   correlated_off printed_is_possible auto_ms";
    let mut table = Table::new(columns.split_whitespace());
    let (mut worst, mut impossible, mut is_closer) = ([0.0_f64; 2], 0, true);
    for (name, nodes, printed) in approx::TABLE_3.into_iter().step_by(scale.pick(5, 1, 1)) {
        let circuit = Circuit::new(netlist::read(&[approx::table_3_file(name)?], &reading)?)?;
        let mut options = Options::new(if name.starts_with("mul") {
            Reference::Multiply
        } else {
            Reference::Add
        });
        options.fault_probabilities =
            RATES.into_iter().map(Probability::new).collect::<Result<_, _>>()?;
        let by = |engine| timed(&circuit, &options, engine);
        let ((auto, ms), iterative) = (by(Engine::Auto)?, by(Engine::Iterative)?.0);
        let correlated = by(Engine::Correlated)?.0;
        for (at, p) in RATES.into_iter().enumerate() {
            let truth = auto[at].method1.value();
            let offs = [&iterative, &correlated].map(|found| off(found[at].method1.value(), truth));
            let is_possible = printed[at][0] >= (1.0 - p).powi(nodes);
            worst = [worst[0].max(offs[0]), worst[1].max(offs[1])];
            impossible += usize::from(!is_possible);
            is_closer &= offs[1] < offs[0];
            let values =
                [auto[at].method1, auto[at].method2, iterative[at].method1, iterative[at].method2];
            let cells = [Cell::from(name), p.into()].into_iter().chain(values.map(Cell::from));
            let cells = cells.chain(printed[at].map(Cell::from)).chain(offs.map(Cell::Percent));
            table.row(cells.chain([is_possible.into(), ms.into()]));
        }
    }
    page.table(table).note(
        "There is one fault site for each cell output. A printed value is impossible if it is under \
         the probability that none of the paper's line nodes fails.",
    );
    let [iterative, correlated] = worst.map(format::percent);
    let seen = format!(
        "The paper does not say what its fault sites are, and {impossible} of its rows are \
         impossible with any. Its method is up to {iterative} off the true value; with \
         correlation, up to {correlated}."
    );
    Ok(Finding::differs(seen)
        .require(is_closer, "correlation should bring every value closer")
        .with("iterative_off", worst[0])
        .with("correlated_off", worst[1]))
}

fn fan_out(page: &mut Page) -> Result<Finding> {
    let circuit = Circuit::new(Netlist::from_bench(FIGURE_6)?)?;
    let number = |name: &String| name[1..].parse::<usize>();
    let mut sets = vec![Vec::new(); 15];
    for (line, stems) in fan_out_sets(&circuit) {
        sets[number(&line)?] = stems.iter().map(number).collect::<Result<_, _>>()?;
    }
    let mut table = Table::new(["line", "from_fan"]);
    for (line, set) in sets.iter().enumerate().skip(1) {
        table.row([line.into(), listed(set).into()]);
    }
    page.table(table).preformatted(FIGURE_6).note("The gates' types have no bearing on the sets.");
    let reconvergent: Vec<_> = (1..sets.len()).filter(|&line| !sets[line].is_empty()).collect();
    let meet = |(a, b): (usize, usize)| sets[a].iter().any(|stem| sets[b].contains(stem));
    let as_printed = reconvergent == [4, 5, 6, 7, 9, 10, 11, 12, 13, 14]
        && [(11, 13), (11, 12), (9, 5), (10, 7)].into_iter().all(meet)
        && ![(11, 8), (10, 5), (9, 7), (9, 10), (5, 7), (12, 8)].into_iter().any(meet);
    let seen = format!(
        "Our circuit is built from the paper's walk-through of its answer, so agreement proves little. \
         On it, lines {} are on reconvergent paths, and only the last gate has correlated inputs.",
        listed(&reconvergent)
    );
    Ok(Finding::stand_in(seen)
        .require(as_printed, "the search should find the sets of the walk-through"))
}

/// Both inputs of the OR gate are 1 with the probability q.
fn coefficient_range(page: &mut Page) -> Result<Finding> {
    let ranges = (4..=20).map(|step| {
        let q = f64::from(step) / 20.0;
        let (low, high) = frechet_bounds(q, q);
        (q, [2.0 * q - 1.0, 2.0 * q, low, high].map(|joint| joint / (q * q)))
    });
    let ranges: Vec<_> = ranges.collect();
    let mut table = Table::new(["q", "printed_low", "printed_high", "reached_low", "reached_high"]);
    for (q, limits) in &ranges {
        table.row([Cell::from(*q)].into_iter().chain(limits.map(Cell::from)));
    }
    let curve = |limit: usize| ranges.iter().map(move |(q, limits)| (*q, limits[limit]));
    let chart =
        Chart::new("The range of C(i=1, j=1)", Axis::linear("P(i=1) = P(j=1)"), Axis::linear("C"))
            .band("can be reached", ranges.iter().map(|(q, limits)| (*q, limits[2], limits[3])))
            .dashed("printed upper limit", curve(1))
            .dashed("printed lower limit", curve(0));
    page.table(table).plot(chart);
    let is_inside = ranges.iter().all(|(_, at)| at[0] <= at[2] + 1e-12 && at[3] <= at[1]);
    let exceeds_one = ranges.iter().any(|(_, limits)| limits[3] > 1.0);
    let seen = "No engine runs here: this draws the printed limits beside the Fréchet bounds, to which \
                the correlated engine clamps. Those are tighter, and let the coefficient exceed 1.";
    Ok(Finding::differs(seen)
        .require(is_inside && exceeds_one, "the bounds should lie within the printed limits"))
}
