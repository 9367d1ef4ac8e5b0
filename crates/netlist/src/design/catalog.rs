use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use base::{Diagnostic, Source, limits, words};
use rustc_hash::FxHashMap;

use super::model::{is_power_pin, pins_of};
use super::{CellModel, Connection, Constant, Files, Model, Module};
use crate::formats::verilog::Modules;
use crate::ir::ids::Location;
use crate::library::{is_verilog, primitives, yosys_cells};
use crate::{
    BitRange, Builder, CellClass, Direction, Library, Netlist, Parameter, Pin, ReadOptions,
};

/// An instance's wish for a model.
pub(crate) struct Request<'a> {
    pub(crate) name: &'a str,
    /// Those that go by position have an empty name.
    pub(crate) parameters: Vec<(String, Constant)>,
    pub(crate) at: Location,
}

/// The modules that some files define.
pub(crate) trait Definitions {
    /// Builds the module, if there is one of that name. Under [`Catalog::is_black_box`], its ports
    /// are enough.
    fn define(
        &self,
        request: &Request,
        catalog: &mut Catalog,
    ) -> Result<Option<Module>, Diagnostic>;
}

type Variants = FxHashMap<Vec<(String, Constant)>, Model>;

/// Finds what a name stands for. Liberty comes first, then Verilog models, the design's own modules,
/// and the built-in primitives.
pub(crate) struct Catalog<'a> {
    pub(crate) files: &'a Files,
    pub(crate) options: &'a ReadOptions,
    /// Set along with an error that Yosys may not have: a construct beyond the native subset.
    pub(crate) wants_yosys: bool,
    liberty: Library,
    models: Rc<Modules<'a>>,
    /// Parsed when the first is needed.
    primitives: Option<Rc<Modules<'a>>>,
    known: FxHashMap<String, Variants>,
    /// The modules that are being built, from the top down.
    open: Vec<String>,
    unknown: BTreeMap<String, Location>,
    /// The modules that have outputs, and nothing to drive them.
    empty: BTreeSet<String>,
    dropped: BTreeSet<String>,
    used_black_boxes: BTreeSet<String>,
    notes: Vec<Diagnostic>,
    size_of_all: Rc<Cell<usize>>,
    /// The steps that the Verilog reader has spent on expressions and statements.
    pub(crate) steps: usize,
}

impl<'a> Catalog<'a> {
    pub(crate) fn new(files: &'a Files, options: &'a ReadOptions) -> Result<Self, Diagnostic> {
        let models = options.libraries.iter().filter(|path| is_verilog(path));
        let models = models.map(|path| files.read(path)).collect::<Result<Vec<_>, _>>()?;
        Ok(Self {
            files,
            options,
            wants_yosys: false,
            liberty: Library::read(&options.libraries)?,
            models: Rc::new(Modules::parse(files, &models, options)?),
            primitives: None,
            known: FxHashMap::default(),
            open: Vec::new(),
            unknown: BTreeMap::new(),
            empty: BTreeSet::new(),
            dropped: BTreeSet::new(),
            used_black_boxes: BTreeSet::new(),
            notes: Vec::new(),
            size_of_all: Rc::default(),
            steps: 0,
        })
    }

    pub(crate) fn no_such_top<'n>(top: &str, known: impl Iterator<Item = &'n str>) -> Diagnostic {
        Diagnostic::new(format!("the design has no module `{top}`"))
            .with_help(format!("it has {}", words::some_names(known)))
    }

    /// An empty module whose messages can quote the files.
    pub(crate) fn module(&self, name: &str, at: Location) -> Module {
        let mut body = Builder::new(name);
        (body.netlist.sources, body.location) = (self.files.sources(), at);
        Module::new(body, Rc::clone(&self.size_of_all))
    }

    pub(crate) fn is_black_box(&self, name: &str) -> bool {
        self.options.black_boxes.iter().any(|black_box| black_box == name)
    }

    /// Whether a module of the design gives way to a black box or a library's model.
    pub(crate) fn replaces(&self, name: &str) -> bool {
        self.is_black_box(name) || self.models.has(name) || self.liberty.model(name).is_some()
    }

    /// Adds a warning, unless one with the same message was given.
    pub(crate) fn note(&mut self, at: Option<Location>, message: &str) {
        if self.notes.iter().all(|note| note.message() != message) {
            let note = at.map(|at| self.files.problem(at, message));
            self.notes.push(note.unwrap_or_else(|| Diagnostic::new(message)));
        }
    }

    /// The model for an instance, or `None` if the instance is to be left out.
    pub(crate) fn resolve(
        &mut self,
        request: &Request,
        connections: &[Connection],
        design: &dyn Definitions,
    ) -> Result<Option<Model>, Diagnostic> {
        let found = self.find(request, design)?;
        self.for_connections(found, request, connections)
    }

    /// As [`resolve`](Self::resolve), with what [`find`](Self::find) gave.
    pub(crate) fn for_connections(
        &mut self,
        mut found: Option<Model>,
        request: &Request,
        connections: &[Connection],
    ) -> Result<Option<Model>, Diagnostic> {
        if let Some(model @ Model::Cell(cell)) = &found
            && cell.is_built_in
        {
            if request.name == "LUT6_2" && connections.iter().any(|own| own.pin.is_none()) {
                let message = "the models of `LUT6_2` differ in the order of its outputs";
                let problem = self.files.problem(request.at, message);
                return Err(problem.with_help("connect it by name, or give your model with --lib"));
            }
            // Vendors share names such as `LUT4`, but not their pins.
            let is_foreign = |pin| model.bits(Some(pin), 0).is_none() && !is_power_pin(pin);
            if connections.iter().filter_map(|own| own.pin).any(is_foreign) {
                found = None;
            }
        }
        Ok(found.or_else(|| self.undefined(request, connections)))
    }

    /// Remembers a module that defines nothing, for the error about its instances.
    pub(crate) fn note_empty(&mut self, name: &str) {
        self.empty.insert(name.to_owned());
    }

    /// The model of this name, if anything defines it.
    pub(crate) fn find(
        &mut self,
        request: &Request,
        design: &dyn Definitions,
    ) -> Result<Option<Model>, Diagnostic> {
        let Request { name, parameters, at } = request;
        if let Some(model) = self.known.get(*name).and_then(|variants| variants.get(parameters)) {
            return Ok(Some(model.clone()));
        }
        if self.open.iter().any(|open| open == name) {
            return Err(self.files.problem(*at, format!("`{name}` contains itself")));
        }
        if self.open.len() == limits::NESTING {
            let message = format!("the hierarchy is past the limit of {} levels", limits::NESTING);
            return Err(self.files.problem(*at, message));
        }
        self.open.push((*name).to_owned());
        let model = self.build(request, design)?;
        self.open.pop();
        if let Some(model) = &model {
            let variants = self.known.entry((*name).to_owned()).or_default();
            variants.insert(parameters.clone(), model.clone());
        }
        Ok(model)
    }

    fn build(
        &mut self,
        request: &Request,
        design: &dyn Definitions,
    ) -> Result<Option<Model>, Diagnostic> {
        let name = request.name;
        let liberty = self.liberty.model(name).cloned();
        let mut modelled = None;
        if liberty.as_ref().is_none_or(|cell| cell.logic.is_none()) {
            modelled = self.verilog_model(request)?;
        }
        // A stub adds nothing to a real model.
        modelled.take_if(|cell| cell.cell_type.class == CellClass::BlackBox && liberty.is_some());
        let mut cell = match (modelled, &liberty) {
            (Some(cell), _) => cell,
            (None, Some(cell)) => cell.clone(),
            (None, None) => match design.define(request, self)? {
                Some(module) if !module.is_black_box && !self.is_black_box(name) => {
                    return Ok(Some(Model::of_module(module)));
                }
                stub => match (self.primitive(request)?, stub) {
                    (Some(cell), _) => cell,
                    (None, Some(stub)) => {
                        let mut cell = self.as_cell(stub)?;
                        cell.cell_type.is_stub = !self.is_black_box(name);
                        cell
                    }
                    (None, None) => return Ok(None),
                },
            },
        };
        if let Some(CellModel { cell_type, .. }) = liberty {
            (cell.cell_type.area, cell.cell_type.leakage) = (cell_type.area, cell_type.leakage);
        }
        if self.is_black_box(name) {
            self.used_black_boxes.insert(name.to_owned());
            (cell.cell_type.class, cell.logic) = (CellClass::BlackBox, None);
        }
        Ok(Some(with_parameters(cell, request)))
    }

    /// The cell as the Verilog libraries define it. Yosys parses a model that the native reader cannot.
    fn verilog_model(&mut self, request: &Request) -> Result<Option<CellModel>, Diagnostic> {
        let (models, depth) = (Rc::clone(&self.models), self.open.len());
        match models.define(request, self) {
            Ok(module) => module.map(|module| self.as_cell(module)).transpose(),
            Err(cause) if std::mem::take(&mut self.wants_yosys) => {
                self.open.truncate(depth);
                let logic = models.through_yosys(request, self.files, self.options, cause)?;
                Ok(Some(CellModel::new(logic)))
            }
            Err(error) => Err(error),
        }
    }

    fn primitive(&mut self, request: &Request) -> Result<Option<CellModel>, Diagnostic> {
        if request.name.starts_with('$') {
            return Ok(yosys_cells::model(request));
        }
        if self.primitives.is_none() {
            let source = self.files.add(Source::new("built-in primitives", primitives::verilog()));
            self.primitives = Some(Rc::new(Modules::parse(self.files, &[source], self.options)?));
        }
        let Some(primitives) = self.primitives.clone() else { return Ok(None) };
        // Yosys writes `INIT` as x where the RTL has none. The default is the reset value.
        let parameters = request
            .parameters
            .iter()
            .filter(|(name, value)| !value.is_unknown() && !primitives::is_placement(name));
        let request = &Request { parameters: parameters.cloned().collect(), ..*request };
        // Each table of an FPGA can be a variant of its own, but none multiplies the design.
        let (size, steps) = (self.size_of_all.get(), self.steps);
        let Some(module) = primitives.define(request, self)? else { return Ok(None) };
        self.size_of_all.set(size);
        self.steps = steps;
        if request.name.contains("LUT") {
            self.note(
                None,
                "the FPGA's configuration memory is upset only by `inject --fault lut-bit` and `fortify`",
            );
        }
        let mut cell = self.as_cell(module)?;
        cell.is_built_in = true;
        cell.defaults = primitives::defaults(request.name);
        Ok(Some(cell))
    }

    fn as_cell(&self, mut module: Module) -> Result<CellModel, Diagnostic> {
        let parameter_widths = std::mem::take(&mut module.parameter_widths);
        let defaults = std::mem::take(&mut module.defaults);
        let netlist = &module.body.netlist;
        if module.is_black_box || self.is_black_box(netlist.name()) {
            let pins = pins_of(netlist);
            return Ok(CellModel::opaque(netlist.name(), CellClass::BlackBox, pins));
        }
        // An unknown cell within the model would otherwise show as an undriven net.
        let logic = module.flatten().map_err(|e| self.refuse_unknown().err().unwrap_or(e))?;
        let mut cell = CellModel::new(logic);
        cell.parameter_widths = parameter_widths;
        cell.defaults = defaults;
        Ok(cell)
    }

    /// Deals with an instance of something that nothing defines. Unknown cells are collected, so
    /// that one error can name them all.
    pub(crate) fn undefined(&mut self, request: &Request, given: &[Connection]) -> Option<Model> {
        let name = request.name;
        let is_signal = |c: &&Connection| !c.nets.is_empty() && !c.pin.is_some_and(is_power_pin);
        if self.is_black_box(name) {
            let note =
                format!("`{name}` is not declared: it drives the nets that nothing else does");
            self.note(Some(request.at), &note);
            return Some(self.fitted_black_box(request, given, |_| Direction::Inout));
        }
        if given.iter().any(|connection| is_signal(&connection)) {
            self.unknown.entry(name.to_owned()).or_insert(request.at);
        } else {
            self.dropped.insert(name.to_owned());
        }
        None
    }

    /// A black box whose pins are as wide as one instance's connections.
    pub(crate) fn fitted_black_box(
        &mut self,
        request: &Request,
        given: &[Connection],
        direction: impl Fn(&str) -> Direction,
    ) -> Model {
        self.used_black_boxes.insert(request.name.to_owned());
        let pin = |(position, connection): (usize, &Connection)| {
            let left = connection.nets.len() as i32 - 1;
            let name = connection.pin.map_or_else(|| format!("${position}"), str::to_owned);
            Pin::new(&name, direction(&name), (left > 0).then_some(BitRange { left, right: 0 }))
        };
        let pins = given.iter().enumerate().map(pin).collect();
        let mut cell = CellModel::opaque(request.name, CellClass::BlackBox, pins);
        cell.cell_type.is_stub = !self.is_black_box(request.name);
        with_parameters(cell, request)
    }

    fn refuse_unknown(&self) -> Result<(), Diagnostic> {
        if let Some((name, &at)) = self.unknown.iter().find(|(name, _)| self.empty.contains(*name))
        {
            let problem =
                self.files.problem(at, format!("`{name}` is defined, but drives nothing"));
            return Err(problem.with_help("give a model with --lib, or use --blackbox for a macro"));
        }
        let first = self.unknown.values().min_by_key(|at| (at.file, at.line));
        let Some(&at) = first else { return Ok(()) };
        let cells = if self.unknown.len() == 1 { "cell" } else { "cells" };
        let message = format!("unknown {cells} {}", words::some_names(self.unknown.keys()));
        Err(self.files.problem(at, message).with_help(
            "give a Liberty file or Verilog models with --lib, or use --blackbox for a macro",
        ))
    }

    /// Flattens and checks the design.
    pub(crate) fn finish(mut self, mut top: Module) -> Result<Netlist, Diagnostic> {
        self.refuse_unknown()?;
        if !self.dropped.is_empty() {
            let names = words::some_names(&self.dropped);
            self.note(None, &format!("left out {names}: no model, and no signal pins"));
        }
        let unused =
            self.options.black_boxes.iter().filter(|n| !self.used_black_boxes.contains(*n));
        for name in unused.collect::<Vec<_>>() {
            self.note(None, &format!("the black box `{name}` is not in the design"));
        }
        top.body.netlist.sources = self.files.sources();
        top.body.netlist.warnings.append(&mut self.notes);
        let options = self.options;
        drop(self);
        let mut flat = top.flattened()?;
        for (name, level) in &options.ties {
            // The value is built into a netlist that was made from the design.
            if !flat.tie(name, *level) && !options.skips_unknown_parameters {
                let problem = Diagnostic::new(format!("the design has no net `{name}` to tie"));
                return Err(problem.with_help("give its full name, as the error about it does"));
            }
        }
        flat.finish()
    }
}

fn with_parameters(mut cell: CellModel, request: &Request) -> Model {
    let parameter = |(name, value): &(String, Constant)| Parameter {
        name: name.clone(),
        spelling: value.to_string(),
        bits: value.bits.clone(),
    };
    cell.cell_type.parameters = request.parameters.iter().map(parameter).collect();
    Model::Cell(Rc::new(cell))
}
