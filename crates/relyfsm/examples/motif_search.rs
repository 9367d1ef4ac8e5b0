//! How unreliable may the hardware be that searches ten million bases for a motif?

use relyfsm::{
    DEFAULT_STATE_LIMIT, Error, ErrorModel, Input, Machine, Measure, Options, Probability,
    Requirement, analyse,
};

fn main() -> Result<(), Error> {
    let machine = Machine::motif("ATCGGTCC", 3, DEFAULT_STATE_LIMIT)?;
    let genome = || Input::random(10_000_000, 1);
    let options = Options::new(ErrorModel::new(Probability::new(1e-5)?, Probability::new(1e-6)?));
    let result = analyse(&machine, genome(), &options)?;
    println!("{} hits; missed: {}; false: {}", result.hits, result.missed_hits, result.false_hits);

    let mut requirement = Requirement::new(Probability::new(0.999)?);
    requirement.measure = Measure::Accumulated;
    let highest = requirement.highest_rates(&machine, || Ok(genome()), &options)?;
    println!("99.9% of states stay right up to a read error rate of {}", highest.read_error);
    Ok(())
}
