//! Every input and every set of faults, one at a time. It shares no code with the engines.

use approx_ptm::{Operands, Options, Reference, Tolerance};
use netlist::{Circuit, Function, Net, Place, Simulator};

pub struct Case {
    pub levels: Vec<bool>,
    pub weight: f64,
    pub accurate: i64,
    pub fault_free: i64,
}

/// The number on the signals named `stem0`, `stem1`….
fn number<'a>(bits: impl Iterator<Item = (&'a String, bool)>, stem: &str, signed: bool) -> i64 {
    let bits =
        bits.filter_map(|(name, level)| Some((name.strip_prefix(stem)?.parse().ok()?, level)));
    let bits: Vec<(usize, bool)> = bits.collect();
    let worth = |at: usize| if signed && at + 1 == bits.len() { -(1 << at) } else { 1_i64 << at };
    bits.iter().filter(|bit| bit.1).map(|bit| worth(bit.0)).sum()
}

fn result(circuit: &Circuit, levels: &[bool], inverted: &[Net], signed: bool) -> i64 {
    let tamper =
        |place, level| level != matches!(place, Place::Net(net) if inverted.contains(&net));
    let outputs = Simulator::new(circuit).step_with(levels, tamper);
    number(circuit.outputs().iter().map(|output| &output.name).zip(outputs), "s", signed)
}

pub fn case(circuit: &Circuit, options: &Options, levels: Vec<bool>) -> Case {
    let names: Vec<_> = circuit.inputs().iter().map(|input| &input.name).collect();
    let Operands::Random(model) = &options.operands else { panic!("not random operands") };
    let biases = model.resolve(&names).unwrap();
    let chances =
        biases.iter().zip(&levels).map(|(p, &one)| if one { p.get() } else { 1.0 - p.get() });
    let named = || names.iter().copied().zip(levels.iter().copied());
    let [a, b] = ["a", "b"].map(|stem| number(named(), stem, options.signed));
    let carry = i64::from(named().any(|(name, level)| name == "cin" && level));
    let accurate =
        if matches!(options.reference, Reference::Multiply) { a * b } else { a + b + carry };
    let fault_free = result(circuit, &levels, &[], options.signed);
    Case { weight: chances.product(), levels, accurate, fault_free }
}

pub fn cases(circuit: &Circuit, options: &Options) -> Vec<Case> {
    let inputs = circuit.inputs().len();
    let levels = |vector: usize| (0..inputs).map(|at| (vector >> at) & 1 == 1).collect();
    let all = (0..1 << inputs).map(|vector| case(circuit, options, levels(vector)));
    all.filter(|case| case.weight > 0.0).collect()
}

/// Method 1, Method 2 and Method 2 reversed, with the fault probability of each kind of gate.
pub fn reliability(
    circuit: &Circuit,
    options: &Options,
    rate: impl Fn(Function) -> f64,
) -> [f64; 3] {
    let gates = circuit.netlist().gates();
    let sites: Vec<_> = gates.map(|(_, gate)| (gate.output, rate(gate.function))).collect();
    let mut sums = [0.0; 3];
    for Case { levels, weight, accurate: v, fault_free: av } in cases(circuit, options) {
        let (low, high, centre) = match options.tolerance {
            Tolerance::Symmetric => (v - (av - v).abs(), v + (av - v).abs(), v),
            Tolerance::Within(distance) => (v - distance as i64, v + distance as i64, v),
            Tolerance::AllRight => (av, av, av),
            _ => (av.min(v), av.max(v), v),
        };
        let radius = (high - centre).max(centre - low);
        for set in 0..1_usize << sites.len() {
            let mut chance = weight;
            let mut inverted = Vec::new();
            for (at, &(net, rate)) in sites.iter().enumerate() {
                let is_hit = (set >> at) & 1 == 1;
                chance *= if is_hit { rate } else { 1.0 - rate };
                inverted.extend(is_hit.then_some(net));
            }
            let faulty = result(circuit, &levels, &inverted, options.signed);
            if (low..=high).contains(&faulty) {
                let far = (faulty - centre).abs() as f64 / radius as f64;
                let scores = if radius == 0 { [1.0; 3] } else { [1.0, far, 1.0 - far] };
                sums = [0, 1, 2].map(|at| sums[at] + chance * scores[at]);
            }
        }
    }
    sums
}
