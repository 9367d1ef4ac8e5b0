//! Whether an alarm is on its way: certain to be raised soon, whatever the inputs do.
//!
//! This is three-valued simulation with unknown inputs, as logic. What it finds certain stays so
//! when an input becomes known. So an alarm that is at most `n` cycles away is either raised now or
//! at most `n - 1` away in the next cycle, and no solver has to be asked about that.

use logic::{Aig, Lit, Machine};

/// Alarms that keep one level without a fault, and how far to look for them.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lookahead {
    /// Literals of the machine that are 0 in all fault-free runs.
    pub alarms: Vec<Lit>,
    pub cycles: usize,
}

/// Whether a value is certainly 0, and whether it is certainly 1.
type Rails = [Lit; 2];

impl Lookahead {
    /// For each `n` up to [`cycles`](Self::cycles), whether an alarm is certain in the first `n`
    /// cycles from a state.
    pub fn within(&self, machine: &Machine, aig: &mut Aig, state: &[Lit]) -> Vec<Lit> {
        let mut needed = Vec::new();
        let mut roots = self.alarms.clone();
        for _ in 0..self.cycles {
            let cone = machine.aig.cone(roots);
            let bits = machine.state.iter().zip(&machine.next).filter(|(bit, _)| cone[bit.node()]);
            roots = bits.map(|(_, &next)| next).chain(self.alarms.iter().copied()).collect();
            needed.push(cone);
        }

        let read = |rails: &[Rails], lit: Lit| {
            let [is_0, is_1] = rails[lit.node()];
            if lit.is_inverted() { [is_1, is_0] } else { [is_0, is_1] }
        };
        let mut rails: Vec<Rails> = vec![[Lit::FALSE; 2]; machine.size()];
        rails[0] = [Lit::TRUE, Lit::FALSE];
        let mut state: Vec<Rails> = state.iter().map(|&lit| [!lit, lit]).collect();
        let mut within = vec![Lit::FALSE];
        for is_needed in needed.iter().rev() {
            rails[machine.first_state()..][..state.len()].copy_from_slice(&state);
            for (node, a, b) in machine.gates().filter(|&(node, ..)| is_needed[node]) {
                let (a, b) = (read(&rails, a), read(&rails, b));
                rails[node] = [aig.or(a[0], b[0]), aig.and(a[1], b[1])];
            }
            let mut raised: Vec<Lit> =
                self.alarms.iter().map(|&lit| read(&rails, lit)[1]).collect();
            raised.extend(within.last());
            within.push(aig.any(&raised));
            state = machine.next.iter().map(|&next| read(&rails, next)).collect();
        }
        within
    }
}
