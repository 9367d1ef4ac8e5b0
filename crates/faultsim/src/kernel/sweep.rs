//! Evaluating every node, in an order that keeps equal forms together.
#![expect(unsafe_code, reason = "bounds checks would take as long as the logic")]

use std::ops::Range;

use bytemuck::Pod;

use super::node::{apply_to, with_form};
use super::{Job, Operand, Program, Vector};

#[derive(Clone, Debug, Default)]
pub struct Sweep {
    /// Each node's value and its operands: all below `value_count`, and the first none of the others.
    steps: Vec<(u32, [u32; 4])>,
    /// A form, and how many steps in a row have it.
    runs: Vec<(u8, u32)>,
    value_count: usize,
}

impl Sweep {
    /// The nodes of some `values`, which read no other nodes.
    ///
    /// Takes the form with most nodes ready, for as long as any is. Nodes are reordered only among
    /// so many `neighbours`, whose values should fit a cache.
    pub fn new(program: &Program, values: Range<usize>, neighbours: usize) -> Self {
        let mut sweep = Self { value_count: program.value_count(), ..Self::default() };
        let mut ready = vec![Vec::new(); 256];
        for first in values.clone().step_by(neighbours) {
            let nodes =
                &program.nodes[first - program.first_node..][..neighbours.min(values.end - first)];
            let readers = |node: usize| {
                let all =
                    program.readers(first + node).iter().map(|&reader| reader as usize - first);
                all.take_while(|&reader| reader < nodes.len())
            };
            let mut waiting = vec![0_u8; nodes.len()];
            (0..nodes.len()).flat_map(readers).for_each(|reader| waiting[reader] += 1);
            for node in (0..nodes.len()).rev().filter(|&node| waiting[node] == 0) {
                ready[usize::from(nodes[node].form)].push(node);
            }
            let mut forms: Vec<_> = nodes.iter().map(|node| usize::from(node.form)).collect();
            forms.sort_unstable();
            forms.dedup();
            while let Some(&form) =
                forms.iter().filter(|&&f| !ready[f].is_empty()).max_by_key(|&&f| ready[f].len())
            {
                let start = sweep.steps.len();
                while let Some(node) = ready[form].pop() {
                    sweep.steps.push(((first + node) as u32, nodes[node].operands));
                    for reader in readers(node) {
                        waiting[reader] -= 1;
                        if waiting[reader] == 0 {
                            ready[usize::from(nodes[reader].form)].push(reader);
                        }
                    }
                }
                sweep.runs.push((form as u8, (sweep.steps.len() - start) as u32));
            }
        }
        sweep
    }

    /// The steps that `roots` need, where a node takes over the number of a value that is no longer
    /// read. The `leaves` get the first numbers, in their order, and `roots` are renumbered.
    pub fn in_slots(&self, leaves: &[u32], roots: &mut [Operand]) -> Self {
        const UNSET: u32 = u32::MAX;

        // Going backwards, a value gets its slot at its last reader, and frees it where it is made.
        let mut slots = vec![UNSET; self.value_count];
        leaves.iter().zip(0..).for_each(|(&leaf, slot)| slots[leaf as usize] = slot);
        let mut sweep = Self::default();
        let mut free = Vec::new();
        let mut count = leaves.len() as u32;
        let mut slot_of = |value: u32, slots: &mut [u32], free: &mut Vec<u32>| {
            let slot = &mut slots[value as usize];
            if *slot == UNSET {
                *slot = free.pop().unwrap_or(count);
                count = count.max(*slot + 1);
            }
            *slot
        };
        roots.iter_mut().for_each(|root| root.value = slot_of(root.value, &mut slots, &mut free));
        let forms = self.runs.iter().flat_map(|&(form, length)| (0..length).map(move |_| form));
        for (&(own, operands), form) in self.steps.iter().rev().zip(forms.rev()) {
            let own = slots[own as usize];
            if own == UNSET {
                continue;
            }
            sweep.steps.push((own, operands.map(|value| slot_of(value, &mut slots, &mut free))));
            free.push(own);
            match sweep.runs.last_mut() {
                Some((last, length)) if *last == form => *length += 1,
                _ => sweep.runs.push((form, 1)),
            }
        }
        sweep.steps.reverse();
        sweep.runs.reverse();
        Self { value_count: count as usize, ..sweep }
    }

    pub fn value_count(&self) -> usize {
        self.value_count
    }

    /// Computes all nodes, where each value is `width` rows or blocks.
    #[inline(always)]
    pub fn run<V: Vector, T: Pod>(&self, values: &mut [T], width: usize) {
        assert_eq!(values.len(), self.value_count * width);
        for column in 0..width {
            let rows = values.as_mut_ptr().wrapping_add(column);
            let mut steps = &self.steps[..];
            for &(form, length) in &self.runs {
                let run = steps.split_off(..length as usize).unwrap_or_default();
                with_form!(form, FORM => V::run_apart(Run::<T, FORM> { steps: run, rows, width }));
            }
        }
    }
}

/// Steps of one form, on one column of the rows that [`Sweep::run`] has borrowed.
struct Run<'a, T, const FORM: u8> {
    steps: &'a [(u32, [u32; 4])],
    rows: *mut T,
    width: usize,
}

impl<T: Pod, const FORM: u8> Job for Run<'_, T, FORM> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        let at = |value: u32| self.rows.wrapping_add(value as usize * self.width);
        for &(own, [a, b, c, d]) in self.steps {
            // SAFETY: the steps' values are below `value_count`, for which `Sweep::run` has checked
            // that there are rows, and a node is none of its own operands.
            let (result, operands) =
                unsafe { (&mut *at(own), [&*at(a), &*at(b), &*at(c), &*at(d)]) };
            for part in 0..size_of::<T>() / size_of::<V>() {
                apply_to::<V>(FORM, operands, part).store(result, part);
            }
        }
    }
}
