//! The editor of Verilog sources.
#![no_main]

use netlist::writers::edit::{Editor, Replacements, Settings};
use netlist::{Netlist, ReadOptions};

/// Stands in where only an outside parser could read the text, which the editor must survive too.
const STAND_IN: &str = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = OR(a, b)";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((path, _)) = upset_fuzz::as_file(data, &["v", "sv"]) else { return };
    // A design can name other files, and the fuzzer is to read only its own.
    if data.windows(7).any(|word| word == b"include") {
        return;
    }
    let mut options = ReadOptions::default();
    options.yosys = Some(path.with_file_name("no-yosys"));
    let or_gate = Netlist::from_bench(STAND_IN).unwrap();
    let read = netlist::read(&[&path], &options).ok().filter(|own| own.net_count() < 10_000);
    let design = read.as_ref().unwrap_or(&or_gate);
    let settings = Settings {
        copies_modules: data[0] & 2 > 0,
        joins_files: data[0] & 2 > 0,
        error_output: (data[0] & 4 > 0).then(|| "alarm".to_owned()),
    };
    let Ok(editor) = Editor::new(design, std::slice::from_ref(&path), &options, settings) else {
        return;
    };
    let count = design.flip_flops().len();
    let grouped: usize = editor.groups().iter().map(Vec::len).sum();
    assert_eq!(grouped + editor.declined().len(), count, "each flip-flop is edited or declined");

    // Each cell is replaced by itself.
    let origins: Vec<_> = design.cells().map(|(id, _)| Some(id)).collect();
    let stored: Vec<usize> = (0..count).collect();
    let replacements = Replacements {
        netlist: design,
        origins: &origins,
        stored: &stored,
        disagreements: &[],
        or_gate: &or_gate,
    };
    let untouched = editor.edit(&vec![false; count], &replacements).unwrap();
    let is_packed = data[1..].starts_with(&[0x1f, 0x8b]);
    assert!(
        data[0] & 4 > 0 || is_packed || untouched[0].bytes == data[1..],
        "without a choice, nothing changes"
    );
    let chosen: Vec<bool> = (0..count).map(|index| data[0] >> (3 + index % 5) & 1 == 0).collect();
    editor.edit(&chosen, &replacements).unwrap();
});
