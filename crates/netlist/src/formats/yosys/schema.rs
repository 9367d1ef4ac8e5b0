//! The parts of `write_json`'s output that we use.

use std::fmt;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, Visitor};
use serde_json::Value;

/// An object whose order matters, as that of ports does.
pub(super) struct Entries<T>(pub(super) Vec<(String, T)>);

#[derive(Deserialize)]
pub(super) struct Design {
    pub(super) modules: Entries<ModuleText>,
}

#[derive(Deserialize)]
pub(super) struct ModuleText {
    #[serde(default)]
    pub(super) attributes: Attributes,
    pub(super) ports: Entries<Signal>,
    #[serde(default)]
    pub(super) cells: Entries<Cell>,
    #[serde(default)]
    pub(super) netnames: Entries<Signal>,
}

#[derive(Default, Deserialize)]
pub(super) struct Attributes {
    pub(super) top: Option<Value>,
    pub(super) blackbox: Option<Value>,
    pub(super) whitebox: Option<Value>,
    pub(super) init: Option<Value>,
    /// Our script puts it on the wires that the RTL declares as registers.
    pub(super) rtl_reg: Option<Value>,
}

#[derive(Deserialize)]
pub(super) struct Signal {
    pub(super) direction: Option<Direction>,
    pub(super) bits: Vec<Bit>,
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
    pub(super) kind: String,
    #[serde(default)]
    pub(super) parameters: Entries<Value>,
    pub(super) connections: Entries<Vec<Bit>>,
}

#[derive(Clone, Copy)]
pub(super) enum Bit {
    Net(u64),
    Constant(bool),
    Unknown,
    Floating,
}

impl<T> Default for Entries<T> {
    fn default() -> Self {
        Self(Vec::new())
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
                let entries = std::iter::from_fn(|| map.next_entry().transpose());
                entries.collect::<Result<_, _>>().map(Entries)
            }
        }
        deserializer.deserialize_map(InOrder(PhantomData))
    }
}

impl<'de> Deserialize<'de> for Bit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        match (value.as_u64(), value.as_str()) {
            (Some(net), _) => Ok(Self::Net(net)),
            (_, Some(digit @ ("0" | "1"))) => Ok(Self::Constant(digit == "1")),
            (_, Some("x")) => Ok(Self::Unknown),
            (_, Some("z")) => Ok(Self::Floating),
            _ => {
                Err(de::Error::custom("a bit is a number, or one of \"0\", \"1\", \"x\" and \"z\""))
            }
        }
    }
}
