//! Readers and writers, chosen by a file's extension.

#[cfg(feature = "formats")]
mod aiger;
mod bench;
#[cfg(feature = "formats")]
mod blif;
mod name_table;
mod options;
mod plain;
#[cfg(feature = "formats")]
mod stage;
#[cfg(feature = "formats")]
pub(crate) mod verilog;
#[cfg(feature = "formats")]
mod vhdl;
#[cfg(feature = "formats")]
pub(crate) mod yosys;

use std::collections::BTreeSet;
use std::path::Path;

use base::{Diagnostic, Source, files, words};

pub use options::{Family, Memories, ReadOptions, Reader, WriteOptions};

use crate::Netlist;
use plain::Plain;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Bench,
    Blif,
    AsciiAiger,
    BinaryAiger,
    Verilog,
    Vhdl,
    YosysJson,
}

impl Format {
    fn of(path: &Path) -> Result<Self, Diagnostic> {
        Ok(match files::extension(path).as_deref() {
            Some("bench") => Self::Bench,
            Some("blif" | "eblif") => Self::Blif,
            Some("aag") => Self::AsciiAiger,
            Some("aig") => Self::BinaryAiger,
            Some("v" | "sv" | "vg" | "gv" | "vm" | "vh" | "svh") => Self::Verilog,
            Some("vhd" | "vhdl") => Self::Vhdl,
            Some("json") => Self::YosysJson,
            _ => {
                return Err(Diagnostic::new("the extension names no known format")
                    .in_file(path.display())
                    .with_help("use .v, .sv, .vhd, .blif, .bench, .aig, .aag or .json"));
            }
        })
    }
}

/// Reads a design from its files, gzipped or not. Only Verilog and VHDL can span several files.
///
/// RTL beyond the native subset of Verilog is parsed by an installed Yosys, and VHDL by GHDL.
///
/// ```
/// let path = std::env::temp_dir().join(format!("toggle-{}.bench", std::process::id()));
/// std::fs::write(&path, "OUTPUT(q)\nq = DFF(d)\nd = NOT(q)\n")?;
/// let netlist = netlist::read(&[&path], &netlist::ReadOptions::default())?;
/// assert_eq!(netlist.flip_flop_name(0), "q");
/// # std::fs::remove_file(path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// Says in which file and line the design is unreadable or unsound.
pub fn read(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Netlist, Diagnostic> {
    let paths: Vec<&Path> = paths.iter().map(AsRef::as_ref).collect();
    let &first = paths.first().ok_or_else(|| Diagnostic::new("give a design file"))?;
    let format = Format::of(first)?;
    let is_rtl = matches!(format, Format::Verilog | Format::Vhdl);
    for path in &paths[1..] {
        let other = Format::of(path)?;
        if other != format || !is_rtl {
            let problem = Diagnostic::new(
                "only a Verilog design, or one all in VHDL, can span several files",
            );
            let odd = if is_rtl { path } else { first };
            return Err(problem.in_file(odd.display()).with_help("give cell libraries with --lib"));
        }
    }
    if let (Some((name, _)), false) = (options.parameters.first(), is_rtl) {
        if options.skips_unknown_parameters {
            let mut netlist =
                read(&paths, &ReadOptions { parameters: Vec::new(), ..options.clone() })?;
            let names = options.parameters.iter().map(|(name, _)| name);
            netlist.warnings.extend(skipped_parameters(names, first));
            return Ok(netlist);
        }
        let problem =
            format!("`{name}` cannot be set: only Verilog and VHDL designs have parameters");
        return Err(Diagnostic::new(problem).in_file(first.display()));
    }
    if let (Some((name, _)), Format::Bench | Format::AsciiAiger | Format::BinaryAiger, false) =
        (options.ties.first(), format, options.skips_unknown_parameters)
    {
        let problem = format!("`{name}` cannot be tied in this format");
        return Err(Diagnostic::new(problem)
            .in_file(first.display())
            .with_help("give it a driver"));
    }
    let mut netlist = match format {
        Format::Bench => bench::read(Source::read(first)?),
        #[cfg(feature = "formats")]
        Format::Blif => with_deep_stack(|| blif::read(first, options)),
        #[cfg(feature = "formats")]
        Format::AsciiAiger | Format::BinaryAiger => aiger::read(first),
        #[cfg(feature = "formats")]
        Format::Verilog => with_deep_stack(|| verilog::read(&paths, options)),
        #[cfg(feature = "formats")]
        Format::Vhdl => with_deep_stack(|| vhdl::read(&paths, options)),
        #[cfg(feature = "formats")]
        Format::YosysJson => with_deep_stack(|| yosys::read(first, options)),
        #[cfg(not(feature = "formats"))]
        _ => Err(needs_feature(first)),
    }?;
    #[cfg(feature = "formats")]
    if let Some(family) = options.map_to {
        netlist = with_deep_stack(|| yosys::map_to_luts(&netlist, &paths, family, options))?;
    }
    #[cfg(not(feature = "formats"))]
    if options.map_to.is_some() {
        return Err(needs_feature(first));
    }
    netlist.origin.has_former_names = options.reader == Reader::FirstRelease;
    Ok(netlist)
}

fn skipped_parameters<'a>(
    names: impl Iterator<Item = &'a String>,
    file: &Path,
) -> Option<Diagnostic> {
    let names = words::some_names(names);
    let warning = format!("this design has no parameter {names}, and is read as it is");
    (!names.is_empty()).then(|| Diagnostic::new(warning).in_file(file.display()))
}

/// The warning for attributes that a written file lacks.
pub(crate) fn lost_attributes(names: BTreeSet<&str>) -> Option<Diagnostic> {
    let listed: Vec<String> = names.iter().map(|name| format!("`{name}`")).collect();
    let warning = format!("the file lacks attributes that the design had: {}", listed.join(", "));
    let help = "synthesis may now merge or remove what they kept, so run `upset verify` after it";
    (!names.is_empty()).then(|| Diagnostic::new(warning).with_help(help))
}

/// Hierarchy and Verilog's expressions are read by recursion. This gives it room up to their limits,
/// whatever the caller's stack.
#[cfg(feature = "formats")]
fn with_deep_stack(
    read: impl FnOnce() -> Result<Netlist, Diagnostic> + Send,
) -> Result<Netlist, Diagnostic> {
    const STACK_BYTES: usize = 128 << 20;
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, read);
        let thread = thread.map_err(|e| Diagnostic::new(format!("cannot start a thread: {e}")))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Writes a design in the format that the extension names, and returns what that format lost.
///
/// # Errors
/// The format is unknown or cannot hold the design, or the file cannot be written.
pub fn write(netlist: &Netlist, path: &Path) -> Result<Vec<Diagnostic>, Diagnostic> {
    write_with(netlist, path, &WriteOptions::default())
}

/// As [`write()`], with options.
///
/// # Errors
/// As [`write()`].
pub fn write_with(
    netlist: &Netlist,
    path: &Path,
    options: &WriteOptions,
) -> Result<Vec<Diagnostic>, Diagnostic> {
    type Writer = fn(&mut Plain, &mut dyn std::io::Write) -> std::io::Result<()>;
    let format = Format::of(path)?;
    let (is_legal, writer): (fn(char) -> bool, Writer) = match format {
        Format::Bench => (bench::is_name_character, bench::write),
        #[cfg(feature = "formats")]
        Format::Blif => (blif::is_name_character, blif::write),
        #[cfg(feature = "formats")]
        Format::AsciiAiger => (|c| !c.is_control(), aiger::write_ascii),
        #[cfg(feature = "formats")]
        Format::BinaryAiger => (|c| !c.is_control(), aiger::write_binary),
        #[cfg(feature = "formats")]
        Format::Verilog => return crate::writers::verilog::write(netlist, path, options),
        Format::Vhdl => {
            let problem = Diagnostic::new("VHDL is read, but not written");
            return Err(problem.in_file(path.display()).with_help("write .v"));
        }
        Format::YosysJson => {
            let problem = Diagnostic::new("Yosys JSON is read, but not written");
            return Err(problem.in_file(path.display()).with_help("write .v, which Yosys reads"));
        }
        #[cfg(not(feature = "formats"))]
        _ => return Err(needs_feature(path)),
    };
    if let Some((cell, _)) = netlist.kept_memories().next() {
        let problem = netlist.problem_at(cell, "only Verilog can hold a memory");
        return Err(problem.with_help("write .v, or have the reader expand it"));
    }
    // These formats have one clock and two levels.
    let one_clock = crate::CircuitOptions { steps: crate::Steps::Never, ..options.circuit.clone() };
    let circuit = crate::Circuit::with_options(netlist.clone(), &one_clock)?;
    let mut plain = Plain::new(&circuit, is_legal, format == Format::Blif);
    files::write(path, |out| writer(&mut plain, out))?;
    if !options.keep.is_empty() {
        plain.lose("only Verilog can mark cells to keep: synthesis may merge the copies");
    }
    plain.losses.extend(lost_attributes(netlist.attributes().iter().map(|a| &*a.name).collect()));
    Ok(plain.losses)
}

#[cfg(not(feature = "formats"))]
fn needs_feature(path: &Path) -> Diagnostic {
    Diagnostic::new("this format needs the `formats` feature of upset-netlist")
        .in_file(path.display())
}

/// A design's name in formats that have none.
fn file_stem(path: &str) -> &str {
    let file = path.rsplit(['/', '\\']).next().unwrap_or_default();
    let file = file.strip_suffix(".gz").unwrap_or(file);
    file.rsplit_once('.').map_or(file, |(stem, _)| stem)
}

impl Netlist {
    /// Reads the text of a `.bench` file.
    ///
    /// # Errors
    /// Says in which line the design is unreadable or unsound.
    pub fn from_bench(text: &str) -> Result<Self, Diagnostic> {
        bench::read(Source::new("design.bench", text))
    }
}
