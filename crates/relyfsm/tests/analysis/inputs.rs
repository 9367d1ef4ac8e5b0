use relyfsm::{Engine, Input, Machine, analyse};

use crate::oracle::*;

#[test]
fn every_spelling_of_the_same_records_gives_the_same_answer() {
    let machine = Machine::motif("ACGT", 1, LIMIT).unwrap();
    let options = options(0.01, 0.02, Engine::Full);
    let clean = on_text(&machine, ">a\nTACGTT\n>b\nACGA\n", &options);
    for text in [
        "\u{feff}>a\r\ntac\r\n\r\ngTT*\r\n>empty\r\n>b\r\nAC-GA",
        ";note\n>a\rUAC GUU\r>b\rA.CGA\r",
        "@a\nTACGTT\n+\n@>IIII\n@b\nAC\nGA\n+b\n@I\n+I\n",
        ">a\nNNTACGTTN\n>unknown\nNNN\n>b\nACGA\n",
    ] {
        let found = on_text(&machine, text, &options);
        assert_eq!((found.symbols_read, found.hits), (10, 2), "{text}");
        for (found, clean) in estimates(&found).into_iter().zip(estimates(&clean)) {
            assert_close(found.value(), clean.value(), 1e-14);
        }
    }
    let counts = on_text(&machine, ">a\r\nacN-G*T*\n\n", &options).input;
    let found = [
        counts.lower_case,
        counts.ambiguous,
        counts.gaps,
        counts.inner_stops,
        counts.trailing_stops,
        counts.blank_lines,
        counts.carriage_returns,
    ];
    assert_eq!(found, [2, 1, 1, 1, 1, 1, 1]);
}

#[test]
fn what_cannot_be_read_is_refused_with_its_place() {
    let machine = Machine::motif("ACGT", 0, LIMIT).unwrap();
    for (text, words) in [
        (">p\nACGT\nMEEPQ\n", "input:3: `E`"),
        (">p\nMKRSVWHDKK\n", "looks like protein"),
        ("@r\nACGT\n+\nII", "quality"),
        ("", "no symbols"),
        (">n\nNNNN\n", "no symbols"),
    ] {
        for engine in [Engine::Auto, Engine::Fast, Engine::Simulate] {
            let error = analyse(
                &machine,
                Input::from_bytes(text.as_bytes()).unwrap(),
                &options(0.1, 0.1, engine),
            )
            .unwrap_err();
            assert!(error.to_string().contains(words), "{error}");
        }
    }
}
