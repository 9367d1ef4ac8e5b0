//! The logic of a Liberty cell. What a cell does is never guessed from its name.

use base::{Diagnostic, Source};
use rustc_hash::FxHashMap;

use super::boolean::{MOST_VARIABLES, Table};
use super::liberty_syntax::Group;
use crate::design::CellModel;
use crate::ir::names::bit_name;
use crate::{
    BitRange, Builder, CellClass, Clock, Control, Cover, Direction, Edge, FlipFlop, Function,
    Latch, Net, Netlist, Pin, SetReset,
};

/// Why a cell has no model, to follow its name. That matters only if a design uses the cell.
type Reason = String;

pub(super) fn model(cell: &Group, source: &Source) -> Result<CellModel, Diagnostic> {
    let number = |name: &str| {
        let parse =
            |text: &str| text.trim().parse().ok().filter(|n: &f64| n.is_finite() && *n >= 0.0);
        let problem = || {
            let message = format!("the `{name}` of `{}` is not a number from 0 up", cell.name());
            source.problem(source.line_at(cell.offset), message)
        };
        cell.get(name).map(|text| parse(text).ok_or_else(problem)).transpose()
    };
    let pins = pins(cell);
    let mut model = logic(cell, &pins).map(CellModel::new).unwrap_or_else(|reason| {
        let class = CellClass::Unsupported(format!("the library cell `{}` {reason}", cell.name()));
        CellModel::opaque(cell.name(), class, pins.into_iter().map(|(pin, _)| pin).collect())
    });
    model.cell_type.area = number("area")?;
    model.cell_type.leakage = number("cell_leakage_power").ok().flatten();
    model.cell_type.dont_use =
        cell.get("dont_use").is_some_and(|is| is.eq_ignore_ascii_case("true"));
    model.power_pins = cell.groups("pg_pin").map(|pin| pin.name().to_owned()).collect();
    Ok(model)
}

fn pins<'g, 'a>(cell: &'g Group<'a>) -> Vec<(Pin, &'g Group<'a>)> {
    let mut pins = Vec::new();
    for group in cell.children.iter().filter(|group| matches!(group.kind, "pin" | "bus" | "bundle"))
    {
        let of_member = || group.groups("pin").find_map(|member| member.get("direction"));
        let direction = match group.get("direction").or_else(of_member) {
            Some("input") => Direction::Input,
            Some("output") => Direction::Output,
            Some("inout") => Direction::Inout,
            _ => continue,
        };
        let bus_type =
            cell.groups("type").find(|known| Some(known.name()) == group.get("bus_type"));
        let bound = |name| bus_type?.get(name)?.parse::<u16>().ok().map(i32::from);
        let range =
            bound("bit_from").zip(bound("bit_to")).map(|(left, right)| BitRange { left, right });
        let names = if group.kind == "bundle" { &group.members } else { &group.arguments };
        pins.extend(names.iter().map(|name| (Pin::new(*name, direction, range), group)));
    }
    pins
}

fn logic(cell: &Group, pins: &[(Pin, &Group)]) -> Result<Netlist, Reason> {
    const HELP: &str = "; give a Verilog model with --lib, or use --blackbox";
    if pins.iter().any(|(_, group)| group.get("three_state").is_some()) {
        return Err("is a tri-state driver, which is not modelled".to_owned());
    }
    let mut logic = Logic::new(cell.name());
    for (pin, group) in pins {
        // Buses and banks pair their bits from the left.
        let bits = (0..pin.width()).map(|bit| bit_name(&pin.name, pin.range, bit));
        let nets: Vec<Net> = bits.map(|name| logic.net(&name)).collect();
        if group.kind != "pin" {
            logic.banks.entry(group.name().to_owned()).or_default().extend(nets.iter().rev());
        }
        let wire = logic.builder.wire(&pin.name, pin.range, &nets);
        logic.builder.port(wire, pin.direction);
    }
    for bank in cell.children.iter().filter(|group| group.kind.ends_with("_bank")) {
        let size = bank.arguments.get(2).and_then(|size| size.parse::<u8>().ok());
        let size = size.ok_or_else(|| format!("has a bank of no known size{HELP}"))?;
        for name in &bank.arguments[..2] {
            let nets = (0..size).map(|_| logic.builder.net()).collect();
            logic.banks.insert((*name).to_owned(), nets);
        }
    }
    for group in &cell.children {
        logic.group(group).map_err(|reason| reason + HELP)?;
    }
    logic.builder.finish().map_err(|error| format!("has no function: {}{HELP}", error.message()))
}

pub(super) struct Logic {
    pub(super) builder: Builder,
    nets: FxHashMap<String, Net>,
    /// Buses, bundles and banks. The name of one stands for its bit at `position`.
    banks: FxHashMap<String, Vec<Net>>,
    position: Option<usize>,
}

fn parse(text: &str) -> Result<Table<'_>, Reason> {
    Table::parse(text).ok_or_else(|| {
        format!("has the function `{text}`, which is unreadable or past {MOST_VARIABLES} inputs")
    })
}

impl Logic {
    pub(super) fn new(name: &str) -> Self {
        let (nets, banks) = Default::default();
        Self { builder: Builder::new(name), nets, banks, position: None }
    }

    /// A bank that has no bit at the position gives a net that nothing drives.
    pub(super) fn net(&mut self, name: &str) -> Net {
        let of_bank = self.banks.get(name).zip(self.position).and_then(|(bank, at)| bank.get(at));
        of_bank.copied().unwrap_or_else(|| {
            *self.nets.entry(name.to_owned()).or_insert_with(|| self.builder.net())
        })
    }

    fn group(&mut self, group: &Group) -> Result<(), Reason> {
        let is_input = group.get("direction") == Some("input");
        match group.kind {
            "ff" | "latch" => self.storage(group),
            "statetable" => self.state_table(group),
            "pin" if !is_input => self.pin(group),
            "ff_bank" | "latch_bank" | "bus" | "bundle" if !is_input => {
                let bank = self.banks.get(group.name()).cloned().unwrap_or_default();
                for (position, net) in bank.into_iter().enumerate() {
                    self.position = Some(position);
                    let is_member = |pin: &&Group| {
                        pin.get("function").is_some() && self.nets.get(pin.name()) == Some(&net)
                    };
                    match group.groups("pin").find(is_member) {
                        _ if group.kind.ends_with("_bank") => self.storage(group)?,
                        member => self.pin(member.unwrap_or(group))?,
                    }
                }
                self.position = None;
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// A net with this function.
    pub(super) fn compute(&mut self, table: &Table) -> Net {
        if let Some((name, true)) = table.as_literal() {
            return self.net(name);
        }
        let inputs: Vec<Net> = table.variables.iter().map(|name| self.net(name)).collect();
        let cover = Cover::from_truth_table(inputs.len(), |row| table.rows[row]);
        self.builder.inner_gate(cover.as_function(inputs.len()), &inputs)
    }

    fn control(&mut self, group: &Group, attribute: &str) -> Result<Option<Control>, Reason> {
        let Some(text) = group.get(attribute) else { return Ok(None) };
        Ok(Some(self.control_by(&parse(text)?)))
    }

    pub(super) fn control_by(&mut self, table: &Table) -> Control {
        match table.as_literal() {
            Some((name, active)) => Control { net: self.net(name), active },
            None => Control::high(self.compute(table)),
        }
    }

    fn pin(&mut self, group: &Group) -> Result<(), Reason> {
        let attributes = ["function", "state_function", "internal_node"];
        if let Some(text) = attributes.iter().find_map(|name| group.get(name)) {
            let value = self.compute(&parse(text)?);
            for name in &group.arguments {
                let pin = self.net(name);
                self.builder.connect(pin, value);
            }
        }
        Ok(())
    }

    fn storage(&mut self, group: &Group) -> Result<(), Reason> {
        let both = ["clear_preset_var1", "clear_preset_var2"].map(|name| group.get(name));
        let is_odd =
            ["clocked_on_also", "enable_also"].iter().any(|name| group.get(name).is_some());
        if is_odd || both.iter().any(|value| matches!(value, Some("N" | "T"))) {
            return Err("has a second clock, or holds or toggles under clear and preset".to_owned());
        }
        let (set, reset) = (self.control(group, "preset")?, self.control(group, "clear")?);
        let asynchronous = SetReset { set, reset, set_wins: both[0] == Some("H") };
        let is_latch = group.kind.starts_with("latch");
        let [data, clock] =
            if is_latch { ["data_in", "enable"] } else { ["next_state", "clocked_on"] };
        let (Some(data), Some(clock)) = (group.get(data), self.control(group, clock)?) else {
            return Err(format!("lacks `{data}` or `{clock}`"));
        };
        let (d, q) = (self.compute(&parse(data)?), self.net(group.name()));
        if is_latch {
            self.builder.latch(Latch { asynchronous, ..Latch::new(d, q, clock) });
        } else {
            let edge = if clock.active { Edge::Rising } else { Edge::Falling };
            let clock = Some(Clock { net: clock.net, edge });
            self.builder.flip_flop(FlipFlop { clock, asynchronous, ..FlipFlop::new(d, q) });
        }
        let Some(inverse) = group.arguments.get(1).map(|name| self.net(name)) else {
            return Ok(());
        };
        match (set, reset, both) {
            // While clear and preset both act, the two outputs of such a cell are equal.
            (Some(set), Some(reset), [Some(a @ ("L" | "H")), Some(b)]) if a == b => {
                let cover = Cover::from_truth_table(3, |row| {
                    let both_act = (row & 2 > 0) == set.active && (row & 4 > 0) == reset.active;
                    if both_act { a == "H" } else { row & 1 == 0 }
                });
                self.builder.gate(Function::Cover(&cover), &[q, set.net, reset.net], inverse);
            }
            _ => self.builder.gate(Function::Not, &[q], inverse),
        }
        Ok(())
    }

    /// Reads a table that describes one plain latch, as those of clock gates do.
    fn state_table(&mut self, group: &Group) -> Result<(), Reason> {
        let refusal = || "has a state table that is more than one latch".to_owned();
        let [inputs, nodes] = group.arguments[..] else { return Err(refusal()) };
        let nodes: Vec<&str> = nodes.split_whitespace().collect();
        let variables: Vec<&str> = inputs.split_whitespace().collect();
        if variables.len() > MOST_VARIABLES {
            return Err(refusal());
        }
        let text = group.get("table").unwrap_or_default().replace(['\\', ':'], " ");
        let rules: Vec<Vec<&str>> =
            text.split(',').map(|r| r.split_whitespace().collect()).collect();
        // The next level of the first node. A second one must be its inverse.
        let next = |row: usize| {
            for rule in &rules {
                let (levels, rest) = rule.split_at_checked(variables.len())?;
                let next = match *rest {
                    ["-", next @ ("L" | "H" | "N")] if nodes.len() == 1 => next,
                    ["-", "-", next, other]
                        if nodes.len() == 2
                            && matches!((next, other), ("L", "H") | ("H", "L") | ("N", "N")) =>
                    {
                        next
                    }
                    _ => return None,
                };
                if levels.iter().any(|l| !"LH-".contains(l)) {
                    return None;
                }
                if levels.iter().enumerate().all(|(i, &level)| level != ["H", "L"][row >> i & 1]) {
                    return Some(next);
                }
            }
            None
        };
        let rows: Vec<&str> =
            (0..1 << variables.len()).map(next).collect::<Option<_>>().ok_or_else(refusal)?;
        let table = |letter| Table {
            variables: variables.clone(),
            rows: rows.iter().map(|&next| next == letter).collect(),
        };
        let (clock, holds_at) = table("N").reduced().as_literal().ok_or_else(refusal)?;
        let position = variables.iter().position(|&name| name == clock).ok_or_else(refusal)?;
        let d = self.compute(&table("H").with(position, !holds_at).reduced());
        let (q, net) = (self.net(nodes[0]), self.net(clock));
        self.builder.latch(Latch::new(d, q, Control { net, active: !holds_at }));
        if let Some(inverse) = nodes.get(1).map(|name| self.net(name)) {
            self.builder.gate(Function::Not, &[q], inverse);
        }
        Ok(())
    }
}
