use pemm::{Block, Characterisation, CharacteriseOptions, Granularity, Key, Matrix, characterise};
use probmodel::Kind;

fn keyed(name: &str, key: &str, exact: bool) -> Characterisation {
    let block = Block::of_processor().into_iter().find(|block| block.name() == name).unwrap();
    let mut options = CharacteriseOptions::default();
    options.keys = vec![key.parse().unwrap()];
    options.exact = exact;
    characterise(&block, &options).unwrap()
}

#[test]
fn table_1_is_exact_and_sampling_agrees() {
    let rows = [
        ("sub", "10", [1.0, 255.0 / 2048.0, 255.0 / 524_288.0, 255.0 / 134_217_728.0]),
        ("or", "22", [0.0, 23.0 / 32.0, 0.0, 0.0]),
        ("and", "10", [0.5, 0.0, 0.0, 0.0]),
        ("and", "13", [0.5, 0.0, 0.5, 0.0]),
        ("xor", "33", [0.0, 0.0, 7.0 / 8.0, 0.0]),
    ];
    for (name, key, expected) in rows {
        let [exact, sampled] = [true, false]
            .map(|exact| keyed(name, key, exact).look_up(&key.parse().unwrap()).unwrap().clone());
        for ((exact, sampled), expected) in exact.lanes.iter().zip(sampled.lanes).zip(expected) {
            assert_eq!((exact.kind(), exact.value()), (Kind::Exact, expected), "{name} {key}");
            assert_eq!(sampled.kind(), Kind::Statistical);
            assert!((sampled.value() - expected).abs() < 0.02, "{name} {key}");
        }
    }
    assert_eq!(CharacteriseOptions::default().samples(), 9604);
}

#[test]
fn a_small_function_is_tried_exhaustively_at_each_granularity() {
    let block = Block::function("high", &[("a", 8), ("b", 8)], &[("y", 4)], |from, to| {
        to[0] = (from[0] & from[1]) >> 4;
    });
    for (granularity, last_column, columns) in [
        (Granularity::Signal, 0.25, 2),
        (Granularity::Byte, 0.25, 2),
        (Granularity::Nibble, 0.5, 4),
        (Granularity::Bit, 0.5, 16),
    ] {
        let mut options = CharacteriseOptions::default();
        options.granularity = granularity;
        let measured = characterise(block.as_ref().unwrap(), &options).unwrap();
        let any = measured.columns().last().unwrap().1.any;
        assert_eq!((any.kind(), any.value()), (Kind::Exact, last_column));
        assert_eq!(measured.matrix().inputs(), columns);
    }
}

#[cfg(feature = "netlist")]
#[test]
fn a_netlist_has_the_matrix_of_its_function() {
    use netlist::{Builder, Circuit, Function};

    let mut builder = Builder::new("gate");
    let [a, b, c] = ["a", "b", "c"].map(|name| builder.input(name));
    let [both, y] = ["both", "out"].map(|name| builder.named_net(name));
    builder.gate(Function::And, &[a, b], both);
    builder.gate(Function::Xor, &[both, c], y);
    builder.output("y", y);
    let block = Block::from_circuit(&Circuit::new(builder.finish().unwrap()).unwrap()).unwrap();
    let matrix = characterise(&block, &CharacteriseOptions::default()).unwrap().matrix();
    assert_eq!(matrix, Matrix::new(vec![vec![0.5, 0.5, 1.0]]).unwrap());
}

#[test]
fn matrices_compose_and_truncate() {
    let fork = Matrix::new(vec![vec![0.5], vec![0.75]]).unwrap();
    let join = Matrix::new(vec![vec![1.0, 1.0]]).unwrap();
    assert_eq!(fork.then(&Matrix::identity(2)).unwrap(), fork);
    assert_eq!(fork.then(&join).unwrap().get(0, 0), 1.0);
    assert_eq!(fork.beside(&join).apply(&[1.0, 0.25, 0.5]).unwrap(), [0.5, 0.75, 0.75]);
    assert!(fork.then(&fork).is_err());
    assert!(Matrix::new(vec![vec![f64::NAN]]).is_err());
}

#[test]
fn stored_characterisations_come_back_whole_or_not_at_all() {
    let measured = keyed("add", "[12]3", true);
    let mut stored = serde_json::to_value(&measured).unwrap();
    assert_eq!(serde_json::from_value::<Characterisation>(stored.clone()).unwrap(), measured);
    stored["outputs"].as_array_mut().unwrap().pop();
    assert!(serde_json::from_value::<Characterisation>(stored).is_err());
    for bad in ["", "19", "[1", "1]", "a"] {
        assert!(bad.parse::<Key>().is_err(), "{bad}");
    }
}
