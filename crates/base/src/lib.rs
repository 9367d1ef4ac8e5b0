//! What every crate of the upset toolkit shares: [`Diagnostic`], [`Progress`] and [`Pattern`].
//!
//! The other crates re-export these three. Everything else here is internal to the toolkit and
//! may change in any release.

#[doc(hidden)]
pub mod cleanup;
mod diagnostic;
#[doc(hidden)]
pub mod files;
#[doc(hidden)]
pub mod limits;
mod name_index;
mod pattern;
mod progress;
mod roles;
mod source;
#[doc(hidden)]
pub mod table;
#[doc(hidden)]
pub mod words;

pub use diagnostic::Diagnostic;
#[doc(hidden)]
pub use name_index::NameIndex;
pub use pattern::Pattern;
pub use progress::{Cancelled, Progress};
#[doc(hidden)]
pub use source::Source;
