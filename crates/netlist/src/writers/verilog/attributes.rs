//! Hands out the user's attributes, and knows which were never written.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Attribute, Netlist, Owner};

pub(super) struct Attributes<'a> {
    by_owner: FxHashMap<Owner, Vec<&'a Attribute>>,
    written: FxHashSet<Owner>,
}

impl<'a> Attributes<'a> {
    pub(super) fn new(netlist: &'a Netlist) -> Self {
        let mut by_owner: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for attribute in netlist.attributes() {
            by_owner.entry(attribute.owner).or_default().push(attribute);
        }
        Self { by_owner, written: FxHashSet::default() }
    }

    /// The text to put before something. It is empty if that has no attribute.
    pub(super) fn text(&mut self, owner: Owner) -> String {
        let Some(attributes) = self.by_owner.get(&owner) else { return String::new() };
        self.written.insert(owner);
        let entries: Vec<String> = attributes.iter().map(ToString::to_string).collect();
        format!("(* {} *) ", entries.join(", "))
    }

    /// The names of those that [`text`](Self::text) was never asked for.
    pub(super) fn unwritten(&self) -> BTreeSet<&'a str> {
        let lost = self.by_owner.iter().filter(|(owner, _)| !self.written.contains(owner));
        lost.flat_map(|(_, all)| all).map(|attribute| attribute.name.as_str()).collect()
    }
}
