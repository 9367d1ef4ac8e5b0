//! Random designs around memories: one or two clocks, several ports of each kind, byte enables,
//! addresses out of range, contents from a file, a ROM, and reads that give other reads their address.

use std::fmt::Write;
use std::path::Path;
use std::{fs, io};

use probmodel::{Draws, Stream};

/// The run has so many cycles of `clk`, whose period is 4 ns.
pub const CYCLES: usize = 120;

pub struct Design {
    pub text: String,
    /// For `$readmemh`.
    contents: String,
    pub has_two_clocks: bool,
    /// Whether one memory is written on both clocks, so that it cannot be expanded.
    pub writes_on_both: bool,
}

struct Generator {
    draws: Draws,
    text: String,
    clocks: &'static [&'static str],
    /// Words of 12 bits.
    words: Vec<String>,
}

impl Design {
    /// As `design.v`, in a new folder.
    pub fn write_to(&self, folder: &Path) -> io::Result<()> {
        fs::create_dir(folder)?;
        let contents = folder.join("contents.hex");
        fs::write(&contents, &self.contents)?;
        fs::write(
            folder.join("design.v"),
            self.text.replace("contents.hex", &contents.to_string_lossy()),
        )
    }

    pub fn random(seed: u64) -> Self {
        let has_two_clocks = seed % 3 == 2;
        let writes_on_both = seed % 6 == 5;
        let mut generator = Generator {
            draws: Stream::new(seed).draws(),
            text: "module top(input clk, input slow, input [11:0] a, input [11:0] b, output [11:0] y, output z);\n  \
                   reg [11:0] r0 = 0, r1 = 1;\n  integer i;\n".to_owned(),
            clocks: if has_two_clocks { &["clk", "slow"] } else { &["clk"] },
            words: ["a", "b", "r0", "r1"].map(str::to_owned).into(),
        };
        let contents = (0..5).map(|_| format!("{:x}\n", generator.draws.below(1 << 12))).collect();
        generator.memory("m", writes_on_both);
        if seed % 2 == 1 {
            generator.memory("n", false);
        }
        if seed.is_multiple_of(4) {
            let address = generator.bits(2);
            generator.line("(* rom_style = \"block\" *) reg [11:0] t [0:4];\n  initial $readmemh(\"contents.hex\", t);".into());
            generator.line(format!("wire [11:0] entry = t[{address}];"));
            generator.words.push("entry".to_owned());
        }
        for register in ["r0", "r1"] {
            let (clock, enable, value) = (generator.clock(), generator.rare(), generator.word());
            generator
                .line(format!("always @(posedge {clock}) if ({enable}) {register} <= {value};"));
        }
        let last = generator.words[generator.words.len() - 1].clone();
        let (shows, other, flag) = (generator.rare(), generator.word(), generator.rare());
        generator.line(format!("assign y = {shows} && b[0] ? {last} ^ {other} : 0;"));
        generator.line(format!("assign z = {flag} && a[3:1] == 0;\nendmodule"));
        Self { text: generator.text, contents, has_two_clocks, writes_on_both }
    }
}

impl Generator {
    fn line(&mut self, line: String) {
        _ = writeln!(self.text, "  {line}");
    }

    fn below(&mut self, bound: usize) -> usize {
        self.draws.below(bound as u64) as usize
    }

    fn clock(&mut self) -> &'static str {
        self.clocks[self.below(self.clocks.len())]
    }

    fn name(&mut self) -> String {
        let index = self.below(self.words.len());
        self.words[index].clone()
    }

    fn word(&mut self) -> String {
        let operator = ["^", "+", "&"][self.below(3)];
        format!("({} {operator} {})", self.name(), self.name())
    }

    fn bits(&mut self, count: usize) -> String {
        format!("{}[{}+:{count}]", self.name(), self.below(13 - count))
    }

    fn rare(&mut self) -> String {
        format!("(a[{}] && {} != b[{}])", self.below(12), self.bits(1), self.below(12))
    }

    fn memory(&mut self, name: &str, writes_on_both: bool) {
        let size = 5 + self.below(4);
        let first = [0, 0, 2][self.below(3)];
        // Wider than a cell of the engine, or not.
        let width = [12, 12, 36][self.below(3)];
        let last = first + size - 1;
        self.line(format!(
            "(* ram_style = \"block\" *) reg [{width}-1:0] {name} [{first}:{last}];"
        ));
        self.line(format!(
            "initial begin for (i = {first}; i <= {last}; i = i + 1) {name}[i] = 0;"
        ));
        self.line(format!("  $readmemh(\"contents.hex\", {name}, {first}, {first} + 4); end"));
        for port in 0..1 + self.below(2) {
            let address = self.bits(3);
            // A simulator reads x out of range.
            let value =
                format!("{address} >= {first} && {address} <= {last} ? {name}[{address}] : 0");
            let (whole, own) = (format!("{name}_word{port}"), format!("{name}_read{port}"));
            self.line(format!("wire [35:0] {whole} = {value};"));
            let folded = format!("{whole}[11:0] ^ {whole}[23:12] & b ^ {whole}[35:24]");
            if self.below(2) == 0 {
                self.line(format!("wire [11:0] {own} = {folded};"));
            } else {
                let (clock, enable) = (self.clock(), self.rare());
                self.line(format!("reg [11:0] {own} = 0;\n  always @(posedge {clock}) if ({enable}) {own} <= {folded};"));
            }
            self.words.push(own);
        }
        let clock = self.clock();
        self.line(format!("always @(posedge {clock}) begin"));
        for _ in 0..1 + self.below(2) {
            self.write(name, width);
        }
        self.line("end".into());
        if writes_on_both {
            self.line(format!(
                "always @(posedge {}) begin",
                if clock == "clk" { "slow" } else { "clk" }
            ));
            self.write(name, width);
            self.line("end".into());
        }
    }

    fn write(&mut self, name: &str, width: usize) {
        let address = self.bits(3);
        let lane = [width, width / 3][self.below(2)];
        for low in (0..width).step_by(lane) {
            let (enable, value) = (self.rare(), self.word());
            self.line(format!(
                "  if ({enable}) {name}[{address}][{low}+:{lane}] <= {{3{{{value}}}}};"
            ));
        }
    }
}
