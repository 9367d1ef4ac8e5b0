//! Local variables and parameters, and where the compiler keeps them.

use std::ops::Range;

use gimli::{
    AttributeValue, DwAt, Dwarf, Expression, Operation, Unit, UnitOffset, constants as dw,
};
use rustc_hash::FxHashMap;

use super::lines::file_of;
use super::{Reader, SP, holding, register};

/// References from type to type, or to an inlined original, are followed so far: they may be a circle.
const MOST_REFERENCES: usize = 16;
const MOST_HOMES: usize = 1 << 22;

/// A variable of the source. All inlined copies of it are one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Local {
    /// `function::variable`.
    pub name: String,
    /// `FILE:LINE`.
    pub declared: Option<String>,
    pub bytes: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Storage {
    Register(u8),
    /// At an offset from the canonical frame address.
    InFrame(i32),
    /// At an offset from a register's value.
    Based(u8, i32),
}

/// Where some bytes of a local are, while the program is at some addresses.
#[derive(Clone)]
pub(super) struct Home {
    addresses: Range<u32>,
    pub local: usize,
    pub storage: Storage,
    pub size: u32,
}

#[derive(Default)]
pub(super) struct Locals {
    pub list: Vec<Local>,
    /// By address: code, and the index of its function's homes.
    code: Vec<(Range<u32>, usize)>,
    homes: Vec<Vec<Home>>,
}

/// A function, an inlined call or a block, whose entries are being read.
#[derive(Clone)]
struct Scope {
    depth: isize,
    function: String,
    addresses: Vec<Range<u32>>,
    frame_base: Option<Storage>,
}

/// An entry, by the index of its unit and its place there.
type Entry = (usize, UnitOffset);

struct Entries<'a, 'd> {
    dwarf: &'a Dwarf<Reader<'d>>,
    units: &'a [Unit<Reader<'d>>],
}

impl Locals {
    pub fn read<'d>(
        dwarf: &Dwarf<Reader<'d>>,
        units: &[Unit<Reader<'d>>],
        is_code: &dyn Fn(u64) -> bool,
    ) -> gimli::Result<Self> {
        let entries = Entries { dwarf, units };
        let mut locals = Self::default();
        let mut indices = FxHashMap::default();
        let mut count = 0;
        for (unit_index, unit) in units.iter().enumerate() {
            let mut scopes: Vec<Scope> = Vec::new();
            let mut depth = 0;
            let mut cursor = unit.entries();
            while let Some((descent, die)) = cursor.next_dfs()? {
                depth += descent;
                while scopes.pop_if(|scope| scope.depth >= depth).is_some() {}
                let entry = (unit_index, die.offset());
                let tag = die.tag();
                if [dw::DW_TAG_subprogram, dw::DW_TAG_inlined_subroutine, dw::DW_TAG_lexical_block]
                    .contains(&tag)
                {
                    let mut scope = entries.scope(entry, depth, scopes.last(), is_code)?;
                    if tag == dw::DW_TAG_subprogram {
                        scope.frame_base = entries.frame_base(entry);
                        locals.code.extend(
                            scope.addresses.iter().map(|range| (range.clone(), locals.homes.len())),
                        );
                        locals.homes.push(Vec::new());
                    }
                    scopes.push(scope);
                } else if [dw::DW_TAG_variable, dw::DW_TAG_formal_parameter].contains(&tag)
                    && let Some(scope) = scopes.last().filter(|scope| !scope.addresses.is_empty())
                    && let Some(local) = entries.local(entry, scope)
                    && let Some(homes) = locals.homes.last_mut()
                {
                    let index = indices.get(&local).copied().unwrap_or(locals.list.len());
                    let found = entries.homes(entry, scope, index, local.bytes)?;
                    if index == locals.list.len() && !found.is_empty() {
                        indices.insert(local.clone(), index);
                        locals.list.push(local);
                    }
                    count += found.len();
                    homes.extend(found);
                    if count > MOST_HOMES {
                        return Err(gimli::Error::TooManyIterations);
                    }
                }
            }
        }
        locals.code.sort_by_key(|code| code.0.start);
        Ok(locals)
    }

    /// The homes that hold just before the instruction at `pc`.
    pub fn at(&self, pc: u32) -> impl Iterator<Item = &Home> {
        let homes = holding(&self.code, pc, |code| &code.0).map(|code| &self.homes[code.1]);
        homes.into_iter().flatten().filter(move |home| home.addresses.contains(&pc))
    }
}

impl<'d> Entries<'_, 'd> {
    fn own(&self, (unit, offset): Entry, name: DwAt) -> Option<AttributeValue<Reader<'d>>> {
        self.units[unit].entry(offset).ok()?.attr_value(name).ok()?
    }

    /// An attribute of an entry or of what that is a copy of, with the unit that has it.
    fn inherited(
        &self,
        mut entry: Entry,
        name: DwAt,
    ) -> Option<(usize, AttributeValue<Reader<'d>>)> {
        for _ in 0..MOST_REFERENCES {
            if let Some(value) = self.own(entry, name) {
                return Some((entry.0, value));
            }
            let original = self
                .own(entry, dw::DW_AT_abstract_origin)
                .or_else(|| self.own(entry, dw::DW_AT_specification));
            entry = self.target(entry.0, original?)?;
        }
        None
    }

    fn target(&self, unit: usize, reference: AttributeValue<Reader<'d>>) -> Option<Entry> {
        match reference {
            AttributeValue::UnitRef(offset) => Some((unit, offset)),
            AttributeValue::DebugInfoRef(offset) => {
                let mut units = self.units.iter().enumerate();
                units.find_map(|(index, unit)| Some((index, offset.to_unit_offset(&unit.header)?)))
            }
            _ => None,
        }
    }

    fn name(&self, entry: Entry) -> Option<String> {
        let (unit, name) = self.inherited(entry, dw::DW_AT_name)?;
        Some(self.dwarf.attr_string(&self.units[unit], name).ok()?.to_string_lossy().into_owned())
    }

    fn scope(
        &self,
        entry: Entry,
        depth: isize,
        outer: Option<&Scope>,
        is_code: &dyn Fn(u64) -> bool,
    ) -> gimli::Result<Scope> {
        let unit = &self.units[entry.0];
        let die = unit.entry(entry.1)?;
        let mut addresses = Vec::new();
        let mut ranges = self.dwarf.die_ranges(unit, &die)?;
        while let Some(range) = ranges.next()? {
            if is_code(range.begin) && range.begin < range.end {
                addresses.push(range.begin as u32..range.end as u32);
            }
        }
        // What is inside a function that was dropped or only inlined is not there either.
        if die.tag() != dw::DW_TAG_subprogram
            && outer.is_none_or(|outer| outer.addresses.is_empty())
        {
            addresses.clear();
        }
        let function =
            self.name(entry).or_else(|| Some(outer?.function.clone())).unwrap_or_default();
        Ok(Scope {
            depth,
            function,
            addresses,
            frame_base: outer.and_then(|outer| outer.frame_base),
        })
    }

    fn frame_base(&self, entry: Entry) -> Option<Storage> {
        let expression = self.own(entry, dw::DW_AT_frame_base)?.exprloc_value()?;
        match expression.operations(self.units[entry.0].encoding()).next().ok()?? {
            Operation::CallFrameCFA => Some(Storage::InFrame(0)),
            Operation::Register { register: base } => Some(Storage::Based(register(base)?, 0)),
            _ => None,
        }
    }

    fn local(&self, entry: Entry, scope: &Scope) -> Option<Local> {
        self.own(entry, dw::DW_AT_location)?;
        let declared = || {
            let (unit, AttributeValue::FileIndex(file)) =
                self.inherited(entry, dw::DW_AT_decl_file)?
            else {
                return None;
            };
            let line = self.inherited(entry, dw::DW_AT_decl_line)?.1.udata_value()?;
            Some(format!("{}:{line}", file_of(self.dwarf, &self.units[unit], file)?.0))
        };
        let name = format!("{}::{}", scope.function, self.name(entry)?);
        Some(Local {
            name,
            declared: declared(),
            bytes: self.size(entry).filter(|&bytes| bytes > 0)?,
        })
    }

    /// The bytes of an entry's type. An array of variable length has none.
    fn size(&self, mut entry: Entry) -> Option<u32> {
        let mut elements = 1_u64;
        for _ in 0..MOST_REFERENCES {
            let (unit, reference) = self.inherited(entry, dw::DW_AT_type)?;
            entry = self.target(unit, reference)?;
            let mut tree = self.units[entry.0].entries_tree(Some(entry.1)).ok()?;
            let root = tree.root().ok()?;
            let tag = root.entry().tag();
            let is_pointer = [dw::DW_TAG_pointer_type, dw::DW_TAG_reference_type].contains(&tag);
            let size = self.own(entry, dw::DW_AT_byte_size).and_then(|size| size.udata_value());
            if let Some(size) = size.or(is_pointer.then_some(4)) {
                return elements.checked_mul(size)?.try_into().ok();
            }
            let mut dimensions = root.children();
            while tag == dw::DW_TAG_array_type
                && let Some(dimension) = dimensions.next().ok()?
            {
                let number = |name| dimension.entry().attr_value(name).ok()??.udata_value();
                let length = number(dw::DW_AT_count)
                    .or_else(|| number(dw::DW_AT_upper_bound)?.checked_add(1))?;
                elements = elements.checked_mul(length)?;
            }
        }
        None
    }

    fn homes(
        &self,
        entry: Entry,
        scope: &Scope,
        local: usize,
        bytes: u32,
    ) -> gimli::Result<Vec<Home>> {
        let unit = &self.units[entry.0];
        let mut homes = Vec::new();
        let mut add = |addresses: Range<u32>, expression| {
            let pieces = pieces(expression, unit.encoding(), scope.frame_base, bytes);
            homes.extend(pieces.into_iter().map(|(storage, size)| Home {
                addresses: addresses.clone(),
                local,
                storage,
                size,
            }));
        };
        let Some(location) = self.own(entry, dw::DW_AT_location) else { return Ok(homes) };
        if let Some(expression) = location.exprloc_value() {
            scope.addresses.iter().for_each(|addresses| add(addresses.clone(), expression));
        } else if let Some(mut list) = self.dwarf.attr_locations(unit, location)? {
            while let Some(item) = list.next()? {
                add(item.range.begin as u32..item.range.end as u32, item.data);
            }
        }
        Ok(homes)
    }
}

/// The parts of a variable that are stored, each with its size. Static variables are left to the
/// symbol table.
fn pieces(
    expression: Expression<Reader>,
    encoding: gimli::Encoding,
    frame_base: Option<Storage>,
    bytes: u32,
) -> Vec<(Storage, u32)> {
    let storage = |operations: &[Operation<Reader>]| match (operations, frame_base) {
        ([Operation::Register { register: index }], _) => {
            Some(Storage::Register(register(*index)?))
        }
        ([Operation::RegisterOffset { register: base, offset, .. }], _) => {
            Some(Storage::Based(register(*base)?, *offset as i32))
        }
        ([Operation::FrameOffset { offset }], Some(Storage::InFrame(_))) => {
            Some(Storage::InFrame(*offset as i32))
        }
        ([Operation::FrameOffset { offset }], Some(Storage::Based(base, _))) => {
            Some(Storage::Based(base, *offset as i32))
        }
        ([computation @ .., Operation::StackValue], _) => {
            only_source(computation).map(Storage::Register)
        }
        _ => None,
    };
    let mut pieces = Vec::new();
    let mut pending = Vec::new();
    let mut operations = expression.operations(encoding);
    loop {
        match operations.next() {
            Ok(Some(Operation::Piece { size_in_bits, .. })) => {
                pieces.extend(
                    storage(&pending)
                        .map(|storage| (storage, (size_in_bits / 8).min(bytes.into()) as u32)),
                );
                pending.clear();
            }
            Ok(Some(operation)) => pending.push(operation),
            Ok(None) => break pieces.extend(storage(&pending).map(|storage| (storage, bytes))),
            Err(_) => break,
        }
    }
    pieces
}

/// The register that a value is computed from, if there is just one. A loop that counts down, or
/// moves a pointer, keeps its index so. What is computed from `sp` is only the address of a local.
fn only_source(computation: &[Operation<Reader>]) -> Option<u8> {
    let mut source = None;
    for operation in computation {
        match operation {
            Operation::RegisterOffset { register: read, .. }
                if source.is_none_or(|source| source == *read) =>
            {
                source = Some(*read)
            }
            Operation::RegisterOffset { .. }
            | Operation::Deref { .. }
            | Operation::EntryValue { .. }
            | Operation::FrameOffset { .. } => return None,
            _ => {}
        }
    }
    register(source?).filter(|&index| usize::from(index) != SP)
}
