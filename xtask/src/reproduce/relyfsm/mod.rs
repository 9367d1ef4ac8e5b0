//! Nodehi Sabet, Qiu, Zhao and Krishnamoorthy, ACM TACO 17(2), 2020.

mod costs;
mod curves;
mod searches;

use anyhow::Result;
use relyfsm::OperationClasses;
use report::{Cell, Page, Table, format};

use super::{Finding, Study};
use crate::fsm::benchmarks::{self, BENCHMARKS};

pub fn run(study: &mut Study) -> Result<()> {
    let scale = study.scale;
    study.item("Table 2", "sizes of the machines", |page| sizes(page, false))?;
    study
        .item("Table 2, others", "machines with no public definition", |page| sizes(page, true))?;
    study.item("Fig. 2", "transition-level and state-level reliability", curves::gap)?;
    study.item("Fig. 13", "injection against the full analysis", |page| {
        curves::validation(page, scale)
    })?;
    study.item("Fig. 14", "accuracy of the fast analysis", curves::fast_accuracy)?;
    study.item("Table 3", "cost of each method", |page| costs::run(page, scale))?;
    study.item("Table 5", "wrong states in generated sequences", |page| {
        searches::generated(page, scale)
    })?;
    study.item("Table 5, real", "wrong states in a genome and a proteome", |page| {
        searches::real(page, scale)
    })?;
    study.item("Section 6.4", "energy saved", energy)
}

fn sizes(page: &mut Page, stand_ins: bool) -> Result<Finding> {
    let mut table = Table::new([
        "machine",
        "states",
        "printed_states",
        "accepting",
        "printed_accepting",
        "definition",
    ]);
    let (mut as_expected, mut found) = (true, Vec::new());
    for benchmark in BENCHMARKS.iter().filter(|benchmark| benchmark.is_stand_in == stand_ins) {
        let machine = benchmarks::machine(benchmark.name)?;
        let (states, accepting, printed) =
            (machine.state_count(), machine.accepting_count(), benchmark.printed);
        as_expected &= (states, accepting)
            == (printed.0 + usize::from(benchmark.name.starts_with("protn")), printed.1);
        found.push(format!("{} {states}/{accepting}", benchmark.name));
        table.row([
            benchmark.name.into(),
            states.into(),
            printed.0.into(),
            accepting.into(),
            printed.1.into(),
            benchmark.definition.into(),
        ]);
    }
    page.table(table);
    let seen = format!("States/accepting: {}.", found.join(", "));
    if stand_ins {
        return Ok(Finding::stand_in(format!(
            "{seen} These are our own machines for the same tasks."
        )));
    }
    let summary = format!(
        "{seen} Each minimal protein machine has one state more than printed. The other sizes are the printed \
         ones only after two changes: dna3 is AGGGTAAA, not the nine letters in print, and protn2 has {{IL}} \
         and {{VF}} where Table 4 prints [IL] and [VF]."
    );
    Ok(Finding::differs(summary).require(as_expected, "the sizes should differ in no other way"))
}

fn energy(page: &mut Page) -> Result<Finding> {
    // Assumed savings in arithmetic, SRAM and DRAM, and the paper's totals.
    let levels = [
        ("low", [0.12, 0.70, 0.17], 0.20),
        ("medium", [0.22, 0.80, 0.22], 0.23),
        ("high", [0.30, 0.90, 0.24], 0.29),
    ];
    let mut table = Table::new(["level", "saving", "printed", "arithmetic", "sram", "dram"]);
    let mut savings = Vec::new();
    for (level, [arithmetic, sram, dram], printed) in levels {
        let saving = OperationClasses::PAPER_MIX
            .energy_saving(&OperationClasses::new(arithmetic, sram, dram)?)?;
        let given = [printed, arithmetic, sram, dram].map(Cell::Percent);
        table.row([level.into(), Cell::PercentEstimate(saving)].into_iter().chain(given));
        savings.push(saving.value());
    }
    page.table(table).note("The mix is the paper's: 30% arithmetic, 50% SRAM and 20% DRAM. The savings by class are assumptions.");
    let shown: Vec<_> = savings.iter().map(|&saving| format::percent(saving)).collect();
    let summary = format!(
        "{} for the three levels, where the paper has 20%, 23% and 29%. It does not give its savings by class, nor \
         how much of each operation stays precise; ours are assumed, and apply to whole operations.",
        shown.join(", ")
    );
    Ok(Finding::differs(summary).with("savings", savings))
}
