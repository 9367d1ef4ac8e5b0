//! The parts of `write_json`'s output that we use, in types small enough for millions of cells.

use std::fmt;
use std::marker::PhantomData;

use compact_str::CompactString;
use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, Visitor};
use serde_json::Value;
use smallvec::SmallVec;

use crate::Attribute;

/// An object whose order matters, as that of ports does.
pub(super) struct Entries<T>(pub(super) Box<[(CompactString, T)]>);

pub(super) type Bits = SmallVec<[Bit; 2]>;

#[derive(Deserialize)]
pub(super) struct Design {
    pub(super) modules: Entries<ModuleText>,
}

#[derive(Deserialize)]
pub(super) struct ModuleText {
    #[serde(default)]
    pub(super) attributes: ModuleAttributes,
    pub(super) ports: Entries<Signal>,
    #[serde(default)]
    pub(super) cells: Entries<Cell>,
    #[serde(default)]
    pub(super) netnames: Entries<Signal>,
    #[serde(default)]
    pub(super) memories: Entries<Memory>,
}

#[derive(Deserialize)]
pub(super) struct Memory {
    pub(super) width: usize,
    #[serde(default)]
    pub(super) start_offset: i32,
    pub(super) size: usize,
}

#[derive(Default, Deserialize)]
pub(super) struct ModuleAttributes {
    pub(super) top: Option<Box<Value>>,
    pub(super) blackbox: Option<Box<Value>>,
    pub(super) whitebox: Option<Box<Value>>,
}

/// Those of a wire or a cell.
#[derive(Default)]
pub(super) struct Attributes {
    pub(super) init: Option<Box<Value>>,
    /// Our script puts it on the wires that the RTL declares as registers.
    pub(super) rtl_reg: Option<Box<Value>>,
    /// Where the RTL has it.
    pub(super) src: Option<Box<Value>>,
    pub(super) users: Box<[(CompactString, Value)]>,
}

#[derive(Deserialize)]
pub(super) struct Signal {
    pub(super) direction: Option<Direction>,
    pub(super) bits: Bits,
    #[serde(default)]
    pub(super) offset: i32,
    #[serde(default)]
    pub(super) upto: u8,
    #[serde(default)]
    pub(super) attributes: Attributes,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Direction {
    Input,
    Output,
    Inout,
}

#[derive(Deserialize)]
pub(super) struct Cell {
    #[serde(rename = "type")]
    pub(super) kind: CompactString,
    #[serde(default)]
    pub(super) parameters: Entries<Value>,
    #[serde(default)]
    pub(super) attributes: Attributes,
    pub(super) connections: Entries<Bits>,
}

#[derive(Clone, Copy)]
pub(super) enum Bit {
    Net(u32),
    Constant(bool),
    Unknown,
    Floating,
}

impl<T> Default for Entries<T> {
    fn default() -> Self {
        Self(Box::default())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Entries<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct InOrder<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for InOrder<T> {
            type Value = Entries<T>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Entries<T>, A::Error> {
                // Most objects have no entry, or one for each pin of a gate.
                let Some(first) = map.next_entry()? else { return Ok(Entries::default()) };
                let mut entries = Vec::with_capacity(3);
                entries.push(first);
                while let Some(entry) = map.next_entry()? {
                    entries.push(entry);
                }
                Ok(Entries(entries.into_boxed_slice()))
            }
        }
        deserializer.deserialize_map(InOrder(PhantomData))
    }
}

impl<'de> Deserialize<'de> for Attributes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Sorting;
        impl<'de> Visitor<'de> for Sorting {
            type Value = Attributes;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Attributes, A::Error> {
                let (mut attributes, mut users) = (Attributes::default(), Vec::new());
                while let Some(name) = map.next_key::<CompactString>()? {
                    match name.as_str() {
                        "init" => attributes.init = map.next_value()?,
                        "rtl_reg" => attributes.rtl_reg = map.next_value()?,
                        "src" => attributes.src = map.next_value()?,
                        _ if Attribute::is_users(&name) => users.push((name, map.next_value()?)),
                        _ => _ = map.next_value::<de::IgnoredAny>()?,
                    }
                }
                Ok(Attributes { users: users.into(), ..attributes })
            }
        }
        deserializer.deserialize_map(Sorting)
    }
}

impl<'de> Deserialize<'de> for Bit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct NumberOrLevel;
        impl Visitor<'_> for NumberOrLevel {
            type Value = Bit;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a net's number, or one of \"0\", \"1\", \"x\" and \"z\"")
            }

            fn visit_u64<E: de::Error>(self, number: u64) -> Result<Bit, E> {
                let too_large = |_| E::invalid_value(de::Unexpected::Unsigned(number), &self);
                number.try_into().map(Bit::Net).map_err(too_large)
            }

            fn visit_str<E: de::Error>(self, level: &str) -> Result<Bit, E> {
                match level {
                    "0" | "1" => Ok(Bit::Constant(level == "1")),
                    "x" => Ok(Bit::Unknown),
                    "z" => Ok(Bit::Floating),
                    _ => Err(E::invalid_value(de::Unexpected::Str(level), &self)),
                }
            }
        }
        deserializer.deserialize_any(NumberOrLevel)
    }
}
