//! Yosys's own one-bit cells, such as `$_AND_` and `$_SDFFE_PN0P_`, and its `$lut`.

use crate::design::{CellModel, Request};
use crate::{
    BitRange, Builder, CellType, Clock, Control, Cover, Direction, Edge, FlipFlop, Latch, Net,
    SetReset,
};

const MOST_LUT_INPUTS: usize = 12;

pub(crate) fn model(request: &Request) -> Option<CellModel> {
    let mut builder = Builder::new(request.name);
    if request.name == "$lut" {
        look_up_table(&mut builder, request)?;
    } else {
        let kind = request.name.strip_prefix("$_")?.strip_suffix('_')?;
        let (family, letters) = kind.split_once('_').unwrap_or((kind, ""));
        match family {
            "TBUF" => return Some(tri_state(request.name)),
            _ if letters.is_empty() && family != "FF" => gate(&mut builder, family)?,
            _ => storage(&mut builder, family, letters)?,
        }
    }
    builder.finish().ok().map(CellModel::new)
}

fn tri_state(name: &str) -> CellModel {
    let CellType { class, pins, .. } = CellType::tri_state(name);
    CellModel::opaque(name, class, pins)
}

fn add_table(builder: &mut Builder, inputs: &[Net], row: impl Fn(usize) -> bool) {
    let (cover, output) = (Cover::from_truth_table(inputs.len(), row), builder.net());
    builder.gate(cover.as_function(inputs.len()), inputs, output);
    builder.output("Y", output);
}

fn look_up_table(builder: &mut Builder, request: &Request) -> Option<()> {
    let (_, table) = request.parameters.iter().find(|(name, _)| name == "LUT")?;
    let width = table.bits.len().checked_ilog2()? as usize;
    (1..=MOST_LUT_INPUTS).contains(&width).then_some(())?;
    let inputs: Vec<Net> = (0..width).map(|_| builder.net()).collect();
    let wire = builder.wire("A", Some(BitRange { left: width as i32 - 1, right: 0 }), &inputs);
    builder.port(wire, Direction::Input);
    add_table(builder, &inputs, |row| table.bits[row]);
    Some(())
}

fn gate(builder: &mut Builder, kind: &str) -> Option<()> {
    type Rule = fn([bool; 6]) -> bool;
    let (pins, rule): (&str, Rule) = match kind {
        "BUF" => ("A", |[a, ..]| a),
        "NOT" => ("A", |[a, ..]| !a),
        "AND" => ("AB", |[a, b, ..]| a & b),
        "NAND" => ("AB", |[a, b, ..]| !(a & b)),
        "OR" => ("AB", |[a, b, ..]| a | b),
        "NOR" => ("AB", |[a, b, ..]| !(a | b)),
        "XOR" => ("AB", |[a, b, ..]| a ^ b),
        "XNOR" => ("AB", |[a, b, ..]| a == b),
        "ANDNOT" => ("AB", |[a, b, ..]| a & !b),
        "ORNOT" => ("AB", |[a, b, ..]| a | !b),
        "MUX" => ("SAB", |[s, a, b, ..]| if s { b } else { a }),
        "NMUX" => ("SAB", |[s, a, b, ..]| if s { !b } else { !a }),
        "MUX4" => ("ABCDST", |v| v[usize::from(v[4]) + 2 * usize::from(v[5])]),
        "AOI3" => ("ABC", |[a, b, c, ..]| !(a & b | c)),
        "OAI3" => ("ABC", |[a, b, c, ..]| !((a | b) & c)),
        "AOI4" => ("ABCD", |[a, b, c, d, ..]| !(a & b | c & d)),
        "OAI4" => ("ABCD", |[a, b, c, d, ..]| !((a | b) & (c | d))),
        _ => return None,
    };
    // The ports are in alphabetical order, which a multiplexer's inputs are not.
    let inputs: Vec<Net> = pins.chars().map(|_| builder.net()).collect();
    let mut ports: Vec<_> = pins.chars().zip(&inputs).collect();
    ports.sort();
    for (pin, &net) in ports {
        let wire = builder.wire(&pin.to_string(), None, &[net]);
        builder.port(wire, Direction::Input);
    }
    add_table(builder, &inputs, |row| rule(std::array::from_fn(|pin| row >> pin & 1 == 1)));
    Some(())
}

fn storage(builder: &mut Builder, family: &str, letters: &str) -> Option<()> {
    // What each letter of the name describes: a pin's polarity, or the value `V` that `R` forces.
    let roles = match (family, letters.len()) {
        ("FF", 0) => "",
        ("DFF", 1) => "C",
        ("DFFE", 2) => "CE",
        ("DFF" | "SDFF", 3) => "CRV",
        ("DFFE" | "SDFFE" | "SDFFCE", 4) => "CRVE",
        ("DFFSR", 3) => "CSR",
        ("DFFSRE", 4) => "CSRE",
        ("ALDFF", 2) => "CL",
        ("ALDFFE", 3) => "CLE",
        ("DLATCH", 1) => "E",
        ("DLATCH", 3) => "ERV",
        ("DLATCHSR", 3) => "ESR",
        ("SR", 2) => "SR",
        _ => return None,
    };
    let legal = |(role, letter)| if role == 'V' { "01" } else { "NP" }.contains(letter);
    roles.chars().zip(letters.chars()).all::<fn((char, char)) -> bool>(legal).then_some(())?;
    let is_high = |role: &str| Some(matches!(letters.as_bytes()[roles.find(role)?], b'P' | b'1'));
    let [clock, enable, mut set, mut reset, load] = ["C", "E", "S", "R", "L"]
        .map(|pin| is_high(pin).map(|active| Control { net: builder.input(pin), active }));
    if let Some(load) = load {
        let inputs = [load.net, builder.input("AD")];
        [set, reset] = [true, false].map(|value| {
            let cover = Cover::new([vec![Some(load.active), Some(value)]], true);
            Some(Control::high(builder.inner_gate(cover.as_function(2), &inputs)))
        });
    }
    let forcing = match is_high("V") {
        Some(value) => SetReset::to(value, reset?),
        None => SetReset { set, reset, set_wins: false },
    };
    let (d, q) = (if family == "SR" { Net::ZERO } else { builder.input("D") }, builder.net());
    builder.output("Q", q);
    if clock.is_none() && family != "FF" {
        let enable = enable.unwrap_or(Control::high(Net::ZERO));
        builder.latch(Latch { asynchronous: forcing, ..Latch::new(d, q, enable) });
        return Some(());
    }
    let edge = |active| if active { Edge::Rising } else { Edge::Falling };
    let clock = clock.map(|Control { net, active }| Clock { net, edge: edge(active) });
    let mut flip_flop = FlipFlop { clock, enable, ..FlipFlop::new(d, q) };
    flip_flop.synchronous_needs_enable = family == "SDFFCE";
    match family.starts_with("SDFF") {
        true => flip_flop.synchronous = forcing,
        false => flip_flop.asynchronous = forcing,
    }
    builder.flip_flop(flip_flop);
    Some(())
}
