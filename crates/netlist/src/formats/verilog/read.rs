use std::path::{Path, PathBuf};

use base::{Diagnostic, Source, words};
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{Item, ModuleText};
use super::elaborate::elaborate;
use super::literal::Literal;
use super::parse::{Parsed, Parser};
use super::preprocessor::Preprocessor;
use super::{Stop, attributes, search};
use crate::design::{Catalog, Constant, Definitions, Files, Module, Request};
use crate::formats::yosys;
use crate::ir::ids::Location;
use crate::{Direction, Netlist, ReadOptions, Reader};

pub(in crate::formats) fn read(
    paths: &[&Path],
    options: &ReadOptions,
) -> Result<Netlist, Diagnostic> {
    let files = Files::default();
    let parameters =
        options.parameters.iter().map(|(name, text)| Ok((name.clone(), constant(name, text)?)));
    let parameters = parameters.collect::<Result<Vec<_>, Diagnostic>>()?;
    let sources = paths.iter().map(|path| files.read(path)).collect::<Result<Vec<_>, _>>()?;
    let parsed =
        Modules::parse(&files, &sources, options).and_then(|own| own.with_folders(&files, options));
    let is_newer = paths.iter().any(|path| yosys::is_system_verilog(path));
    let mut netlist = match parsed {
        Ok(modules) => read_parsed(modules, paths, parameters, &files, options),
        // What our parser takes for a mistake may be SystemVerilog that it does not know.
        Err(cause)
            if options.reader == Reader::Slang || options.reader == Reader::Auto && is_newer =>
        {
            yosys::read_rtl(&yosys::Job {
                paths,
                files: &files,
                modules: None,
                top: None,
                parameters: &parameters,
                replaced: options.black_boxes.iter().map(String::as_str).collect(),
                stubs: Vec::new(),
                options,
                cause,
            })
        }
        Err(error) => Err(error),
    }?;
    for (_, source) in sources {
        netlist.note_missing_attributes(attributes::in_comments(source.text()));
    }
    Ok(netlist)
}

fn read_parsed<'a>(
    modules: Modules<'a>,
    listed: &[&Path],
    mut parameters: Vec<(String, Constant)>,
    files: &'a Files,
    options: &'a ReadOptions,
) -> Result<Netlist, Diagnostic> {
    let mut catalog = Catalog::new(files, options)?;
    let top = modules.top(&mut catalog, listed[0])?;
    let mut skipped = Vec::new();
    if options.skips_unknown_parameters {
        skipped = parameters.extract_if(.., |(name, _)| !top.may_have_parameter(name)).collect();
    }
    let request = Request { name: top.name, parameters, at: top.at };
    let built = match (&modules.unsupported, options.reader) {
        (_, Reader::Yosys | Reader::Slang) => {
            catalog.wants_yosys = true;
            Err(Diagnostic::new("--reader asks for Yosys"))
        }
        (Some((at, what)), _) => Err(beyond_subset(&mut catalog, *at, what)),
        (None, _) => modules.build(top, &request, &mut catalog),
    };
    let mut netlist = match built {
        Ok(module) => {
            drop(modules);
            catalog.finish(module)?
        }
        Err(cause) if catalog.wants_yosys && options.reader != Reader::Native => {
            let found = modules.found_files.iter().map(PathBuf::as_path);
            let paths: Vec<&Path> = listed.iter().copied().chain(found).collect();
            let mut job = modules.job(&paths, &request, files, options, cause);
            let names = modules.by_name.keys().copied();
            job.replaced =
                names.filter(|name| *name != request.name && catalog.replaces(name)).collect();
            let mut netlist = match options.reader {
                Reader::FirstRelease => yosys::synthesise(&job, request.name)?,
                _ => yosys::read_rtl(&job)?,
            };
            // The parser uses some up, such as those on memories and on statements.
            let written = modules.used_below(request.name, |_| true).into_iter();
            let written = written.flat_map(|name| &modules.by_name[name].attributes);
            netlist.note_missing_attributes(written.map(|&(_, (name, _))| name));
            netlist
        }
        Err(error) => return Err(error),
    };
    let skipped = skipped.iter().map(|(name, _)| name);
    netlist.warnings.extend(crate::formats::skipped_parameters(skipped, listed[0]));
    Ok(netlist)
}

/// A parameter's value from the command line.
fn constant(name: &str, text: &str) -> Result<Constant, Diagnostic> {
    let string = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    let negative = text.parse::<i32>().ok().filter(|&value| value < 0);
    let literal = (string.map(Literal::string))
        .or(negative.map(|value| Literal::integer(value.cast_unsigned())))
        .or_else(|| Literal::number(text));
    literal.map(|literal| literal.to_constant()).ok_or_else(|| {
        Diagnostic::new(format!("`{text}` is no value for the parameter `{name}`"))
            .with_help("write a number such as 12 or 8'hF0, or a string in double quotes")
    })
}

fn beyond_subset(catalog: &mut Catalog, at: Location, what: &str) -> Diagnostic {
    catalog.wants_yosys = true;
    catalog.files.problem(at, format!("{what} is beyond the native Verilog reader"))
}

/// The modules of some Verilog files.
pub(crate) struct Modules<'a> {
    by_name: FxHashMap<&'a str, ModuleText<'a>>,
    unsupported: Option<(Location, String)>,
    /// The files that were read, and those of them that came from a folder of modules.
    sources: Vec<(u32, &'a Source)>,
    found_files: Vec<PathBuf>,
}

impl<'a> Modules<'a> {
    pub(crate) fn parse(
        files: &'a Files,
        sources: &[(u32, &'a Source)],
        options: &'a ReadOptions,
    ) -> Result<Self, Diagnostic> {
        let (mut parser, mut parsed) =
            (Parser::new(Preprocessor::new(files, options)), Parsed::default());
        for &(file, source) in sources {
            parser.file(file, source.text(), &mut parsed)?;
        }
        let mut by_name: FxHashMap<&str, ModuleText> = FxHashMap::default();
        for module in parsed.modules {
            let (name, at) = (module.name, module.at);
            // The same text twice is harmless: a file was both listed and included.
            if let Some(earlier) = by_name.insert(name, module).filter(|earlier| earlier.at != at) {
                let other = format!("{}:{}", files.name(earlier.at.file), earlier.at.line);
                let problem = files.problem(at, format!("module `{name}` is defined twice"));
                return Err(problem.with_help(format!("the other is at {other}")));
            }
        }
        let (unsupported, sources) = (parsed.unsupported, sources.to_vec());
        Ok(Self { by_name, unsupported, sources, found_files: Vec::new() })
    }

    /// Adds the modules that are missing, from the folders of modules.
    fn with_folders(
        mut self,
        files: &'a Files,
        options: &'a ReadOptions,
    ) -> Result<Self, Diagnostic> {
        let mut index = search::index(options)?;
        // A listed package is no missing module, though a folder may have a file of its name.
        for (_, source) in &self.sources {
            let stem = Path::new(source.name()).file_stem().unwrap_or_default().to_string_lossy();
            if !self.by_name.contains_key(&*stem) && source.text().contains("endpackage") {
                index.remove(&*stem);
            }
        }
        while !index.is_empty() {
            let names = self.by_name.values().flat_map(ModuleText::possible_instances);
            let missing = names.filter(|name| !self.by_name.contains_key(name));
            let mut found: Vec<PathBuf> = missing.filter_map(|name| index.remove(name)).collect();
            found.sort();
            let mut sources = self.sources.clone();
            for path in found {
                let source = files.read(&path)?;
                if sources.iter().all(|known| known.0 != source.0) {
                    sources.push(source);
                    self.found_files.push(path);
                }
            }
            if sources.len() == self.sources.len() {
                break;
            }
            // Macros carry over from file to file, so all are parsed again.
            self = Self { found_files: self.found_files, ..Self::parse(files, &sources, options)? };
        }
        Ok(self)
    }

    fn job<'j>(
        &'j self,
        paths: &'j [&'j Path],
        request: &'j Request,
        files: &'j Files,
        options: &'j ReadOptions,
        cause: Diagnostic,
    ) -> yosys::Job<'j> {
        let stubs = self.by_name.values().filter(|text| text.is_black_box);
        yosys::Job {
            paths,
            files,
            modules: Some(self),
            top: Some(request.name),
            parameters: &request.parameters,
            replaced: Vec::new(),
            stubs: stubs.map(|text| text.name).collect(),
            options,
            cause,
        }
    }

    /// The logic of one of these modules as a library's cell, where it is beyond the native reader.
    pub(crate) fn through_yosys(
        &self,
        request: &Request,
        files: &Files,
        options: &ReadOptions,
        cause: Diagnostic,
    ) -> Result<Netlist, Diagnostic> {
        let text = &self.by_name[request.name];
        let by_position = text.parameters.iter().filter(|own| !own.is_local);
        let mut parameters = request.parameters.clone();
        for ((name, _), declared) in parameters.iter_mut().zip(by_position) {
            if name.is_empty() {
                declared.name.clone_into(name);
            }
        }
        let request = Request { parameters, ..*request };
        let paths: Vec<&Path> = self.sources.iter().map(|(_, own)| Path::new(own.name())).collect();
        let mut options = ReadOptions { ties: Vec::new(), reader: Reader::Auto, ..options.clone() };
        options.libraries.retain(|path| !crate::library::is_verilog(path));
        yosys::read_rtl(&self.job(&paths, &request, files, &options, cause))
    }

    /// A module and all that it may use, through those that `looks_into` accepts.
    pub(super) fn used_below(
        &self,
        top: &str,
        looks_into: impl Fn(&str) -> bool,
    ) -> FxHashSet<&'a str> {
        let mut used = FxHashSet::default();
        let mut open = Vec::from_iter(self.by_name.get(top));
        while let Some(module) = open.pop() {
            if used.insert(module.name) && (module.name == top || looks_into(module.name)) {
                open.extend(self.used_by(module).filter_map(|name| self.by_name.get(name)));
            }
        }
        used
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &'a str> {
        self.by_name.keys().copied()
    }

    /// Whether a name is none of these modules', but may be that of a cell within them.
    pub(crate) fn lacks_but_may_use(&self, name: &str) -> bool {
        let mut names = self.by_name.values().flat_map(ModuleText::possible_instances);
        !self.by_name.contains_key(name) && names.any(|own| own == name)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.by_name.get(name).is_some_and(|text| !text.is_stub())
    }

    /// The names of the other modules that a module has instances of.
    fn used_by(&self, module: &ModuleText<'a>) -> impl Iterator<Item = &'a str> {
        let is_other = |name: &&str| *name != module.name && self.by_name.contains_key(name);
        module.possible_instances().filter(is_other)
    }

    /// The module that was asked for, or else the only one that no other uses.
    fn top(&self, catalog: &mut Catalog, first: &Path) -> Result<&ModuleText<'a>, Diagnostic> {
        let mut all: Vec<&ModuleText> = self.by_name.values().collect();
        all.sort_by_key(|module| (module.at.file, module.at.line, module.name));
        if all.is_empty() {
            return Err(Diagnostic::new("the file holds no module").in_file(first.display()));
        }
        if let Some(name) = &catalog.options.top {
            let missing = || Catalog::no_such_top(name, all.iter().map(|module| module.name));
            return self.by_name.get(name.as_str()).ok_or_else(missing);
        }
        let mut used = FxHashSet::default();
        for module in all.iter().filter(|_| all.len() > 1) {
            used.extend(self.used_by(module));
        }
        let mut tops: Vec<_> = all.iter().filter(|module| !used.contains(module.name)).collect();
        let found = &self.sources[self.sources.len() - self.found_files.len()..];
        tops.retain(|module| found.iter().all(|&(file, _)| file != module.at.file));
        if tops.len() > 1 {
            // Xilinx tools append `glbl`, for simulation, to their netlists.
            tops.retain(|m| !m.is_stub() && !catalog.replaces(m.name) && m.name != "glbl");
        }
        if let [top] = tops[..] {
            return Ok(top);
        }
        let parents = tops
            .iter()
            .filter(|module| self.used_by(module).chain(module.instances()).next().is_some());
        if let [top] = parents.collect::<Vec<_>>()[..] {
            let note =
                format!("`{}` is taken as the top: no other unused module has instances", top.name);
            catalog.note(None, &note);
            return Ok(top);
        }
        let names = if tops.is_empty() { all.iter().collect() } else { tops };
        let names = words::some_names(names.iter().map(|module| module.name));
        let problem = Diagnostic::new(format!("the top module could be any of {names}"));
        Err(problem.in_file(first.display()).with_help("name it with --top"))
    }

    fn build(
        &self,
        text: &ModuleText,
        request: &Request,
        catalog: &mut Catalog,
    ) -> Result<Module, Diagnostic> {
        elaborate(text, request, catalog, self).map_err(|stop| match stop {
            Stop::Error(error) => error,
            Stop::Unsupported(at, what) => beyond_subset(catalog, at, &what),
        })
    }
}

impl Definitions for Modules<'_> {
    fn define(
        &self,
        request: &Request,
        catalog: &mut Catalog,
    ) -> Result<Option<Module>, Diagnostic> {
        let is_wanted = |text: &&ModuleText| {
            !text.is_stub() || text.is_black_box || catalog.is_black_box(text.name)
        };
        let known = self.by_name.get(request.name);
        let text = known.filter(is_wanted);
        if known.is_some() && text.is_none() {
            catalog.note_empty(request.name);
        }
        text.map(|text| self.build(text, request, catalog)).transpose()
    }
}

impl<'a> ModuleText<'a> {
    /// The names of the modules and cells that it has instances of.
    fn instances(&self) -> impl Iterator<Item = &'a str> {
        self.items.iter().filter_map(|(_, item)| match item {
            Item::Instance(instance) if !instance.is_gate => Some(instance.module),
            _ => None,
        })
    }

    /// Those, and the names in the part that was passed over.
    fn possible_instances(&self) -> impl Iterator<Item = &'a str> {
        self.instances().chain(self.mentions.iter().copied())
    }

    fn may_have_parameter(&self, name: &str) -> bool {
        !self.has_whole_header || self.parameters.iter().any(|p| p.name == name && !p.is_local)
    }

    /// Whether it has outputs and nothing to drive them. It then defines nothing.
    fn is_stub(&self) -> bool {
        let has_output =
            || self.declarations.iter().any(|d| d.direction == Some(Direction::Output));
        self.is_black_box || self.items.is_empty() && self.unsupported.is_none() && has_output()
    }
}
