//! The units of memory, which the loader, the program and the running machine all use.

/// The bytes that are mapped at once.
pub(crate) const PAGE: u32 = 4096;
/// The bytes that the journal of a running machine saves at once.
pub(crate) const LINE: usize = 32;

/// A function or variable of a [`Program`](crate::Program).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Symbol {
    /// Its name in the symbol table.
    pub name: String,
    /// Its first address.
    pub address: u32,
    /// Its size in bytes.
    pub size: u32,
}

/// A mask of the lowest 1 to 4 bytes.
#[inline(always)]
pub fn low_bytes(size: u32) -> u32 {
    u32::MAX >> (32 - 8 * size)
}
