//! Call frame information: how to get from a function's registers to its caller's.

use std::ops::Range;

use gimli::{
    BaseAddresses, CfaRule, CieOrFde, DebugFrame, EhFrame, RegisterRule, UnwindContext,
    UnwindSection,
};

use super::{Reader, Sections, holding, register};

/// What holds before each of some instructions.
pub(super) struct Rule {
    addresses: Range<u32>,
    /// The canonical frame address is this register plus `offset`.
    pub base: u8,
    pub offset: i32,
    /// The register of the return address.
    pub link: u8,
    /// The registers that are saved, each at an offset from that address.
    pub saved: Vec<(u8, i32)>,
}

#[derive(Default)]
pub(super) struct Frames(Vec<Rule>);

impl Frames {
    pub fn read(sections: &Sections, is_code: &dyn Fn(u64) -> bool) -> gimli::Result<Self> {
        let mut frames = Self::default();
        let mut debug_frame = DebugFrame::from(sections.get(".debug_frame").1);
        debug_frame.set_address_size(4);
        frames.add(&debug_frame, &BaseAddresses::default(), is_code)?;
        let (address, bytes) = sections.get(".eh_frame");
        let mut eh_frame = EhFrame::from(bytes);
        eh_frame.set_address_size(4);
        frames.add(&eh_frame, &BaseAddresses::default().set_eh_frame(address.into()), is_code)?;
        frames.0.sort_by_key(|rule| rule.addresses.start);
        Ok(frames)
    }

    fn add<'a, S: UnwindSection<Reader<'a>>>(
        &mut self,
        section: &S,
        bases: &BaseAddresses,
        is_code: &dyn Fn(u64) -> bool,
    ) -> gimli::Result<()> {
        let mut context = UnwindContext::new();
        let mut entries = section.entries(bases);
        while let Some(entry) = entries.next()? {
            let CieOrFde::Fde(function) = entry else { continue };
            let function = function.parse(S::cie_from_offset)?;
            let link = register(function.cie().return_address_register());
            let Some(link) = link.filter(|_| is_code(function.initial_address())) else { continue };
            let mut rows = function.rows(section, bases, &mut context)?;
            while let Some(row) = rows.next_row()? {
                let CfaRule::RegisterAndOffset { register: base, offset } = *row.cfa() else {
                    continue;
                };
                let addresses = row.start_address() as u32..row.end_address() as u32;
                let Some(base) = register(base).filter(|_| !addresses.is_empty()) else { continue };
                let saved = row.registers().filter_map(|(saved, rule)| match *rule {
                    RegisterRule::Offset(offset) => Some((register(*saved)?, offset as i32)),
                    _ => None,
                });
                self.0.push(Rule {
                    addresses,
                    base,
                    offset: offset as i32,
                    link,
                    saved: saved.collect(),
                });
            }
        }
        Ok(())
    }

    pub fn at(&self, pc: u32) -> Option<&Rule> {
        holding(&self.0, pc, |rule| &rule.addresses)
    }
}
