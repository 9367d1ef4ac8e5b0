//! The gates behind operators. They fold constants, so constant expressions need no evaluator of
//! their own. Words are slices of nets, lowest bit first.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Module, Word};
use crate::{
    CellClass, CellId, CellType, CellTypeId, Control, Cover, FlipFlop, Function, Gate, GateId, Net,
    SetReset,
};

pub(crate) const WIDEST_PRODUCT: usize = 1024;
const MOST_TABLE_INPUTS: usize = 12;

/// Gathers the gates of one assignment or block into one cell.
pub(crate) struct Gates {
    pub(crate) module: Module,
    /// Stands for `z`.
    pub(crate) floating: Net,
    /// Whether a multiplexer has had that as an arm, and what those come to.
    has_floating: bool,
    tri_states: FxHashMap<Net, Option<(Net, Net)>>,
    /// For bitwise and for arithmetic expressions.
    types: [CellTypeId; 2],
    /// The open cell's first gate, and the first net after those from before.
    first_gate: usize,
    first_net: usize,
    is_arithmetic: bool,
    /// The work that the elaborator has not counted yet.
    pub(crate) steps: usize,
}

impl Gates {
    pub(crate) fn new(mut module: Module) -> Self {
        let floating = module.body.net();
        let types = [CellClass::Expression, CellClass::Behavioural]
            .map(|class| module.body.cell_type(CellType::new("", class, Vec::new())));
        Self {
            module,
            floating,
            has_floating: false,
            tri_states: FxHashMap::default(),
            types,
            first_gate: 0,
            first_net: 0,
            is_arithmetic: false,
            steps: 0,
        }
    }

    fn add(&mut self, function: Function, inputs: &[Net]) -> Net {
        let body = &mut self.module.body;
        if body.open_cell.is_none() {
            (self.first_gate, self.first_net) = (body.netlist.gates.len(), body.parents.len());
            body.open_cell = Some(body.push_cell(self.types[0], "", &[]));
        }
        body.inner_gate(function, inputs)
    }

    /// An empty cell, for a caller that opens its cells itself and never closes them.
    pub(crate) fn new_cell(&mut self, is_arithmetic: bool) -> CellId {
        self.module.body.push_cell(self.types[usize::from(is_arithmetic)], "", &[])
    }

    /// Marks the gate that drives a net as one that [`control`](Self::control) must not pass.
    pub(crate) fn expose(&mut self, net: Net) {
        let gates = &mut self.module.body.netlist.gates;
        if let Ok(index) = gates.binary_search_by_key(&net, |gate| gate.output) {
            gates[index].is_inner = false;
        }
    }

    /// Ends the cell: `results` become its outputs, and the gates that they do not need go.
    /// Returns whether any of those left can pass on a `z`.
    pub(crate) fn close(&mut self, results: impl IntoIterator<Item = Net>) -> bool {
        let is_arithmetic = std::mem::take(&mut self.is_arithmetic);
        let body = &mut self.module.body;
        let Some(cell): Option<CellId> = body.open_cell.take() else { return false };
        let offset = |net: Net| net.index().checked_sub(self.first_net);
        let mut is_result: SmallVec<[bool; 32]> =
            smallvec![false; body.parents.len() - self.first_net];
        results.into_iter().filter_map(offset).for_each(|index| is_result[index] = true);
        let (mut is_needed, mut floats) = (is_result.clone(), false);
        let mut gates: SmallVec<[_; 8]> =
            body.netlist.gates.drain(self.first_gate..).rev().collect();
        gates.retain_mut(|gate| {
            let output = gate.output.index() - self.first_net;
            gate.is_inner = !is_result[output];
            if is_needed[output] {
                let inputs = gate.inputs.of(&body.netlist.net_lists);
                inputs.iter().copied().filter_map(offset).for_each(|index| is_needed[index] = true);
                floats |= inputs.contains(&self.floating);
            }
            is_needed[output]
        });
        body.netlist.cells[cell.index()].type_id = self.types[usize::from(is_arithmetic)];
        if gates.is_empty() {
            body.netlist.cells.pop();
        }
        body.netlist.gates.extend(gates.into_iter().rev());
        floats
    }

    /// The gate of the open cell that drives a net, unless that is seen outside.
    fn inner_gate_of(&self, net: Net) -> Option<Gate<'_>> {
        let body = &self.module.body;
        let recent = body.open_cell.map_or(&[][..], |_| &body.netlist.gates[self.first_gate..]);
        let index = recent.binary_search_by_key(&net, |gate| gate.output).ok()?;
        Some(body.netlist.gate(GateId::at(self.first_gate + index))).filter(|gate| gate.is_inner)
    }

    /// A value and an enable for a tri-state driver, if the net is a choice with z among its arms.
    pub(crate) fn tri_state(&mut self, net: Net) -> Option<(Net, Net)> {
        if net == self.floating {
            return Some((Net::ZERO, Net::ZERO));
        }
        let gate = self
            .inner_gate_of(net)
            .filter(|gate| self.has_floating && gate.function == Function::Mux)?;
        let [select, low, high] = gate.inputs.try_into().ok()?;
        if let Some(&known) = self.tri_states.get(&net) {
            return known;
        }
        let split = match (self.tri_state(low), self.tri_state(high)) {
            (None, None) => None,
            (own_low, own_high) => {
                let (low, high) =
                    (own_low.unwrap_or((low, Net::ONE)), own_high.unwrap_or((high, Net::ONE)));
                let value = match (low.1, high.1) {
                    (Net::ZERO, _) => high.0,
                    (_, Net::ZERO) => low.0,
                    _ => self.mux(select, low.0, high.0),
                };
                Some((value, self.mux(select, low.1, high.1)))
            }
        };
        self.tri_states.insert(net, split);
        split
    }

    /// Splits a register that can store z into one of its value and one of whether it drives. They
    /// have new outputs, for a tri-state driver of the register's own.
    pub(crate) fn tri_state_register(&mut self, own: &FlipFlop) -> Option<[FlipFlop; 2]> {
        // A reset to either level makes it drive.
        let drives = |by: SetReset| match (by.set, by.reset) {
            (Some(_), Some(_)) => None,
            (set, reset) => Some(SetReset { set: set.or(reset), reset: None, set_wins: true }),
        };
        let (synchronous, asynchronous) = (drives(own.synchronous)?, drives(own.asynchronous)?);
        let (value, enable) = self.tri_state(own.d)?;
        let mut part = |d| FlipFlop { d, q: self.module.body.net(), ..own.clone() };
        Some([part(value), FlipFlop { synchronous, asynchronous, ..part(enable) }])
    }

    /// The net as a control, looking through an inverter of the open cell.
    pub(crate) fn control(&self, net: Net) -> Control {
        match self.inner_gate_of(net) {
            Some(gate) if gate.function == Function::Not => {
                let inner = self.control(gate.inputs[0]);
                Control { active: !inner.active, ..inner }
            }
            _ => Control::high(net),
        }
    }

    pub(crate) fn not(&mut self, net: Net) -> Net {
        net.as_constant().map_or_else(|| self.add(Function::Not, &[net]), |v| Net::constant(!v))
    }

    pub(crate) fn invert(&mut self, word: &[Net]) -> Word {
        word.iter().map(|&net| self.not(net)).collect()
    }

    /// `And`, `Or` or `Xor` of any number of nets.
    pub(crate) fn reduce(&mut self, function: Function, nets: &[Net]) -> Net {
        self.steps += 2 * nets.len();
        let neutral = Net::constant(function == Function::And);
        let others =
            nets.iter().filter(|&&net| net != neutral && net.as_constant().is_some()).count();
        if others > 0 && function != Function::Xor {
            return self.not(neutral);
        }
        let open: Word = nets.iter().copied().filter(|net| net.as_constant().is_none()).collect();
        let result = match open[..] {
            [] => neutral,
            [only] => only,
            _ => self.add(function, &open),
        };
        if others % 2 == 1 { self.not(result) } else { result }
    }

    pub(crate) fn mux(&mut self, select: Net, low: Net, high: Net) -> Net {
        self.steps += 1;
        self.has_floating |= low == self.floating || high == self.floating;
        match (select, low, high) {
            (Net::ONE, ..) => high,
            _ if select == Net::ZERO || low == high => low,
            (_, Net::ZERO, Net::ONE) => select,
            (_, Net::ONE, Net::ZERO) => self.not(select),
            _ => self.add(Function::Mux, &[select, low, high]),
        }
    }

    fn note_arithmetic(&mut self, a: &[Net], b: &[Net]) {
        self.is_arithmetic |= a.iter().chain(b).any(|net| net.as_constant().is_none());
    }

    /// The sum of two words of one width, and then its carry.
    pub(crate) fn sum(&mut self, a: &[Net], b: &[Net], mut carry: Net) -> Word {
        self.note_arithmetic(a, b);
        let mut sum = Word::with_capacity(a.len() + 1);
        for (&a, &b) in a.iter().zip(b) {
            let differ = self.reduce(Function::Xor, &[a, b]);
            sum.push(self.reduce(Function::Xor, &[differ, carry]));
            let generated = self.reduce(Function::And, &[a, b]);
            let passed = self.reduce(Function::And, &[differ, carry]);
            carry = self.reduce(Function::Or, &[generated, passed]);
        }
        sum.push(carry);
        sum
    }

    /// `a - b`, and then whether `a >= b` as unsigned numbers.
    pub(crate) fn difference(&mut self, a: &[Net], b: &[Net]) -> Word {
        let inverse = self.invert(b);
        self.sum(a, &inverse, Net::ONE)
    }

    pub(crate) fn product(&mut self, a: &[Net], b: &[Net]) -> Word {
        self.note_arithmetic(a, b);
        let mut product: Word = smallvec![Net::ZERO; a.len()];
        for (shift, &bit) in b.iter().enumerate().filter(|&(_, &bit)| bit != Net::ZERO) {
            let row = &a[..a.len() - shift];
            let row: Word = row.iter().map(|&a| self.reduce(Function::And, &[a, bit])).collect();
            let sum = self.sum(&product[shift..], &row, Net::ZERO);
            product[shift..].copy_from_slice(&sum[..row.len()]);
        }
        product
    }

    /// Moves the bits towards the lowest.
    pub(crate) fn shift_down(&mut self, mut word: Word, amount: &[Net], fill: Net) -> Word {
        self.note_arithmetic(amount, &[]);
        let (near, far) = amount.split_at(amount.len().min(word.len().max(1).ilog2() as usize + 1));
        let is_far = self.reduce(Function::Or, far);
        for (stage, &bit) in
            near.iter().chain([&is_far]).enumerate().filter(|(_, b)| **b != Net::ZERO)
        {
            let moved = |index: usize| word.get(index + (1 << stage)).copied().unwrap_or(fill);
            word = (0..word.len()).map(|index| self.mux(bit, word[index], moved(index))).collect();
        }
        word
    }

    /// The bit at a position that other nets give, or 0 beyond the word.
    pub(crate) fn pick(&mut self, word: &[Net], position: &[Net]) -> Net {
        let is_table = word.iter().all(|net| net.as_constant().is_some());
        if is_table && position.len() <= MOST_TABLE_INPUTS {
            self.steps += 16 << position.len();
            let cover =
                Cover::from_truth_table(position.len(), |row| word.get(row) == Some(&Net::ONE));
            return self.add(cover.as_function(position.len()), position);
        }
        let mut word = Word::from_slice(word);
        for &bit in position {
            let choose = |pair: &[Net]| self.mux(bit, pair[0], *pair.get(1).unwrap_or(&Net::ZERO));
            word = word.chunks(2).map(choose).collect();
        }
        word[0]
    }
}
