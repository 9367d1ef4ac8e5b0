//! What hardening does to a design's clock tree and to its test, of which the user must be told.

use base::words;
use netlist::{CellType, Circuit, Direction, Netlist, Owner};

use super::{Options, Plan, Treatment};
use crate::Diagnostic;

/// The names of scan inputs and scan enables in the common libraries.
const SCAN_PINS: [&str; 12] =
    ["SI", "SE", "SD", "SCD", "SCE", "TI", "TE", "SIN", "SSE", "SDI", "SCAN_IN", "SCAN_EN"];

fn has_scan(cell_type: &CellType) -> bool {
    let inputs = cell_type.pins.iter().filter(|pin| pin.direction == Direction::Input);
    inputs.filter(|pin| SCAN_PINS.iter().any(|name| name.eq_ignore_ascii_case(&pin.name))).count()
        > 1
}

pub(super) fn of_plan(circuit: &Circuit, plan: &Plan, options: &Options) -> Vec<Diagnostic> {
    let netlist = circuit.design();
    let cell_of = |index: usize| netlist.flip_flops()[index].cell();
    let named = |is_wanted: &dyn Fn(usize) -> bool| {
        let indices = (0..netlist.flip_flops().len()).filter(|&index| is_wanted(index));
        let name = |index| {
            netlist.cell_name(cell_of(index)).unwrap_or_else(|| netlist.flip_flop_name(index))
        };
        Some(words::some_names(indices.map(name))).filter(|names| !names.is_empty())
    };
    let is_triplicated = |index: usize| plan.flip_flops[index] == Treatment::Tmr;
    let mut notes = Vec::new();

    let gated = named(&|index| is_triplicated(index) && !circuit.clock_gates(index).is_empty());
    notes.extend(gated.map(|names| {
        match options.keeps_clock_gates || options.triple_voters {
        true => Diagnostic::new(format!(
            "the replicas of {names} stay on their gated clock: while it stops, an upset is masked \
             but not corrected, and a second one could defeat the vote"
        )),
        false => Diagnostic::new(format!(
            "the replicas of {names} are moved from their gated clock to the root of the clock tree"
        ))
        .with_help("build the clock tree again, or keep it with --style hierarchy"),
    }
    }));

    let in_chain = |index: usize| has_scan(netlist.cell(cell_of(index)).cell_type);
    let scanned = named(&|index| is_triplicated(index) && in_chain(index));
    notes.extend(scanned.map(|names| {
        Diagnostic::new(format!(
            "the replicas of {names} share one place in the scan chain, behind their voter, so scan \
             cannot test them one by one"
        ))
        .with_help("insert scan after hardening, or watch --error-output during the test")
    }));
    notes
}

/// The flip-flops that an attribute marks as stages of a synchroniser.
pub(super) fn marked_synchronisers(netlist: &Netlist) -> Vec<usize> {
    let is_mark = |attribute: &&netlist::Attribute| {
        let value =
            attribute.value.as_deref().unwrap_or("true").trim_matches('"').to_ascii_lowercase();
        let is_named = ["async_reg", "syn_async_reg"]
            .iter()
            .any(|name| name.eq_ignore_ascii_case(&attribute.name));
        is_named && !["false", "no", "0"].contains(&&*value)
            || value.contains("synchronizer_identification") && !value.contains("off")
    };
    let mut owners = rustc_hash::FxHashSet::default();
    owners.extend(netlist.attributes().iter().filter(is_mark).map(|attribute| attribute.owner));
    let mut nets = rustc_hash::FxHashSet::<netlist::Net>::default();
    for owner in &owners {
        if let Owner::Wire(wire) = owner {
            nets.extend(netlist.wire(*wire).nets);
        }
    }
    let flip_flops = netlist.flip_flops().iter().enumerate();
    let marked = flip_flops
        .filter(|(_, own)| nets.contains(&own.q) || owners.contains(&Owner::Cell(own.cell())));
    marked.map(|(index, _)| index).collect()
}
