//! Tab-separated tables with one header line.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result};

/// Cells by the name of their column.
pub type Row = HashMap<String, String>;

pub fn read(path: &Path) -> Result<Vec<Row>> {
    let text = std::fs::read_to_string(path).with_context(|| path.display().to_string())?;
    let mut lines = text.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let header = lines.next().with_context(|| format!("{} is empty", path.display()))?;
    let cells = |line: &str| line.split('\t').map(str::to_owned).collect::<Vec<_>>();
    Ok(lines.map(|line| cells(header).into_iter().zip(cells(line)).collect()).collect())
}
