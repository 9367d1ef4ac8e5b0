//! The VCD reader, and the sampling of its changes.
#![no_main]

use std::sync::LazyLock;

use faultsim::{Waveform, WaveformOptions};
use netlist::{Circuit, Netlist};

const DESIGN: &str =
    "INPUT(rst)\nINPUT(d[0])\nINPUT(d[1])\nOUTPUT(q)\nq = DFF(n)\nn = NOR(rst, d[0], d[1])\n";
static CIRCUIT: LazyLock<Circuit> =
    LazyLock::new(|| Circuit::new(Netlist::from_bench(DESIGN).unwrap()).unwrap());

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // FST's parser is not ours, and the fuzzer would stop at the panics that we catch.
    let is_fst = matches!(data, [_, 0 | 254, 0, 0, 0, ..]);
    if let (Some((path, _)), false) = (upset_fuzz::as_file(data, &["vcd"]), is_fst) {
        let read = Waveform::read(&path, &CIRCUIT, &WaveformOptions::default());
        drop(read.and_then(|waveform| waveform.learn(&CIRCUIT)));
    }
});
