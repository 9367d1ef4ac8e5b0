//! `upset cpu characterise`.

use std::path::{Path, PathBuf};

use base::{Diagnostic, Source, files, words};
use pemm::{Block, Characterisation, CharacteriseOptions, Key, Passes};
use report::{Axis, Cell, HeatMap, Page, Table};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Lanes;
use crate::context::Context;
use crate::design::ReadArgs;
use crate::outcome::{Answer, Failure, Outcome};
use crate::{output, values};

/// With more blocks than this, the terminal shows only a summary.
const SHOWN_IN_TERMINAL: usize = 3;

/// Measure the masking matrices of the processor's blocks, or of a combinational design
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  upset cpu characterise --block sub --key 10 --key 13\n  \
    upset cpu characterise adder.v --granularity nibble -o adder.json")]
pub struct Args {
    /// A combinational design [default: the processor's blocks]
    #[arg(value_name = "DESIGN")]
    files: Vec<PathBuf>,
    /// Only this block of the processor, such as alu, forward, decode, sub or bltu
    #[arg(long, value_name = "NAME", conflicts_with = "files")]
    block: Vec<String>,
    /// How finely errors are located in a signal
    #[arg(long, value_enum, default_value_t = Lanes::Byte)]
    granularity: Lanes,
    /// Several wrong bytes at once: 13 is byte 1 of the first input and byte 3 of the second
    #[arg(long, value_name = "KEY")]
    key: Vec<Key>,
    /// The half-width of the intervals of sampled entries
    #[arg(long, value_name = "SHARE", default_value = "1%", value_parser = values::share)]
    margin: f64,
    /// Save the matrices
    #[arg(long, short, value_name = "FILE.json")]
    output: Option<PathBuf>,
    /// Show saved matrices, and measure nothing
    #[arg(long, value_name = "FILE.json",
        conflicts_with_all = ["files", "block", "granularity", "key", "margin", "output"])]
    load: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadArgs,
}

/// The command's JSON, which is also what it saves.
#[derive(Deserialize)]
struct Measured {
    margin: f64,
    samples: u64,
    blocks: Vec<Characterisation>,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    if let Some(path) = &args.load {
        return Ok(Outcome::of(load(path)?));
    }
    args.output.as_deref().map_or(Ok(()), base::files::will_write)?;
    let blocks = blocks(args, context)?;
    let mut options = CharacteriseOptions::default();
    options.granularity = args.granularity.into();
    options.margin = args.margin;
    options.seed = context.seed;
    options.confidence = context.confidence;
    options.progress = context.progress.clone();
    let fits = |key: &Key, block: &Block| key.inputs() == block.inputs();
    let mut measured = Vec::new();
    for block in &blocks {
        // A key is for the blocks that it fits. One that fits none stays, to be refused.
        options.keys.clone_from(&args.key);
        options.keys.retain(|key| fits(key, block) || !blocks.iter().any(|b| fits(key, b)));
        measured.push(context.working(block.name(), || pemm::characterise(block, &options))?);
    }
    let measured = Measured { margin: args.margin, samples: options.samples(), blocks: measured };
    if let Some(path) = &args.output {
        let document = output::document(measured.json(), context);
        files::write(path, |out| writeln!(out, "{document:#}"))?;
    }
    Ok(Outcome::of(measured))
}

fn blocks(args: &Args, context: &Context) -> Result<Vec<Block>, Failure> {
    if !args.files.is_empty() {
        return Ok(vec![Block::from_circuit(
            &args.reading.one_clock_design(&args.files).circuit(context)?,
        )?]);
    }
    let all = Block::of_processor();
    if args.block.is_empty() {
        return Ok(all);
    }
    let named = |name: &String| -> Result<Block, Failure> {
        let found = all.iter().find(|block| block.name().eq_ignore_ascii_case(name));
        found.cloned().ok_or_else(|| {
            let names: Vec<_> = all.iter().map(Block::name).collect();
            let problem = Diagnostic::new(format!("the processor has no block `{name}`"));
            problem.with_help(format!("it has {}", names.join(", "))).into()
        })
    };
    args.block.iter().map(named).collect()
}

fn load(path: &Path) -> Result<Measured, Diagnostic> {
    let source = Source::read(path)?;
    serde_json::from_str(source.text()).map_err(|error| {
        (source.problem(error.line() as u32, format!("these are not saved matrices: {error}")))
            .with_help("`upset cpu characterise -o FILE.json` saves them")
    })
}

/// A block's columns, then its keyed rows.
fn rows(block: &Characterisation) -> impl Iterator<Item = (String, &Passes)> {
    let keyed = block.keyed().map(|(key, passes)| (format!("key {key}"), passes));
    block.columns().map(|(lane, passes)| (lane.to_owned(), passes)).chain(keyed)
}

fn show(page: &mut Page, block: &Characterisation) {
    let outputs = || block.outputs().iter().map(String::as_str);
    let mut table = Table::new(["error_in", "any"].into_iter().chain(outputs()));
    let mut heat = HeatMap::new(block.block(), Axis::linear("gets through"), outputs());
    for (name, Passes { lanes, any, .. }) in rows(block) {
        heat = heat.row(&name, lanes.iter().map(|lane| lane.value()));
        let first = [Cell::from(name), (*any).into()];
        table.row(first.into_iter().chain(lanes.iter().map(|&lane| lane.into())));
    }
    page.heading(block.block()).plot(heat).table(table);
}

impl Answer for Measured {
    fn page(&self) -> Page {
        let mut page = Page::new(
            format!("Masking matrices of {}", words::count(self.blocks.len(), "block", "blocks")),
            "Each entry is the probability that one inverted input bit gets through to an \
             output lane, when the inputs are random.",
        );
        page.fact("samples where not exact", self.samples);
        let mut entries = Table::new(["block", "error_in", "output", "gets_through"]);
        let mut summary = Table::new(["block", "least", "most"]);
        for block in &self.blocks {
            for (name, Passes { lanes, any, .. }) in rows(block) {
                let outputs = block.outputs().iter().map(String::as_str).zip(lanes);
                for (output, &passes) in outputs.chain([("any", any)]) {
                    entries.row([
                        block.block().into(),
                        (&name).into(),
                        output.into(),
                        passes.into(),
                    ]);
                }
            }
            let mut through: Vec<_> = block.columns().map(|(_, passes)| passes.any).collect();
            through.sort_by(|a, b| a.value().total_cmp(&b.value()));
            let (least, most) = (through.first().copied(), through.last().copied());
            summary.row([block.block().into(), least.into(), most.into()]);
        }
        page.csv_table(entries);
        let matrices = |page: &mut Page| self.blocks.iter().for_each(|block| show(page, block));
        if self.blocks.len() > SHOWN_IN_TERMINAL {
            page.table(summary).note(
                "These are the least and the most that get through from an input lane to any \
                 output. --block NAME or --report shows whole matrices.",
            );
            page.html_only(matrices);
        } else {
            matrices(&mut page);
        }
        page
    }

    fn json(&self) -> Value {
        json!({ "margin": self.margin, "samples": self.samples, "blocks": self.blocks })
    }
}
