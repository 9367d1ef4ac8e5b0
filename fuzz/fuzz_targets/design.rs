//! The readers of designs and cell libraries.
#![no_main]

use netlist::{Circuit, Library, ReadOptions, Simulator};

const EXTENSIONS: [&str; 7] = ["bench", "blif", "aag", "aig", "v", "json", "lib"];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((path, extension)) = upset_fuzz::as_file(data, &EXTENSIONS) else { return };
    // A design can name other files, and the fuzzer is to read only its own.
    if [&b"include"[..], b"search"]
        .iter()
        .any(|word| data.windows(word.len()).any(|found| found == *word))
    {
        return;
    }
    if extension == "lib" {
        return drop(Library::read(&[path]));
    }
    let mut options = ReadOptions::default();
    options.yosys = Some(path.with_file_name("no-yosys"));
    // Near the limits, a design takes seconds, and many times as long with the fuzzer's counters.
    let is_small = |netlist: &netlist::Netlist| netlist.net_count() < 10_000;
    let netlist = netlist::read(&[path], &options).ok().filter(is_small);
    if let Some(Ok(circuit)) = netlist.map(Circuit::new) {
        Simulator::new(&circuit).step(&vec![true; circuit.inputs().len()]);
        circuit.flip_flop_names();
    }
});
