//! What Liberty says of delay and power: the tables of its non-linear delay model.

use std::path::Path;

use base::{Diagnostic, Source, files};
use rustc_hash::FxHashMap;

use super::liberty_syntax::{self, Group};

/// The delays and the power of a library's cells. Without any, paths are counted in gates.
#[derive(Clone, Debug, Default)]
pub struct Characteristics {
    pub(super) cells: FxHashMap<String, CellData>,
    /// From the fan-out of a net to the capacitance of its wire.
    pub(super) wire_load: Table,
}

/// Times are in ns, capacitances in pF, energies in pJ and power in mW.
#[derive(Clone, Debug, Default)]
pub(super) struct CellData {
    pub pins: FxHashMap<String, PinData>,
    pub leakage: f64,
    pub voltage: f64,
}

/// Pairs are for a rising and a falling signal.
#[derive(Clone, Debug, Default)]
pub(super) struct PinData {
    pub capacitance: [f64; 2],
    pub arcs: Vec<TimingArc>,
    pub setups: Vec<[Option<Table>; 2]>,
    /// The energy inside the cell for one transition, under each condition and in each direction.
    pub energies: Vec<Table>,
}

/// A way from an input to the output pin that has it.
#[derive(Clone, Debug)]
pub(super) struct TimingArc {
    pub from: String,
    pub sense: Sense,
    pub delay: [Option<Table>; 2],
    pub slew: [Option<Table>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Sense {
    Same,
    Opposite,
    Either,
    ClockEdge,
}

/// A function of a signal's slew and of one more variable: a load, or the slew of a clock.
#[derive(Clone, Debug, Default)]
pub(super) struct Table {
    /// Each with whether it is the signal's slew.
    axes: Vec<(bool, Vec<f64>)>,
    values: Vec<f64>,
}

impl Table {
    /// Interpolates linearly, and goes on in a straight line beyond the table.
    pub fn at(&self, slew: f64, other: f64) -> f64 {
        // The places of the corners around the point, and their weights.
        let mut corners = vec![(0, 1.0)];
        for (is_slew, points) in &self.axes {
            let x = if *is_slew { slew } else { other };
            let low = points.partition_point(|&point| point <= x).min(points.len() - 1).max(1) - 1;
            let high = (low + 1).min(points.len() - 1);
            let width = points[high] - points[low];
            let share = if width > 0.0 { (x - points[low]) / width } else { 0.0 };
            let both = |(place, weight): (usize, f64)| {
                let row = place * points.len();
                [(row + low, weight * (1.0 - share)), (row + high, weight * share)]
            };
            corners = corners.into_iter().flat_map(both).collect();
        }
        corners.iter().map(|&(place, weight)| self.values.get(place).unwrap_or(&0.0) * weight).sum()
    }
}

/// One library, and what its numbers must be multiplied by.
struct Units<'g, 'a> {
    library: &'g Group<'a>,
    templates: FxHashMap<&'a str, &'g Group<'a>>,
    time: f64,
    capacitance: f64,
    power: f64,
}

impl Characteristics {
    /// Reads the Liberty files among [`ReadOptions::libraries`](crate::ReadOptions::libraries).
    ///
    /// # Errors
    /// Says in which file and line a library is unreadable.
    pub fn read(paths: &[impl AsRef<Path>]) -> Result<Self, Diagnostic> {
        let mut all = Self::default();
        let is_liberty = |path: &&Path| {
            !super::is_verilog(path) && files::extension(path).as_deref() != Some("genlib")
        };
        for path in paths.iter().map(AsRef::as_ref).filter(is_liberty) {
            let source = Source::read(path)?;
            for library in liberty_syntax::parse_with_tables(&source)? {
                let units = Units::of(&library);
                let cells = library.groups("cell");
                all.cells.extend(cells.map(|cell| (cell.name().to_owned(), units.cell(cell))));
                if let Some(wire_load) = units.wire_load() {
                    all.wire_load = wire_load;
                }
            }
        }
        Ok(all)
    }
}

fn numbers(texts: &[&str]) -> Vec<f64> {
    let words = texts.iter().flat_map(|text| text.split([',', ' ', '\t', '\n', '\\']));
    words.filter_map(|word| word.parse().ok()).filter(|number: &f64| number.is_finite()).collect()
}

fn number(group: &Group, name: &str) -> Option<f64> {
    numbers(&[group.get(name)?]).first().copied()
}

/// The value of a unit such as `100ps`, in seconds, farads or watts.
fn unit(text: &str) -> Option<f64> {
    let (size, name) = text.split_at(text.find(char::is_alphabetic)?);
    let prefixes = [('f', 1e-15), ('p', 1e-12), ('n', 1e-9), ('u', 1e-6), ('m', 1e-3)];
    let prefix = prefixes.iter().find(|(letter, _)| name.len() > 1 && name.starts_with(*letter));
    Some(size.trim().parse::<f64>().ok()? * prefix.map_or(1.0, |&(_, factor)| factor))
}

impl<'g, 'a> Units<'g, 'a> {
    fn of(library: &'g Group<'a>) -> Self {
        let templates = library.children.iter().filter(|group| group.kind.ends_with("_template"));
        let load = library.lists("capacitive_load_unit").next();
        Self {
            library,
            templates: templates.map(|template| (template.name(), template)).collect(),
            time: library.get("time_unit").and_then(unit).map_or(1.0, |seconds| seconds * 1e9),
            capacitance: load.and_then(|load| unit(&load.concat())).map_or(1.0, |f| f * 1e12),
            power: library.get("leakage_power_unit").and_then(unit).map_or(1e-6, |w| w * 1e3),
        }
    }

    fn wire_load(&self) -> Option<Table> {
        let name = self.library.get("default_wire_load")?;
        let model = self.library.groups("wire_load").find(|model| model.name() == name)?;
        let pairs = model.lists("fanout_length").map(numbers);
        let mut points: Vec<(f64, f64)> =
            pairs.filter_map(|pair| Some((*pair.first()?, *pair.get(1)?))).collect();
        let &(fan_out, length) = points.last()?;
        points.push((fan_out + 1.0, length + number(model, "slope").unwrap_or(0.0)));
        let per_length = number(model, "capacitance")? * self.capacitance;
        Some(Table {
            axes: vec![(false, points.iter().map(|point| point.0).collect())],
            values: points.iter().map(|point| point.1 * per_length).collect(),
        })
    }

    fn cell(&self, cell: &Group) -> CellData {
        let by_state: Vec<f64> =
            cell.groups("leakage_power").filter_map(|state| number(state, "value")).collect();
        let mean = by_state.iter().sum::<f64>() / by_state.len().max(1) as f64;
        let mut pins = FxHashMap::default();
        for pin in cell.children.iter().filter(|own| matches!(own.kind, "pin" | "bus")) {
            pins.extend(pin.arguments.iter().map(|&name| (name.to_owned(), self.pin(pin))));
        }
        CellData {
            pins,
            leakage: number(cell, "cell_leakage_power").unwrap_or(mean) * self.power,
            voltage: number(self.library, "nom_voltage").unwrap_or(1.0),
        }
    }

    fn pin(&self, pin: &Group) -> PinData {
        let capacitance = |name| number(pin, name).or(number(pin, "capacitance")).unwrap_or(0.0);
        let mut data = PinData {
            capacitance: ["rise_capacitance", "fall_capacitance"]
                .map(|name| capacitance(name) * self.capacitance),
            ..PinData::default()
        };
        for timing in pin.groups("timing") {
            let tables = |kinds: [&str; 2]| {
                kinds.map(|kind| self.table(timing.groups(kind).next()?, self.time))
            };
            let sense = match (timing.get("timing_type"), timing.get("timing_sense")) {
                (Some("setup_rising" | "setup_falling"), _) => {
                    data.setups.push(tables(["rise_constraint", "fall_constraint"]));
                    continue;
                }
                (Some("rising_edge" | "falling_edge"), _) => Sense::ClockEdge,
                (Some(kind), _) if !kind.starts_with("combinational") => continue,
                (_, Some("positive_unate")) => Sense::Same,
                (_, Some("negative_unate")) => Sense::Opposite,
                _ => Sense::Either,
            };
            for from in timing.get("related_pin").unwrap_or_default().split_whitespace() {
                let delay = tables(["cell_rise", "cell_fall"]);
                let slew = tables(["rise_transition", "fall_transition"]);
                data.arcs.push(TimingArc { from: from.to_owned(), sense, delay, slew });
            }
        }
        // Liberty's unit of energy is that of capacitance, times a square volt.
        let energies = pin.groups("internal_power").flat_map(|power| &power.children);
        data.energies.extend(energies.filter_map(|table| self.table(table, self.capacitance)));
        data
    }

    fn table(&self, table: &Group, scale: f64) -> Option<Table> {
        let template = self.templates.get(table.name());
        let mut axes = Vec::new();
        for axis in 1..=2 {
            let variable = template.and_then(|template| template.get(&format!("variable_{axis}")));
            let Some(variable) = variable else { break };
            let index = format!("index_{axis}");
            let points = table.lists(&index).next().or_else(|| template?.lists(&index).next())?;
            let is_time = variable.contains("transition");
            let scale = if is_time { self.time } else { self.capacitance };
            let points: Vec<f64> = numbers(points).iter().map(|point| point * scale).collect();
            axes.push((is_time && !variable.starts_with("related"), points));
        }
        let values = numbers(table.lists("values").next()?);
        let size: usize = axes.iter().map(|(_, points)| points.len()).product();
        let values: Vec<f64> = values.iter().map(|value| value * scale).collect();
        (size == values.len() && size > 0).then_some(Table { axes, values })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_of_a_bilinear_function_gives_it_everywhere() {
        let function = |slew: f64, load: f64| 1.0 + 2.0 * slew + 3.0 * load + slew * load;
        let (loads, slews) = (vec![1.0, 2.0, 5.0], vec![0.5, 1.0]);
        let values = loads.iter().flat_map(|&load| slews.iter().map(move |&s| function(s, load)));
        let values = values.collect();
        let table = Table { axes: vec![(false, loads), (true, slews)], values };
        for (slew, load) in [(0.0, 0.0), (0.7, 3.0), (1.0, 5.0), (4.0, 9.0)] {
            assert!((table.at(slew, load) - function(slew, load)).abs() < 1e-12);
        }
    }
}
