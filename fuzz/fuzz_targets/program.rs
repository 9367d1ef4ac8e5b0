//! Loading an ELF file with its debugging information, and running it.
#![no_main]

use pemm::{Options, Program, RunOptions};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut options = RunOptions::default();
    options.setup.max_instructions = 2000;
    if let Ok(program) = Program::from_elf("program", data) {
        drop(pemm::run(&program, &options));
        // Only a profile reads DWARF, and only of a run that ends.
        let mut options = Options::default();
        options.setup.stop_after = Some(200);
        options.probes = 1;
        drop(pemm::profile(&program, &options));
    }
});
