//! Compares 8-bit adders whose lowest three positions use each approximate cell.

use approx_ptm::generate::{FullAdder, ripple_adder};
use approx_ptm::netlist::Circuit;
use approx_ptm::probmodel::Probability;
use approx_ptm::{Error, Options, Reference, analyse};

fn main() -> Result<(), Error> {
    let mut options = Options::new(Reference::Add);
    options.fault_probabilities = vec![Probability::new(1e-3)?];
    for &cell in FullAdder::APPROXIMATE {
        let analysis = analyse(&Circuit::new(ripple_adder(8, cell, 3, false)?)?, &options)?;
        let mae = analysis.metrics.expect("a sum has metrics").mae;
        println!("{:6} mean error {mae}, failure {}", cell.name(), analysis.reliability[0].failure);
    }
    Ok(())
}
