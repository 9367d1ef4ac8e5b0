//! One test program, so that it is linked once.

mod allocation;
#[cfg(feature = "circuits")]
mod hardening;
#[cfg(feature = "circuits")]
mod verification;
