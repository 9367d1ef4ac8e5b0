//! The circuits of the approx-ptm paper, for cross-checks, benchmarks and the reproduction.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::{places, programs};

/// Table 3: the circuit, its line nodes, then A3 and A4 at p = 0.001 and at p = 0.0001.
pub const TABLE_3: [(&str, i32, [[f64; 2]; 2]); 10] = [
    ("add8_002", 91, [[0.957078, 0.956988], [0.995562, 0.995556]]),
    ("add8_034", 112, [[0.978099, 0.977740], [0.997657, 0.997568]]),
    ("add8_039", 111, [[0.980825, 0.980721], [0.998218, 0.998194]]),
    ("add8_057", 102, [[0.949126, 0.949088], [0.994819, 0.994818]]),
    ("add8_070", 91, [[0.986841, 0.986753], [0.999231, 0.999167]]),
    ("mul8_004", 480, [[0.894757, 0.893559], [0.927421, 0.926815]]),
    ("mul8_024", 453, [[0.846698, 0.844198], [0.876521, 0.874408]]),
    ("mul8_025", 483, [[0.846099, 0.843371], [0.876682, 0.874361]]),
    ("mul8_044", 472, [[0.879174, 0.876475], [0.920183, 0.918427]]),
    ("mul8_113", 510, [[0.843173, 0.840551], [0.876032, 0.874032]]),
];

/// The netlist of a circuit of Table 3.
pub fn table_3_file(name: &str) -> Result<PathBuf> {
    places::suite(&format!("evoapprox/{name}_pdk45.v"))
}

/// Our models of the cells in those netlists.
pub fn cell_models() -> PathBuf {
    places::root().join("crates/upset/designs/evoapprox/pdk45.v")
}

/// `upset approx` on a file whose name starts with its function. The flags are split at spaces.
pub fn command(file: &Path, flags: &str) -> Result<Command> {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let mut command = programs::upset()?;
    command.arg("approx").arg(file).args(flags.split_whitespace());
    command.args(["--function", if name.starts_with("mul") { "mul" } else { "add" }]);
    if name.ends_with("_pdk45.v") {
        command.arg("--lib").arg(cell_models());
    }
    Ok(command)
}
