//! Measures how much of an error gets through a saturating adder, and through two in a row.

use pemm::{Block, CharacteriseOptions, Error, Granularity, characterise};

fn main() -> Result<(), Error> {
    let brighten = Block::function("brighten", &[("pixel", 8)], &[("result", 8)], |from, to| {
        to[0] = (from[0] + 100).min(255);
    })?;
    let mut options = CharacteriseOptions::default();
    options.granularity = Granularity::Nibble;
    let measured = characterise(&brighten, &options)?;
    for (lane, passes) in measured.columns() {
        println!("an error in {lane} gets through with probability {}", passes.any);
    }
    let twice = measured.matrix().then(&measured.matrix())?;
    println!("after two, by nibble: {:?}", twice.apply(&[1.0, 0.0])?);
    Ok(())
}
