//! The readers of machines, patterns and sequences.
#![no_main]

use relyfsm::{ErrorModel, Input, Machine, Options, Probability};

const STATES: usize = 200;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&choice, bytes)) = data.split_first() else { return };
    let text = String::from_utf8_lossy(bytes);
    match choice % 4 {
        0 => drop(Machine::parse(&text, STATES)),
        1 => drop(Machine::prosite(&text, STATES)),
        2 => drop(Machine::motif(&text, 1, STATES)),
        _ => {
            let machine = Machine::motif("AC", 0, STATES).unwrap();
            let options = Options::new(ErrorModel::new(Probability::HALF, Probability::ZERO));
            drop(
                Input::from_bytes(bytes)
                    .and_then(|input| relyfsm::analyse(&machine, input, &options)),
            );
        }
    }
});
