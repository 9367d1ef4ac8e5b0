//! Ranks the flip-flops of a `.bench` file, or of a small counter: `worst_flip_flop [FILE]`.

use faultsim::netlist::{self, Circuit, Netlist, ReadOptions};
use faultsim::{Measure, Options, Site};

const COUNTER: &str = "INPUT(up)\nINPUT(show)\nOUTPUT(y)\nlow = DFF(l)\nhigh = DFF(h)\n\
    l = XOR(low, up)\nc = AND(low, up)\nh = OR(high, c)\ny = AND(low, high, show)\n";

fn main() -> Result<(), faultsim::Error> {
    let netlist = match std::env::args_os().nth(1) {
        Some(path) => netlist::read(&[path], &ReadOptions::default())?,
        None => Netlist::from_bench(COUNTER)?,
    };
    let circuit = Circuit::new(netlist)?;
    let sites = Site::flip_flops(&circuit);
    let results = faultsim::run(&circuit, &sites, &Options::default())?;
    let ranked = sites.iter().zip(results.sites());
    if let Some((site, result)) = ranked.max_by_key(|(_, result)| result.count(Measure::Failure)) {
        println!("{} fails most often: {}", site.name, result.failure());
    }
    Ok(())
}
