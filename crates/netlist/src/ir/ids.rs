//! Small typed indices. Data about the things they name lives in side tables.

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) u32);

        impl $name {
            /// Its place in a side table.
            pub fn index(self) -> usize {
                self.0 as usize
            }

            pub(crate) fn at(index: usize) -> Self {
                Self(narrow(index))
            }
        }
    )*};
}

ids! {
    /// A one-bit signal.
    Net;
    /// A [`Gate`](crate::Gate) of a netlist.
    GateId;
    /// A [`Cell`](crate::Cell) of a netlist.
    CellId;
    /// A [`CellType`](crate::CellType) of a netlist.
    CellTypeId;
    /// A [`Scope`](crate::Scope) of a netlist.
    ScopeId;
    /// A [`Wire`](crate::Wire) of a netlist.
    WireId;
}

impl Net {
    /// The constant 0.
    pub const ZERO: Self = Self(0);
    /// The constant 1.
    pub const ONE: Self = Self(1);

    /// The net of a constant.
    pub fn constant(value: bool) -> Self {
        Self(value.into())
    }

    /// The value, if this is one of the two constants.
    pub fn as_constant(self) -> Option<bool> {
        (self.0 < 2).then_some(self.0 == 1)
    }
}

impl ScopeId {
    /// The top module.
    pub const TOP: Self = Self(0);
}

/// Readers stop at the limits in `base::limits`, far below 32 bits.
pub(crate) fn narrow(index: usize) -> u32 {
    u32::try_from(index).expect("a netlist has under 2^32 items of each kind")
}

/// A run of items in one of the netlist's shared vectors.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    pub(crate) fn append<T>(store: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> Self {
        let start = narrow(store.len());
        store.extend(items);
        Self { start, end: narrow(store.len()) }
    }

    pub(crate) fn of_mut<T>(self, store: &mut [T]) -> &mut [T] {
        &mut store[self.start as usize..self.end as usize]
    }

    pub(crate) fn of<T>(self, store: &[T]) -> &[T] {
        &store[self.start as usize..self.end as usize]
    }
}

/// A line of a source file. Line 0 stands for none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Location {
    pub(crate) file: u32,
    pub(crate) line: u32,
}
