//! Text encodings, and the reader of CSV tables.
#![no_main]

use base::Source;
use base::table::Table;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(source) = Source::decode("table.csv".to_owned(), data.to_vec()) else { return };
    let Ok(table) = Table::parse(&source, &["name", "cost"]) else { return };
    if let Ok(Some(column)) = table.column("cost") {
        drop(table.numbers(column));
    }
});
