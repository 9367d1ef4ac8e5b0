use std::path::Path;

use base::{Diagnostic, Source, words};
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{Item, ModuleText};
use super::elaborate::elaborate;
use super::literal::Literal;
use super::parse::{Parsed, Parser};
use super::preprocessor::Preprocessor;
use super::{Stop, attributes};
use crate::design::{Catalog, Constant, Definitions, Files, Module, Request};
use crate::formats::yosys;
use crate::ir::ids::Location;
use crate::{Direction, Netlist, ReadOptions};

pub(in crate::formats) fn read(
    paths: &[&Path],
    options: &ReadOptions,
) -> Result<Netlist, Diagnostic> {
    let files = Files::default();
    let sources = paths.iter().map(|path| files.read(path)).collect::<Result<Vec<_>, _>>()?;
    let modules = Modules::parse(&files, &sources, options)?;
    let parameters =
        options.parameters.iter().map(|(name, text)| Ok((name.clone(), constant(name, text)?)));
    let mut parameters = parameters.collect::<Result<Vec<_>, Diagnostic>>()?;
    let mut catalog = Catalog::new(&files, options)?;
    let top = modules.top(&mut catalog, paths[0])?;
    let mut skipped = Vec::new();
    if options.skips_unknown_parameters {
        skipped = parameters.extract_if(.., |(name, _)| !top.may_have_parameter(name)).collect();
    }
    let request = Request { name: top.name, parameters, at: top.at };
    let built = match &modules.unsupported {
        Some((at, what)) => Err(beyond_subset(&mut catalog, *at, what)),
        None => modules.build(top, &request, &mut catalog),
    };
    let mut netlist = match built {
        Ok(module) => {
            drop(modules);
            catalog.finish(module)
        }
        Err(cause) if catalog.wants_yosys => {
            let names = modules.by_name.keys().copied();
            let replaced = names.filter(|name| *name != request.name && catalog.replaces(name));
            let replaced = replaced.collect();
            let stubs = modules.by_name.values().filter(|text| text.is_black_box);
            let stubs = stubs.map(|text| text.name).collect();
            let job = yosys::Job { paths, top: &request, replaced, stubs, options, cause };
            let mut netlist = yosys::read_rtl(&job)?;
            // Yosys uses some up, such as those on memories and on inner modules.
            let written = modules.by_name.values().flat_map(|text| &text.attributes);
            netlist.note_missing_attributes(written.map(|&(_, (name, _))| name));
            Ok(netlist)
        }
        Err(error) => Err(error),
    }?;
    for (_, source) in sources {
        netlist.note_missing_attributes(attributes::in_comments(source.text()));
    }
    let skipped = skipped.iter().map(|(name, _)| name);
    netlist.warnings.extend(crate::formats::skipped_parameters(skipped, paths[0]));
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
        Ok(Self { by_name, unsupported: parsed.unsupported })
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.by_name.get(name).is_some_and(|text| !text.is_stub())
    }

    /// The names of the modules and cells that a module has instances of.
    fn used_by(&self, module: &ModuleText<'a>) -> impl Iterator<Item = &'a str> {
        let instances = module.items.iter().filter_map(|(_, item)| match item {
            Item::Instance(instance) if !instance.is_gate => Some(instance.module),
            _ => None,
        });
        let mentions =
            module.mentions.iter().copied().filter(|name| self.by_name.contains_key(name));
        instances.chain(mentions).filter(|name| *name != module.name)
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
        if tops.len() > 1 {
            // Xilinx tools append `glbl`, for simulation, to their netlists.
            tops.retain(|m| !m.is_stub() && !catalog.replaces(m.name) && m.name != "glbl");
        }
        if let [top] = tops[..] {
            return Ok(top);
        }
        let parents = tops.iter().filter(|module| self.used_by(module).next().is_some());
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
        let text = self.by_name.get(request.name).filter(is_wanted);
        text.map(|text| self.build(text, request, catalog)).transpose()
    }
}

impl ModuleText<'_> {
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
