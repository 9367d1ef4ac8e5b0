//! Text encodings, CSV tables, recorded operands, and file lists.
#![no_main]

// It is private, and reading a whole list would open the files that it names.
#[path = "../../crates/flow/src/design/list_words.rs"]
mod list_words;

use base::Source;
use base::table::Table;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((path, kind)) = upset_fuzz::as_file(data, &["csv", "txt", "f"]) else { return };
    let Ok(source) = Source::read(&path) else { return };
    match kind {
        "txt" => drop(approx_ptm::Recording::read(&path)),
        "f" => drop(list_words::words(&source)),
        _ => {
            let Ok(table) = Table::parse(&source, &["name", "cost"]) else { return };
            if let Ok(Some(column)) = table.column("cost") {
                drop(table.numbers(column));
            }
        }
    }
});
