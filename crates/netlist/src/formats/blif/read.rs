use std::path::Path;

use base::{Diagnostic, words};
use rustc_hash::FxHashMap;

use super::parse::{self, Line, ModelText};
use crate::design::{Catalog, Connection, Constant, Definitions, Files, Model, Module, Request};
use crate::formats::name_table::NameTable;
use crate::{
    CellClass, Clock, Control, Cover, Direction, Edge, FlipFlop, Latch, Net, Netlist, ReadOptions,
    WireId,
};

/// Annotations that say nothing about the logic, by the start of their keyword.
const IGNORED: &str = ".area .attr .cname .param .code .latch_order .cycle .clock_event .delay \
    .default_ .input_arrival .input_drive .input_required .output_ .max_input_load .wire .and_gate";

pub(in crate::formats) fn read(path: &Path, options: &ReadOptions) -> Result<Netlist, Diagnostic> {
    let files = Files::default();
    let store = typed_arena::Arena::new();
    let texts = parse::models(&files, &store, path)?;
    let Some(first) = texts.first() else {
        return Err(Diagnostic::new("the file holds no circuit").in_file(path.display()));
    };
    let statements = texts.iter().flat_map(|text| &text.lines);
    let clocks =
        statements.filter(|line| line.words[0] == ".clock").flat_map(|line| &line.words[1..]);
    let mut models = Models { by_name: FxHashMap::default(), clocks: clocks.copied().collect() };
    models.clocks.sort_unstable();
    models.clocks.dedup();
    for text in &texts {
        if models.by_name.insert(text.name, text).is_some() {
            return Err(files.problem(text.at, format!("model `{}` is defined twice", text.name)));
        }
    }
    let top = options.top.as_deref().unwrap_or(first.name);
    let mut catalog = Catalog::new(&files, options)?;
    let Some(text) = models.by_name.get(top) else {
        return Err(Catalog::no_such_top(top, texts.iter().map(|text| text.name)));
    };
    let mut module = models.build(text, &mut catalog)?;
    module.declare_clocks();
    catalog.finish(module)
}

struct Models<'a> {
    by_name: FxHashMap<&'a str, &'a ModelText<'a>>,
    /// A model can use a clock that another declares.
    clocks: Vec<&'a str>,
}

impl Definitions for Models<'_> {
    fn define(
        &self,
        request: &Request,
        catalog: &mut Catalog,
    ) -> Result<Option<Module>, Diagnostic> {
        self.by_name.get(request.name).map(|text| self.build(text, catalog)).transpose()
    }
}

impl Models<'_> {
    fn build(&self, text: &ModelText, catalog: &mut Catalog) -> Result<Module, Diagnostic> {
        let module = catalog.module(text.name, text.at);
        let mut reader = Reader { module, nets: NameTable::new(), instances: 0 };
        let mut rest = &text.lines[..];
        while let Some(line) = rest.split_off_first() {
            reader.module.body.location = line.at;
            let mut following = |belongs: fn(&str) -> bool| {
                let count = rest.iter().take_while(|line| belongs(line.words[0])).count();
                rest.split_off(..count).unwrap_or_default()
            };
            match line.words[..] {
                [".names", ref inputs @ .., output] => {
                    reader.table(inputs, output, following(|word| !word.starts_with('.')))?;
                }
                [".subckt" | ".gate" | ".mlatch", _, ..] => {
                    let notes = following(|word| matches!(word, ".cname" | ".param" | ".attr"));
                    reader.instance(line.words, notes, self, catalog)?;
                }
                _ => reader.statement(line.words)?,
            }
        }
        for clock in &self.clocks {
            if let Some(&(_, net)) = reader.nets.get(clock) {
                reader.module.global_clock(clock, net);
            }
        }
        reader.module.check_size(0).map(|()| reader.module)
    }
}

struct Reader<'a> {
    module: Module,
    nets: NameTable<'a, (WireId, Net)>,
    instances: usize,
}

impl<'a> Reader<'a> {
    fn named(&mut self, name: &'a str) -> (WireId, Net) {
        let body = &mut self.module.body;
        *self.nets.get_or_insert(name, || {
            let net = body.net();
            (body.wire(name, None, &[net]), net)
        })
    }

    fn net(&mut self, name: &'a str) -> Net {
        self.named(name).1
    }

    fn problem(&self, message: impl AsRef<str>) -> Diagnostic {
        self.module.body.problem(message)
    }

    fn statement(&mut self, words: &[&'a str]) -> Result<(), Diagnostic> {
        match *words {
            [keyword @ (".inputs" | ".input" | ".outputs" | ".output"), ref names @ ..] => {
                let is_input = keyword.starts_with(".in");
                for name in names {
                    let (wire, _) = self.named(name);
                    let direction = if is_input { Direction::Input } else { Direction::Output };
                    self.module.body.port(wire, direction);
                }
            }
            [".clock", ref names @ ..] => {
                names.iter().for_each(|name| _ = self.net(name));
            }
            [".latch", d, q, ref rest @ ..] => self.latch(d, q, rest)?,
            [".conn" | ".barbuf", from, to] => {
                let (from, to) = (self.net(from), self.net(to));
                self.module.body.connect(from, to);
            }
            [".blackbox"] => self.module.is_black_box = true,
            [word, ..] if IGNORED.split(' ').any(|start| word.starts_with(start)) => {}
            _ => return Err(self.problem("this is not a complete, known BLIF statement")),
        }
        Ok(())
    }

    fn table(
        &mut self,
        inputs: &[&'a str],
        output: &'a str,
        rows: &[Line],
    ) -> Result<(), Diagnostic> {
        let nets: Vec<Net> = inputs.iter().map(|name| self.net(name)).collect();
        let (output, mut cubes, mut value) = (self.net(output), Vec::new(), None);
        for row in rows {
            let problem = |message: &str| self.module.body.netlist.problem(row.at, message);
            let level = |letter| match letter {
                b'0' | b'1' => Some(Some(letter == b'1')),
                _ => (letter == b'-').then_some(None),
            };
            let letters = row.words.iter().flat_map(|word| word.bytes());
            let mut cube: Vec<_> = letters.map(level).collect::<Option<_>>().unwrap_or_default();
            let Some(result) = cube.pop().flatten().filter(|_| cube.len() == nets.len()) else {
                let inputs = words::count(nets.len(), "input", "inputs");
                return Err(problem(&format!("this is no row for a table of {inputs}"))
                    .with_help("write 0, 1 or - for each input, then 0 or 1"));
            };
            if *value.get_or_insert(result) != result {
                return Err(problem("the rows of one table must all end in 1, or all in 0"));
            }
            cubes.push(cube);
        }
        let cover = Cover::new(cubes, value.unwrap_or(true));
        self.module.body.gate(cover.as_function(nets.len()), &nets, output);
        Ok(())
    }

    /// An optional initial value.
    fn initial(&self, words: &[&str]) -> Result<Option<bool>, Diagnostic> {
        match words {
            [] | ["2" | "3"] => Ok(None),
            [value @ ("0" | "1")] => Ok(Some(*value == "1")),
            _ => Err(self.problem("a latch ends in its type and control, or in 0, 1, 2 or 3")),
        }
    }

    fn latch(&mut self, d: &'a str, q: &'a str, rest: &[&'a str]) -> Result<(), Diagnostic> {
        let (kind, control, initial) = match *rest {
            [kind, control, ref initial @ ..] => (kind, control, self.initial(initial)?),
            _ => ("re", "NIL", self.initial(rest)?),
        };
        let (d, q) = (self.net(d), self.net(q));
        match (kind, (control != "NIL").then(|| self.net(control))) {
            ("re" | "fe", control) => {
                let edge = if kind == "re" { Edge::Rising } else { Edge::Falling };
                let clock = control.map(|net| Clock { net, edge });
                self.module.body.flip_flop(FlipFlop { clock, initial, ..FlipFlop::new(d, q) });
            }
            ("ah" | "al", Some(net)) => {
                let enable = Control { net, active: kind == "ah" };
                self.module.body.latch(Latch { initial, ..Latch::new(d, q, enable) });
            }
            ("ah" | "al" | "as", _) => {
                let reason = "this latch is asynchronous or level-sensitive, with no clock edge";
                self.module.unsupported(".latch", reason, &[d], &[q]);
            }
            _ => return Err(self.problem("a latch's type is re, fe, ah, al or as")),
        }
        Ok(())
    }

    fn instance(
        &mut self,
        words: &[&'a str],
        notes: &[Line<'a>],
        models: &Models,
        catalog: &mut Catalog,
    ) -> Result<(), Diagnostic> {
        let mut name = format!("{}_{}", words[1], self.instances);
        self.instances += 1;
        let mut parameters = Vec::new();
        for note in notes {
            match note.words[..] {
                [".cname", given] => name = given.to_owned(),
                [".param", key, ref value @ ..] => {
                    parameters.push((key.to_owned(), Constant::from_yosys(&value.join(" "))));
                }
                _ => {}
            }
        }
        let pairs = words[2..].iter().map_while(|word| word.split_once('='));
        let mut connections: Vec<_> =
            pairs.map(|(pin, net)| Connection::single(pin, self.net(net))).collect();
        let extra = &words[2 + connections.len()..];
        if extra.is_empty() == (words[0] == ".mlatch") {
            return Err(
                self.problem("write `pin=net` for each pin; `.mlatch` then names its clock")
            );
        }
        let request = Request { name: words[1], parameters, at: self.module.body.location };
        let Some(model) = catalog.resolve(&request, &connections, models)? else { return Ok(()) };
        if let Model::Cell(cell) = &model
            && request.parameters.is_empty()
            && cell.cell_type.class == CellClass::Library
        {
            const HELP: &str = "write the file with `write_blif -param`, or give Verilog or JSON";
            let is_liberty = cell.cell_type.area.is_some();
            if words[1].contains("LUT") && !is_liberty {
                let problem = self.problem(format!("this `{}` has no contents", words[1]));
                return Err(problem.with_help(HELP));
            }
            if ["FDRE", "FDSE", "FDCE", "FDPE", "SRL"].iter().any(|kind| words[1].starts_with(kind))
            {
                let note = format!("flip-flops without `.param` start at their default; {HELP}");
                catalog.note(Some(request.at), &note);
            }
        }
        let first_flip_flop = self.module.body.netlist.flip_flops.len();
        if let (Some(&control), Model::Cell(cell)) = (extra.first(), &model) {
            let Some(pin) = cell.clock_pin() else {
                return Err(self.problem(format!("`{}` is not a flip-flop or latch", words[1])));
            };
            if connections.iter().all(|connection| connection.pin != Some(pin)) {
                let net = if control == "NIL" { Net::ZERO } else { self.net(control) };
                connections.push(Connection::single(pin, net));
            }
        }
        self.module.instantiate(&model, &name, &connections)?;
        if let [control, initial @ ..] = extra {
            let initial = self.initial(initial)?;
            for flip_flop in &mut self.module.body.netlist.flip_flops[first_flip_flop..] {
                flip_flop.initial = initial;
                flip_flop.clock = flip_flop.clock.filter(|_| *control != "NIL");
            }
        }
        Ok(())
    }
}
