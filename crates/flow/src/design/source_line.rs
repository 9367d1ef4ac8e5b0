use std::fmt;

use faultsim::Site;
use netlist::{CellId, Circuit, Netlist};
use serde::{Deserialize, Serialize};

/// Where a site was written: for a register, its `always` block, process or instance.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SourceLine {
    /// The file, as it was given.
    pub file: String,
    /// The line, counted from 1.
    pub line: u32,
}

impl SourceLine {
    pub(crate) fn of(circuit: &Circuit, site: &Site) -> Option<Self> {
        Self::of_cell(circuit.netlist(), faultsim::cell_of(circuit, site)?)
    }

    pub(crate) fn of_cell(netlist: &Netlist, cell: CellId) -> Option<Self> {
        let (file, line) = netlist.cell_source(cell)?;
        Some(Self { file: file.to_owned(), line })
    }
}

impl fmt::Display for SourceLine {
    /// Without the file's folder.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file.rsplit(['/', '\\']).next().unwrap_or_default(), self.line)
    }
}
