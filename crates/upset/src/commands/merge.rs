//! `upset merge`.

use std::path::PathBuf;

use flow::internal::{Part, ShardFile, join, merge_files};
use flow::{Injection, Merged, Proof, Ranking};

use super::cpu::profile::Profiled;
use crate::context::Context;
use crate::outcome::{Failure, FlowAnswer, Outcome};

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
    Ok(match files[0].command.as_str() {
        Profiled::COMMAND => Outcome::of(join::<Profiled>(files, context)?),
        _ => match merge_files(files, context)? {
            Merged::Ranking(result) => {
                Outcome::of(FlowAnswer { result: *result, page: Ranking::page, is_shard: false })
            }
            Merged::Injection(result) => {
                Outcome::of(FlowAnswer { result: *result, page: Injection::page, is_shard: false })
            }
            Merged::Proof(result) => {
                Outcome::of(FlowAnswer { result: *result, page: Proof::page, is_shard: false })
            }
            other => unreachable!("{other:?} is missing here"),
        },
    })
}
