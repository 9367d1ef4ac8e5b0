//! The netlist that `ghdl --synth --out=raw` prints. A gate is written where its output is first
//! read, as in `%7:$o{n9w4} := $add{i5} (.$a{p1}: \a{n1w4}, .$b{p2}: %6:$o{n8w4} := 4'uh1)`.

use base::Diagnostic;

/// Gates that only one other reads are nested in it.
const DEEPEST: usize = 20_000;

#[derive(Default)]
pub(super) struct Module {
    pub(super) name: String,
    /// Each name and width, and whether it is an output.
    pub(super) ports: Vec<(String, usize, bool)>,
    pub(super) has_generics: bool,
    pub(super) gates: Vec<Gate>,
    /// What drives each output.
    pub(super) outputs: Vec<(String, Net)>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Net {
    pub(super) id: u32,
    pub(super) width: usize,
    /// The name of the gate that drives it, which is `%7` if the user gave none. Inputs have none.
    pub(super) owner: String,
    pub(super) pin: String,
}

#[derive(Default)]
pub(super) struct Gate {
    /// Such as `$add`, or the name of a module.
    pub(super) kind: String,
    pub(super) parameters: Vec<u32>,
    pub(super) attributes: Vec<(String, String)>,
    /// With the names of their pins, where they have any.
    pub(super) inputs: Vec<(String, Net)>,
    pub(super) outputs: Vec<Net>,
}

/// The top comes first.
pub(super) fn parse(text: &str) -> Result<Vec<Module>, Diagnostic> {
    let one = |text| {
        let mut parser = Parser { rest: text, module: Module::default(), depth: 0 };
        match parser.module() {
            Some(()) => Ok(parser.module),
            None => Err(Diagnostic::new("GHDL wrote a netlist that we cannot read")
                .quoting(parser.rest.lines().next().unwrap_or_default())
                .with_help("GHDL 2.0 is known to work")),
        }
    };
    text.split("\n  module ").skip(1).map(one).collect()
}

struct Parser<'a> {
    rest: &'a str,
    module: Module,
    depth: usize,
}

fn plain(name: &str) -> String {
    name.replace('\\', "")
}

impl<'a> Parser<'a> {
    fn eat(&mut self, text: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    fn through(&mut self, end: &str) -> Option<&'a str> {
        let text;
        (text, self.rest) = self.rest.split_once(end)?;
        Some(text)
    }

    fn word(&mut self) -> &'a str {
        self.rest = self.rest.trim_start();
        let end = self.rest.find(|c: char| c.is_whitespace() || "{[,);".contains(c));
        let word;
        (word, self.rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        word
    }

    fn module(&mut self) -> Option<()> {
        self.through("}")?;
        self.module.name = plain(self.word());
        while !self.rest.trim_start().is_empty() {
            let is_output = self.eat("output ");
            if is_output || self.eat("input ") {
                let name = plain(self.word());
                let width =
                    if self.eat("[") { self.through(":")?.parse::<i64>().ok()? + 1 } else { 1 };
                self.through(";")?;
                self.module.ports.push((name, usize::try_from(width).ok()?, is_output));
            } else if self.eat("parameter ") {
                self.module.has_generics = true;
                self.through("\n")?;
            } else {
                self.statement()?;
            }
        }
        Some(())
    }

    fn statement(&mut self) -> Option<()> {
        if self.eat("(") {
            let mut outputs = Vec::new();
            while !self.eat(")") {
                let name = self.word();
                outputs.push(self.net(name)?);
                self.eat(",");
            }
            self.eat(":=");
            let kind = self.word();
            return self.gate(kind, outputs);
        }
        let name = self.word();
        if self.rest.starts_with("{n") {
            self.driver(name).map(drop)
        } else if self.rest.starts_with("{i") {
            self.gate(name, Vec::new())
        } else {
            let name = self.eat(":=").then(|| plain(name))?;
            let word = self.word();
            let net = self.driver(word)?;
            self.module.outputs.push((name, net));
            Some(())
        }
    }

    /// The net whose name was just read.
    fn net(&mut self, name: &str) -> Option<Net> {
        let (id, width) = self.through("}")?.strip_prefix("{n")?.split_once('w')?;
        let (owner, pin) = name.rsplit_once(':').unwrap_or(("", name));
        Some(Net {
            id: id.parse().ok()?,
            width: width.parse().ok()?,
            owner: plain(owner),
            pin: plain(pin),
        })
    }

    /// A net, and its gate if that is written here.
    fn driver(&mut self, name: &str) -> Option<Net> {
        let net = self.net(name)?;
        if !self.eat(":=") {
            return Some(net);
        }
        self.depth += 1;
        if self.depth > DEEPEST {
            return None;
        }
        let (word, outputs) = (self.word(), vec![net.clone()]);
        if let Some((_, digits)) = word.split_once("'uh") {
            let parameters = vec![u32::from_str_radix(digits, 16).ok()?];
            let kind = "$const_UB32".to_owned();
            self.module.gates.push(Gate { kind, parameters, outputs, ..Gate::default() });
        } else if self.rest.starts_with("{n") {
            let inputs = vec![(String::new(), self.driver(word)?)];
            let range = self.through("]")?.trim_start().strip_prefix('[')?;
            let parameters = vec![range.rsplit(':').next()?.parse().ok()?];
            let kind = "$extract".to_owned();
            self.module.gates.push(Gate { kind, parameters, inputs, outputs, ..Gate::default() });
        } else {
            self.gate(word, outputs)?;
        }
        self.depth -= 1;
        Some(net)
    }

    fn gate(&mut self, kind: &str, outputs: Vec<Net>) -> Option<()> {
        let mut gate = Gate { kind: plain(kind), outputs, ..Gate::default() };
        self.through("}")?;
        if let Some(rest) = self.rest.strip_prefix("(*") {
            self.rest = rest;
            let entries = self.through("*)")?.split(", ").filter_map(|entry| entry.split_once('='));
            gate.attributes =
                entries.map(|(name, value)| (name.trim().into(), value.trim().into())).collect();
        }
        if let Some(rest) = self.rest.strip_prefix(" #(") {
            self.rest = rest;
            let values = self.through(")")?.split(',').map(|entry| entry.rsplit('=').next());
            gate.parameters = values.filter_map(|value| value?.trim().parse().ok()).collect();
        }
        // A bracket on the next line opens another statement.
        if let Some(rest) = self.rest.strip_prefix(" (") {
            self.rest = rest;
            while !self.eat(")") {
                let mut pin = String::new();
                if self.eat(".") {
                    pin = plain(self.word());
                    self.through(":")?;
                }
                let name = self.word();
                gate.inputs
                    .push((pin, if name == "?" { Net::default() } else { self.driver(name)? }));
                self.eat(",");
            }
        }
        self.module.gates.push(gate);
        Some(())
    }
}
