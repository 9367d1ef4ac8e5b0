//! `upset cpu track`.

use std::path::PathBuf;

use base::{files, words};
use clap::ValueEnum;
use pemm::{Estimate, Fate, Journey, Mode, Place, Program, TrackOptions, Tracking};
use report::{Cell, Page, Table, Tone};
use serde_json::{Value, json};

use super::picture::Picture;
use super::program::{ProgramArgs, upsets};
use super::{Lanes, word};
use crate::context::Context;
use crate::outcome::{Answer, Failure, Outcome};

const EFFECTS: [&str; 5] =
    ["wrong_output", "wrong_status", "wrong_branch", "wrong_address", "wrong_instruction"];
/// With more tokens than this, only the report tells each one's story.
const TOLD_IN_TERMINAL: usize = 3;

/// Follow errors through a run: where they go, how likely, and what masks them
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  upset cpu track crc.elf --token a5@2000 id_ex.a:7@2000\n  \
    upset cpu track median.elf --token input+330@0 --image output:32x32 --report errors.html")]
pub struct Args {
    #[command(flatten)]
    program: ProgramArgs,
    /// An error in a register, a pipeline register, a symbol+offset or an address
    #[arg(long, value_name = "PLACE[:BIT]@CYCLE", required = true, num_args = 1..)]
    token: Vec<String>,
    /// How blocks are modelled
    #[arg(long, value_enum, default_value_t = ModeName::Values)]
    mode: ModeName,
    /// The lanes of the matrices
    #[arg(long, value_enum, default_value_t = Lanes::Byte)]
    granularity: Lanes,
    /// How many moves of each token to list
    #[arg(long, value_name = "N", default_value_t = TrackOptions::default().path_limit)]
    path_limit: usize,
    /// A buffer to show as an image, with the affected pixels marked
    #[arg(long, value_name = "SYMBOL:WIDTHxHEIGHT[xCHANNELS]")]
    image: Vec<String>,
    /// Also write the last --image to this file
    #[arg(long, value_name = "FILE.png", requires = "image")]
    picture: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum ModeName {
    /// One matrix for the whole execute stage
    Whole,
    /// A matrix for each operation
    Split,
    /// The same, with the forwarding paths and immediates known
    Helper,
    /// The actual operands
    Values,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    args.picture.as_deref().map_or(Ok(()), base::files::will_write)?;
    let program = args.program.read()?;
    let tokens = upsets(&args.token, &program)?;
    let mut options = TrackOptions::default();
    options.mode = match args.mode {
        ModeName::Whole => Mode::Whole,
        ModeName::Split => Mode::Split,
        ModeName::Helper => Mode::Helper,
        ModeName::Values => Mode::Values,
    };
    options.granularity = args.granularity.into();
    options.path_limit = args.path_limit;
    options.seed = context.seed;
    options.progress = context.progress.clone();
    let tracking = args.program.with_setup(&program, |setup| {
        options.setup = setup;
        pemm::track(&program, &tokens, &options)
    })?;
    tracking.run.warnings.iter().for_each(|warning| context.warn(warning));
    let pictures = (args.image.iter().map(|text| Picture::new(text, &program, &tracking)))
        .collect::<Result<Vec<_>, _>>()?;
    if let Some((path, picture)) = args.picture.as_ref().zip(pictures.last()) {
        files::write(path, |out| out.write_all(&picture.png()))?;
    }
    let settings = json!({
        "program": args.program.settings(),
        "mode": word(args.mode),
        "granularity": word(args.granularity),
    });
    let names = args.token.clone();
    Ok(Outcome::of(Tracked { program, names, tracking, pictures, settings }))
}

struct Tracked {
    program: Program,
    names: Vec<String>,
    tracking: Tracking,
    pictures: Vec<Picture>,
    settings: Value,
}

/// In the order of [`EFFECTS`].
fn effects(j: &Journey) -> [Estimate; 5] {
    [j.wrong_output, j.wrong_status, j.wrong_branch, j.wrong_address, j.wrong_instruction]
}

fn has_effect(journey: &Journey) -> bool {
    effects(journey).iter().any(|effect| effect.value() > 0.0)
}

impl Tracked {
    fn journeys(&self) -> impl Iterator<Item = (&String, &Journey)> {
        self.names.iter().zip(&self.tracking.journeys)
    }

    fn summary(&self) -> Table {
        let mut table = Table::new(["token", "fate", "last_cycle"].into_iter().chain(EFFECTS));
        for (name, journey) in self.journeys() {
            let tone = match journey.fate {
                _ if has_effect(journey) => Tone::Bad,
                Fate::Vanished => Tone::Good,
                _ => Tone::Caution,
            };
            let fate = Cell::status(tone, word(journey.fate));
            let first = [name.into(), fate, journey.last_cycle.into()];
            table.row(first.into_iter().chain(effects(journey).map(Cell::from)));
        }
        table
    }

    fn tell(&self, page: &mut Page, name: &str, journey: &Journey) {
        let at = |address: u32| Cell::from(self.program.describe(address));
        let mut path = Table::new(["cycle", "at", "instruction", "to", "probability"]);
        for hop in &journey.path {
            let (instruction, to) = ((&hop.instruction).into(), (&hop.to).into());
            path.row([hop.cycle.into(), at(hop.address), instruction, to, hop.probability.into()]);
        }
        let mut masks = Table::new(["at", "instruction", "cause", "times", "loss"]);
        for mask in &journey.masked_by {
            let instruction = (&mask.instruction).into();
            let cause = mask.cause.into();
            masks.row([at(mask.address), instruction, cause, mask.times.into(), mask.loss.into()]);
        }
        let mut left = Table::new(["place", "probability"]);
        for residue in &journey.residues {
            left.row([residue.place.name(&self.program).into(), residue.probability.into()]);
        }
        let moves = format!("path ({} of {} moves)", path.len(), journey.hops);
        for (title, table) in
            [(&*moves, path), ("what masks it", masks), ("where it ends up", left)]
        {
            if !table.is_empty() {
                page.heading(format!("{name}: {title}")).table(table);
            }
        }
    }

    fn journey_json(&self, name: &str, journey: &Journey) -> Value {
        let path = journey.path.iter().map(|hop| {
            json!({
                "cycle": hop.cycle, "address": hop.address, "instruction": hop.instruction,
                "to": hop.to, "probability": hop.probability,
            })
        });
        let masked_by = journey.masked_by.iter().map(|mask| {
            json!({
                "address": mask.address, "instruction": mask.instruction, "cause": mask.cause,
                "times": mask.times, "loss": mask.loss,
            })
        });
        let residues = journey.residues.iter().map(|residue| {
            let address =
                if let Place::Memory(address) = residue.place { Some(address) } else { None };
            json!({
                "place": residue.place.name(&self.program), "address": address,
                "probability": residue.probability,
                "bytes": residue.bytes.map(Estimate::approximate),
            })
        });
        let mut json = json!({
            "token": name, "fate": word(journey.fate), "last_cycle": journey.last_cycle,
        });
        for (key, effect) in EFFECTS.into_iter().zip(effects(journey)) {
            json[key] = json!(effect);
        }
        json["moves"] = journey.hops.into();
        json["path"] = path.collect();
        json["masked_by"] = masked_by.collect();
        json["ends_in"] = residues.collect();
        json
    }
}

impl Answer for Tracked {
    fn page(&self) -> Page {
        let Tracking { run, journeys, .. } = &self.tracking;
        let verdict = format!(
            "{} of {} may change what the program does.",
            journeys.iter().filter(|journey| has_effect(journey)).count(),
            words::count(journeys.len(), "token", "tokens"),
        );
        let mut page = Page::new(format!("Errors in {}", self.program.name()), verdict);
        page.fact("instructions", run.instructions).fact("cycles", run.cycles);
        page.fact("mode", self.settings["mode"].as_str());
        for picture in &self.pictures {
            page.fact(format!("affected pixels of {}", picture.name), picture.affected().count());
        }
        page.table(self.summary());
        page.note(
            "Probabilities are approximate. A token is followed along the fault-free run, so \
             wrong output after a wrong branch or store is not counted.",
        );
        for picture in &self.pictures {
            page.image(format!("{}, with affected pixels in red", picture.name), picture.png());
        }
        let stories = |page: &mut Page| {
            self.journeys().for_each(|(name, journey)| self.tell(page, name, journey));
        };
        if journeys.len() > TOLD_IN_TERMINAL {
            page.html_only(stories);
        } else {
            stories(&mut page);
        }
        page
    }

    fn json(&self) -> Value {
        let images = self.pictures.iter().map(|picture| {
            let pixel =
                |(x, y, p)| json!({ "x": x, "y": y, "probability": Estimate::approximate(p) });
            json!({
                "name": picture.name, "width": picture.width, "height": picture.height,
                "affected": picture.affected().map(pixel).collect::<Value>(),
            })
        });
        let mut json = self.settings.clone();
        json["instructions"] = self.tracking.run.instructions.into();
        json["cycles"] = self.tracking.run.cycles.into();
        json["tokens"] = self.journeys().map(|(name, j)| self.journey_json(name, j)).collect();
        json["images"] = images.collect();
        json
    }
}
