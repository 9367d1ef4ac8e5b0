//! Evaluating every node, in an order that keeps equal forms together.
#![expect(unsafe_code, reason = "bounds checks would take as long as the logic")]

use super::node::{apply_to, with_form};
use super::{Job, Program, Row, Vector};

/// Nodes are reordered only among so many neighbours, whose rows fit the second-level cache.
const NEIGHBOURS: usize = 1024;

#[derive(Clone, Debug, Default)]
pub struct Sweep {
    /// Each node's value and its operands, which are lower.
    steps: Vec<(u32, [u32; 4])>,
    /// A form, and how many steps in a row have it.
    runs: Vec<(u8, u32)>,
    value_count: usize,
}

impl Sweep {
    /// Takes the form with most nodes ready, for as long as any is.
    pub fn new(program: &Program) -> Self {
        let mut sweep = Self { value_count: program.value_count(), ..Self::default() };
        let mut ready = vec![Vec::new(); 256];
        for (nodes, first) in
            program.nodes.chunks(NEIGHBOURS).zip((program.first_node..).step_by(NEIGHBOURS))
        {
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

    /// Computes all nodes, where each value is `width` rows.
    #[inline(always)]
    pub fn run<V: Vector>(&self, values: &mut [Row], width: usize) {
        assert_eq!(values.len(), self.value_count * width);
        for column in 0..width {
            let rows = values.as_mut_ptr().wrapping_add(column);
            let mut steps = &self.steps[..];
            for &(form, length) in &self.runs {
                let run = steps.split_off(..length as usize).unwrap_or_default();
                with_form!(form, FORM => V::run_apart(Run::<FORM> { steps: run, rows, width }));
            }
        }
    }
}

/// Steps of one form, on one column of the rows that [`Sweep::run`] has borrowed.
struct Run<'a, const FORM: u8> {
    steps: &'a [(u32, [u32; 4])],
    rows: *mut Row,
    width: usize,
}

impl<const FORM: u8> Job for Run<'_, FORM> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        let at = |value: u32| self.rows.wrapping_add(value as usize * self.width);
        for &(own, [a, b, c, d]) in self.steps {
            // SAFETY: the steps' values are below `value_count`, for which `Sweep::run` has checked
            // that there are rows, and a node is none of its own operands.
            let (result, operands) =
                unsafe { (&mut *at(own), [&*at(a), &*at(b), &*at(c), &*at(d)]) };
            for part in 0..V::IN_ROW {
                apply_to::<V>(FORM, operands, part).store(result, part);
            }
        }
    }
}
