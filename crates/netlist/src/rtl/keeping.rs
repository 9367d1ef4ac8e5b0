//! Decides which memories stay memories.

use rustc_hash::FxHashSet;

use super::{Bit, Memory, Module, Trigger};
use crate::Memories;

/// Synthesis builds a larger array from RAM, and seldom from flip-flops.
const REGISTER_FILE_WORDS: usize = 64;
const REGISTER_FILE_BITS: usize = 4096;

impl Module {
    /// Marks the memories to keep, and takes their bits and the names of those away.
    pub(super) fn keep_memories(&mut self, wanted: &Memories) {
        let mut dropped = FxHashSet::default();
        for index in 0..self.memories.len() {
            let memory = &self.memories[index];
            let is_listed =
                |(module, name): &(String, String)| *module == self.name && *name == memory.name;
            let is_wanted = match wanted {
                Memories::Expanded => false,
                Memories::Rams => !self.is_register_file(memory),
                Memories::AllBut(expanded) => !expanded.iter().any(is_listed),
            };
            let memory = &mut self.memories[index];
            if is_wanted && memory.size > 0 && memory.width > 0 {
                memory.is_kept = true;
                dropped.extend(std::mem::take(&mut memory.contents));
            }
        }
        if !dropped.is_empty() {
            // Ports refer to wires by their index, so these stay as names of nothing.
            let is_dropped = |bits: &[Bit]| bits.first().is_some_and(|bit| dropped.contains(bit));
            let names = self.wires.iter_mut().filter(|wire| is_dropped(&wire.bits));
            names.for_each(|wire| wire.bits.clear());
        }
    }

    fn is_register_file(&self, memory: &Memory) -> bool {
        let clocks = memory.writes.iter().map(|write| match write.trigger {
            Trigger::Edge(bit, edge) => vec![(bit, edge)],
            Trigger::Process(process) => self.processes[process].events.clone(),
            Trigger::PowerUp(_) => Vec::new(),
        });
        memory.size <= REGISTER_FILE_WORDS
            && memory.size * memory.width <= REGISTER_FILE_BITS
            && clocks.collect::<FxHashSet<_>>().len() <= 1
            && !memory.attributes.iter().any(asks_for_block_ram)
    }
}

/// `ram_style = "block"`, in the words of any vendor.
fn asks_for_block_ram(attribute: &crate::Attribute) -> bool {
    let name = attribute.name.to_ascii_lowercase().replace('_', "");
    let value = attribute.value.as_deref().unwrap_or_default().to_ascii_lowercase();
    let is_style = name.ends_with("ramstyle") || name.ends_with("romstyle");
    let is_block = ["block", "ultra", "huge", "ebr", "m9k", "m10k", "m20k", "lsram"];
    is_style && is_block.iter().any(|word| value.contains(word))
        || ["ramblock", "romblock"].contains(&name.as_str())
}
