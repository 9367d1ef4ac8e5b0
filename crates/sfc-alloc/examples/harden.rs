//! Ranks, hardens and proves a small circuit.

use sfc_alloc::hardening::{self, Goal};
use sfc_alloc::netlist::{Circuit, Netlist};
use sfc_alloc::{faultsim, verification};

const DESIGN: &str = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\n\
                      seen = DFF(a)\nhidden = DFF(b)\ng = AND(hidden, a, b)\ny = XOR(seen, g)\n";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let circuit = Circuit::new(Netlist::from_bench(DESIGN)?)?;
    let sites = faultsim::Site::flip_flops(&circuit);
    let results = faultsim::run(&circuit, &sites, &faultsim::Options::default())?;
    let risks: Vec<f64> = results.sites().map(|site| site.failure().value()).collect();

    let options = hardening::Options::default();
    let selection = hardening::choose(&circuit, &risks, Goal::Budget(1.0), &options)?;
    let hardened = hardening::insert(&circuit, &selection.plan, &options)?;
    println!("{:.0}% more area", 100.0 * hardened.overhead);

    let hardened = Circuit::new(hardened.netlist)?;
    let proof = verification::verify(&circuit, &hardened, &verification::Options::default())?;
    println!("equivalence: {:?}", proof.equivalence);
    for ((site, risk), protection) in sites.iter().zip(risks).zip(proof.protection) {
        println!("{:8}{risk:.2} {protection:?}", site.name);
    }
    Ok(())
}
