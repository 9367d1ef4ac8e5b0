//! Sizes past which input is refused. They are far above real use, and stop a small file from
//! asking for all of memory. docs/formats.md lists them for users.

/// Bytes of a file that is read whole, after unpacking.
pub const FILE_BYTES: u64 = 1 << 30;

/// Nets in a flattened design. Its instances, flip-flops and long names count as some nets each.
pub const NETS: usize = 30_000_000;

/// Bits in one bus.
pub const BUS_BITS: usize = 1 << 20;

/// Depth of hierarchy, of included files, and of nested groups.
pub const NESTING: usize = 256;
