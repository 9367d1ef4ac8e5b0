#![doc = include_str!("../README.md")]

mod circuit;
#[cfg(feature = "formats")]
mod design;
mod formats;
mod ir;
#[cfg(feature = "formats")]
mod library;
mod order;
#[cfg(feature = "formats")]
mod rtl;
mod simulator;
#[doc(hidden)]
pub mod testing;
#[doc(hidden)]
pub mod writers;

pub use base::{Diagnostic, Pattern};
pub use circuit::{
    Approximation, Circuit, CircuitOptions, Crossing, CutMemory, CutRead, CutWrite, Domains, Edges,
    Fidelity, Signal, Step, StepClock, Steps, Timing,
};
pub use formats::{Family, Memories, ReadOptions, Reader, WriteOptions, read, write, write_with};
pub use ir::attribute::{Attribute, Owner};
pub use ir::builder::Builder;
pub use ir::cell::{Cell, CellClass, CellType, Pin};
pub use ir::cover::Cover;
pub use ir::gate::{Function, Gate};
pub use ir::ids::{CellId, CellTypeId, GateId, Net, ScopeId, WireId};
pub use ir::luts::{Lut, Luts};
pub use ir::memory::{Memory, MemoryPorts, ReadPort, WritePort};
pub use ir::names::{BitRange, Direction, Port, Scope, Wire, WireBit};
pub use ir::netlist::{Driver, Netlist};
pub use ir::parameter::Parameter;
pub use ir::port_types::PortTypes;
pub use ir::same_ports::triplicated_names;
pub use ir::storage::{Clock, Control, Edge, FlipFlop, Latch, SetReset};
#[cfg(feature = "formats")]
pub use library::{Characteristics, Library, Paths};
pub use simulator::{Place, Simulator};
