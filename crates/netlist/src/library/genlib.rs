//! The gates of a genlib file, the library format of SIS and ABC.

use base::{Diagnostic, Source};

use super::boolean::Table;
use super::liberty_cell::Logic;
use crate::Direction;
use crate::design::CellModel;

/// Reads statements such as `GATE nand2 2 O=!(a*b); PIN * INV 1 999 1 0 1 0`.
pub(super) fn parse(source: &Source) -> Result<Vec<CellModel>, Diagnostic> {
    // Each statement with its first line. Those of latches are passed over.
    let mut statements: Vec<(u32, String)> = Vec::new();
    for (number, line) in (1..).zip(source.text().lines()) {
        for word in line.split('#').next().unwrap_or_default().split_whitespace() {
            match statements.last_mut() {
                Some((_, text)) if word != "GATE" && word != "LATCH" => {
                    *text += &format!(" {word}")
                }
                _ => statements.push((number, word.to_owned())),
            }
        }
    }
    if statements.is_empty() {
        return Err(source.problem(0, "the file holds no `GATE`"));
    }
    let cell = |(line, text): &(u32, String)| {
        let problem = source.problem(*line, "this is no genlib gate");
        gate(text).ok_or_else(|| problem.with_help("write `GATE NAME AREA OUTPUT=FUNCTION;`"))
    };
    statements.iter().filter(|(_, text)| !text.starts_with("LATCH")).map(cell).collect()
}

fn gate(text: &str) -> Option<CellModel> {
    let (head, pins) = text.strip_prefix("GATE ")?.split_once(';')?;
    let [name, area, equation] = head.splitn(3, ' ').collect::<Vec<_>>()[..] else { return None };
    let (output, function) = equation.split_once('=')?;
    let function = function.replace("CONST0", "0").replace("CONST1", "1");
    let table = Table::parse(&function)?;
    let listed = pins.split(" PIN ").skip(1).filter_map(|pin| pin.split(' ').next());
    let mut inputs: Vec<&str> = listed.filter(|&pin| pin != "*").collect();
    let unlisted: Vec<&str> =
        table.variables.iter().copied().filter(|own| !inputs.contains(own)).collect();
    inputs.extend(unlisted);

    let mut logic = Logic::new(name.trim_matches('"'));
    for input in inputs {
        let net = logic.net(input);
        let wire = logic.builder.wire(input, None, &[net]);
        logic.builder.port(wire, Direction::Input);
    }
    let value = logic.compute(&table);
    logic.builder.output(output.trim(), value);
    let mut cell = CellModel::new(logic.builder.finish().ok()?);
    cell.cell_type.area =
        Some(area.parse().ok().filter(|area: &f64| area.is_finite() && *area >= 0.0)?);
    Some(cell)
}
