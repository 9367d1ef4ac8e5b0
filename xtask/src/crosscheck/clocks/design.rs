//! Random designs with unrelated and derived clocks, latches, asynchronous resets and pads.
//!
//! They have the delays of sound hardware, in ps, so that Icarus has no race to decide: a latch takes
//! 1, a flip-flop 10, and a clock that a flip-flop makes 45 more.

use std::fmt::Write;

use probmodel::{Draws, Stream};

/// A flip-flop or a latch.
pub struct Bit {
    pub name: String,
    /// While this holds, it is forced or open, and an upset leaves no trace. `@` stands for the
    /// instance.
    pub is_driven: String,
}

pub struct Design {
    pub text: String,
    pub bits: Vec<Bit>,
    /// What an upset must not change, with `@` for the instance.
    pub observed: Vec<String>,
}

struct Generator {
    draws: Draws,
    body: String,
    bits: Vec<Bit>,
    /// The clocks that follow a root without delay, and all clocks.
    prompt_clocks: Vec<String>,
    clocks: Vec<String>,
}

const FLIP_FLOPS: usize = 7;

impl Design {
    pub fn random(seed: u64) -> Self {
        let roots = vec!["clk_a".to_owned(), "clk_b".to_owned()];
        let mut generator = Generator {
            draws: Stream::new(seed).draws(),
            body: String::new(),
            bits: Vec::new(),
            prompt_clocks: roots.clone(),
            clocks: roots,
        };
        let stored: Vec<String> = (0..FLIP_FLOPS).map(|index| format!("f{index}")).collect();
        let mut data = [&stored[..], &["a".to_owned(), "b".to_owned()]].concat();
        for index in 0..generator.draws.below(4) {
            generator.derive_clock(index, &data);
        }
        let latches = generator.latches(&stored, &data);
        data.extend(latches);
        let mut observed = vec!["@y".to_owned(), "@z".to_owned()];
        if generator.draws.below(2) == 1 {
            generator.tri_states(&stored);
            data.extend(["pad", "bus"].map(str::to_owned));
            observed.extend(["@pad", "@drives"].map(str::to_owned));
        }
        generator.flip_flops(&stored, &data);

        let [y, z] = [(); 2].map(|()| generator.expression(&data));
        let registers: String =
            generator.bits.iter().map(|bit| format!("  reg {} = 0;\n", bit.name)).collect();
        let text = format!(
            "`timescale 1ps/1ps\nmodule top(input clk_a, clk_b, rst_n, a, b, inout pad, output y, z);\n\
             {registers}{}  assign y = {y};\n  assign z = {z};\nendmodule\n",
            generator.body
        );
        Self { text, bits: generator.bits, observed }
    }
}

impl Generator {
    fn pick(&mut self, names: &[String]) -> String {
        names[self.draws.below(names.len() as u64) as usize].clone()
    }

    fn expression(&mut self, names: &[String]) -> String {
        let [a, b, c] = [(); 3].map(|()| self.pick(names));
        match self.draws.below(4) {
            0 => format!("{a} ^ {b}"),
            1 => format!("{a} ? {b} : ~{c}"),
            2 => format!("~({a} & {b})"),
            _ => format!("({a} | {b}) ^ {c}"),
        }
    }

    fn line(&mut self, text: &str) {
        writeln!(self.body, "  {text}").expect("a string takes any text");
    }

    fn edge(&mut self) -> String {
        let clock = self.pick(&self.clocks.clone());
        format!("{} {clock}", if self.draws.below(3) == 0 { "negedge" } else { "posedge" })
    }

    /// `reset` is a net and its active level.
    fn flip_flop(&mut self, name: &str, edge: &str, reset: Option<(&str, bool)>, next: &str) {
        let mut is_driven = "0".to_owned();
        match reset {
            None => self.line(&format!("always @({edge}) {name} <= #10 {next};")),
            Some((net, is_high)) => {
                let (change, not) = if is_high { ("posedge", "") } else { ("negedge", "!") };
                is_driven = format!("{not}@{net}");
                self.line(&format!(
                    "always @({edge} or {change} {net}) if ({not}{net}) {name} <= #10 0; else {name} <= #10 {next};"
                ));
            }
        }
        self.bits.push(Bit { name: name.to_owned(), is_driven });
    }

    fn latch(&mut self, name: &str, enable: &str, is_high: bool, data: &str) {
        let not = if is_high { "" } else { "!" };
        self.line(&format!("always @* if ({not}{enable}) {name} <= #1 {data};"));
        self.bits.push(Bit { name: name.to_owned(), is_driven: format!("{not}@{enable}") });
    }

    fn derive_clock(&mut self, index: u64, data: &[String]) {
        let (clock, maker) = (format!("made{index}"), format!("maker{index}"));
        let next = self.expression(data);
        let edge = self.edge();
        match self.draws.below(3) {
            0 => {
                self.flip_flop(&maker, &edge, Some(("rst_n", false)), &format!("~{maker}"));
                self.line(&format!("wire {clock}; assign #45 {clock} = {maker};"));
            }
            1 => {
                self.flip_flop(&maker, &edge, Some(("rst_n", false)), &next);
                self.line(&format!("wire select{index}; assign #45 select{index} = {maker};"));
                self.line(&format!("wire {clock} = select{index} ? clk_b : clk_a;"));
            }
            _ => {
                let gated = self.pick(&self.prompt_clocks.clone());
                self.latch(&maker, &gated, false, &next);
                self.line(&format!("wire {clock} = {gated} & {maker};"));
                self.prompt_clocks.push(clock.clone());
            }
        }
        self.clocks.push(clock);
    }

    /// Returns their names.
    fn latches(&mut self, stored: &[String], data: &[String]) -> Vec<String> {
        let mut names = Vec::new();
        if self.draws.below(2) == 1 {
            // The two phases form a loop.
            let clock = self.pick(&self.prompt_clocks.clone());
            let [first, second] = [(); 2].map(|()| self.expression(data));
            self.latch("master", &clock, false, &format!("slave ^ ({first})"));
            self.latch("slave", &clock, true, &format!("master & ({second})"));
            names.extend(["master", "slave"]);
        }
        if self.draws.below(3) == 0 {
            let next = self.expression(stored);
            self.latch("kept", "f0", true, &next);
            names.push("kept");
        }
        names.into_iter().map(str::to_owned).collect()
    }

    fn tri_states(&mut self, stored: &[String]) {
        let [drives, value, select, left, right] = [(); 5].map(|()| self.pick(stored));
        self.line(&format!("wire drives = {drives};"));
        self.line(&format!("assign pad = drives ? {value} : 1'bz;"));
        self.line(&format!("wire bus; assign bus = {select} ? {left} : 1'bz;"));
        self.line(&format!("assign bus = {select} ? 1'bz : {right};"));
    }

    fn flip_flops(&mut self, stored: &[String], data: &[String]) {
        // These two make sure that both clocks and the reset end steps.
        for (name, edge) in [("f0", "posedge clk_a"), ("f1", "posedge clk_b")] {
            let next = format!("a ^ ({})", self.expression(data));
            self.flip_flop(name, edge, Some(("rst_n", false)), &next);
        }
        for name in &stored[2..] {
            let resets = [None, None, Some(("rst_n", false)), Some(("f1", true))];
            let reset = resets[self.draws.below(4) as usize];
            let edge = self.edge();
            // A waveform shows what the outside gives a pad only once the delays have let go of it.
            // A late clock would see that, and a model without delays cannot.
            let is_prompt = self.prompt_clocks.iter().any(|clock| edge.ends_with(clock));
            let usable = data.iter().filter(|&name| is_prompt || name != "pad");
            let next = self.expression(&usable.cloned().collect::<Vec<_>>());
            self.flip_flop(name, &edge, reset, &next);
        }
    }
}
