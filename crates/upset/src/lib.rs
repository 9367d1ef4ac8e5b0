#![doc = include_str!("../README.md")]

#[doc(hidden)]
pub mod campaign;
#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod commands;
#[doc(hidden)]
pub mod context;
#[doc(hidden)]
pub mod design;
#[doc(hidden)]
pub mod farm;
#[doc(hidden)]
pub mod outcome;
mod output;
mod plan_file;
#[doc(hidden)]
pub mod values;
