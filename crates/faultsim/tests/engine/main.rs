//! The engine against the reference simulator and against closed forms.

mod reference;
mod statistics;
