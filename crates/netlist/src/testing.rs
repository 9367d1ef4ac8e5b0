//! Seeded random circuits for the toolkit's own tests.

use crate::{
    Builder, Circuit, Clock, Control, Cover, Edge, FlipFlop, Function, Latch, Net, SetReset,
};

/// The size of a random circuit.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// Data inputs, at least one.
    pub inputs: usize,
    /// Flip-flops.
    pub flip_flops: usize,
    /// Gates.
    pub gates: usize,
    /// Outputs.
    pub outputs: usize,
    /// Adds a clock, a clock gate, enables, both kinds of reset, and initial values.
    pub controls: bool,
}

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (((self.0 >> 32) * bound as u64) >> 32) as usize
    }

    fn coin(&mut self) -> bool {
        self.below(2) == 1
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    fn control(&mut self, nets: &[Net], one_in: usize) -> Option<Control> {
        (self.below(one_in) == 0).then(|| Control { net: self.pick(nets), active: self.coin() })
    }

    fn set_reset(&mut self, nets: &[Net]) -> SetReset {
        SetReset { set: self.control(nets, 6), reset: self.control(nets, 6), set_wins: self.coin() }
    }
}

/// A circuit with every kind of gate. Inputs are `i0`…, flip-flops `q0`…, gates `g0`…, and
/// outputs `o0`….
pub fn random_circuit(seed: u64, shape: Shape) -> Circuit {
    let mut dice = Dice(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ 0x5bd1_e995);
    let mut builder = Builder::new("random");
    let mut nets: Vec<Net> = (0..shape.inputs).map(|i| builder.input(&format!("i{i}"))).collect();
    nets.extend((0..shape.flip_flops).map(|i| builder.named_net(&format!("q{i}"))));
    let first_gate = nets.len();
    for index in 0..shape.gates {
        use Function::*;
        let (table, width) = (dice.below(1 << 16), 1 + dice.below(4));
        let cover = self::Cover::from_truth_table(width, |row| table >> row & 1 == 1);
        let (function, width) = match dice.below(24) {
            0 => (Constant(dice.coin()), 0),
            1..4 => (dice.pick(&[Not, Not, Buf]), 1),
            4..7 => (Mux, 3),
            7..9 => (Cover(&cover), width),
            _ => (dice.pick(&[And, Nand, Or, Nor, Xor, Xnor]), dice.pick(&[2, 2, 2, 2, 3, 5])),
        };
        let inputs: Vec<Net> = (0..width).map(|_| dice.pick(&nets)).collect();
        nets.push(builder.named_net(&format!("g{index}")));
        builder.gate(function, &inputs, nets[nets.len() - 1]);
    }
    let clocks = shape.controls.then(|| add_clocks(&mut builder, dice.pick(&nets)));
    let late = &nets[first_gate.min(nets.len() - 1)..];
    for index in shape.inputs..first_gate {
        let mut flip_flop = FlipFlop::new(dice.pick(late), nets[index]);
        if let Some([free, gated]) = clocks {
            let net = if index == shape.inputs { free } else { dice.pick(&[free, free, gated]) };
            flip_flop.clock = Some(Clock { net, edge: Edge::Rising });
            flip_flop.enable = dice.control(&nets, 3);
            flip_flop.synchronous = dice.set_reset(&nets);
            flip_flop.synchronous_needs_enable = dice.coin();
            // Only inputs and earlier flip-flops, so that no loop forms.
            flip_flop.asynchronous = dice.set_reset(&nets[..index]);
            flip_flop.initial = dice.pick(&[None, Some(false), Some(true)]);
        }
        builder.flip_flop(flip_flop);
    }
    for index in 0..shape.outputs {
        builder.output(&format!("o{index}"), dice.pick(late));
    }
    let options = crate::CircuitOptions {
        clock: shape.controls.then(|| "clk".to_owned()),
        ..Default::default()
    };
    let netlist = builder.finish().expect("gates read only earlier nets");
    Circuit::with_options(netlist, &options).expect("there is one clock")
}

/// A clock, and a gated copy.
fn add_clocks(builder: &mut Builder, enable: Net) -> [Net; 2] {
    let clock = builder.input("clk");
    let (held, gated) = (builder.named_net("held"), builder.named_net("gated"));
    builder.latch(Latch::new(enable, held, Control::low(clock)));
    builder.gate(Function::And, &[clock, held], gated);
    [clock, gated]
}
