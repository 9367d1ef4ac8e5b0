//! VHDL, by way of an installed GHDL.
//!
//! The Verilog that GHDL 2.0 writes is wrong for wide constants and for `case`, so we read its own
//! netlist instead (`raw`), and turn the gates of that into cells (`convert`). Two more runs give
//! what that netlist lacks: source lines, and the types of signals (`types`), without which the bits
//! of a record or of `(0 to 7)` could not have the user's names.

mod convert;
mod memories;
mod raw;
mod types;

use std::path::{Path, PathBuf};
use std::process::Command;

use base::{Diagnostic, Source, files, words};
use rustc_hash::FxHashMap;

use super::stage::{Ended, Stage};
use crate::design::{Catalog, Files};
use crate::ir::ids::Location;
use crate::rtl::Design;
use crate::{Netlist, ReadOptions};

pub(super) fn is_vhdl(path: &Path) -> bool {
    matches!(files::extension(path).as_deref(), Some("vhd" | "vhdl"))
}

struct Ghdl<'a> {
    options: &'a ReadOptions,
    stage: Stage,
    /// Each library with its files as GHDL is given them. The design's own comes last.
    libraries: Vec<(&'a str, Vec<String>)>,
    standard: &'a str,
}

pub(super) fn read(paths: &[&Path], options: &ReadOptions) -> Result<Netlist, Diagnostic> {
    let files = Files::default();
    files.read(paths[0])?;
    let in_first = |problem: Diagnostic| match problem.file() {
        Some(_) => problem,
        None => problem.in_file(paths[0].display()),
    };
    let mut ghdl = Ghdl::new(paths, options)?;
    let text = ghdl.netlist().map_err(in_first)?;
    let modules = raw::parse(&text).map_err(in_first)?;
    let top = modules.first().ok_or_else(|| in_first(Diagnostic::new("GHDL found no entity")))?;
    let places = ghdl.places(&files)?;
    let types = ghdl.types(&top.name)?;

    let mut converted = convert::design(&modules, &places, types.as_ref())
        .map_err(|(at, message)| files.problem(at, message))?;
    let design = Design { modules: std::mem::take(&mut converted.modules), ..Design::default() };
    let mut netlist = design.lower(&top.name, Catalog::new(&files, options)?)?;
    netlist.port_types.enumerations = converted.enumerations;
    if !converted.untyped.is_empty() {
        let names = words::some_names(&converted.untyped);
        let warning = format!("GHDL did not tell the types of {names}, so their bits count from 0");
        netlist.warnings.push(Diagnostic::new(warning));
    }
    if !converted.with_generics.is_empty() {
        let names = words::some_names(&converted.with_generics);
        let warning =
            format!("the generics of the component {names} are lost in a netlist that we write");
        netlist.warnings.push(Diagnostic::new(warning));
    }
    Ok(netlist)
}

fn plain(name: &str) -> Result<&str, Diagnostic> {
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    is_plain
        .then_some(name)
        .ok_or_else(|| Diagnostic::new(format!("`{name}` is no VHDL identifier")))
}

impl<'a> Ghdl<'a> {
    fn new(paths: &[&Path], options: &'a ReadOptions) -> Result<Self, Diagnostic> {
        let mut stage = Stage::new(Path::new("ghdl"))?;
        let mut libraries = Vec::new();
        for (name, path) in &options.vhdl_libraries {
            let mut members = vec![path.clone()];
            if let Ok(entries) = path.read_dir() {
                members = entries
                    .flatten()
                    .map(|entry| entry.path())
                    .filter(|own| is_vhdl(own))
                    .collect();
                members.sort();
            }
            let members = members.iter().map(|path| stage.file(path));
            libraries.push((plain(name)?, members.collect::<Result<_, _>>()?));
        }
        let own = paths.iter().map(|path| stage.file(path)).collect::<Result<_, _>>()?;
        libraries.push((plain(options.vhdl_work.as_deref().unwrap_or("work"))?, own));
        let standard = options.vhdl_standard.as_deref().unwrap_or("08");
        Ok(Self { options, stage, libraries, standard })
    }

    fn command(&self, action: &str) -> Command {
        let program = self.options.ghdl.clone().unwrap_or("ghdl".into());
        // Some runs are in another folder.
        let is_path = program.components().count() > 1;
        let mut ghdl =
            Command::new(std::path::absolute(&program).ok().filter(|_| is_path).unwrap_or(program));
        ghdl.args([action, &format!("--std={}", self.standard), "-fsynopsys", "-frelaxed"]);
        ghdl
    }

    fn run(&self, command: &mut Command) -> Result<Ended, Diagnostic> {
        self.stage.run(command, self.options)?.ok_or_else(|| {
            Diagnostic::new("VHDL needs GHDL, which was not found").with_help("`apt install ghdl`")
        })
    }

    fn generics(&self) -> Result<Vec<String>, Diagnostic> {
        let flag = |(name, value): &(String, String)| {
            Ok(format!("-g{}={}", plain(name)?, value.trim_matches('"')))
        };
        self.options.parameters.iter().map(flag).collect()
    }

    fn synthesise(&self, format: &str) -> Result<Ended, Diagnostic> {
        let mut ghdl = self.command("--synth");
        ghdl.args([format!("--out={format}"), format!("--workdir={}", self.stage.path)]);
        ghdl.arg("--no-formal").args(self.generics()?);
        for (library, members) in &self.libraries {
            ghdl.arg(format!("--work={library}")).args(members);
        }
        self.run(ghdl.arg("-e").args(self.options.top.as_deref().map(plain).transpose()?))
    }

    /// GHDL's netlist, under the first standard that takes the files.
    fn netlist(&mut self) -> Result<String, Diagnostic> {
        let first = self.synthesise("raw")?;
        if first.status.success() {
            return Ok(first.output);
        }
        if self.options.vhdl_standard.is_none() {
            self.standard = "93c";
            let second = self.synthesise("raw")?;
            if second.status.success() {
                return Ok(second.output);
            }
        }
        Err(failure(&self.stage.restore(&first.errors)))
    }

    /// The line of each gate, by its number. Only GHDL's VHDL has them, in comments.
    fn places(&self, files: &Files) -> Result<FxHashMap<u32, Location>, Diagnostic> {
        let mut places = FxHashMap::default();
        let mut numbers: FxHashMap<PathBuf, Option<u32>> = FxHashMap::default();
        let mut last = None;
        for line in self.synthesise("raw-vhdl")?.output.lines().map(str::trim) {
            if let Some((file, line, _)) = line.strip_prefix("-- ").and_then(place) {
                let number = |file: &PathBuf| Some(files.read(file).ok()?.0);
                let file =
                    *numbers.entry(self.stage.restore(file).into()).or_insert_with_key(number);
                last = file.map(|file| Location { file, line });
            } else if let (Some(at), Some((target, _))) = (last, line.split_once(" <=")) {
                let target = target.rsplit(' ').next().and_then(|name| name.strip_prefix('n'));
                let number = target.and_then(|name| name.split_once('_')?.0.parse::<u32>().ok());
                places.extend(number.map(|number| (number, at)));
            }
        }
        Ok(places)
    }

    /// The types of all signals, which GHDL prints before it starts a simulation. That runs in our
    /// own folder, so that the design's file declarations touch nothing of the user's.
    fn types(&self, top: &str) -> Result<Option<types::Instance>, Diagnostic> {
        let in_stage = |action: &str, library: &str| {
            let mut ghdl = self.command(action);
            ghdl.current_dir(&self.stage.path).arg(format!("--work={library}"));
            ghdl
        };
        let mut work = "";
        for (library, members) in &self.libraries {
            let members = members.iter().filter_map(|path| std::path::absolute(path).ok());
            self.run(in_stage("-i", library).args(members))?;
            work = library;
        }
        let Ok(top) = plain(top) else { return Ok(None) };
        self.run(in_stage("-m", work).arg(top))?;
        let flags = ["--dump-rti", "--stop-time=0ns", "--stop-delta=0", "--ieee-asserts=disable"];
        let dump = self.run(in_stage("-r", work).arg(top).args(self.generics()?).args(flags))?;
        Ok(types::parse(&dump.output))
    }
}

/// The file, the line and the rest of `top.vhd:12:5: no declaration for "x"`.
fn place(text: &str) -> Option<(&str, u32, &str)> {
    text.match_indices(':').find_map(|(end, _)| {
        let mut parts = text[end + 1..].splitn(3, ':');
        let line = parts.next()?.parse().ok()?;
        parts.next()?.parse::<u32>().ok()?;
        Some((&text[..end], line, parts.next().unwrap_or_default().trim()))
    })
}

fn failure(log: &str) -> Diagnostic {
    let is_error =
        |&(.., text): &(&str, u32, &str)| !text.starts_with("warning") && !text.starts_with("note");
    let mut places = log.lines().filter_map(place);
    if log.contains("GHDL Bug occurred") {
        // Its last note is on what it was working at.
        let cause = "GHDL crashed on this design, perhaps because of this line";
        let quoted = places.next_back().and_then(|(file, line, _)| {
            Some(Source::read(Path::new(file)).ok()?.problem(line, cause))
        });
        let problem = quoted.unwrap_or_else(|| Diagnostic::new("GHDL crashed on this design"));
        return problem.with_help("write it in another way, or name another GHDL with --ghdl");
    }
    let help = "give all files of the design, and --std, --top, --work or --vhdl-lib where they are needed";
    let problem = match places.find(is_error) {
        Some((file, line, text)) => {
            let message = format!("GHDL: {text}");
            Source::read(Path::new(file))
                .map_or(Diagnostic::new(&message), |own| own.problem(line, &message))
        }
        None => Diagnostic::new(format!("GHDL: {}", log.lines().last().unwrap_or("it failed"))),
    };
    problem.with_help(help)
}
