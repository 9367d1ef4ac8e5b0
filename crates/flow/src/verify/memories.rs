//! Which memories a comparison keeps, and the names by which its result lists them.

use std::path::PathBuf;

use netlist::{Circuit, Memories};

use crate::{Context, Design, Error};

/// Both designs, read in one way.
pub(super) struct Pair {
    pub original: Circuit,
    pub hardened: Circuit,
}

impl Pair {
    fn read(
        design: &Design,
        files: &[PathBuf],
        kept: [Memories; 2],
        context: &Context,
    ) -> Result<Self, Error> {
        let [first, second] = kept;
        let original = design.keeping(first).circuit(&context.muted())?;
        let hardened = design.keeping(second).second_circuit(&original, files)?;
        Ok(Self { original, hardened })
    }

    /// With all memories expanded, which needs no likeness between them.
    pub fn expanded(design: &Design, files: &[PathBuf], context: &Context) -> Result<Self, Error> {
        Self::read(design, files, [Memories::Expanded, Memories::Expanded], context)
    }

    /// With the arrays that both have kept.
    pub fn with_arrays(
        design: &Design,
        files: &[PathBuf],
        context: &Context,
    ) -> Result<Self, Error> {
        let all = Memories::AllBut(Vec::new());
        let pair = Self::read(design, files, [all.clone(), all.clone()], context)?;
        let lacks =
            |circuit: &Circuit, name: &str| circuit.memories().iter().all(|cut| cut.name != name);
        // Those of the one that the other lacks, each by its module and its name there.
        let unpaired = |own: &Circuit, other: &Circuit| {
            let netlist = own.design();
            let cells = own
                .memories()
                .iter()
                .filter(|cut| lacks(other, &cut.name))
                .map(|cut| netlist.cell(cut.cell));
            cells
                .map(|cell| (netlist.scope(cell.scope).module.clone(), cell.name.to_owned()))
                .collect::<Vec<_>>()
        };
        let first = unpaired(&pair.original, &pair.hardened);
        if !unpaired(&pair.hardened, &pair.original).is_empty() {
            // Those may be the replicas of a register file.
            Self::read(design, files, [Memories::Rams, Memories::Rams], context)
        } else if first.is_empty() {
            Ok(pair)
        } else {
            let original = design.keeping(Memories::AllBut(first)).circuit(&context.muted())?;
            Ok(Self { original, ..pair })
        }
    }

    /// Whether [`expanded`](Self::expanded) could give another answer.
    pub fn can_be_expanded(&self) -> bool {
        let memories = || self.original.memories().iter().chain(self.hardened.memories());
        memories().next().is_some() && memories().all(|cut| cut.memory.can_be_expanded())
    }
}

/// The stored bits of an original, as a ranking names them.
pub(super) struct Listed {
    pub names: Vec<String>,
    /// For each, the place of its verdict in a proof.
    pub units: Vec<usize>,
    /// Other names, each with its place among these.
    pub aliases: Vec<(String, usize)>,
}

impl Listed {
    /// A memory that is too large for a name for each bit has one name. A ROM has none, unless it
    /// `is_protected`, as in the first release.
    pub fn new(original: &Circuit, is_protected: impl Fn(usize) -> bool) -> Self {
        let names = original.stored_names();
        let mut listed = Self {
            units: (0..names.len()).collect(),
            names,
            aliases: original.netlist().flip_flop_aliases(),
        };
        for (cut, unit) in original.memories().iter().zip(original.stored_bits()..) {
            let memory = &cut.memory;
            let first = listed.names.len();
            if !memory.is_rom() && memory.can_be_expanded() {
                let bits = (0..memory.bits())
                    .map(|bit| memory.bit_name(&cut.name, bit / memory.width, bit % memory.width));
                listed.names.extend(bits);
                listed
                    .aliases
                    .extend((first..listed.names.len()).map(|place| (cut.name.clone(), place)));
            } else if !memory.is_rom() || is_protected(unit) {
                listed.names.push(cut.name.clone());
            }
            listed.units.resize(listed.names.len(), unit);
        }
        listed
    }
}
