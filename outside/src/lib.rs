//! An analysis and a fault model that use only the toolkit's public items.

pub mod distance;
pub mod neighbours;
