//! Judges every flip-flop of the hardened design, under the name of what it stores.

use logic::{Classes, Proof};
use rustc_hash::FxHashMap;

use super::product::Product;
use super::tracer::Tracer;
use super::{Options, Protection};
use crate::{Error, replica_names};

pub(super) const FEWEST_REPLICAS: usize = 3;

/// What single upsets do. Flip-flops are numbered as in the product.
pub(super) struct Masking {
    /// For each flip-flop of the original, the worst verdict among those that store it.
    pub(super) protection: Vec<Protection>,
    /// Flip-flops of the hardened design that store nothing of the original's, and can do harm.
    pub(super) added: Vec<(usize, Protection)>,
    /// Flip-flops whose upsets the original masks, and the hardened design does not.
    pub(super) lost: Vec<usize>,
    /// Other flip-flops of the original that have become one with an equal flip-flop.
    pub(super) merged: Vec<usize>,
    /// For each flip-flop of the original, those of the hardened design that store it.
    pub(super) stores: Vec<Vec<usize>>,
    /// For each added output, whether it keeps one level without faults.
    pub(super) is_quiet: Vec<bool>,
    /// Flip-flops of the original with a replica whose upset may not raise the alarm that is asked for.
    pub(super) unflagged: Vec<usize>,
    /// What all this was judged under.
    pub(super) classes: Classes,
}

/// The flip-flops that always agree.
#[derive(Default)]
struct Class {
    originals: Vec<usize>,
    hardened: Vec<usize>,
    /// Those of the hardened design that are named after none of these originals.
    unnamed: Vec<usize>,
}

pub(super) fn check(product: &Product, proof: Proof, options: &Options) -> Result<Masking, Error> {
    let leaders = proof.classes.leaders.clone();
    let split = product.split();
    let mut classes: FxHashMap<Option<usize>, Class> = FxHashMap::default();
    let mut named: Vec<Vec<usize>> = vec![Vec::new(); split];
    for (source, &leader) in leaders[..product.original.stored_bits()].iter().enumerate() {
        classes.entry(leader).or_default().originals.push(source);
    }
    for (own, namesake) in (split..).zip(&product.namesakes) {
        if product.is_clock_level(own) {
            continue;
        }
        let class = classes.entry(leaders[own]).or_default();
        class.hardened.push(own);
        match namesake.filter(|&source| leaders[source] == leaders[own]) {
            Some(source) => named[source].push(own),
            None => class.unnamed.push(own),
        }
    }
    let levels = (0..leaders.len()).filter(|&index| product.is_clock_level(index));
    let level_leaders: Vec<Option<usize>> = levels.map(|index| leaders[index]).collect();
    // The proof holds whatever these hold, so an upset that reaches only them is harmless.
    let is_free = |index: usize| {
        let is_alone = |class: &Class| class.originals.len() + class.hardened.len() == 1;
        let may_be_free = leaders[index].is_some() && !product.is_clock_level(index);
        may_be_free
            && is_alone(&classes[&leaders[index]])
            && !level_leaders.contains(&leaders[index])
    };
    let is_free: Vec<bool> = (0..leaders.len()).map(is_free).collect();

    let mut judge = Judge {
        tracer: Tracer::new(product, proof.prover, proof.map, options),
        is_wired: product.wired_to_outputs(),
        is_judged: vec![false; leaders.len()],
        masking: Masking {
            protection: vec![Protection::Unknown; product.original.stored_bits()],
            added: Vec::new(),
            lost: Vec::new(),
            merged: Vec::new(),
            stores: vec![Vec::new(); product.original.stored_bits()],
            is_quiet: Vec::new(),
            unflagged: Vec::new(),
            classes: proof.classes,
        },
        product,
        options,
        named,
        is_free,
    };
    options.progress.start(split as u64);
    let mut classes: Vec<_> = classes.into_iter().collect();
    classes.sort_unstable_by_key(|&(leader, _)| leader);
    for (leader, class) in &classes {
        options.progress.advance(class.originals.len() as u64)?;
        judge.class(class, leader.is_none())?;
    }
    for own in split..leaders.len() {
        options.progress.check()?;
        judge.leftover(own);
    }
    judge.alarms();
    judge.masking.lost.sort_unstable();
    judge.masking.merged.sort_unstable();
    Ok(judge.masking)
}

struct Judge<'a> {
    product: &'a Product<'a>,
    options: &'a Options,
    tracer: Tracer<'a>,
    /// For each flip-flop of the original, those of its class that are named after it.
    named: Vec<Vec<usize>>,
    is_wired: Vec<bool>,
    is_free: Vec<bool>,
    is_judged: Vec<bool>,
    masking: Masking,
}

impl Judge<'_> {
    fn class(&mut self, class: &Class, is_constant: bool) -> Result<(), Error> {
        let wired = class.originals.iter().copied().filter(|&source| self.is_wired[source]);
        let wired: Vec<usize> = wired.filter(|_| !is_constant).collect();
        let mut redundant = Vec::new();
        if wired.len() >= FEWEST_REPLICAS {
            redundant.extend(wired.iter().filter(|&&source| self.harm(source).holds()));
        }
        if redundant.len() < FEWEST_REPLICAS {
            redundant.clear();
        }
        // The unnamed may all be the store of an original that has no namesake. If each has one,
        // they are further copies, and count against all.
        let are_spare =
            !is_constant && class.originals.iter().all(|&source| !self.named[source].is_empty());

        for &source in &class.originals {
            self.options.progress.check()?;
            let mut stores = self.named[source].clone();
            if stores.len() < FEWEST_REPLICAS {
                stores.extend(&class.unnamed);
            } else if are_spare {
                stores.extend(class.unnamed.iter().filter(|&&own| self.is_wired[own]));
            }
            // Synthesis keeps one of two registers that always agree.
            if stores.is_empty() && !is_constant {
                stores.clone_from(&class.hardened);
            }
            stores.iter().for_each(|&own| self.is_judged[own] = true);
            let is_redundant = redundant.binary_search(&source).is_ok();
            self.masking.protection[source] = self.verdict(&stores, is_redundant);
            if is_redundant && !self.masking.protection[source].holds() {
                let harm = stores.iter().map(|&own| self.harm(own)).max();
                self.masking.lost.extend(harm.filter(|harm| !harm.holds()).map(|_| source));
            } else if wired.len() > class.hardened.len().max(1) && self.is_wired[source] {
                self.masking.merged.push(source);
            }
            self.masking.stores[source] = stores;
        }
        Ok(())
    }

    /// `is_redundant` says that the original has replicas of its own, so one store is enough.
    fn verdict(&mut self, stores: &[usize], is_redundant: bool) -> Protection {
        if stores.is_empty() {
            return Protection::Removed;
        }
        if stores.iter().all(|&own| self.is_hardened_cell(own)) {
            return Protection::Assumed;
        }
        let has_replicas = stores.len() >= FEWEST_REPLICAS;
        if !has_replicas && !is_redundant {
            return Protection::Single;
        }
        let verdicts = stores.iter().map(|&own| self.tracer.verdict(own));
        match verdicts.fold(Protection::Corrected, Ord::max) {
            Protection::Exposed if !has_replicas => Protection::Single,
            worst => worst,
        }
    }

    fn alarms(&mut self) {
        let alarms = &self.product.alarms;
        self.masking.is_quiet =
            alarms.iter().map(|&(_, alarm)| self.tracer.is_quiet(alarm)).collect();
        let Some(wanted) = &self.options.error_output else { return };
        let found = alarms.iter().zip(&self.masking.is_quiet).find(|(alarm, _)| alarm.0 == wanted);
        let alarm = found.filter(|&(_, &is_quiet)| is_quiet).map(|(alarm, _)| alarm.1);
        for (source, named) in self.named.iter().enumerate() {
            let is_replica =
                |&own: &usize| replica_names::number_of(&self.product.name(own)).is_some();
            let mut replicas = named.iter().copied().filter(is_replica);
            if !replicas.all(|own| alarm.is_some_and(|alarm| self.tracer.raises(own, alarm))) {
                self.masking.unflagged.push(source);
            }
        }
    }

    /// Judges a flip-flop that no original accounts for.
    fn leftover(&mut self, own: usize) {
        if self.is_judged[own] || !self.is_wired[own] || self.is_hardened_cell(own) {
            return;
        }
        let harm = self.harm(own);
        if !harm.holds() {
            self.masking.added.push((own, harm));
        }
    }

    /// What an upset does to anything but the flip-flop itself.
    fn harm(&mut self, flip_flop: usize) -> Protection {
        let verdict = self.tracer.verdict(flip_flop);
        if verdict != Protection::Lingers {
            return verdict;
        }
        let is_free = &self.is_free;
        self.tracer.upset(flip_flop, &|other| other == flip_flop || is_free[other])
    }

    fn is_hardened_cell(&self, own: usize) -> bool {
        let netlist = self.product.hardened.netlist();
        let cell = netlist.cell(netlist.flip_flops()[own - self.product.split()].cell());
        self.options.hardened_cells.contains(&cell.cell_type.name)
    }
}
