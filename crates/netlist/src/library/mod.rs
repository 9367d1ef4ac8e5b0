//! Cell libraries: Liberty files, and the cells that are built in.

mod boolean;
mod characteristics;
mod genlib;
mod liberty_cell;
mod liberty_syntax;
mod paths;
pub(crate) mod primitives;
pub(crate) mod udp;
pub(crate) mod yosys_cells;

use std::collections::BTreeMap;
use std::path::Path;

use base::{Diagnostic, Source, files, words};

pub use self::characteristics::Characteristics;
pub use self::paths::Paths;
use crate::design::CellModel;
use crate::{Builder, CellId, CellType, CellTypeId, Direction, Net};

/// The cells of Liberty files, with their logic, area and leakage.
///
/// [`read`](crate::read) loads the libraries in its options by itself. This type is for code that
/// prices cells.
#[derive(Clone, Debug, Default)]
pub struct Library {
    cells: BTreeMap<String, CellModel>,
}

impl Library {
    /// Reads Liberty and genlib files, gzipped or not. Of two cells with one name, the later counts. Verilog
    /// models have no areas and are passed over, so this takes the paths of
    /// [`ReadOptions::libraries`](crate::ReadOptions::libraries) as they are.
    ///
    /// # Errors
    /// Says in which file and line a library is unreadable.
    pub fn read(paths: &[impl AsRef<Path>]) -> Result<Self, Diagnostic> {
        let mut cells = BTreeMap::new();
        for path in paths.iter().map(AsRef::as_ref).filter(|path| !is_verilog(path)) {
            let source = Source::read(path)?;
            if files::extension(path).as_deref() == Some("genlib") {
                cells.extend(
                    genlib::parse(&source)?
                        .into_iter()
                        .map(|cell| (cell.cell_type.name.clone(), cell)),
                );
                continue;
            }
            for library in liberty_syntax::parse(&source)? {
                for group in library.groups("cell") {
                    let cell = liberty_cell::model(group, &source)?;
                    cells.insert(cell.cell_type.name.clone(), cell);
                }
            }
        }
        Ok(Self { cells })
    }

    /// All cells, by name.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = &CellType> {
        self.cells.values().map(|cell| &cell.cell_type)
    }

    /// The cell of this name.
    pub fn cell(&self, name: &str) -> Option<&CellType> {
        self.model(name).map(|cell| &cell.cell_type)
    }

    pub(crate) fn model(&self, name: &str) -> Option<&CellModel> {
        self.cells.get(name)
    }

    /// The smallest usable cell that has this many inputs, stores nothing, and has one output with this
    /// function. `function` gets the levels of the input pins, in the cell's order.
    #[doc(hidden)]
    pub fn smallest(&self, inputs: usize, function: impl Fn(&[bool]) -> bool) -> Option<&CellType> {
        let computes = |cell: &&CellModel| {
            let Some(logic) = &cell.logic else { return false };
            let nets = |direction| {
                let ports = logic.ports.iter().filter(|port| port.direction == direction);
                ports.map(|port| logic.wire(port.wire).nets[0]).collect::<Vec<_>>()
            };
            let (pins, outputs) = (nets(Direction::Input), nets(Direction::Output));
            let agrees = |row: usize| {
                let levels: Vec<bool> = (0..inputs).map(|pin| row >> pin & 1 == 1).collect();
                let mut values: Vec<bool> = logic.nets().map(|net| net == Net::ONE).collect();
                pins.iter().zip(&levels).for_each(|(net, &level)| values[net.index()] = level);
                for gate in logic.gate_order.iter().map(|&id| logic.gate(id)) {
                    let read: Vec<bool> = gate.inputs.iter().map(|n| values[n.index()]).collect();
                    values[gate.output.index()] = gate.function.evaluate(&read);
                }
                values[outputs[0].index()] == function(&levels)
            };
            let stores = !logic.flip_flops.is_empty() || !logic.latches.is_empty();
            !stores && pins.len() == inputs && outputs.len() == 1 && (0..1 << inputs).all(agrees)
        };
        let area = |cell: &CellType| cell.area.unwrap_or(f64::INFINITY);
        let matching = self.cells.values().filter(computes).map(|cell| &cell.cell_type);
        matching.filter(|cell| !cell.dont_use).min_by(|a, b| area(a).total_cmp(&area(b)))
    }

    /// Adds an instance of a cell, with its logic. `pins` has an entry for each bit of each of the
    /// cell's [pins](CellType::pins); `None` leaves one open.
    ///
    /// # Errors
    /// There is no such cell, or it has another number of pins.
    #[doc(hidden)]
    pub fn place(
        &self,
        builder: &mut Builder,
        cell: &str,
        instance: &str,
        pins: &[Option<Net>],
    ) -> Result<CellId, Diagnostic> {
        let missing = || Diagnostic::new(format!("the library has no cell `{cell}`"));
        let model = self.model(cell).ok_or_else(missing)?;
        let width: usize = model.cell_type.pins.iter().map(crate::Pin::width).sum();
        if pins.len() != width {
            let expected = words::count(width, "pin", "pins");
            return Err(Diagnostic::new(format!("`{cell}` has {expected}, not {}", pins.len())));
        }
        let known = builder.netlist.cell_types.iter().position(|other| *other == model.cell_type);
        let type_id =
            known.map_or_else(|| builder.cell_type(model.cell_type.clone()), CellTypeId::at);
        let id = CellId::at(builder.netlist.cells.len());
        model.place(builder, type_id, instance, pins);
        Ok(id)
    }
}

pub(crate) fn is_verilog(path: &Path) -> bool {
    matches!(files::extension(path).as_deref(), Some("v" | "sv" | "vh" | "svh" | "vlib"))
}
