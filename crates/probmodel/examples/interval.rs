//! Estimates the chance of a rare event from seeded trials, with an interval that holds.

use probmodel::{Confidence, Diagnostic, Estimate, Probability, Stream};

fn main() -> Result<(), Diagnostic> {
    let stream = Stream::new(1);
    let rare = Probability::new(1e-3)?;
    let hits = (0..1000).map(|word| u64::from(stream.biased_word(word, rare).count_ones())).sum();
    println!("{}", Estimate::binomial(hits, 64_000, Confidence::new(0.99)?));
    Ok(())
}
