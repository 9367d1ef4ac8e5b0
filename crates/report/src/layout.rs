//! How a table is set out for people: a column of estimates becomes value, limits and kind.

use crate::{Cell, Table, format};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    Value,
    /// The limits, or the kind of an estimate that has none.
    Limits,
    Kind,
}

/// A column as it is shown.
pub(crate) struct Column {
    pub heading: String,
    /// The table's column that it is drawn from.
    pub source: usize,
    pub part: Part,
    pub numeric: bool,
}

impl Column {
    pub fn text(&self, row: &[Cell]) -> String {
        let cell = &row[self.source];
        match (self.part, cell.estimate()) {
            (Part::Value, None) => cell.to_string(),
            (Part::Value, Some(estimate)) => cell.number_format()(estimate.value()),
            (Part::Limits, Some(estimate)) => format::limits(estimate, cell.number_format())
                .unwrap_or_else(|| estimate.kind().to_string()),
            (Part::Kind, Some(estimate)) => estimate.kind().to_string(),
            (_, None) => String::new(),
        }
    }
}

/// What all of a column's estimates share is said once, in a heading.
pub(crate) fn columns(table: &Table) -> Vec<Column> {
    let mut columns = Vec::new();
    for (source, name) in table.columns.iter().enumerate() {
        let name = format::defused(name).replace('_', " ");
        let mut add = |heading, part, numeric| {
            columns.push(Column { heading, source, part, numeric });
        };
        let estimates = table.column(source).filter_map(Cell::estimate);
        let Some(first) = estimates.clone().next() else {
            add(name, Part::Value, table.column(source).any(|cell| cell.number().is_some()));
            continue;
        };
        let has_limits = |&estimate: &_| format::limits(estimate, |_| String::new()).is_some();
        let mut limited = estimates.clone().filter(has_limits);
        match limited.next() {
            None if estimates.clone().all(|other| other.kind() == first.kind()) => {
                add(format!("{name} ({})", first.kind()), Part::Value, true);
            }
            None => {
                add(name, Part::Value, true);
                add("kind".to_owned(), Part::Kind, false);
            }
            Some(one) if limited.all(|other| other.confidence() == one.confidence()) => {
                add(name, Part::Value, true);
                add(format::limits_name(one), Part::Limits, true);
            }
            Some(_) => {
                add(name, Part::Value, true);
                add("limits".to_owned(), Part::Limits, true);
                add("kind".to_owned(), Part::Kind, false);
            }
        }
    }
    columns
}
