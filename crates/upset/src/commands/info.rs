//! `upset info`.

use netlist::Direction;
use report::Page;
use serde_json::json;

use crate::context::Context;
use crate::design::DesignArgs;
use crate::outcome::{Failure, Outcome};

/// Describe a design
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  upset info design.v")]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let netlist = args.design.netlist(context)?;
    let counts = [
        ("inputs", netlist.port_bits(Direction::Input)),
        ("outputs", netlist.port_bits(Direction::Output)),
        ("flip_flops", netlist.flip_flops().len()),
        ("gates", netlist.gate_count()),
    ];
    let mut page = Page::new(netlist.name(), "The design was read.");
    let mut json = json!({ "design": args.design.settings() });
    for (key, count) in counts {
        page.fact(key, count);
        json[key] = count.into();
    }
    Ok(Outcome::new(page, json))
}
