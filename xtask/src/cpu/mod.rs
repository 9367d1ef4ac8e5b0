//! What the cross-checks, benchmarks and reproduction of pemm share.

pub mod accuracy;
pub mod examples;
pub mod firmware;
pub mod timing;
