//! What the benchmarks and the reproduction of relyfsm share.

pub mod benchmarks;
pub mod dense;
