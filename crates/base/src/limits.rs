//! Sizes past which input is refused. They are far above real use, and stop a small file from
//! asking for all of memory. docs/formats.md lists them for users.

/// Bytes of a file that is read whole, after unpacking.
pub const FILE_BYTES: u64 = 1 << 30;

/// Nets in a flattened design.
pub const NETS: usize = 50_000_000;

/// Bits in one bus.
pub const BUS_BITS: usize = 1 << 20;

/// Depth of hierarchy, of included files, and of nested expressions.
pub const NESTING: usize = 256;
