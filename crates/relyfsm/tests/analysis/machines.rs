use probmodel::Stream;
use relyfsm::{Alphabet, Engine, Error, Machine};

use crate::oracle::*;

fn hits(machine: &Machine, text: &str) -> u64 {
    on_text(machine, text, &options(0.0, 0.0, Engine::Auto)).hits
}

#[test]
fn the_papers_machines_have_their_sizes() {
    for (machine, size) in [
        (Machine::motif("ATCGGTCC", 3, LIMIT), (371, 76, Some(8))),
        (Machine::motif("TCGAGGACCA", 4, LIMIT), (2871, 583, Some(10))),
        (Machine::motif("AGGGTAAA", 1, LIMIT), (40, 5, Some(8))),
        (Machine::prosite(PROTN1, LIMIT), (69, 6, Some(14))),
        (Machine::divisible_by(7, LIMIT), (7, 1, None)),
        (Machine::huffman(&[5, 1, 1, 2], LIMIT), (7, 4, None)),
    ] {
        let machine = machine.unwrap();
        assert_eq!((machine.state_count(), machine.accepting_count(), machine.memory()), size);
    }
}

#[test]
fn motifs_find_the_windows_within_their_distance() {
    let mut draws = Stream::new(1).draws();
    let text: String = (0..3000).map(|_| char::from(b"ACGT"[draws.below(4) as usize])).collect();
    let allowed = ["A", "AG", "ACGT", "CT", "CGT", "G"];
    for mismatches in 0..4 {
        let distance = |window: &[u8]| {
            window.iter().zip(allowed).filter(|(base, set)| !set.as_bytes().contains(base)).count()
        };
        let wanted =
            text.as_bytes().windows(6).filter(|window| distance(window) <= mismatches).count();
        assert_eq!(
            hits(&Machine::motif("ArNYBG", mismatches, LIMIT).unwrap(), &text),
            wanted as u64
        );
    }
}

#[test]
fn prosite_anchors_sets_and_ranges() {
    for (pattern, text, wanted) in [
        ("<M-x(0,2)-K.", ">a\nMKKKK\n>b\nAMK", 3),
        ("K-[IL]-[G>]", ">a\nKIGKL\n>b\nKLA", 2),
        ("{P}-C>", ">a\nACAC*\n>b\nPC", 1),
        ("<M", "MXM", 1),
    ] {
        assert_eq!(hits(&Machine::prosite(pattern, LIMIT).unwrap(), text), wanted, "{pattern}");
    }
    for wrong in ["", "A-", "[AC", "A(3,2)", "A-<C", "A-é"] {
        assert!(matches!(Machine::prosite(wrong, LIMIT), Err(Error::Input(_))), "{wrong}");
    }
}

#[test]
fn a_huffman_decoder_hits_once_for_each_character() {
    // The codes are 1, 010, 011 and 00.
    assert_eq!(hits(&Machine::huffman(&[5, 1, 1, 2], LIMIT).unwrap(), "1 010 00 011 1 0"), 5);
}

#[test]
fn explosions_stop_at_the_limit() {
    for machine in [
        Machine::regex("A.{40}", Alphabet::DNA, 500),
        Machine::motif(&"ACGT".repeat(15), 20, 500),
        Machine::divisible_by(usize::MAX, 500),
    ] {
        assert!(matches!(machine, Err(Error::Limit(_))));
    }
}

#[test]
fn the_limit_holds_for_the_minimal_machine() {
    let pattern = "C-x(2,4)-C-x(3)-H";
    let states = Machine::prosite(pattern, LIMIT).unwrap().state_count();
    assert!(Machine::prosite(pattern, states).is_ok());
    assert!(matches!(Machine::prosite(pattern, states - 1), Err(Error::Limit(_))));
}

#[test]
fn tables_keep_equal_states_and_survive_storing() {
    let twins = Machine::parse(".i 2\n.o 1\n.r b\n-- a b 0\n1- b a 0\n0- b b 0\n", LIMIT).unwrap();
    assert_eq!((twins.state_count(), twins.start(), twins.next(1, 2)), (2, 1, 0));
    assert!(twins.to_dot().contains("1 -> 0 [label=\"10 11\"]"));
    for machine in [twins, Machine::prosite("<A-x-[C>]", LIMIT).unwrap()] {
        assert_eq!(
            Machine::parse(&serde_json::to_string(&machine).unwrap(), LIMIT).unwrap(),
            machine
        );
    }
    let version_1 = r#"{"version": 1, "alphabet": "binary", "states": [{"next": [0, 1]}, {"accepting": true, "next": [0, 1]}]}"#;
    assert_eq!(hits(&Machine::parse(version_1, LIMIT).unwrap(), "0110"), 2);
    let clash = Machine::parse(".i 1\n.o 0\n- a a\n1 a b\n", LIMIT).unwrap_err();
    assert!(clash.to_string().starts_with("machine:4: "), "{clash}");
}
