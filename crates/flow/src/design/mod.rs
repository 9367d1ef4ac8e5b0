//! A design: its files, and how to read them.

mod file_list;
mod list_words;
mod same;
mod source_line;

use std::path::PathBuf;
use std::sync::{Arc, mpsc};

use base::Diagnostic;
use netlist::{
    CellClass, Circuit, CircuitOptions, Fidelity, Memories, Netlist, ReadOptions, Steps,
};
use serde::{Serialize, Serializer};
use serde_json::json;

pub(crate) use self::same::Same;
pub use self::source_line::SourceLine;
use crate::output::path_text;
use crate::{Context, Error};

/// A design's files and how to read them, or a netlist in memory. Its serde form is the key
/// `design` of results.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Design {
    /// `.bench`, BLIF, AIGER, Verilog, VHDL or Yosys JSON, gzipped or not. Only RTL can span several.
    pub files: Vec<PathBuf>,
    /// Lists of Verilog files, as simulators take them after `-f`.
    pub file_lists: Vec<PathBuf>,
    /// The top module, libraries, macros and the like.
    pub reading: ReadOptions,
    /// Which ports are clocks. By default, [steps](Steps) are used where the design needs them.
    pub clocking: CircuitOptions,
    /// Makes flip-flops of all memories, also where an analysis could keep them as memories.
    pub expands_memories: bool,
    /// Groups of ports that are one signal, as in a triplicated design. Without a list, they are
    /// found by name where that is plain.
    pub same: Option<Vec<Vec<String>>>,
    /// Which groups are taken.
    same_rule: Same,
    /// Stands in for the files.
    in_memory: Option<Arc<Netlist>>,
}

impl Design {
    /// The design in these files.
    pub fn new<P: Into<PathBuf>>(files: impl IntoIterator<Item = P>) -> Self {
        Self { files: files.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// Reads any design that parses. The context's listener is told of its warnings.
    ///
    /// # Errors
    /// Says in which file and line the design is unreadable or unsound.
    pub fn netlist(&self, context: &Context) -> Result<Netlist, Error> {
        let netlist = self.read(context)?;
        context.warn_of_all(netlist.warnings());
        Ok(netlist)
    }

    /// Reads a design that analyses accept. The context's listener is told of its warnings.
    ///
    /// # Errors
    /// As [`netlist`](Self::netlist), and where analyses cannot model the design.
    pub fn circuit(&self, context: &Context) -> Result<Circuit, Error> {
        let circuit = self.silent_circuit(context)?;
        warn_of_circuit(&circuit, context);
        Ok(circuit)
    }

    /// The same without its warnings, for a caller that may read it again in another way.
    pub(crate) fn silent_circuit(&self, context: &Context) -> Result<Circuit, Diagnostic> {
        let mut netlist = self.read(context)?;
        let groups = same::of_design(self, &netlist, context);
        if !groups.is_empty() {
            netlist = netlist.with_same_ports(&groups)?;
        }
        Circuit::with_options(netlist, &self.clocking)
    }

    /// The same design, in which this rule says which ports are one signal.
    pub(crate) fn finding_same(&self, same_rule: Same) -> Self {
        Self { same_rule, ..self.clone() }
    }

    /// The design with all its ports apart, as they must stay in what is written of it.
    pub(crate) fn with_ports_apart(&self) -> Self {
        Self { same: Some(self.same.clone().unwrap_or_default()), ..self.clone() }
    }

    /// The same design, read so that these memories stay memories, unless it is to be expanded.
    #[must_use]
    pub fn keeping(&self, memories: Memories) -> Self {
        let mut design = self.clone();
        let is_possible =
            self.reading.map_to.is_none() && self.reading.reader != netlist::Reader::FirstRelease;
        if is_possible && !self.expands_memories {
            design.reading.memories = memories;
        }
        design
    }

    /// Whether it is read with libraries or mapped, so that Verilog should keep its cells as instances.
    pub(crate) fn has_library_cells(&self) -> bool {
        !self.reading.libraries.is_empty() || self.reading.map_to.is_some()
    }

    /// Reads a second design with the options and the black boxes of this one. It may lack the
    /// parameters, since their values are built into a netlist. A file that ends in `.f` is a list.
    pub(crate) fn second_circuit(
        &self,
        original: &Circuit,
        files: &[PathBuf],
    ) -> Result<Circuit, Diagnostic> {
        let mut second = self.with_lists_read()?;
        second.files.clear();
        for file in files {
            match base::files::extension(file).as_deref() {
                Some("f") => file_list::add(file, &mut second)?,
                _ => second.files.push(file.clone()),
            }
        }
        second.reading.skips_unknown_parameters = true;
        second.reading.reader = netlist::Reader::Auto;
        second.reading.map_to = None;
        second.edited_circuit(original, &second.files)
    }

    /// Reads other files just as those of this design, whose lists have been read.
    pub(crate) fn edited_circuit(
        &self,
        original: &Circuit,
        files: &[PathBuf],
    ) -> Result<Circuit, Diagnostic> {
        let mut reading = self.reading.clone();
        let cells = original.design().cells().map(|(_, cell)| cell.cell_type);
        for black_box in cells.filter(|of| of.class == CellClass::BlackBox) {
            if !reading.black_boxes.contains(&black_box.name) {
                reading.black_boxes.push(black_box.name.clone());
            }
        }
        let mut netlist = netlist::read(files, &reading)?;
        let groups = same::beside(original.design(), &netlist, self.same.as_deref())?;
        if !groups.is_empty() {
            netlist = netlist.with_same_ports(&groups)?;
        }
        Circuit::with_options(netlist, &self.clocking_like(original))
    }

    /// The options that give a design the kind of circuit that this one has.
    pub(crate) fn clocking_like(&self, circuit: &Circuit) -> CircuitOptions {
        let mut clocking = self.clocking.clone();
        if let Some(timing) = circuit.timing() {
            let names =
                timing.clocks.iter().map(|clock| circuit.inputs()[clock.input].name.clone());
            clocking.steps = if timing.is_deferred { Steps::Deferred } else { Steps::Always };
            clocking.more_clocks = names.collect();
        }
        clocking
    }

    /// The same design, with what its lists of files say among its own files and options.
    pub(crate) fn with_lists_read(&self) -> Result<Self, Diagnostic> {
        let mut whole = Self { files: Vec::new(), file_lists: Vec::new(), ..self.clone() };
        for list in &self.file_lists {
            file_list::add(list, &mut whole)?;
        }
        // What was given directly comes last, so that its macros win.
        whole.reading.defines.rotate_left(self.reading.defines.len());
        whole.files.extend_from_slice(&self.files);
        if let (Some(list), []) = (self.file_lists.first(), &whole.files[..]) {
            return Err(Diagnostic::new("the list names no file").in_file(list.display()));
        }
        Ok(whole)
    }

    fn read(&self, context: &Context) -> Result<Netlist, Diagnostic> {
        if let Some(netlist) = &self.in_memory {
            if !self.files.is_empty() || !self.file_lists.is_empty() {
                return Err(Diagnostic::new("give a design as files or as a netlist, not both"));
            }
            return Ok(Netlist::clone(netlist));
        }
        let mut whole = self.with_lists_read()?;
        let (remarks, received) = mpsc::channel();
        whole.reading.remarks = Some(remarks);
        std::thread::scope(|scope| {
            // The channel closes when the options go.
            let reading = scope.spawn(move || netlist::read(&whole.files, &whole.reading));
            received.iter().for_each(|remark| context.note(remark));
            reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}

pub(crate) fn warn_of_circuit(circuit: &Circuit, context: &Context) {
    context.warn_of_all(circuit.warnings());
    if let fidelity @ Fidelity::Approximate(_) = circuit.fidelity() {
        context.doubt(&fidelity);
    }
}

impl Default for Design {
    fn default() -> Self {
        let mut clocking = CircuitOptions::default();
        clocking.steps = Steps::WhereNeeded;
        let reading = ReadOptions::default();
        Self {
            files: Vec::new(),
            file_lists: Vec::new(),
            reading,
            clocking,
            expands_memories: false,
            same: None,
            same_rule: Same::Given,
            in_memory: None,
        }
    }
}

impl From<Netlist> for Design {
    fn from(netlist: Netlist) -> Self {
        Self { in_memory: Some(Arc::new(netlist)), ..Self::default() }
    }
}

impl Serialize for Design {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let paths = |paths: &[PathBuf]| paths.iter().map(path_text).collect::<Vec<_>>();
        let libraries =
            self.reading.vhdl_libraries.iter().map(|(name, file)| (name, path_text(file)));
        let mut settings = json!({
            "files": paths(&self.files),
            "file_lists": paths(&self.file_lists),
            "top": self.reading.top,
            "libraries": paths(&self.reading.libraries),
            "black_boxes": self.reading.black_boxes,
            "include_folders": paths(&self.reading.include_folders),
            "defines": self.reading.defines,
            "parameters": self.reading.parameters,
            "module_folders": paths(&self.reading.module_folders),
            "module_extensions": self.reading.module_extensions,
            "ties": self.reading.ties,
            "reader": format!("{:?}", self.reading.reader).to_lowercase(),
            "vhdl_standard": self.reading.vhdl_standard,
            "vhdl_work": self.reading.vhdl_work,
            "vhdl_libraries": libraries.collect::<Vec<_>>(),
            "clock": self.clocking.clock,
            "single_clock": self.clocking.single_clock,
        });
        if !self.clocking.more_clocks.is_empty() {
            settings["more_clocks"] = json!(self.clocking.more_clocks);
        }
        if self.expands_memories {
            settings["expand_memories"] = true.into();
        }
        if let Some(same) = &self.same {
            settings["same"] = json!(same);
        }
        if let Some(family) = self.reading.map_to {
            settings["map"] = json!(format!("{family:?}").to_lowercase());
        }
        settings.serialize(serializer)
    }
}

/// A Verilog macro, from `NAME` or `NAME=TEXT`.
pub fn definition(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').unwrap_or((text, "1"));
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name.then(|| (name.to_owned(), value.to_owned())).ok_or("give NAME or NAME=TEXT")
}
