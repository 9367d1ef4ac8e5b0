//! Compares the black boxes of two designs. The product sees only their pins.

use netlist::{CellClass, CellType, Circuit, CutMemory};
use rustc_hash::FxHashMap;

/// How a black box differs from the one of its name in the other design.
pub(super) struct Difference {
    pub(super) instance: String,
    pub(super) cause: String,
    /// Otherwise a default or a width that we cannot see may yet make them the same.
    pub(super) is_certain: bool,
}

/// The most certain difference, if there is any.
pub(super) fn difference(original: &Circuit, hardened: &Circuit) -> Option<Difference> {
    let others: FxHashMap<String, &CellType> = black_boxes(hardened).collect();
    let compare = |(instance, own): (String, &CellType)| {
        let (cause, is_certain) = compare(own, others.get(&instance)?)?;
        let cause = format!("the black box `{instance}` {cause}");
        Some(Difference { instance, cause, is_certain })
    };
    let memories = original.memories().iter().filter_map(|own| memory_difference(own, hardened));
    black_boxes(original)
        .filter_map(compare)
        .chain(memories)
        .min_by_key(|difference| !difference.is_certain)
}

/// Equal pins give equal words only if the memories are alike. A word that differs may never be read.
fn memory_difference(own: &CutMemory, hardened: &Circuit) -> Option<Difference> {
    let stored = |cut: &CutMemory| {
        cut.writes.iter().map(|port| (port.first_bit, port.data.len())).collect::<Vec<_>>()
    };
    let cause = match hardened.memories().iter().find(|other| other.name == own.name) {
        None => "is in only one design",
        Some(other) if !other.memory.starts_like(&own.memory) => {
            "has another size, or other contents"
        }
        Some(other) if stored(other) != stored(own) => "has other ports",
        Some(_) => return None,
    };
    let cause = format!("the memory `{}` {cause}", own.name);
    Some(Difference { instance: own.name.clone(), cause, is_certain: false })
}

fn black_boxes(circuit: &Circuit) -> impl Iterator<Item = (String, &CellType)> {
    let netlist = circuit.design();
    let boxes = netlist.cells().filter(|(_, cell)| cell.cell_type.class == CellClass::BlackBox);
    boxes.filter_map(|(id, cell)| Some((netlist.cell_name(id)?, cell.cell_type)))
}

/// What differs, and whether it certainly does.
fn compare(first: &CellType, second: &CellType) -> Option<(String, bool)> {
    if first.name != second.name {
        let (first, second) = (&first.name, &second.name);
        return Some((
            format!("is a `{first}` in one design, and a `{second}` in the other"),
            true,
        ));
    }
    let (first, second) = (parameters(first), parameters(second));
    let mut doubt = None;
    for (name, _) in first.iter().chain(&second) {
        let [own, other] = [&first, &second].map(|all| all.iter().find(|p| p.0 == *name));
        let (Some((_, own)), Some((_, other))) = (own, other) else {
            doubt.get_or_insert(format!("is given the parameter {name} in only one design"));
            continue;
        };
        match own.has_value_of(other) {
            Some(true) => {}
            answer => {
                let cause = format!("has the parameter {name} at {own} and at {other}");
                if answer.is_some() {
                    return Some((cause, true));
                }
                doubt.get_or_insert(cause);
            }
        }
    }
    doubt.map(|cause| (cause, false))
}

/// Each with its name, or else its position.
fn parameters(cell_type: &CellType) -> Vec<(String, &netlist::Parameter)> {
    let label = |position: usize, name: &str| match name {
        "" => format!("number {position}"),
        name => format!("`{name}`"),
    };
    (1..).zip(cell_type.parameters()).map(|(at, given)| (label(at, given.name()), given)).collect()
}
