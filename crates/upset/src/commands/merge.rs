//! `upset merge`.

use std::path::PathBuf;

use super::{cpu, inject, prove, rank};
use crate::context::Context;
use crate::farm::{self, Part, ShardFile};
use crate::outcome::{Failure, Outcome};

/// Join the JSON of all shards into the result of the unsharded command
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  upset rank design.v --shard 1/2 > 1.json
  upset rank design.v --shard 2/2 > 2.json
  upset merge 1.json 2.json --report ranking.html")]
pub struct Args {
    /// One file for each shard, in any order
    #[arg(value_name = "FILES", required = true)]
    files: Vec<PathBuf>,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let files: Vec<_> =
        args.files.iter().map(|path| ShardFile::read(path)).collect::<Result<_, _>>()?;
    match files[0].command.as_str() {
        rank::Ranking::COMMAND => farm::merge::<rank::Ranking>(files, context),
        rank::ExactRanking::COMMAND => farm::merge::<rank::ExactRanking>(files, context),
        prove::Proof::COMMAND => farm::merge::<prove::Proof>(files, context),
        inject::Injection::COMMAND => farm::merge::<inject::Injection>(files, context),
        cpu::profile::Profiled::COMMAND => farm::merge::<cpu::profile::Profiled>(files, context),
        other => {
            Err(files[0].problem(format!("this upset has no command `{other}` with shards")).into())
        }
    }
}
