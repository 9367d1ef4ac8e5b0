//! The native subset of Verilog, as it was written.

use std::ops::Range;
use std::rc::Rc;

use crate::ir::ids::Location;
use crate::{Cover, Direction, Edge};

use super::attributes::Entry;
use super::literal::Literal;

#[derive(Default)]
pub(super) struct ModuleText<'a> {
    pub(super) name: &'a str,
    pub(super) at: Location,
    /// Each name, with what is behind it if it was written as `.name(expression)`.
    pub(super) ports: Vec<(&'a str, Option<Expr<'a>>)>,
    pub(super) parameters: Vec<Parameter<'a>>,
    pub(super) declarations: Vec<Declaration<'a>>,
    pub(super) items: Vec<(Location, Item<'a>)>,
    /// The connections of all instances.
    pub(super) pins: Vec<Argument<'a>>,
    /// By `defparam`: the instance, its parameter and the value.
    pub(super) overrides: Vec<(&'a str, &'a str, Expr<'a>)>,
    /// The inputs that have a value while they are left open.
    pub(super) defaults: Vec<(&'a str, Expr<'a>)>,
    pub(super) attributes: Vec<(Bearer<'a>, Entry<'a>)>,
    pub(super) is_black_box: bool,
    /// Whether its list of ports was within the subset.
    pub(super) has_whole_header: bool,
    /// The first construct beyond the subset. After it, only ports and parameters were read.
    pub(super) unsupported: Option<(Location, String)>,
    /// The names in the part that was passed over, some of which may be modules.
    pub(super) mentions: Vec<&'a str>,
}

/// What an attribute is written on.
#[derive(Clone, Copy)]
pub(super) enum Bearer<'a> {
    Module,
    Wire(&'a str),
    /// Its place in [`ModuleText::items`].
    Item(usize),
    /// A statement, an operator, a connection, or something beyond the subset.
    Other,
}

#[derive(Clone, Default)]
pub(super) struct Type<'a> {
    pub(super) is_signed: bool,
    pub(super) range: Option<Rc<[Expr<'a>; 2]>>,
}

pub(super) struct Parameter<'a> {
    pub(super) name: &'a str,
    pub(super) at: Location,
    pub(super) of: Type<'a>,
    pub(super) is_local: bool,
    pub(super) is_real: bool,
    pub(super) value: Expr<'a>,
}

pub(super) struct Declaration<'a> {
    pub(super) name: &'a str,
    pub(super) at: Location,
    pub(super) of: Type<'a>,
    pub(super) direction: Option<Direction>,
}

pub(super) enum Item<'a> {
    Assign(Expr<'a>, Expr<'a>),
    Instance(Instance<'a>),
    Always(Trigger<'a>, Box<Statement<'a>>),
    Initial(Box<Statement<'a>>),
    /// Yosys's `(* init = … *)`: the initial value of whichever flip-flops drive a wire.
    InitAttribute(&'a str, Box<Literal>),
    /// A user-defined primitive, from its later ports to its first: the text of its rows if it is
    /// sequential.
    Table(Result<Cover, Box<str>>),
}

/// A pin or parameter, by name or else by position, and its value unless it is left open.
pub(super) type Argument<'a> = (Option<&'a str>, Option<Expr<'a>>);

pub(super) struct Instance<'a> {
    pub(super) module: &'a str,
    pub(super) is_gate: bool,
    pub(super) name: &'a str,
    pub(super) extras: Option<Box<Extras<'a>>>,
    /// Its place in [`ModuleText::pins`].
    pub(super) pins: Range<u32>,
}

/// What few instances have.
pub(super) struct Extras<'a> {
    pub(super) parameters: Rc<[Argument<'a>]>,
    /// The range of an array of instances.
    pub(super) array: Type<'a>,
}

pub(super) enum Trigger<'a> {
    Edges(Vec<(Edge, Expr<'a>)>),
    Levels,
    Nothing,
}

pub(super) enum Statement<'a> {
    Block(Vec<Statement<'a>>),
    If(Expr<'a>, Box<[Statement<'a>; 2]>),
    Assign { at: Location, target: Expr<'a>, value: Expr<'a>, is_blocking: bool },
}

pub(super) enum Expr<'a> {
    Name(&'a str),
    /// `name[3]`, which is most of a netlist.
    Bit(&'a str, i32),
    Select(Box<(&'a str, Selector<'a>)>),
    Literal(Box<Literal>),
    Concatenation(Box<[Expr<'a>]>),
    /// The count, and what is repeated.
    Replication(Box<[Expr<'a>; 2]>),
    /// An operator, or `$signed`, `$unsigned` or `$clog2`.
    Unary(Box<(&'a str, Expr<'a>)>),
    /// Two operands, or more in a chain such as `a & b & c`.
    Binary(Box<(&'a str, Vec<Expr<'a>>)>),
    Conditional(Box<[Expr<'a>; 3]>),
}

pub(super) enum Selector<'a> {
    Index(Expr<'a>),
    Range(Expr<'a>, Expr<'a>),
    /// `[base +: width]`, or `[base -: width]`.
    Window {
        base: Expr<'a>,
        width: Expr<'a>,
        is_upward: bool,
    },
}

impl Expr<'_> {
    pub(super) fn integer(value: u32) -> Self {
        Self::Literal(Box::new(Literal::integer(value)))
    }

    /// The names of the wires in a target.
    pub(super) fn wires(&self) -> Vec<&str> {
        match self {
            Self::Name(name) | Self::Bit(name, _) => vec![name],
            Self::Select(select) => vec![select.0],
            Self::Concatenation(parts) => parts.iter().flat_map(Self::wires).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether it has the form of something that can be driven.
    pub(super) fn is_target(&self) -> bool {
        match self {
            Self::Name(_) | Self::Bit(..) | Self::Select(_) => true,
            Self::Concatenation(parts) => parts.iter().all(Self::is_target),
            _ => false,
        }
    }
}
