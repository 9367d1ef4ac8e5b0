//! Sequential user-defined primitives (IEEE 1364-2005, section 8), as flip-flops and latches.
//!
//! The table is tried on all inputs of 0 and 1. Rows with an x only soften a simulator's doubts,
//! and a row that gives x marks what must not happen, such as a timing violation.

use super::boolean::Table;
use crate::{Builder, Clock, Control, Cover, Edge, FlipFlop, Latch, Net, SetReset};

/// The standard asks for no more than 9.
const MOST_INPUTS: usize = 10;
const NAMES: [&str; MOST_INPUTS + 1] = ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "10"];

struct Row {
    /// For each input: whether it matches a level of 0 and of 1, or else a rise and a fall.
    inputs: Vec<[bool; 2]>,
    /// The input that changes, if this is a row of an edge.
    edge: Option<usize>,
    state: [bool; 2],
    next: char,
}

fn levels(symbol: char) -> Option<[bool; 2]> {
    "01x?b".contains(symbol).then(|| ["0?b".contains(symbol), "1?b".contains(symbol)])
}

fn row(text: &str, count: usize) -> Option<Row> {
    let [inputs, state, next] = text.split(':').collect::<Vec<_>>()[..] else { return None };
    let mut row = Row {
        inputs: Vec::new(),
        edge: None,
        state: levels(state.parse().ok()?)?,
        next: next.parse().ok()?,
    };
    let mut symbols = inputs.chars();
    while let Some(symbol) = symbols.next() {
        // By the level that the input has afterwards.
        let edge = match symbol {
            '(' => {
                let (from, to) = (levels(symbols.next()?)?, levels(symbols.next()?)?);
                symbols.next();
                Some([from[1] && to[0], from[0] && to[1]])
            }
            _ => "rfpn*".contains(symbol).then(|| ["fn*".contains(symbol), "rp*".contains(symbol)]),
        };
        row.edge = row.edge.or(edge.map(|_| row.inputs.len()));
        row.inputs.push(edge.or(levels(symbol))?);
    }
    (row.inputs.len() == count).then_some(row)
}

/// Adds the storage that a table describes, or returns `None` if it is no one flip-flop or latch.
pub(crate) fn add(builder: &mut Builder, table: &str, inputs: &[Net], q: Net) -> Option<()> {
    let count = Some(inputs.len()).filter(|&count| count <= MOST_INPUTS)?;
    let table = table.to_ascii_lowercase();
    let rows: Vec<Row> =
        table.split_terminator(';').map(|text| row(text, count)).collect::<Option<_>>()?;
    // A case has a bit for each input, and the state above them.
    let cases = || 0..2_usize << count;
    let level = |case: usize, bit: usize| case >> bit & 1 == 1;
    let next = |case: usize, edge: Option<usize>| {
        let matches = |row: &&Row| {
            let mut allowed = row.inputs.iter().chain([&row.state]).enumerate();
            row.edge == edge && allowed.all(|(bit, own)| own[usize::from(level(case, bit))])
        };
        match rows.iter().find(matches)?.next {
            '-' => Some(level(case, count)),
            next => next.to_digit(2).map(|digit| digit == 1),
        }
    };
    let forces = |case: usize, value| {
        [case, case ^ 1 << count].iter().all(|&own| next(own, None) == Some(value))
    };
    let is_forced = |case| forces(case, false) || forces(case, true);
    let changes = |case, edge| !is_forced(case) && next(case, edge) == Some(!level(case, count));
    if cases().any(|case| changes(case, None)) {
        return None;
    }
    let edges = (0..count).flat_map(|input| [(input, true), (input, false)]);
    let stores = |&(input, to): &(usize, bool)| {
        cases().any(|own| level(own, input) == to && changes(own, Some(input)))
    };
    let clocks: Vec<(usize, bool)> = edges.filter(stores).collect();

    let nets: Vec<Net> = inputs.iter().copied().chain([q]).collect();
    let mut function =
        |rule: &dyn Fn(usize) -> Option<bool>| control(builder, &nets, cases().map(rule).collect());
    let [reset, set] = [false, true].map(|value| {
        // What the table leaves open, as when both act, may go either way.
        let rule = |case| {
            (next(case, None).is_some()
                || clocks.iter().any(|&(input, _)| {
                    next(case, Some(input)).is_some()
                        || next(case ^ 1 << input, Some(input)).is_some()
                }))
            .then(|| forces(case, value))
        };
        (!clocks.is_empty() && cases().any(|case| forces(case, value))).then(|| function(&rule))
    });
    match clocks[..] {
        [] => {
            let enable = function(&|case| Some(is_forced(case)));
            let d = function(&|case| is_forced(case).then(|| forces(case, true)));
            let d = high(builder, d);
            builder.latch(Latch::new(d, q, enable));
        }
        [(input, to)] => {
            let at_edge = |case: usize| case & !(1 << input) | usize::from(to) << input;
            let d = function(&|case| {
                next(at_edge(case), Some(input)).filter(|_| !is_forced(at_edge(case)))
            });
            let d = high(builder, d);
            let clock = Some(Clock {
                net: inputs[input],
                edge: if to { Edge::Rising } else { Edge::Falling },
            });
            let asynchronous = SetReset { set, reset, set_wins: false };
            builder.flip_flop(FlipFlop { clock, asynchronous, ..FlipFlop::new(d, q) });
        }
        _ => return None,
    }
    Some(())
}

fn high(builder: &mut Builder, control: Control) -> Net {
    if control.active {
        control.net
    } else {
        builder.inner_gate(crate::Function::Not, &[control.net])
    }
}

/// A control with this truth table, which reads as few of the nets as its open rows allow.
fn control(builder: &mut Builder, nets: &[Net], mut rows: Vec<Option<bool>>) -> Control {
    for bit in (0..nets.len()).rev() {
        let partner = |row: usize| rows[row ^ 1 << bit];
        if (0..rows.len()).all(|row| rows[row].zip(partner(row)).is_none_or(|(a, b)| a == b)) {
            rows = (0..rows.len()).map(|row| rows[row].or(partner(row))).collect();
        }
    }
    let rows = rows.into_iter().map(|row| row == Some(true)).collect();
    let table = Table { variables: NAMES[..nets.len()].to_vec(), rows }.reduced();
    let net = |name: &str| nets[NAMES.iter().position(|own| *own == name).unwrap_or(0)];
    if let Some((name, active)) = table.as_literal() {
        return Control { net: net(name), active };
    }
    let inputs: Vec<Net> = table.variables.iter().map(|name| net(name)).collect();
    let cover = Cover::from_truth_table(inputs.len(), |row| table.rows[row]);
    Control::high(builder.inner_gate(cover.as_function(inputs.len()), &inputs))
}
