use crate::helpers::{assert_says, circuit, refusal, run};

#[test]
fn latches_start_at_their_reset_field_or_at_zero() {
    let design =
        circuit("a.aag", "aag 3 0 3 3 0\n2 3\n4 5 1\n6 6 6\n2\n4\n7\nl1 second one\nc\nanything");
    assert_eq!(run(&design, "_ _"), "011 101");
    assert_eq!(design.flip_flop_names(), ["l0", "second one", "l2"]);
    assert_eq!(design.assumed_initial_values(), 1);
}

#[test]
fn binary_gates_are_decoded_and_properties_are_no_outputs() {
    let design = circuit("a.aig", "aig 3 2 0 1 1 1\n6\n7\n\x02\x01");
    assert_eq!(run(&design, "00 01 10 11"), "0 1 0 0");
    assert_says(&design.warnings()[0], "properties (1)");
}

#[test]
fn unsound_files_are_refused() {
    for (text, cause) in [
        ("aig 99999999999999999999999 99999999999 0 0 0\n", "past the limit"),
        ("aag 9000 0 0 0 9000\n", "cut off"),
        ("aag 1 1 0 1 0\n2\n4\n", "beyond the header"),
        ("aag 2 1 0 1 0\n2\n4\n", "nothing drives"),
        ("aag 2 1 0 1 1\n2\n2\n2 2 2\n", "two drivers"),
        ("aag 2 0 0 1 2\n2\n2 4 4\n4 2 2\n", "loop"),
        ("aig 3 2 0 1 1\n6\n\x02", "cut off"),
    ] {
        assert_says(&refusal("a.aig", text), cause);
    }
}
