//! The readers of machines, patterns, alphabets, tables of faults and sequences.
#![no_main]

use relyfsm::{Alphabet, Controller, ErrorModel, Faults, Input, Machine, Options, Probability};

const STATES: usize = 200;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&choice, bytes)) = data.split_first() else { return };
    let text = String::from_utf8_lossy(bytes);
    match choice % 7 {
        0 => {
            drop(Machine::parse(&text, STATES));
            let Ok(controller) = Controller::parse(&text, STATES) else { return };
            let options = Options::new(ErrorModel::new(Probability::HALF, Probability::HALF));
            drop(relyfsm::analyse_controller(&controller, Input::random(4, 1), &options));
        }
        1 => drop(Machine::prosite(&text, STATES)),
        2 => drop(Machine::motif(&text, 1, STATES)),
        3 => drop(text.parse::<Alphabet>()),
        4 => drop(text.parse::<Probability>()),
        5 => {
            let Some((path, _)) = upset_fuzz::as_file(data, &["csv"]) else { return };
            let machine = Machine::motif("AC", 0, STATES).unwrap();
            drop((Faults::read_symbols(&path, &machine), Faults::read_states(&path, &machine)));
        }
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
