//! RTL as an outside parser has elaborated it, and its lowering to gates.
//!
//! Yosys, slang and GHDL only parse and elaborate. Synthesis would merge replicas and pick values
//! for x, so each front end hands over words, processes and memories as they were written, and
//! `lower` gives them all one reading.

mod ir;
mod keeping;
mod lower;
mod memory_cells;

use base::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use ir::{
    Attributes, Bit, Case, Cell, Memory, MemoryRead, MemoryWrite, Module, Process, Switch, Trigger,
    Wire,
};
pub(crate) use lower::{is_annotation, is_word_level};

use crate::Netlist;
use crate::design::{self, Catalog, Definitions, Request};
use crate::ir::ids::Location;

/// The modules of a design, each with its parameters applied.
#[derive(Default)]
pub(crate) struct Design<'a> {
    /// By the names that cells know them by, which differ for each set of parameters.
    pub(crate) modules: FxHashMap<String, Module>,
    /// The modules that the user's files declare as black boxes.
    pub(crate) black_boxes: FxHashSet<String>,
    /// The variables that clocked blocks assign only with `=`. One is a flip-flop only if its value
    /// is read in a later cycle.
    pub(crate) temporaries: FxHashSet<String>,
    /// The lines that have an x, in order. Yosys gives an assignment only the line of its `case`.
    pub(crate) unknown_lines: Vec<Location>,
    /// Those of them where it is a z, which slang gives as x within a process.
    pub(crate) floating_lines: Vec<Location>,
    /// What the outside parser was not given, such as user-defined primitives.
    pub(crate) others: Option<&'a dyn Definitions>,
}

impl Design<'_> {
    /// The flat netlist of the module that has this key.
    pub(crate) fn lower(mut self, top: &str, mut catalog: Catalog) -> Result<Netlist, Diagnostic> {
        self.modules
            .values_mut()
            .for_each(|module| module.keep_memories(&catalog.options.memories));
        let top = self.modules.get(top).ok_or_else(|| {
            Catalog::no_such_top(top, self.modules.values().map(|module| module.name.as_str()))
        })?;
        let module = lower::module(top, &self, &mut catalog)?;
        let mut netlist = catalog.finish(module)?;
        netlist.origin.is_from_outside_parser = true;
        Ok(netlist)
    }

    fn is_black_box(&self, module: &Module, catalog: &Catalog) -> bool {
        catalog.is_black_box(&module.name) || self.black_boxes.contains(&module.name)
    }
}

impl Definitions for Design<'_> {
    fn define(
        &self,
        request: &Request,
        catalog: &mut Catalog,
    ) -> Result<Option<design::Module>, Diagnostic> {
        let Some(module) = self.modules.get(request.name) else {
            return self.others.map_or(Ok(None), |others| others.define(request, catalog));
        };
        if module.is_stub && !self.is_black_box(module, catalog) {
            catalog.note_empty(request.name);
            return Ok(None);
        }
        lower::module(module, self, catalog).map(Some)
    }
}
