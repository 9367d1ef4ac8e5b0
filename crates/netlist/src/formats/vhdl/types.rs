//! The types of a design's signals, from the tree that `ghdl -r --dump-rti` prints, and the names
//! that they give to the bits of GHDL's flat vectors.

use std::rc::Rc;

use crate::BitRange;
use crate::ir::ids::Location;
use crate::rtl::{Bit, Wire};

pub(super) enum Type {
    Bit,
    /// An integer, or an enumeration with its literals.
    Scalar(usize, Vec<String>),
    /// It has no range until a subtype gives it one.
    Array(Option<(BitRange, usize)>, Rc<Type>),
    Record(Vec<(String, Rc<Type>)>),
}

/// One instance of an entity.
#[derive(Default)]
pub(super) struct Instance {
    pub(super) entity: String,
    objects: Vec<(Path, Rc<Type>)>,
    children: Vec<(Path, Instance)>,
}

/// A name within an entity.
#[derive(Clone, Default)]
struct Path {
    /// As GHDL's netlist has it, which counts the turns of a `generate` from 1: `lane.%1.count`.
    key: String,
    /// As the user would write it: `lane[0].count`.
    shown: String,
}

impl Path {
    fn and(&self, name: &str) -> Self {
        let join = |outer: &str| {
            if outer.is_empty() { name.to_owned() } else { format!("{outer}.{name}") }
        };
        Self { key: join(&self.key), shown: join(&self.shown) }
    }
}

impl Instance {
    /// The user's name and the type of what the netlist calls `key`.
    pub(super) fn object(&self, key: &str, width: usize) -> Option<(String, &Type)> {
        let lower = key.to_lowercase();
        let fitting = || self.objects.iter().rev().filter(|(_, own)| own.width() == width);
        if let Some((path, own)) = fitting().find(|(path, _)| path.key == lower) {
            return Some((if key.contains('%') { &path.shown } else { key }.to_owned(), own));
        }
        let (outer, last) = lower.rsplit_once('.')?;
        // The netlist has a port for each field of a record.
        if let Some((_, record)) = self.objects.iter().rev().find(|(path, _)| path.key == outer)
            && let Type::Record(fields) = &**record
        {
            let field = fields.iter().find(|(name, own)| name == last && own.width() == width)?;
            return Some((key.to_owned(), &field.1));
        }
        // A process without a label is numbered there.
        let (process, _) =
            outer.rsplit_once('.').map_or(("", outer), |(outer, last)| (outer, last));
        let unlabelled =
            if process.is_empty() { last.to_owned() } else { format!("{process}.{last}") };
        fitting()
            .find(|(path, _)| path.key == unlabelled)
            .map(|(path, own)| (path.shown.clone(), &**own))
    }

    pub(super) fn child(&self, key: &str) -> Option<(&str, &Self)> {
        let found = self.children.iter().find(|(path, _)| path.key.eq_ignore_ascii_case(key));
        found.map(|(path, child)| (path.shown.as_str(), child))
    }
}

impl Type {
    fn width(&self) -> usize {
        match self {
            Self::Bit => 1,
            Self::Scalar(width, _) => *width,
            Self::Array(range, element) => {
                range.map_or(0, |(_, count)| count).saturating_mul(element.width())
            }
            Self::Record(fields) => fields.iter().map(|(_, field)| field.width()).sum(),
        }
    }

    /// Whether it is an array of the range `0 to length - 1`.
    pub(super) fn rises_from_zero(&self, length: usize) -> bool {
        let Self::Array(Some((range, _)), element) = self else { return false };
        self.width() == length * element.width() && length > 1 && range.index(length - 1) == 0
    }

    /// Adds a wire for each vector or scalar within, with its literals. GHDL puts the left end of an
    /// array highest, and the first field of a record lowest.
    pub(super) fn wires<'a>(
        &'a self,
        name: String,
        bits: &[Bit],
        at: Location,
        into: &mut Vec<(Wire, &'a [String])>,
    ) {
        match self {
            _ if bits.is_empty() => {}
            Self::Array(Some((range, _)), element) if matches!(**element, Self::Bit) => {
                into.push((
                    Wire { range: Some(*range), ..Wire::new(name, bits.to_vec(), at) },
                    &[],
                ));
            }
            Self::Array(Some((range, _)), element) => {
                for (position, part) in bits.chunks(element.width()).enumerate().rev() {
                    element.wires(format!("{name}[{}]", range.index(position)), part, at, into);
                }
            }
            Self::Record(fields) => {
                let mut rest = bits;
                for (field, own) in fields {
                    let part = rest.split_off(..own.width()).unwrap_or_default();
                    own.wires(format!("{name}.{field}"), part, at, into);
                }
            }
            Self::Scalar(_, literals) => into.push((Wire::new(name, bits.to_vec(), at), literals)),
            _ => into.push((Wire::new(name, bits.to_vec(), at), &[])),
        }
    }
}

/// A line such as `ghdl_rtik_signal, D=1, sloc=12:9; count: unsigned (3 downto 0) := "0000"`.
struct Line<'a> {
    depth: usize,
    kind: &'a str,
    text: &'a str,
}

struct Parser<'a> {
    lines: std::iter::Peekable<std::vec::IntoIter<Line<'a>>>,
    /// Those that are visible, the innermost last.
    types: Vec<(&'a str, Rc<Type>)>,
}

pub(super) fn parse(dump: &str) -> Option<Instance> {
    fn line(line: &str) -> Option<Line<'_>> {
        let rest = line.trim_start().strip_prefix("ghdl_rtik_")?;
        let kind = rest.split([',', ':', ';']).next()?;
        let start = [": ", "; "].iter().filter_map(|mark| rest.find(mark)).min();
        Some(Line {
            depth: line.len() - line.trim_start().len(),
            kind,
            text: start.map_or("", |at| &rest[at + 2..]),
        })
    }
    let lines: Vec<Line> = dump.lines().filter_map(line).collect();
    let mut parser = Parser { lines: lines.into_iter().peekable(), types: Vec::new() };
    let mut top = Instance::default();
    parser.block(0, &Path::default(), &mut top);
    (!top.entity.is_empty()).then_some(top)
}

impl<'a> Parser<'a> {
    fn next_at(&mut self, depth: usize) -> Option<Line<'a>> {
        self.lines.next_if(|line| line.depth >= depth)
    }

    fn block(&mut self, depth: usize, path: &Path, into: &mut Instance) {
        while let Some(Line { depth, kind, text }) = self.next_at(depth) {
            let visible = self.types.len();
            match kind {
                "signal" | "port" | "variable" => {
                    let (name, of) = text.split_once(": ").unwrap_or_default();
                    let of = self.subtype(of.split(" := ").next().unwrap_or(of));
                    into.objects.extend(of.map(|of| (path.and(name), of)));
                }
                "entity" => text.clone_into(&mut into.entity),
                "instance" => {
                    let mut child = Instance::default();
                    self.block(depth + 1, &Path::default(), &mut child);
                    self.types.truncate(visible);
                    into.children.push((path.and(text), child));
                }
                "for_generate" => self.turns(depth + 1, &path.and(text), into),
                "process" | "if_generate" | "case_generate" | "block" => {
                    // GHDL makes up labels such as `P0`, and prints the user's in lower case.
                    let inner = if text.starts_with('P') { path.clone() } else { path.and(text) };
                    self.block(depth + 1, &inner, into);
                    self.types.truncate(visible);
                }
                _ if kind.contains("type") => {
                    let (name, definition) = text.split_once(" is ").unwrap_or_default();
                    let defined = self.definition(name, definition, depth);
                    self.types.extend(defined.map(|defined| (name, defined)));
                }
                _ => {}
            }
        }
    }

    /// The bodies of a `for … generate`, each of which starts with the value of its index.
    fn turns(&mut self, depth: usize, path: &Path, into: &mut Instance) {
        let mut turn = 0;
        while let Some(body) = self.next_at(depth) {
            turn += 1;
            let index = self.lines.next_if(|line| line.kind == "iterator");
            let index = index.and_then(|line| line.text.rsplit(" := ").next()).unwrap_or_default();
            let inner = Path {
                key: format!("{}.%{turn}", path.key),
                shown: format!("{}[{index}]", path.shown),
            };
            self.block(body.depth + 1, &inner, into);
        }
    }

    fn definition(&mut self, name: &str, text: &str, depth: usize) -> Option<Rc<Type>> {
        let defined = match text {
            _ if ["std_ulogic", "bit", "boolean"].contains(&name) => Type::Bit,
            "record" => {
                let mut fields = Vec::new();
                while let Some(line) = self.next_at(depth + 1) {
                    let field = line.text.split_once(": ");
                    fields.push(
                        field.and_then(|(name, of)| Some((name.to_owned(), self.subtype(of)?))),
                    );
                }
                Type::Record(fields.into_iter().collect::<Option<_>>()?)
            }
            _ if let Some(list) = text.strip_prefix('(') => {
                let literals: Vec<String> =
                    list.trim_end_matches(')').split(", ").map(Into::into).collect();
                Type::Scalar(literals.len().next_power_of_two().ilog2() as usize, literals)
            }
            _ if let Some(rest) = text.strip_prefix("array ") => {
                Type::Array(None, self.subtype(rest.split_once(" of ")?.1)?)
            }
            _ => return integer(text).or_else(|| self.subtype(text)),
        };
        Some(Rc::new(defined))
    }

    /// A range of literals, such as `idle to done`, by their codes.
    fn by_codes(&self, range: &str) -> Option<String> {
        let [left, direction, right] = range.split(' ').collect::<Vec<_>>()[..] else {
            return None;
        };
        self.types.iter().rev().find_map(|(_, own)| {
            let Type::Scalar(_, literals) = &**own else { return None };
            let code = |literal| literals.iter().position(|own| own == literal);
            Some(format!("{} {direction} {}", code(left)?, code(right)?))
        })
    }

    /// Such as `word`, `integer range 0 to 7`, or `words (0 to 3) of unsigned (7 downto 0)`.
    fn subtype(&self, text: &str) -> Option<Rc<Type>> {
        let (name, constraint) = text.split_once(' ').unwrap_or((text, ""));
        let base = self.types.iter().rev().find(|(known, _)| *known == name).map(|(_, own)| own);
        if let Some(range) = constraint.strip_prefix("range ") {
            return integer(range).or(base.cloned());
        }
        let Some((ranges, rest)) = constraint.strip_prefix('(').and_then(|own| own.split_once(')'))
        else {
            return base.cloned();
        };
        let mut element = match (rest.strip_prefix(" of "), base.map(|own| &**own)) {
            (Some(element), _) => self.subtype(element)?,
            (None, Some(Type::Array(_, element))) => Rc::clone(element),
            _ => return None,
        };
        for range in ranges.rsplit(", ") {
            let (left, right, count) = bounds(range).or_else(|| bounds(&self.by_codes(range)?))?;
            let range = BitRange { left: left.try_into().ok()?, right: right.try_into().ok()? };
            element = Rc::new(Type::Array(Some((range, count)), element));
        }
        Some(element)
    }
}

/// The ends of `7 downto 0`, and the number of its values.
fn bounds(range: &str) -> Option<(i64, i64, usize)> {
    let [left, direction, right] = range.split(' ').collect::<Vec<_>>()[..] else { return None };
    let (left, right): (i64, i64) = (left.parse().ok()?, right.parse().ok()?);
    let span = if direction == "to" { right.checked_sub(left) } else { left.checked_sub(right) }?;
    Some((left, right, usize::try_from(span.checked_add(1)?).unwrap_or(0)))
}

/// An integer takes the bits that its range needs, in two's complement if that has negative values.
fn integer(range: &str) -> Option<Rc<Type>> {
    let (left, right, _) = bounds(range)?;
    let magnitude =
        |value: i64| 64 - (if value < 0 { !value } else { value }).leading_zeros() as usize;
    let width = magnitude(left).max(magnitude(right)) + usize::from(left.min(right) < 0);
    Some(Rc::new(Type::Scalar(width, Vec::new())))
}
