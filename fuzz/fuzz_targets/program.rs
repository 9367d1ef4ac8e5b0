//! Loading and running an ELF file.
#![no_main]

use pemm::{Program, RunOptions};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut options = RunOptions::default();
    options.setup.max_instructions = 2000;
    if let Ok(program) = Program::from_elf("program", data) {
        drop(pemm::run(&program, &options));
    }
});
