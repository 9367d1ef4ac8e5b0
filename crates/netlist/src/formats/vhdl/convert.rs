//! GHDL's gates, as the cells and wires of elaborated RTL.

use rustc_hash::{FxHashMap, FxHashSet};

use super::raw::{self, Gate, Net};
use super::types::Instance;
use crate::design::Constant;
use crate::ir::ids::Location;
use crate::rtl::{Bit, Cell, Module, Wire};
use crate::{Attribute, Direction, Edge, Owner};

/// What is wrong, and where.
pub(super) type Refusal = (Location, String);

#[derive(Default)]
pub(super) struct Converted {
    pub(super) modules: FxHashMap<String, Module>,
    /// As [`PortTypes::enumerations`](crate::PortTypes::enumerations).
    pub(super) enumerations: Vec<(String, Vec<String>)>,
    /// The vectors whose bits could not be given the user's indices.
    pub(super) untyped: Vec<String>,
    /// The components without an entity that have generics.
    pub(super) with_generics: Vec<String>,
}

/// The first of `modules` is the top.
pub(super) fn design(
    modules: &[raw::Module],
    places: &FxHashMap<u32, Location>,
    types: Option<&Instance>,
) -> Result<Converted, Refusal> {
    let by_name: FxHashMap<&str, &raw::Module> =
        modules.iter().map(|own| (own.name.as_str(), own)).collect();
    let mut result = Converted::default();
    let mut open: Vec<_> = modules.first().map(|top| (top, types)).into_iter().collect();
    while let Some((raw, types)) = open.pop() {
        if result.modules.contains_key(&raw.name) {
            continue;
        }
        // GHDL adds the generics to the name of an entity.
        let is_top = result.modules.is_empty();
        let name = types.map(|own| &own.entity).filter(|name| !name.is_empty() && !is_top);
        let mut converter = Converter {
            module: Module::new(name.unwrap_or(&raw.name), Location::default()),
            gates: raw
                .gates
                .iter()
                .flat_map(|gate| gate.outputs.iter().map(move |net| (net.id, gate)))
                .collect(),
            words: FxHashMap::default(),
            ports: FxHashMap::default(),
            at: Location::default(),
            places,
            types,
            result: &mut result,
        };
        converter.convert(raw, is_top)?;
        let module = converter.module;
        result.modules.insert(raw.name.clone(), module);
        for gate in &raw.gates {
            let child = types.and_then(|own| own.child(&gate.outputs.first()?.owner));
            open.extend(
                by_name.get(gate.kind.as_str()).map(|&own| (own, child.map(|(_, child)| child))),
            );
        }
    }
    Ok(result)
}

pub(super) struct Converter<'a> {
    pub(super) module: Module,
    /// The gate that drives each net, and the bits of each.
    pub(super) gates: FxHashMap<u32, &'a Gate>,
    words: FxHashMap<u32, Vec<Bit>>,
    ports: FxHashMap<&'a str, Vec<Bit>>,
    /// The place of the current gate.
    pub(super) at: Location,
    places: &'a FxHashMap<u32, Location>,
    pub(super) types: Option<&'a Instance>,
    result: &'a mut Converted,
}

/// Yosys's cell for an operator, and whether it is signed.
fn operator(kind: &str) -> Option<(&'static str, bool)> {
    const UNSIGNED: &str = "and or xor xnor not add sub neg eq ne umul:mul udiv:div umod:mod lsl:shl \
        lsr:shr ult:lt ule:le ugt:gt uge:ge red_or:reduce_or red_and:reduce_and red_xor:reduce_xor";
    const SIGNED: &str =
        "smul:mul sdiv:div smod:modfloor srem:mod asr:sshr slt:lt sle:le sgt:gt sge:ge";
    [(UNSIGNED, false), (SIGNED, true)].into_iter().find_map(|(table, is_signed)| {
        let mut entries =
            table.split_ascii_whitespace().map(|own| own.split_once(':').unwrap_or((own, own)));
        entries.find(|&(theirs, _)| theirs == kind).map(|(_, ours)| (ours, is_signed))
    })
}

/// The bits of a constant gate. Its parameters are 32 bits each, with a mask of x and z after each
/// value if it has those.
fn constant(gate: &Gate, width: usize) -> Option<Vec<Bit>> {
    let bit_of = |word: usize, bit: usize| {
        gate.parameters.get(word).is_some_and(|own| own >> (bit % 32) & 1 == 1)
    };
    let bit = |bit: usize| {
        Some(match gate.kind.as_str() {
            "$const_X" => Bit::UNKNOWN,
            "$const_Z" => Bit::FLOATING,
            "$const_UB32" | "$const_bit" => Bit::constant(bit_of(bit / 32, bit)),
            "$const_SB32" => Bit::constant(bit_of(0, bit.min(31))),
            "$const_UL32" | "$const_log" => {
                match (bit_of(bit / 32 * 2, bit), bit_of(bit / 32 * 2 + 1, bit)) {
                    (level, false) => Bit::constant(level),
                    (true, true) => Bit::UNKNOWN,
                    (false, true) => Bit::FLOATING,
                }
            }
            _ => return None,
        })
    };
    gate.kind.starts_with("$const").then(|| (0..width).map(bit).collect())?
}

pub(super) fn number(value: usize, width: usize) -> Vec<Bit> {
    (0..width).map(|bit| Bit::constant(bit < 64 && value >> bit & 1 == 1)).collect()
}

impl<'a> Converter<'a> {
    pub(super) fn word(&mut self, net: &Net) -> Vec<Bit> {
        let port = self.ports.get(net.pin.as_str()).filter(|_| net.owner.is_empty()).cloned();
        port.or_else(|| constant(self.gates.get(&net.id)?, net.width)).unwrap_or_else(|| {
            self.words.entry(net.id).or_insert_with(|| self.module.word(net.width)).clone()
        })
    }

    /// Adds one of Yosys's cells, whose flags are all set.
    pub(super) fn cell(
        &mut self,
        kind: &str,
        flags: &[&str],
        pins: &[(&str, &[Bit])],
    ) -> &mut Cell {
        self.module.cells.push(Cell {
            kind: format!("${kind}"),
            parameters: flags
                .iter()
                .map(|&flag| (flag.to_owned(), Constant::from_yosys("1")))
                .collect(),
            pins: pins.iter().map(|&(pin, bits)| (pin.to_owned(), bits.to_vec())).collect(),
            at: self.at,
            ..Cell::default()
        });
        self.module.cells.last_mut().expect("it was just added")
    }

    fn apply(
        &mut self,
        (kind, is_signed): (&str, bool),
        a: &[Bit],
        b: &[Bit],
        width: usize,
    ) -> Vec<Bit> {
        let result = self.module.word(width);
        let flags: &[&str] = if is_signed { &["A_SIGNED", "B_SIGNED"] } else { &[] };
        self.cell(kind, flags, &[("A", a), ("B", b), ("Y", &result)]);
        result
    }

    fn choose(
        &mut self,
        kind: &str,
        select: &[Bit],
        a: &[Bit],
        b: &[Bit],
        width: usize,
    ) -> Vec<Bit> {
        let result = self.module.word(width);
        self.cell(kind, &[], &[("S", select), ("A", a), ("B", b), ("Y", &result)]).is_branch =
            kind != "bmux";
        result
    }

    /// The wires of a signal, by the names that its type gives, each with its literals.
    pub(super) fn wires(&mut self, name: &str, bits: &[Bit]) -> Vec<(Wire, &'a [String])> {
        let mut wires = Vec::new();
        match self.types.and_then(|types| types.object(name, bits.len())) {
            Some((shown, of)) => of.wires(shown, bits, self.at, &mut wires),
            None => {
                let shown = name.replace('%', "");
                self.result.untyped.extend((bits.len() > 1).then(|| shown.clone()));
                wires.push((Wire::new(shown, bits.to_vec(), self.at), &[]));
            }
        }
        wires
    }

    pub(super) fn locate(&mut self, gate: &Gate) {
        let number = gate.outputs.first().and_then(|net| net.owner.strip_prefix('%')?.parse().ok());
        self.at = number.and_then(|number| self.places.get(&number).copied()).unwrap_or(self.at);
    }

    fn convert(&mut self, raw: &'a raw::Module, is_top: bool) -> Result<(), Refusal> {
        for (name, width, _) in &raw.ports {
            self.ports.insert(name, self.module.word(*width));
        }
        self.module.is_stub = raw.outputs.is_empty() && raw.ports.iter().any(|port| port.2);
        self.result.with_generics.extend(raw.has_generics.then(|| raw.name.clone()));
        for gate in &raw.gates {
            self.locate(gate);
            self.gate(gate)?;
        }
        self.memories(raw)?;
        let mut inouts = FxHashSet::default();
        for (name, net) in &raw.outputs {
            let (port, value) =
                (self.ports.get(name.as_str()).cloned().unwrap_or_default(), self.word(net));
            self.module.connect(&port, &value, self.at);
            if let Some(gate) = self.gates.get(&net.id).filter(|gate| gate.kind.ends_with("inout"))
            {
                let seen = self.word(&gate.outputs[0]);
                self.module.connect(&seen, &port, self.at);
                inouts.insert(name);
            }
        }
        for (name, _, is_output) in &raw.ports {
            let direction = match is_output {
                _ if inouts.contains(name) => Direction::Inout,
                true => Direction::Output,
                false => Direction::Input,
            };
            self.port(name, direction, is_top);
        }
        Ok(())
    }

    /// The top gets a port for each part of one. Instances connect whole ports.
    fn port(&mut self, name: &str, direction: Direction, is_top: bool) {
        let bits = self.ports[name].clone();
        let parts = self.wires(name, &bits);
        let is_split = is_top || parts.len() == 1 && parts[0].0.name == name;
        for (wire, literals) in parts {
            if is_top && !literals.is_empty() {
                self.result.enumerations.push((wire.name.clone(), literals.to_vec()));
            }
            self.module.ports.extend(is_split.then_some((self.module.wires.len(), direction)));
            self.module.wires.push(wire);
        }
        if !is_split {
            self.module.ports.push((self.module.wires.len(), direction));
            self.module.wires.push(Wire::new(name, bits, self.at));
        }
    }

    /// The clock and the edge behind an input.
    pub(super) fn edge(&mut self, net: &Net) -> Result<(Bit, Edge), Refusal> {
        let gate = self.gates.get(&net.id).copied();
        match gate.map(|gate| (gate.kind.as_str(), &gate.inputs[..])) {
            Some(("$posedge", [(_, clock)])) => Ok((self.word(clock)[0], Edge::Rising)),
            Some(("$negedge", [(_, clock)])) => Ok((self.word(clock)[0], Edge::Falling)),
            _ => Err((self.at, "this register's clock is no plain edge".to_owned())),
        }
    }

    fn gate(&mut self, gate: &Gate) -> Result<(), Refusal> {
        let Some(kind) = gate.kind.strip_prefix('$') else {
            self.instance(gate);
            return Ok(());
        };
        let is_passive = ["const", "mem", "assert", "assume", "cover", "posedge", "negedge"];
        let Some(output) =
            gate.outputs.last().filter(|_| !is_passive.iter().any(|w| kind.starts_with(w)))
        else {
            return Ok(());
        };
        // GHDL 2.0 forgets the register of a signal that is only ever assigned at a variable index.
        let is_edge = |(_, net): &(String, Net)| {
            self.gates.get(&net.id).is_some_and(|own| own.kind.ends_with("edge"))
        };
        if !kind.ends_with("dff") && gate.inputs.iter().any(is_edge) {
            let message = "GHDL makes no register of this assignment: write a variable index as a loop over the constant ones";
            return Err((self.at, message.to_owned()));
        }
        let inputs: Vec<Vec<Bit>> = gate.inputs.iter().map(|(_, net)| self.word(net)).collect();
        let (target, width) = (self.word(output), output.width);
        let value = match (kind, &inputs[..]) {
            ("signal" | "isignal", [value, ..]) => return self.signal(gate, &target, value),
            ("dff" | "idff" | "adff" | "iadff", _) => return self.register(gate, &target, &inputs),
            (
                "output" | "ioutput" | "port" | "nop" | "enable" | "inout" | "iinout",
                [value, ..],
            ) => value.clone(),
            ("extract", [value]) => {
                value.iter().skip(gate.parameters[0] as usize).copied().collect()
            }
            ("utrunc" | "strunc" | "uextend", [value]) => {
                self.apply(("pos", false), value, &[], width)
            }
            ("sextend", [value]) => self.apply(("pos", true), value, &[], width),
            _ if kind.starts_with("concat") => inputs.iter().rev().flatten().copied().collect(),
            ("or", _) if let Some(rotated) = self.repaired_rotation(gate) => rotated,
            (_, [a]) if let Some(own) = operator(kind) => self.apply(own, a, &[], width),
            (_, [a, b]) if let Some(own) = operator(kind) => self.apply(own, a, b, width),
            ("nand" | "nor", [a, b]) => {
                let plain = self.apply((&kind[1..], false), a, b, width);
                self.apply(("not", false), &plain, &[], width)
            }
            ("abs", [a]) => {
                let negative = self.apply(("neg", false), a, &[], width);
                self.choose(
                    "bmux",
                    &a[a.len().saturating_sub(1)..],
                    &[&a[..], &negative].concat(),
                    &[],
                    width,
                )
            }
            ("umin" | "umax" | "smin" | "smax", [a, b]) => {
                let prefers_b = self.apply(
                    (if kind.ends_with("min") { "gt" } else { "lt" }, kind.starts_with('s')),
                    a,
                    b,
                    1,
                );
                self.choose("bmux", &prefers_b, &inputs.concat(), &[], width)
            }
            ("rol" | "ror", [value, amount]) => self.rotation(kind == "rol", value, amount),
            ("mux2", [select, low, high]) => self.choose("mux", select, low, high, width),
            ("mux4", [select, words @ ..]) => {
                self.choose("bmux", select, &words.concat(), &[], width)
            }
            ("pmux", [select, default, arms @ ..]) => {
                let is_full = self.has_every_choice(&gate.inputs[0].1);
                let default = arms.last().filter(|_| is_full).unwrap_or(default);
                let arms: Vec<Bit> = arms.concat();
                self.choose("pmux", select, default, &arms, width)
            }
            ("tri", [enable, value]) => {
                self.cell("tribuf", &[], &[("EN", enable), ("A", value), ("Y", &target)]);
                return Ok(());
            }
            ("resolver", _) => return Err((self.at, "this signal has several drivers".to_owned())),
            _ => return Err((self.at, format!("GHDL's gate `{kind}` is not modelled"))),
        };
        self.module.connect(&target, &value, self.at);
        Ok(())
    }

    fn signal(&mut self, gate: &Gate, bits: &[Bit], value: &[Bit]) -> Result<(), Refusal> {
        // One that is all x was never assigned.
        if value.iter().any(|&bit| bit != Bit::UNKNOWN) {
            self.module.connect(bits, value, self.at);
        }
        // GHDL makes signals of its own, for what is assigned in parts.
        if gate.outputs[0].owner.rsplit('.').next().is_some_and(|last| last.starts_with('%')) {
            return Ok(());
        }
        let attribute = |(name, value): &(String, String)| {
            Attribute::new(Owner::Gone, name, Some(value.clone()).filter(|value| value != "\"1\""))
        };
        for (wire, _) in self.wires(&gate.outputs[0].owner, bits) {
            self.module
                .wires
                .push(Wire { attributes: gate.attributes.iter().map(attribute).collect(), ..wire });
        }
        Ok(())
    }

    fn register(&mut self, gate: &Gate, q: &[Bit], inputs: &[Vec<Bit>]) -> Result<(), Refusal> {
        let ([_, d, rest @ ..], Some((_, clock))) = (inputs, gate.inputs.first()) else {
            return Ok(());
        };
        let (clock, edge) = self.edge(clock)?;
        if let Some(initial) = rest.last().filter(|_| gate.kind.starts_with("$i")) {
            self.module.initial_values.extend(q.iter().copied().zip(initial.iter().copied()));
        }
        let clock = [clock];
        let mut pins = vec![("CLK", &clock[..]), ("D", d), ("Q", q)];
        if let [reset, value, ..] = rest {
            pins.extend([("ALOAD", &reset[..]), ("AD", value)]);
        }
        let flags = ["ALOAD_POLARITY", "CLK_POLARITY"];
        self.cell("aldff", &flags[..1 + usize::from(edge == Edge::Rising)], &pins);
        Ok(())
    }

    fn instance(&mut self, gate: &Gate) {
        let key = gate.outputs.first().map_or("", |net| &net.owner);
        let shown =
            self.types.and_then(|types| types.child(key)).map(|(shown, _)| shown.to_owned());
        let nets = gate
            .inputs
            .iter()
            .map(|(pin, net)| (pin, net))
            .chain(gate.outputs.iter().map(|net| (&net.pin, net)));
        let pins = nets
            .filter(|(_, net)| net.width > 0)
            .map(|(pin, net)| (pin.clone(), self.word(net)))
            .collect();
        let name = shown.unwrap_or_else(|| key.replace('%', ""));
        self.module.cells.push(Cell {
            kind: gate.kind.clone(),
            name,
            pins,
            at: self.at,
            ..Cell::default()
        });
    }

    fn rotation(&mut self, is_left: bool, value: &[Bit], amount: &[Bit]) -> Vec<Bit> {
        let width = value.len();
        let turns = self.apply(("mod", false), amount, &number(width, 32), 32);
        let moved = self.apply(
            (if is_left { "shl" } else { "shr" }, false),
            &value.repeat(2),
            &turns,
            2 * width,
        );
        moved[if is_left { width..2 * width } else { 0..width }].to_vec()
    }

    /// GHDL builds a rotation by `n` of two shifts, by `n` and by `width - n`, which is wrong once `n`
    /// passes the width. Unlike a user's, its subtraction is only as wide as an index into the word.
    fn repaired_rotation(&mut self, gate: &Gate) -> Option<Vec<Bit>> {
        let source =
            |gate: &Gate, input: usize| self.gates.get(&gate.inputs.get(input)?.1.id).copied();
        let (forward, back) = (source(gate, 0)?, source(gate, 1)?);
        let (forward, back) = if source(forward, 1)
            .is_some_and(|own| own.kind == "$sub" && own.outputs[0].width < 31)
        {
            (back, forward)
        } else {
            (forward, back)
        };
        let complement = source(back, 1).filter(|own| own.kind == "$sub")?;
        let value = &forward.inputs.first()?.1;
        let is_rotation =
            matches!((&*forward.kind, &*back.kind), ("$lsl", "$lsr") | ("$lsr", "$lsl"))
                && value.id == back.inputs[0].1.id
                && complement.outputs[0].width == value.width.next_power_of_two().ilog2() as usize
                && source(complement, 0)?.parameters == [value.width as u32];
        is_rotation.then(|| {
            let (value, amount) = (self.word(value), self.word(&forward.inputs[1].1));
            self.rotation(forward.kind == "$lsl", &value, &amount)
        })
    }

    /// Whether the selects of a `case` compare its subject with every value that its bits can have.
    /// GHDL still gives it a default of x then.
    fn has_every_choice(&self, selects: &Net) -> bool {
        let mut choices = FxHashSet::default();
        let mut subjects = FxHashSet::default();
        let mut open = vec![selects];
        while let Some(gate) = open.pop().map(|net| self.gates.get(&net.id)) {
            match gate.map(|gate| (gate.kind.as_str(), &gate.inputs[..])) {
                Some(("$eq", [(_, subject), (_, choice)])) => {
                    subjects.insert((subject.id, subject.width));
                    choices.extend(
                        self.gates.get(&choice.id).and_then(|own| constant(own, choice.width)),
                    );
                }
                Some((kind, inputs)) if kind == "$or" || kind.starts_with("$concat") => {
                    open.extend(inputs.iter().map(|(_, net)| net));
                }
                _ => return false,
            }
        }
        subjects.len() == 1
            && subjects.iter().all(|&(_, width)| width < 32 && choices.len() == 1 << width)
    }
}
