use seqcheck::netlist::testing::{Shape, random_circuit};
use seqcheck::{Options, ProveOptions, Ranking, SetOptions, StateSet, StateSets, Verdict};
use serde_json::{from_str, to_string};

#[test]
fn rankings_sets_and_verdicts_read_back() {
    let mut witnesses = 0;
    for seed in 0..10 {
        let shape = Shape { inputs: 3, flip_flops: 5, gates: 20, outputs: 2, controls: false };
        let circuit = random_circuit(seed, shape);
        let ranking = seqcheck::rank(&circuit, &Options::default()).unwrap();
        let read: Ranking = from_str(&to_string(&ranking).unwrap()).unwrap();
        assert_eq!(format!("{read:?}"), format!("{ranking:?}"));

        let sets = seqcheck::state_sets(&circuit, &SetOptions::default()).unwrap();
        let read: StateSets = from_str(&to_string(&sets).unwrap()).unwrap();
        assert_eq!(format!("{read:?}"), format!("{sets:?}"));

        for verdict in seqcheck::prove(&circuit, &ProveOptions::default()).unwrap() {
            let read: Verdict = from_str(&to_string(&verdict).unwrap()).unwrap();
            assert_eq!(format!("{read:?}"), format!("{verdict:?}"));
            if let (Verdict::Vulnerable(_, read), Verdict::Vulnerable(_, found)) = (read, verdict) {
                assert!(read.inputs().eq(found.inputs()) && read.output() == found.output());
                witnesses += 1;
            }
        }
    }
    assert!(witnesses > 10, "{witnesses}");
}

#[test]
fn a_set_whose_diagram_loops_is_refused() {
    let set = |branches| {
        format!(r#"{{"order": [0], "nodes": [[1, [0, 0]], [1, [0, 0]], [0, {branches}]]}}"#)
    };
    assert_eq!(from_str::<StateSet>(&set("[0, 1]")).unwrap().count(), Some(1));
    assert!(from_str::<StateSet>(&set("[0, 2]")).is_err());
}
