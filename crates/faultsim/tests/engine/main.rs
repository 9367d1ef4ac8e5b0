//! The engine against the reference simulator and against closed forms.

mod lengthening;
mod memories;
mod reference;
mod replay;
mod statistics;
