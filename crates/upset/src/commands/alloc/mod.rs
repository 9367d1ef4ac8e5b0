//! `upset alloc`.

mod ratios;
mod table;

use std::path::PathBuf;

use base::{Diagnostic, Source, files};

pub use self::ratios::design_space_chart;
use crate::context::Context;
use crate::outcome::{Failure, Outcome};
use crate::values;

/// Spend a budget on your own table of options
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  upset alloc options.csv --budget 120
  upset alloc units.toml --budget 30% --defects 20")]
pub struct Args {
    /// A table with the columns component, option, cost and risk; or a .toml file of components
    #[arg(value_name = "OPTIONS")]
    file: PathBuf,
    /// The most that all choices may cost; for a .toml file, the extra area, such as 30%
    #[arg(long, value_name = "COST")]
    budget: String,
    #[command(flatten)]
    table: table::Args,
    #[command(flatten)]
    ratios: ratios::Args,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let source = Source::read(&args.file)?;
    let budget = |parse: fn(&str) -> Result<f64, String>| {
        parse(&args.budget).map_err(|help| {
            Diagnostic::new(format!("`{}` is not a budget for this file", args.budget))
                .with_help(help)
        })
    };
    let is_toml = files::extension(&args.file).as_deref() == Some("toml");
    let misplaced = |flags| Err(Diagnostic::new(flags).in_file(source.name()).into());
    match is_toml {
        true if args.table != table::Args::default() => {
            misplaced("--power-limit, --force and --time-limit are for tables")
        }
        false if args.ratios != ratios::Args::default() => {
            misplaced("--method and --defects are for .toml files")
        }
        true => ratios::run(&source, budget(values::share)?, &args.ratios, context),
        false => table::run(&source, budget(values::amount)?, &args.table, context),
    }
}

impl From<sfc_alloc::Error> for Failure {
    fn from(error: sfc_alloc::Error) -> Self {
        flow::Error::from(error).into()
    }
}
