//! Sites by register, by module and by clock domain.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::SiteInfo;

/// What sites are summed by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum GroupBy {
    /// The bits of each register.
    Register,
    /// Each instance, without those inside it.
    Module,
    /// Each clock domain.
    Domain,
}

impl GroupBy {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Register => "register",
            Self::Module => "module",
            Self::Domain => "domain",
        }
    }

    /// The name and the sites of each group, in the order of their first sites.
    pub(crate) fn groups<'a>(
        self,
        sites: impl IntoIterator<Item = &'a SiteInfo>,
    ) -> Vec<(&'a str, Vec<usize>)> {
        self.gather(sites, |site| site.places.is_some())
    }

    /// The same as people read it: a memory is one register, and not one for each word.
    pub(crate) fn rows<'a>(
        self,
        sites: impl IntoIterator<Item = &'a SiteInfo>,
    ) -> Vec<(&'a str, Vec<usize>)> {
        self.gather(sites, |site| !site.memory.is_empty())
    }

    fn gather<'a>(
        self,
        sites: impl IntoIterator<Item = &'a SiteInfo>,
        goes_by_memory: fn(&SiteInfo) -> bool,
    ) -> Vec<(&'a str, Vec<usize>)> {
        let (mut groups, mut positions) = (Vec::<(_, Vec<_>)>::new(), HashMap::new());
        for (index, site) in sites.into_iter().enumerate() {
            let name = match self {
                Self::Register if goes_by_memory(site) => &site.memory,
                Self::Register => faultsim::register_of(&site.name),
                Self::Module if site.module.is_empty() => "(top)",
                Self::Module => &site.module,
                Self::Domain if site.domain.is_empty() => "(all)",
                Self::Domain => &site.domain,
            };
            let position = *positions.entry(name).or_insert_with(|| {
                groups.push((name, Vec::new()));
                groups.len() - 1
            });
            groups[position].1.push(index);
        }
        groups
    }
}
