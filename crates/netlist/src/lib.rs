#![doc = include_str!("../README.md")]

mod circuit;
mod formats;
mod ir;
mod order;
mod simulator;
#[doc(hidden)]
pub mod testing;

pub use base::{Diagnostic, Pattern};
pub use circuit::{Circuit, CircuitOptions, Signal, Step};
pub use formats::{ReadOptions, read, write};
pub use ir::builder::Builder;
pub use ir::cell::{Cell, CellClass, CellType, Pin};
pub use ir::cover::Cover;
pub use ir::gate::{Function, Gate};
pub use ir::ids::{CellId, CellTypeId, GateId, Net, ScopeId, WireId};
pub use ir::names::{BitRange, Direction, Port, Scope, Wire, WireBit};
pub use ir::netlist::{Driver, Netlist};
pub use ir::storage::{Clock, Control, Edge, FlipFlop, Latch, SetReset};
pub use simulator::{Place, Simulator};
