//! Random RTL around the edges of our model. To add a construct, write a function that takes a
//! [`Design`], and list it in [`CONSTRUCTS`].
//!
//! Every design has the ports `clk`, a reset, `a` and `b`. Its state after some cycles of reset, with
//! `a` and `b` at 0, is always the same, so that a test bench can start where `upset` does.

use crate::crosscheck::icarus::Dice;

type Construct = fn(&mut Design, &mut Dice);

/// Each is added to about one design in so many.
const CONSTRUCTS: &[(usize, Construct)] = &[
    (2, one_hot_controller),
    (2, register_without_reset),
    (3, reset_from_a_register),
    (3, gated_clock),
    (3, forwarded_clock),
    (4, clock_mixed_with_data),
    (3, black_box),
    (3, hand_made_triplication),
    (8, derived_clock),
    (10, falling_edge),
];

#[derive(Clone, Copy, PartialEq)]
enum ResetStyle {
    Asynchronous,
    Synchronous,
    /// Folded into the data, as in a netlist.
    InGates,
}

pub struct FlipFlop {
    pub name: String,
    /// The signal that holds it asynchronously. An upset cannot move it meanwhile, which a `reg`
    /// does not know.
    pub held_by: Option<String>,
    /// Whether it keeps its declared 0 through the reset, instead of being forced.
    pub is_declared: bool,
}

/// How an output shows a failure.
#[derive(Clone, Copy, PartialEq)]
pub enum Shown {
    /// By its level, in either phase of the clock.
    Level,
    /// By a clock pulse too many or too few.
    Pulse,
}

pub struct Design {
    /// The reset port and its active level.
    pub reset: (&'static str, bool),
    pub flip_flops: Vec<FlipFlop>,
    /// Ports, and pins of the black box.
    pub observed: Vec<(String, Shown)>,
    /// Whether the black box's output stands in for the port `b`.
    pub has_box: bool,
    /// Whether it needs `--single-clock`.
    pub is_approximate: bool,
    style: ResetStyle,
    /// Bits that logic may read.
    signals: Vec<String>,
    outputs: Vec<String>,
    declarations: Vec<String>,
    statements: Vec<String>,
}

impl Design {
    pub fn random(seed: u64) -> Self {
        let dice = &mut Dice(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let mut design = Self {
            reset: [("rst", true), ("reset_n", false), ("init", true)][dice.below(3)],
            style: [ResetStyle::Asynchronous, ResetStyle::Synchronous, ResetStyle::InGates]
                [dice.below(3)],
            flip_flops: Vec::new(),
            observed: Vec::new(),
            has_box: false,
            is_approximate: false,
            signals: vec!["a".to_owned(), "c".to_owned()],
            outputs: Vec::new(),
            declarations: Vec::new(),
            statements: Vec::new(),
        };
        design.distribute_reset(dice);
        let core: Vec<String> = (0..4).map(|_| design.declare(None, false)).collect();
        design.signals.extend(core.iter().cloned());
        for &(one_in, construct) in CONSTRUCTS {
            if dice.below(one_in) == 0 {
                construct(&mut design, dice);
            }
        }
        for name in core {
            let next = design.expression(dice, 2);
            design.store_with_reset(&name, &next, dice.below(2) == 1);
        }
        for _ in 0..2 {
            let value = design.expression(dice, 2);
            design.output(&value, Shown::Level);
        }
        design
    }

    pub fn verilog(&self) -> String {
        let outputs = self.outputs.join(", ");
        let source = if self.has_box { "from_box" } else { "b" };
        let mut text = format!(
            "module top(input clk, {}, a, b, output {outputs});\n  wire c, in_reset;\n  {}\n  \
             assign c = {source};\n  {}\nendmodule\n",
            self.reset.0,
            self.declarations.join("\n  "),
            self.statements.join("\n  ")
        );
        if self.has_box {
            text += "module box(input clk, d, output reg q);\nendmodule\n";
        }
        text
    }

    /// What `upset` needs to read it.
    pub fn flags(&self) -> String {
        let flags = [(self.has_box, "--blackbox box"), (self.is_approximate, "--single-clock")];
        flags.map(|(is_needed, flag)| if is_needed { flag } else { "" }).join(" ")
    }

    /// Drives `in_reset`, now and then through a register.
    fn distribute_reset(&mut self, dice: &mut Dice) {
        let (port, active) = self.reset;
        let mut source = format!("{}{port}", if active { "" } else { "~" });
        if dice.below(3) == 0 {
            let late = self.declare(None, false);
            self.statements.push(format!("always @(posedge clk) {late} <= {source};"));
            source = late;
        }
        self.statements.push(format!("assign in_reset = {source};"));
    }

    fn declare(&mut self, held_by: Option<&str>, is_declared: bool) -> String {
        let name = format!("r{}", self.flip_flops.len());
        self.declarations.push(format!("reg {name}{};", if is_declared { " = 0" } else { "" }));
        let held_by = held_by.map(str::to_owned);
        self.flip_flops.push(FlipFlop { name: name.clone(), held_by, is_declared });
        name
    }

    fn wire(&mut self, value: &str) -> String {
        let name = format!("w{}", self.statements.len());
        self.declarations.push(format!("wire {name};"));
        self.statements.push(format!("assign {name} = {value};"));
        name
    }

    fn output(&mut self, value: &str, shown: Shown) {
        let name = format!("y{}", self.outputs.len());
        self.statements.push(format!("assign {name} = {value};"));
        self.observed.push((name.clone(), shown));
        self.outputs.push(name);
    }

    fn expression(&self, dice: &mut Dice, depth: usize) -> String {
        if depth == 0 {
            let signal = &self.signals[dice.below(self.signals.len())];
            return format!("{}{signal}", if dice.below(3) == 0 { "~" } else { "" });
        }
        let (left, right) = (self.expression(dice, depth - 1), self.expression(dice, depth - 1));
        format!("({left} {} {right})", dice.pick("& | ^ ^"))
    }

    fn store_with_reset(&mut self, name: &str, next: &str, value: bool) {
        let forcing =
            format!("if (in_reset) {name} <= {}; else {name} <= {next};", u8::from(value));
        self.statements.push(match (self.style, value) {
            (ResetStyle::Asynchronous, _) => {
                format!("always @(posedge clk or posedge in_reset) {forcing}")
            }
            (ResetStyle::Synchronous, _) => format!("always @(posedge clk) {forcing}"),
            (ResetStyle::InGates, true) => {
                format!("always @(posedge clk) {name} <= in_reset | {next};")
            }
            (ResetStyle::InGates, false) => {
                format!("always @(posedge clk) {name} <= ~in_reset & {next};")
            }
        });
        if self.style == ResetStyle::Asynchronous {
            let flip_flop = self.flip_flops.iter_mut().find(|flip_flop| flip_flop.name == name);
            flip_flop.expect("it was declared").held_by = Some("in_reset".to_owned());
        }
    }

    /// A register with a reset, which other logic may then read.
    fn register(&mut self, dice: &mut Dice, value: bool) -> String {
        let (name, next) = (self.declare(None, false), self.expression(dice, 1));
        self.store_with_reset(&name, &next, value);
        self.signals.push(name.clone());
        name
    }

    /// A register without a reset. It stays 0 while `a` is.
    fn data_register(&mut self, dice: &mut Dice, event: &str) -> String {
        let name = self.declare(None, true);
        let (load, keep) = (self.expression(dice, 1), self.expression(dice, 0));
        self.statements.push(format!("always @({event}) {name} <= a & {load} | {name} & {keep};"));
        name
    }

    fn clock_gate(&mut self, dice: &mut Dice) -> String {
        let (enable, latch) = (self.expression(dice, 1), format!("l{}", self.statements.len()));
        self.declarations.push(format!("reg {latch};"));
        self.statements.push(format!("always @* if (!clk) {latch} = {enable};"));
        self.wire(&format!("clk & {latch}"))
    }
}

/// It is dead unless it starts from its reset.
fn one_hot_controller(design: &mut Design, dice: &mut Dice) {
    let [idle, busy] = [(); 2].map(|()| design.declare(None, false));
    design.store_with_reset(&idle, &format!("({busy} | {idle} & ~a)"), true);
    design.store_with_reset(&busy, &format!("({idle} & a)"), false);
    let shown = design.data_register(dice, "posedge clk");
    design.output(&format!("{busy} & {shown}"), Shown::Level);
    design.signals.push(busy);
}

fn register_without_reset(design: &mut Design, dice: &mut Dice) {
    let name = design.data_register(dice, "posedge clk");
    design.signals.push(name);
}

fn reset_from_a_register(design: &mut Design, dice: &mut Dice) {
    let clear = design.register(dice, false);
    let control = design.wire(&format!("{clear} | in_reset"));
    let name = design.declare(Some(&control), false);
    let (next, value) = (design.expression(dice, 1), dice.below(2));
    design.statements.push(format!(
        "always @(posedge clk or posedge {control}) if ({control}) {name} <= {value}; else {name} <= {next};"
    ));
    design.output(&name, Shown::Level);
    design.signals.push(name);
}

fn gated_clock(design: &mut Design, dice: &mut Dice) {
    let gated = design.clock_gate(dice);
    let name = design.data_register(dice, &format!("posedge {gated}"));
    design.signals.push(name);
}

fn forwarded_clock(design: &mut Design, dice: &mut Dice) {
    if dice.below(2) == 0 {
        let gated = design.clock_gate(dice);
        design.output(&gated, Shown::Pulse);
    } else {
        let enable = design.register(dice, false);
        design.output(&format!("clk & {enable}"), Shown::Level);
    }
}

fn clock_mixed_with_data(design: &mut Design, dice: &mut Dice) {
    let (high, low) = (design.register(dice, true), design.expression(dice, 0));
    design.output(&format!("clk ? {high} : {low}"), Shown::Level);
}

fn black_box(design: &mut Design, dice: &mut Dice) {
    let clock = if dice.below(3) == 0 { "clk".to_owned() } else { design.clock_gate(dice) };
    let data = design.expression(dice, 1);
    let data = design.wire(&data);
    design.declarations.push("wire from_box;".to_owned());
    design.statements.push(format!("box store (.clk({clock}), .d({data}), .q(from_box));"));
    design.observed.extend([("store.clk".into(), Shown::Pulse), ("store.d".into(), Shown::Level)]);
    design.has_box = true;
}

fn hand_made_triplication(design: &mut Design, dice: &mut Dice) {
    let [x, y, z] = [(); 3].map(|()| design.declare(None, false));
    let voted = design.wire(&format!("{x} & {y} | {x} & {z} | {y} & {z}"));
    design.signals.push(voted.clone());
    let (next, value) = (design.expression(dice, 1), dice.below(2) == 1);
    for replica in [x, y, z] {
        design.store_with_reset(&replica, &next, value);
    }
    design.output(&voted, Shown::Level);
}

/// The divider reaches an output only through a clock pin.
fn derived_clock(design: &mut Design, dice: &mut Dice) {
    let half = design.declare(None, false);
    design.store_with_reset(&half, &format!("~{half}"), false);
    let name = design.data_register(dice, &format!("posedge {half}"));
    design.output(&name, Shown::Level);
    design.is_approximate = true;
}

fn falling_edge(design: &mut Design, dice: &mut Dice) {
    let name = design.data_register(dice, "negedge clk");
    design.signals.push(name);
    design.is_approximate = true;
}
