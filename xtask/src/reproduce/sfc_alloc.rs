//! Lin, Bai and Wawrzynek: what follows from their Table 1 alone.

use anyhow::Result;
use report::{Cell, Page, Table, format};
use sfc_alloc::continuous::{self, Method, Unit};
use sfc_alloc::{Voter, defects};
use upset::internal::design_space_chart;

use super::{Finding, Study};

/// Name, logic elements, share in percent, φ and w, as printed. "Other" has no φ or w.
const TABLE_1: [(&str, f64, f64, f64, f64); 6] = [
    ("IME", 58960.0, 21.2, 0.13, 2.13),
    ("FME", 79842.0, 29.0, 0.10, 1.89),
    ("IP", 47823.0, 17.1, 0.23, 3.42),
    ("DCT", 8966.0, 3.2, 0.43, 5.78),
    ("CABAC", 62451.0, 21.5, 0.11, 2.11),
    ("Other", 10210.0, 8.0, 0.0, 0.0),
];
/// The numbers of defects at which allocations are compared.
const DEFECTS: [u32; 3] = [1, 5, 20];

pub fn run(study: &mut Study) -> Result<()> {
    study.item("Table 1", "Shares of the hardware, and the cost of the printed w", table_1)?;
    study.item(
        "Allocations",
        "Each allocator at 30% and at the cost of the printed w",
        allocations,
    )?;
    study.item("Fig. 10", "Expected error against the number of defects", figure_10)?;
    crate::studies::h264::reproduce(study, &units())
}

/// The paper does not print its lines R = a + b·w. These have the printed φ as their shares of
/// the sensitivity, and reach 1 at seven copies.
fn units() -> Vec<Unit> {
    let unit = |(name, area, _, criticality, _): (&str, f64, f64, f64, f64)| {
        let mut unit = Unit::new(name, area, criticality);
        (unit.intercept, unit.slope) = (1.0 - criticality, criticality / unit.max_ratio);
        unit
    };
    TABLE_1.map(unit).into()
}

fn printed_cost() -> f64 {
    continuous::overhead(&units(), &TABLE_1.map(|row| row.4))
}

fn table_1(page: &mut Page) -> Result<Finding> {
    let total: f64 = TABLE_1.iter().map(|row| row.1).sum();
    let mut table =
        Table::new(["unit", "logic_elements", "share", "printed_share", "printed_w", "its_cost"]);
    for (name, area, printed, _, ratio) in TABLE_1 {
        let [share, printed, cost] =
            [area / total, printed / 100.0, area * ratio / total].map(Cell::Percent);
        table.row([name.into(), (area as u64).into(), share, printed, ratio.into(), cost]);
    }
    page.table(table);
    let shares = TABLE_1.map(|row| row.1 / total);
    let summary = format!(
        "The logic elements give shares of {}, which the print does not. The printed w cost {} more \
         area, not the stated 30%.",
        shares.map(format::percent).join(", "),
        format::percent(printed_cost())
    );
    Ok(Finding::differs(summary).with("shares", shares.to_vec()).with("cost_of_w", printed_cost()))
}

fn allocations(page: &mut Page) -> Result<Finding> {
    let units = units();
    let methods = [
        ("none", Method::None),
        ("equal criticality", Method::EqualCriticality),
        ("Eq. 8", Method::Linearised),
        ("Eq. 8, iterated", Method::Iterated),
        ("optimum of Eq. 6", Method::Optimal),
    ];
    let measures = ["budget", "method", "reliability"].map(String::from);
    let errors = DEFECTS.map(|defects| format!("E at {defects} defects"));
    let names = units.iter().map(|unit| format!("w of {}", unit.name));
    let mut table = Table::new(measures.into_iter().chain(errors).chain(names));
    let (mut is_ordered, mut seen) = (true, Vec::new());
    for budget in [0.3, printed_cost()] {
        let mut rows = Vec::new();
        for (name, method) in methods {
            rows.push((name, continuous::allocate(&units, budget, method)?.ratios));
        }
        rows.extend((budget > 1.0).then(|| ("printed", TABLE_1.map(|row| row.4).to_vec())));
        let reliability = |ratios: &[f64]| -> f64 {
            units.iter().zip(ratios).map(|(unit, &ratio)| unit.reliability(ratio)).product()
        };
        let [none, equal, best] = [0, 1, 4].map(|row| reliability(&rows[row].1));
        seen.push(format!(
            "at {}, {equal:.3} by equal criticality and {best:.3} at best (from {none:.3})",
            format::percent(budget)
        ));
        for (name, ratios) in rows {
            is_ordered &= reliability(&ratios) <= best + 1e-9;
            let mut cells = vec![Cell::Percent(budget), name.into(), reliability(&ratios).into()];
            for count in DEFECTS {
                cells.push(
                    defects::expected_error(&units, &ratios, count, Voter::default())?.into(),
                );
            }
            table.row(cells.into_iter().chain(ratios.into_iter().map(Cell::from)));
        }
    }
    page.table(table)
        .note("R = 1 − φ + φ·w/6 stands in for the lines that the paper does not print.");
    let summary =
        format!("With lines made from the printed φ, the reliability is {}.", seen.join("; "));
    Ok(Finding::stand_in(summary).require(is_ordered, "no allocation beats the optimum"))
}

fn figure_10(page: &mut Page) -> Result<Finding> {
    /// The paper's example of a tolerable E.
    const TOLERATED: f64 = 0.12;
    let mut budgets = Vec::new();
    let mut table = Table::new(["budget", "defects", "best", "worst"]);
    let mut tolerated = Vec::new();
    for budget in [0.5, 0.75, 0.85] {
        let points = defects::design_space(&units(), budget, &defects::Options::default())?;
        for point in &points {
            table.row([
                Cell::Percent(budget),
                point.defects.into(),
                point.best.into(),
                point.worst.into(),
            ]);
        }
        tolerated.push(points.iter().take_while(|point| point.worst <= TOLERATED).count());
        budgets.push((budget, points));
    }
    let rises = budgets.iter().all(|(_, points)| points.is_sorted_by(|a, b| a.best <= b.best));
    page.plot(design_space_chart("Optimal allocations", &budgets)).table(table);
    let summary = format!(
        "E stays within {TOLERATED} for {} defects at 50%, 75% and 85%; the paper reads 4 at \
         50% and 20 at 85%. Its Eq. 1 lacks the binomial weights, and it does not define F.",
        super::listed(&tolerated)
    );
    Ok(Finding::differs(summary)
        .require(rises, "E rises with the defects")
        .with("tolerated", tolerated))
}
