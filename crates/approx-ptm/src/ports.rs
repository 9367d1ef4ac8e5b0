//! Finds operands and result from buses, from names like `a0`, or from the user's lists.

use base::{Diagnostic, words};
use netlist::{Circuit, Direction, Net};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Ports;

/// Indices of the circuit's inputs, lowest bit first.
#[derive(Clone, Debug, Default)]
pub struct OperandInputs {
    pub a: Vec<usize>,
    pub b: Vec<usize>,
    pub carry_in: Option<usize>,
    /// Of a multiply-add. It is in no group.
    pub addend: Vec<usize>,
}

impl OperandInputs {
    pub fn groups(&self) -> [&[usize]; 3] {
        [&self.a, &self.b, self.carry_in.as_slice()]
    }
}

/// A port bit's name and net.
pub type PortBit = (String, Net);

/// A declared bus, or the one-bit ports that differ only in a number.
struct Bus {
    name: String,
    /// Lowest first, each with its number.
    bits: Vec<(Option<u32>, PortBit)>,
}

impl Bus {
    fn is_carry(&self, names: &[&str]) -> bool {
        let name = self.name.to_lowercase().replace('_', "");
        self.bits.len() == 1 && (["c", "carry"].iter().chain(names)).any(|&known| known == name)
    }

    fn ordered(&self, reverse: bool) -> Result<Vec<PortBit>, Diagnostic> {
        let follows = |pair: &[(Option<u32>, PortBit)]| {
            pair[0].0.and_then(|number| number.checked_add(1)).is_some_and(|n| Some(n) == pair[1].0)
        };
        let mut bits: Vec<_> = self.bits.iter().map(|(_, bit)| bit.clone()).collect();
        if !self.bits.windows(2).all(follows) {
            let names = words::some_names(bits.iter().map(|bit| &bit.0));
            return Err(Diagnostic::new(format!("the bits {names} are not numbered in a row"))
                .with_help("list the bits, highest first, with --a, --b or --result"));
        }
        if reverse {
            bits.reverse();
        }
        Ok(bits)
    }
}

/// `a3`, `a_3`, `a[3]` and `a_3_` are bit 3 of `a`.
fn split_number(name: &str) -> (&str, Option<u32>) {
    let open = name.trim_end_matches([']', ')', '>', '_']);
    let stem = open.trim_end_matches(|letter: char| letter.is_ascii_digit());
    match open[stem.len()..].parse() {
        Ok(number) => (stem.trim_end_matches(['[', '(', '<', '_']), Some(number)),
        Err(_) => (name, None),
    }
}

fn buses(circuit: &Circuit, direction: Direction) -> Vec<Bus> {
    let netlist = circuit.netlist();
    let mut buses: Vec<Bus> = Vec::new();
    let mut by_stem = FxHashMap::default();
    for port in netlist.ports().iter().filter(|port| port.direction == direction) {
        let wire = netlist.wire(port.wire);
        let bit = |position| (wire.bit_name(position), wire.nets[position]);
        if wire.range.is_some() {
            let bits = (0..wire.nets.len()).map(|at| (Some(at as u32), bit(at))).collect();
            buses.push(Bus { name: wire.name.to_owned(), bits });
            continue;
        }
        let (stem, number) = split_number(wire.name);
        let index = *by_stem.entry(stem).or_insert_with(|| {
            buses.push(Bus { name: stem.to_owned(), bits: Vec::new() });
            buses.len() - 1
        });
        buses[index].bits.push((number, bit(0)));
    }
    buses.iter_mut().for_each(|bus| bus.bits.sort_by_key(|bit| bit.0));
    buses
}

fn bus_names<'a>(buses: impl IntoIterator<Item = &'a Bus>) -> String {
    let label = |bus: &Bus| match &bus.bits[..] {
        [(_, (name, _))] => name.clone(),
        [(_, (first, _)), ..] if bus.name.is_empty() => format!("{first}…"),
        _ => bus.name.clone(),
    };
    words::some_names(buses.into_iter().map(label))
}

/// The bits of a concatenation, lowest first.
fn named(buses: &[Bus], names: &[String], reverse: bool) -> Result<Vec<PortBit>, Diagnostic> {
    let mut bits = Vec::new();
    for name in names.iter().rev() {
        let mut all = buses.iter().flat_map(|bus| &bus.bits).map(|(_, bit)| bit);
        if let Some(bit) = all.find(|bit| bit.0 == *name) {
            bits.push(bit.clone());
        } else if let Some(bus) = buses.iter().find(|bus| bus.name == *name) {
            bits.extend(bus.ordered(reverse)?);
        } else {
            return Err(Diagnostic::new(format!("there is no such port as `{name}`"))
                .with_help(format!("the choice is among {}", bus_names(buses))));
        }
    }
    Ok(bits)
}

pub fn operands(
    circuit: &Circuit,
    ports: &Ports,
    has_addend: bool,
) -> Result<OperandInputs, Diagnostic> {
    let buses = buses(circuit, Direction::Input);
    let reverse = ports.reverse_bits;
    let mut a = named(&buses, &ports.a, reverse)?;
    let mut b = named(&buses, &ports.b, reverse)?;
    let mut carry_in = named(&buses, ports.carry_in.as_slice(), reverse)?;
    let mut addend = named(&buses, &ports.c, reverse)?;
    if !has_addend && !addend.is_empty() {
        return Err(Diagnostic::new("only a multiply-add has a third operand"));
    }
    if has_addend && addend.is_empty() {
        let is_addend = |bus: &&Bus| ["c", "acc", "addend"].contains(&&*bus.name.to_lowercase());
        let unknown = || {
            Diagnostic::new(format!(
                "none of the inputs {} is known as the addend",
                bus_names(&buses)
            ))
            .with_help("name it with --c")
        };
        addend = buses.iter().find(is_addend).ok_or_else(unknown)?.ordered(reverse)?;
    }

    let given = [&a, &b, &carry_in, &addend];
    let taken: FxHashSet<Net> = given.into_iter().flatten().map(|bit| bit.1).collect();
    if taken.len() < given.into_iter().flatten().count() {
        return Err(Diagnostic::new("an input is named twice among the operands"));
    }
    let mut rest: Vec<_> = buses.iter().collect();
    rest.retain(|bus| bus.bits.iter().all(|(_, bit)| !taken.contains(&bit.1)));
    let missing = usize::from(a.is_empty()) + usize::from(b.is_empty());
    let is_carry = |bus: &&Bus| bus.is_carry(&["ci", "cin", "carryin"]);
    if carry_in.is_empty()
        && rest.len() > missing
        && let Some(index) = rest.iter().rposition(is_carry)
    {
        carry_in = rest.remove(index).ordered(false)?;
    }
    if missing > 0 && rest.len() != missing {
        let cause = format!("the operands are ambiguous: the inputs are {}", bus_names(&buses));
        return Err(Diagnostic::new(cause).with_help("name them with --a, --b and --carry-in"));
    }
    if carry_in.len() > 1 {
        return Err(Diagnostic::new("the carry-in must be one bit"));
    }
    // So that `b` is the second operand even if it is declared first.
    rest.sort_by_key(|bus| bus.name.eq_ignore_ascii_case("b"));
    for (operand, bus) in [&mut a, &mut b].into_iter().filter(|bits| bits.is_empty()).zip(rest) {
        *operand = bus.ordered(reverse)?;
    }

    let index: FxHashMap<_, _> = circuit.inputs().iter().map(|input| input.net).zip(0..).collect();
    let indices = |bits: Vec<PortBit>| -> Result<Vec<usize>, Diagnostic> {
        let missing = |name| Diagnostic::new(format!("`{name}` is not a data input"));
        bits.into_iter().map(|(name, net)| index.get(&net).copied().ok_or(missing(name))).collect()
    };
    Ok(OperandInputs {
        a: indices(a)?,
        b: indices(b)?,
        carry_in: indices(carry_in)?.pop(),
        addend: indices(addend)?,
    })
}

/// One bus, with the carry-out on top if there is one.
pub fn result(circuit: &Circuit, ports: &Ports) -> Result<Vec<PortBit>, Diagnostic> {
    let buses = buses(circuit, Direction::Output);
    let reverse = ports.reverse_bits;
    let is_carry = |bus: &Bus| bus.is_carry(&["co", "cout", "carryout"]);
    match &buses[..] {
        _ if !ports.result.is_empty() => named(&buses, &ports.result, reverse),
        [sum] => sum.ordered(reverse),
        [sum, carry] | [carry, sum] if is_carry(carry) && !is_carry(sum) => {
            Ok([sum.ordered(reverse)?, carry.ordered(false)?].concat())
        }
        _ => {
            let cause = format!("the result is ambiguous: the outputs are {}", bus_names(&buses));
            Err(Diagnostic::new(cause).with_help("name it with --result, highest bits first"))
        }
    }
}
