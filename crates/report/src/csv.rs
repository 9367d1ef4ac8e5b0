//! CSV as in RFC 4180, with `\n` ending each line.

use crate::format::{defused, full_precision};
use crate::page::Block;
use crate::{Cell, Page, Table};

impl Page {
    /// The page's main table as CSV. A page with no table gives its facts as one row.
    pub fn to_csv(&self) -> String {
        let blocks = || self.blocks.iter().map(|placed| &placed.block);
        let mut tables = blocks().filter_map(|block| match block {
            Block::Table(table) => Some(table),
            _ => None,
        });
        if let Some(table) = self.csv.as_ref().or_else(|| tables.next()) {
            return table.to_csv();
        }
        let facts = blocks().flat_map(|block| match block {
            Block::Facts(facts) => facts.as_slice(),
            _ => &[],
        });
        let (keys, values): (Vec<_>, Vec<_>) = facts.cloned().unzip();
        Table::new(keys).row(values).to_csv()
    }
}

impl Table {
    /// All rows at full precision. A column of estimates becomes `NAME`, `NAME_low`, `NAME_high`
    /// and `NAME_kind`. Text that a spreadsheet would run as a formula gets a leading `'`.
    pub fn to_csv(&self) -> String {
        let has_estimates: Vec<bool> = (0..self.columns.len())
            .map(|index| self.column(index).any(|cell| cell.estimate().is_some()))
            .collect();
        let mut fields = Vec::new();
        for (name, &expands) in self.columns.iter().zip(&has_estimates) {
            let suffixes: &[_] = if expands { &["", "_low", "_high", "_kind"] } else { &[""] };
            fields.extend(suffixes.iter().map(|suffix| text_field(&format!("{name}{suffix}"))));
        }
        let mut csv = fields.join(",") + "\n";
        for row in &self.rows {
            fields.clear();
            for (cell, &expands) in row.iter().zip(&has_estimates) {
                fields.push(value_field(cell));
                if expands {
                    fields.extend(trust_fields(cell));
                }
            }
            csv += &fields.join(",");
            csv.push('\n');
        }
        csv
    }
}

fn value_field(cell: &Cell) -> String {
    match (cell, cell.number()) {
        (Cell::Integer(count), _) => count.to_string(),
        (_, Some(number)) => full_precision(number),
        _ => text_field(&cell.to_string()),
    }
}

fn trust_fields(cell: &Cell) -> [String; 3] {
    let Some(estimate) = cell.estimate() else { return Default::default() };
    let limit = |limit: Option<f64>| limit.map(full_precision).unwrap_or_default();
    [limit(estimate.low()), limit(estimate.high()), estimate.kind().to_string()]
}

fn text_field(text: &str) -> String {
    let mut text = defused(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        text.insert(0, '\'');
    }
    // Some spreadsheets split at semicolons, which would start a new cell inside the text.
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
