//! Bounds and the rates of small cones, against the exact engine on the whole.

use seqcheck::netlist::testing::{Shape, random_circuit};
use seqcheck::netlist::{Circuit, Netlist};
use seqcheck::probmodel::Kind;
use seqcheck::{Engine, Horizon, Options, Window, rank, rate_bounds};

#[test]
fn bounds_enclose_the_exact_rates() {
    let mut narrow = 0;
    for seed in 0..120 {
        let shape =
            Shape { inputs: 3, flip_flops: 6, gates: 20, outputs: 2, controls: seed % 2 == 0 };
        let circuit = random_circuit(seed, shape);
        let mut options = Options::default();
        options.engine = Engine::Exact;
        options.window =
            [None, Some(Window::Cycles(0..3)), Some(Window::Steady)][seed as usize % 3].clone();
        options.horizon = [1, 2, 5, 32].map(Horizon::Cycles)[seed as usize / 3 % 4];
        let bounds = rate_bounds(&circuit, &[0, 1, 2, 3, 4, 5], &options).unwrap();
        for rate in rank(&circuit, &options).unwrap().flip_flops {
            let (low, high) =
                (bounds[rate.index].low().unwrap(), bounds[rate.index].high().unwrap());
            let exact = rate.ffr.value();
            assert!(
                (low - 1e-9..=high + 1e-9).contains(&exact),
                "seed {seed}: {low} {exact} {high}"
            );
            narrow += usize::from(exact > 0.0 && exact < 1.0 && high - low < 0.1);
        }
    }
    assert!(narrow > 50, "{narrow}");
}

#[test]
fn a_small_cone_is_exact_beside_a_long_shift_register() {
    let mut text =
        "INPUT(s0)\nINPUT(read)\nOUTPUT(s100)\nOUTPUT(y)\nq = DFF(s0)\ny = AND(q, read)\n"
            .to_owned();
    text.extend((0..100).map(|stage| format!("s{} = DFF(s{stage})\n", stage + 1)));
    let circuit = Circuit::new(Netlist::from_bench(&text).unwrap()).unwrap();
    let mut options = Options::default();
    options.small_cones = true;
    let rates = rank(&circuit, &options).unwrap().flip_flops;
    let exact = rates.iter().filter(|rate| rate.ffr.kind() == Kind::Exact);
    assert_eq!(exact.map(|rate| (&*rate.name, rate.ffr.value())).collect::<Vec<_>>(), [("q", 0.5)]);
}
