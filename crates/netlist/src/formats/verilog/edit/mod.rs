//! Hardens a design by editing its own Verilog, so that all else stays as it was written.
//!
//! Each module is read only as far as an edit needs: `outline` and `statements` find its items,
//! and `registers` decides which of them can be edited, or why not. `triplicate` edits a register,
//! `cells` replaces an instance of a library cell, and `variants` puts the modules together again.
//! Nothing here is trusted: the caller reads the result back, and proves it.

mod cells;
mod module;
mod outline;
mod registers;
mod splice;
mod statements;
mod tokens;
mod triplicate;
mod variants;

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use base::{Diagnostic, Source, files};
use rustc_hash::FxHashMap;

use self::module::Module;
use super::preprocessor::Preprocessor;
use crate::design::Files;
use crate::{CellClass, CellId, Net, Netlist, ReadOptions, ScopeId};

/// How to edit.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Whether instances of a module can be hardened differently, in copies of it.
    pub copies_modules: bool,
    /// Whether the files will be joined, so that those which they include cannot change.
    pub joins_files: bool,
    /// An output to add, which says that some replicas disagree.
    pub error_output: Option<String>,
}

/// A flat, hardened netlist, from which the cells that replace an instance are taken.
pub struct Replacements<'a> {
    /// It has the nets of the design, under the same ids.
    pub netlist: &'a Netlist,
    /// For each of its cells, the cell of the design that it was built for.
    pub origins: &'a [Option<CellId>],
    /// For each of its flip-flops, the design's whose value it stores.
    pub stored: &'a [usize],
    /// The nets that say that the replicas of a cell of the design disagree.
    pub disagreements: &'a [(CellId, Net)],
    /// The OR of two inputs, in the cells of the library.
    pub or_gate: &'a Netlist,
}

/// One of the design's files, edited or not.
pub struct EditedFile {
    /// Its name, under which other files include it.
    pub name: PathBuf,
    /// Its contents.
    pub bytes: Vec<u8>,
    /// Whether it is only read through `include`.
    pub is_included: bool,
}

/// What one edit changes: a module as one scope has it, or as all other scopes do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Owner {
    module: usize,
    scope: Option<ScopeId>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Item {
    Register(usize),
    Instance(String),
}

/// A design's Verilog, and what can be done to it.
pub struct Editor<'n> {
    design: &'n Netlist,
    settings: Settings,
    /// By the numbers that modules have for them.
    sources: Arc<Vec<Arc<Source>>>,
    /// Those that are read in turn, and then those that they include.
    files: Vec<(usize, bool)>,
    include_folders: Vec<PathBuf>,
    modules: Vec<Module>,
    /// For each scope whose module was found.
    owners: Vec<Option<Owner>>,
    /// The flip-flops that each edit triplicates.
    units: BTreeMap<(Owner, Item), Vec<usize>>,
    declined: Vec<(usize, String)>,
}

impl<'n> Editor<'n> {
    /// Reads the files again that `design` was read from.
    ///
    /// # Errors
    /// A file cannot be read, or the name of the error output is taken.
    pub fn new(
        design: &'n Netlist,
        paths: &[PathBuf],
        options: &ReadOptions,
        settings: Settings,
    ) -> Result<Self, Diagnostic> {
        let files = Files::default();
        let mut modules = Vec::new();
        let mut order = Vec::new();
        let mut preprocessor = Preprocessor::new(&files, options);
        let is_in_folder = |path: &&Path| {
            options.module_folders.iter().any(|folder| path.parent() == Some(folder))
                && !options.libraries.iter().any(|library| library == path)
        };
        let found =
            design.sources.iter().map(|source| Path::new(source.name())).filter(is_in_folder);
        for (position, path) in paths.iter().map(PathBuf::as_path).chain(found).enumerate() {
            let known = files.sources().len();
            let (file, source) = files.read(path)?;
            if (file as usize) < known
                && (position >= paths.len() || order.contains(&(file as usize)))
            {
                continue;
            }
            order.push(file as usize);
            // The registers of a file that our preprocessor cannot read are declined.
            match tokens::of_file(&mut preprocessor, &files, file, source.text()) {
                Ok(tokens) => {
                    let sources = files.sources();
                    modules.extend(module::all(&tokens, |file| sources[file as usize].text()));
                }
                Err(_) => preprocessor = Preprocessor::new(&files, options),
            }
        }
        let sources = files.sources();
        let included = (0..sources.len()).filter(|file| !order.contains(file));
        let folders = order.iter().filter_map(|&file| Path::new(sources[file].name()).parent());
        let mut editor = Self {
            design,
            settings,
            files: order
                .iter()
                .map(|&file| (file, false))
                .chain(included.map(|file| (file, true)))
                .collect(),
            include_folders: folders
                .map(Path::to_owned)
                .chain(options.include_folders.clone())
                .collect(),
            sources,
            modules,
            owners: Vec::new(),
            units: BTreeMap::new(),
            declined: Vec::new(),
        };
        editor.find_owners();
        editor.check_error_output()?;
        editor.find_units();
        Ok(editor)
    }

    /// The flip-flops that can be triplicated. Those of a group can only be so together.
    pub fn groups(&self) -> Vec<Vec<usize>> {
        self.units.values().cloned().collect()
    }

    /// Each other flip-flop, and why it cannot.
    pub fn declined(&self) -> &[(usize, String)] {
        &self.declined
    }

    /// The folders of the design's files and those that were given, in which included files are.
    pub fn include_folders(&self) -> &[PathBuf] {
        &self.include_folders
    }

    /// The path of each file, and the name of its copy: its own, or that by which it is included.
    ///
    /// # Errors
    /// Two files that are not to be joined have the same name.
    pub fn file_names(&self) -> Result<Vec<(PathBuf, PathBuf)>, Diagnostic> {
        let mut names: Vec<(PathBuf, PathBuf)> = Vec::new();
        for &(file, is_included) in &self.files {
            let path = Path::new(self.sources[file].name());
            let within =
                self.include_folders.iter().filter_map(|folder| path.strip_prefix(folder).ok());
            let is_below =
                |rest: &&Path| rest.components().all(|part| matches!(part, Component::Normal(_)));
            let relative = within.filter(is_below).min_by_key(|rest| rest.as_os_str().len());
            let name = relative
                .filter(|_| is_included)
                .or(path.file_name().map(Path::new))
                .unwrap_or(path);
            if !self.settings.joins_files && names.iter().any(|(_, other)| other == name) {
                let problem = Diagnostic::new("another file of the design has the same name");
                return Err(problem.in_file(path.display()).with_help("rename one of them"));
            }
            names.push((path.to_owned(), name.to_owned()));
        }
        Ok(names)
    }

    /// The files in which the `chosen` flip-flops are triplicated, in the order in which to read them.
    ///
    /// # Errors
    /// A file cannot be read, or two have the same name.
    pub fn edit(
        &self,
        chosen: &[bool],
        replacements: &Replacements,
    ) -> Result<Vec<EditedFile>, Diagnostic> {
        let splices = variants::splices(self, chosen, replacements);
        let mut edited = Vec::new();
        for (&(file, is_included), (path, name)) in self.files.iter().zip(self.file_names()?) {
            let text = self.sources[file].text();
            let own = splices.get(&file).map_or(&[][..], Vec::as_slice);
            let bytes = match self.settings.joins_files && self.files.len() > 1 {
                true => splice::applied(text, 0..text.len(), own).into_bytes(),
                false => splice::applied_to_bytes(&files::read(&path)?, text, own),
            };
            edited.push(EditedFile { name, bytes, is_included });
        }
        Ok(edited)
    }

    fn find_owners(&mut self) {
        let by_name: FxHashMap<&str, usize> =
            self.modules.iter().map(|own| &*own.name).zip(0..).collect();
        for (id, scope) in self.design.scopes() {
            // Outside parsers add to the name of a module for each set of parameters.
            let mut names = [&*scope.module].into_iter().chain(scope.module.split(['$', '\\']));
            let module = names.find_map(|name| by_name.get(name).copied());
            let is_apart = self.settings.copies_modules
                && scope.parent.is_none_or(|parent| {
                    self.owners[parent.index()].is_some_and(|owner| owner.scope.is_some())
                        && self.instance_of(id).is_some()
                });
            self.owners.push(module.map(|module| Owner { module, scope: is_apart.then_some(id) }));
        }
    }

    /// The name and text of a scope's instance, if it is a plain one.
    fn instance_of(&self, id: ScopeId) -> Option<(&str, &module::Instance)> {
        let scope = self.design.scope(id);
        let parent = scope.parent?;
        let name = &scope.path[self.design.scope(parent).qualify("").len()..];
        let (name, instance) =
            self.modules[self.owners[parent.index()]?.module].instances.get_key_value(name)?;
        (!instance.is_generated).then_some((name, instance))
    }

    fn check_error_output(&self) -> Result<(), Diagnostic> {
        let Some(name) = &self.settings.error_output else { return Ok(()) };
        let used = self.owners.iter().flatten().map(|owner| &self.modules[owner.module]);
        if let Some(module) = used.into_iter().find(|module| module.words.contains(name)) {
            let problem = format!("`{}` uses the name `{name}` already", module.name);
            return Err(Diagnostic::new(problem).with_help("give the error output another name"));
        }
        match self.owners[0].and_then(|top| self.modules[top.module].header.as_ref()) {
            Some(_) => Ok(()),
            None => Err(Diagnostic::new("no port can be added to the text of the top module")),
        }
    }

    /// Whether ports can be added on the way from a scope to the top.
    fn reaches_top(&self, scope: ScopeId) -> bool {
        let mut outwards = std::iter::successors(Some(scope), |&id| self.design.scope(id).parent);
        outwards.all(|id| {
            self.owners[id.index()].is_some_and(|owner| self.modules[owner.module].header.is_some())
                && (id == ScopeId::TOP || self.instance_of(id).is_some())
        })
    }

    fn find_units(&mut self) {
        let mut by_name: FxHashMap<(usize, &str), Vec<usize>> = FxHashMap::default();
        for (module, own) in self.modules.iter().enumerate() {
            for (index, register) in own.registers.iter().enumerate() {
                by_name.entry((module, &register.name)).or_default().push(index);
            }
        }
        let mut units: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        let mut declined = Vec::new();
        for index in 0..self.design.flip_flops().len() {
            match self.unit_of(index, &by_name) {
                Ok(unit) => units.entry(unit).or_default().push(index),
                Err(reason) => declined.push((index, reason)),
            }
        }
        units.retain(|(owner, item), members| {
            let module = &self.modules[owner.module];
            let is_unconditional = match item {
                Item::Register(index) => module.registers[*index].edit.as_ref().is_ok_and(|edit| edit.is_unconditional),
                Item::Instance(_) => true,
            };
            let scope_of = |&index: &usize| self.design.cell(self.design.flip_flops()[index].cell).scope;
            let suits = self.settings.error_output.is_none()
                || is_unconditional && members.iter().all(|member| self.reaches_top(scope_of(member)));
            let reason = "no error output can be led out of a generate block, conditional text, or a \
                          statement with several instances";
            declined.extend(members.iter().filter(|_| !suits).map(|&index| (index, reason.to_owned())));
            suits
        });
        (self.units, self.declined) = (units, declined);
    }

    fn unit_of(
        &self,
        index: usize,
        by_name: &FxHashMap<(usize, &str), Vec<usize>>,
    ) -> Result<(Owner, Item), String> {
        let flip_flop = &self.design.flip_flops()[index];
        let cell = self.design.cell(flip_flop.cell);
        let owner =
            self.owners[cell.scope.index()].ok_or("in a module whose text was not found")?;
        let module = &self.modules[owner.module];
        if let Some(line) = module.unread_from {
            return Err(format!(
                "in `{}`, which the editor cannot follow at line {line}",
                module.name
            ));
        }
        if self.settings.joins_files && self.files.contains(&(module.file, true)) {
            return Err("in an included file".to_owned());
        }
        if cell.cell_type.class == CellClass::Library {
            let is_plain = module.instances.get(cell.name).is_some_and(|own| !own.is_generated)
                && cell.cell_type.pins.iter().all(|pin| pin.width() == 1);
            let reason =
                "a cell with buses, in a generate block, or in no plain statement of its own";
            return if is_plain {
                Ok((owner, Item::Instance(cell.name.to_owned())))
            } else {
                Err(reason.into())
            };
        }

        // `lane[0].status.ready` is a member of `status`, in a generate block.
        let wire = flip_flop.name.map(|bit| self.design.wire(bit.wire).name);
        let parts = wire.into_iter().flat_map(|name| {
            let stems = name.split('.').map(|part| part.split('[').next().unwrap_or(part));
            [name].into_iter().chain(stems)
        });
        let mut candidates: Vec<usize> = match wire {
            Some(_) => parts
                .filter_map(|part| by_name.get(&(owner.module, part)))
                .flatten()
                .copied()
                .collect(),
            None => (0..module.registers.len()).collect(),
        };
        candidates.dedup();
        if let Some((_, line)) = self.design.cell_source(flip_flop.cell)
            && candidates.len() > 1
            && module.lines.contains(&line)
        {
            candidates.retain(|&own| {
                module.registers[own].lines.iter().any(|lines| lines.contains(&line))
            });
        }
        let [register] = candidates[..] else {
            return Err(
                "declared within a block, or not assigned by name in a clocked one".to_owned()
            );
        };
        module.registers[register].edit.as_ref().map_err(|reason| *reason)?;
        Ok((owner, Item::Register(register)))
    }
}
