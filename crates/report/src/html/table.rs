//! A table's first rows are markup, so that they show without a script. All rows follow as JSON,
//! from which `tables.js` draws one page at a time: a browser cannot lay out 100,000 rows quickly.

use serde::Serialize;

use super::{class, content, escaped, relative_url};
use crate::layout::{self, Column, Part};
use crate::{Cell, Table};

const PAGE_ROWS: usize = 50;
/// A shorter table is read at a glance, and gets no filter.
const FILTERED_FROM: usize = 13;

/// `ColumnData` in `tables.js`.
#[derive(Serialize)]
struct ColumnData {
    style: &'static str,
    texts: Vec<String>,
    numbers: Option<Vec<Option<f64>>>,
    tones: Option<Vec<Option<&'static str>>>,
    links: Option<Vec<Option<String>>>,
}

fn column_data(table: &Table, column: &Column) -> ColumnData {
    fn if_any<T>(values: impl Iterator<Item = Option<T>>) -> Option<Vec<Option<T>>> {
        Some(values.collect::<Vec<_>>()).filter(|values| values.iter().any(Option::is_some))
    }
    let cells = table.column(column.source);
    let number = |cell: &Cell| match column.part {
        Part::Value => cell.number().map(|number| number.clamp(f64::MIN, f64::MAX)),
        Part::Limits => cell.estimate()?.high(),
        Part::Kind => None,
    };
    ColumnData {
        style: match (column.part, column.numeric) {
            (Part::Value, true) => "number",
            (Part::Value, false) => "text",
            (_, true) => "number faint",
            (_, false) => "faint",
        },
        texts: table.rows.iter().map(|row| column.text(row)).collect(),
        numbers: if_any(cells.clone().map(number)),
        tones: if_any(cells.clone().map(|cell| match cell {
            Cell::Status(tone, _) if column.part == Part::Value => Some(class(*tone)),
            _ => None,
        })),
        links: if_any(cells.map(|cell| match cell {
            Cell::Link { target, .. } if column.part == Part::Value => Some(relative_url(target)),
            _ => None,
        })),
    }
}

pub fn render(table: &Table) -> String {
    let columns = layout::columns(table);
    let data: Vec<_> = columns.iter().map(|column| column_data(table, column)).collect();
    let mut html = format!(r#"<div class="table" data-page-rows="{PAGE_ROWS}">"#);
    html += &format!(
        r#"<div class="controls"{}><input type="search" placeholder="Filter" aria-label="Filter rows"><output>The first {} of {} rows</output><button class="previous" disabled>Previous</button><button class="next" disabled>Next</button></div>"#,
        if table.len() < FILTERED_FROM { " hidden" } else { "" },
        table.len().min(PAGE_ROWS),
        table.len()
    );
    html += r#"<div class="scroll"><table><thead><tr>"#;
    for (column, data) in columns.iter().zip(&data) {
        html += &format!(
            r#"<th class="{}"><button>{}</button></th>"#,
            data.style,
            escaped(&column.heading)
        );
    }
    html += "</tr></thead><tbody>";
    for (index, row) in table.rows.iter().take(PAGE_ROWS).enumerate() {
        html += "<tr>";
        for (column, data) in columns.iter().zip(&data) {
            let cell = if column.part == Part::Value { &row[column.source] } else { &Cell::Empty };
            html += &format!(
                r#"<td class="{}">{}</td>"#,
                data.style,
                content(cell, &data.texts[index])
            );
        }
        html += "</tr>";
    }
    // With no `<` in it, the JSON cannot end its script element or open a comment.
    let json =
        serde_json::to_string(&data).expect("lists of text and numbers").replace('<', "\\u003c");
    html + r#"</tbody></table></div><script type="application/json">"# + &json + "</script></div>"
}
