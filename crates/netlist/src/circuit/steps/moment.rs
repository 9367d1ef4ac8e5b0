//! The value of any net at one moment of a step.
//!
//! Latches of opposite phases form loops that no signal can go round, since one is closed while the
//! other is open. So some nets are evaluated under an *assumption*: a level of a clock without which
//! their value does not matter. A latch that this closes shows what it holds, and ends the path.

use base::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Graph, Value};
use super::{plain_sources, stored_bit};
use crate::circuit::clock_tree::as_product;
use crate::{Control, Driver, FlipFlop, GateId, Net, Netlist};

/// Enough for any tree of clock gates. Following fewer levels can only refuse a loop.
const MOST_IMPLIED: usize = 256;

/// A net, and what is assumed while it is evaluated.
type Key = (Net, Option<Control>);

/// What a flip-flop or latch holds.
#[derive(Clone)]
pub struct Held {
    pub value: Value,
    /// The asynchronous controls and the latch's enable that have last acted on it, and what it held
    /// before. While they stay the same, they need not be applied on top of themselves.
    controls: Vec<Value>,
    before: Value,
}

impl Held {
    pub fn new(value: Value) -> Self {
        Self { value, controls: Vec::new(), before: value }
    }
}

pub struct Moment {
    /// For each flip-flop and latch.
    pub held: Vec<Held>,
    /// The level of each root clock whose level is used.
    pub levels: FxHashMap<Net, Value>,
    /// `None` marks a net that waits for its operands.
    values: FxHashMap<Key, Option<Value>>,
}

impl Moment {
    pub fn new(held: Vec<Held>, levels: FxHashMap<Net, Value>) -> Self {
        Self { held, levels, values: FxHashMap::default() }
    }

    /// The same moment, had these clocks not moved from their levels.
    pub fn with_clocks(&self, clocks: impl Iterator<Item = (Net, Value)>) -> Self {
        let values = clocks.map(|(net, level)| ((net, None), Some(level))).collect();
        Self { held: self.held.clone(), levels: self.levels.clone(), values }
    }
}

pub struct Evaluator<'a> {
    pub design: &'a Netlist,
    /// The flip-flops, and then the latches.
    pub bits: &'a [FlipFlop],
    pub graph: Graph,
    sources: Vec<Control>,
    /// The levels that close some latch.
    closing: FxHashSet<Control>,
    /// For each assumption so far, those of `closing` that follow from it.
    implied: FxHashMap<Control, Vec<Control>>,
    feeds_clock: Vec<bool>,
    follows_latch: Vec<bool>,
}

impl<'a> Evaluator<'a> {
    pub fn new(design: &'a Netlist, bits: &'a [FlipFlop]) -> Self {
        let pins = bits.iter().filter_map(|bit| Some(bit.clock?.net));
        let mut follows_latch: Vec<bool> =
            design.drivers.iter().map(|by| matches!(by, Driver::Latch(_))).collect();
        for gate in design.gate_order.iter().map(|&id| design.gate(id)) {
            follows_latch[gate.output.index()] =
                gate.inputs.iter().any(|n| follows_latch[n.index()]);
        }
        let mut evaluator = Self {
            design,
            bits,
            graph: Graph::new(),
            sources: plain_sources(design),
            closing: FxHashSet::default(),
            implied: FxHashMap::default(),
            feeds_clock: design.fan_in(pins, |_, by| matches!(by, Driver::Gate(_))),
            follows_latch,
        };
        let closing =
            design.latches.iter().map(|latch| evaluator.at_source(opposite(latch.enable)));
        evaluator.closing = closing.collect();
        evaluator
    }

    /// The same condition, on the net at the start of a chain of buffers and inverters.
    pub fn at_source(&self, control: Control) -> Control {
        let source = self.sources[control.net.index()];
        Control { net: source.net, active: source.active == control.active }
    }

    /// A latch's enable, or `None` for a flip-flop.
    pub fn latch_enable(&self, bit: usize) -> Option<Control> {
        Some(self.design.latches[bit.checked_sub(self.design.flip_flops.len())?].enable)
    }

    pub fn value(&mut self, moment: &mut Moment, net: Net) -> Result<Value, Diagnostic> {
        self.value_under(moment, (net, None))
    }

    fn value_under(&mut self, moment: &mut Moment, root: Key) -> Result<Value, Diagnostic> {
        // Each key is taken twice: first to ask for its operands, and then with them.
        let mut stack: Vec<(Key, Option<Vec<Key>>)> = vec![(root, None)];
        while let Some((key, operands)) = stack.pop() {
            if let Some(operands) = operands {
                let known = |key| moment.values[key].expect("operands are done first");
                let operands: Vec<Value> = operands.iter().map(known).collect();
                let value = self.combine(moment, key, &operands);
                moment.values.insert(key, Some(value));
                continue;
            }
            match moment.values.get(&key) {
                Some(Some(_)) => continue,
                Some(None) => {
                    let waiting = stack.iter().rev().filter(|entry| entry.1.is_some());
                    return Err(self.loop_through(waiting.map(|entry| entry.0.0)));
                }
                None => {}
            }
            moment.values.insert(key, None);
            let operands = self.operands(key);
            stack.push((key, Some(operands.clone())));
            stack.extend(operands.into_iter().map(|operand| (operand, None)));
        }
        Ok(moment.values[&root].expect("it is done last"))
    }

    /// `path` starts inside the loop.
    fn loop_through(&self, mut path: impl Iterator<Item = Net>) -> Diagnostic {
        let bit = path.find_map(|net| stored_bit(self.design, net)).expect("gates form no loop");
        let name = super::stored_name(self.design, bit);
        let cause = match self.latch_enable(bit) {
            Some(_) => {
                format!("a loop runs through the latch `{name}`, and no clock is seen to cut it")
            }
            None => format!("`{name}` feeds its own asynchronous set or reset, within one cycle"),
        };
        self.design.problem_at(self.bits[bit].cell, cause)
    }

    fn operands(&mut self, (net, assumed): Key) -> Vec<Key> {
        let keys = match (self.design.driver(net), stored_bit(self.design, net)) {
            (Driver::Gate(id), _) => self.gate_operands(id, assumed),
            (_, Some(bit)) => self.bit_operands(bit, assumed),
            _ => Vec::new(),
        };
        let matters = |net: Net| self.follows_latch[net.index()];
        keys.into_iter().map(|(net, assumed)| (net, assumed.filter(|_| matters(net)))).collect()
    }

    /// A clock gate listens to its enable only while the clock passes, and its latch is closed.
    fn gate_operands(&mut self, id: GateId, assumed: Option<Control>) -> Vec<Key> {
        let gate = self.design.gate(id);
        let output = gate.output.index();
        let may_gate = self.feeds_clock[output] && self.follows_latch[output];
        let literals = may_gate.then(|| as_product(gate)).flatten().unwrap_or_default().0;
        let clock = literals.into_iter().find(|&literal| !self.closed_by(literal).is_empty());
        let key = |&net: &Net| (net, clock.filter(|clock| clock.net != net).or(assumed));
        gate.inputs.iter().map(key).collect()
    }

    /// The asynchronous controls. For a latch, then its enable and, unless it is closed, its data.
    fn bit_operands(&mut self, bit: usize, assumed: Option<Control>) -> Vec<Key> {
        let forcing = self.bits[bit].asynchronous.by_rising_priority();
        let mut keys: Vec<Key> = forcing.map(|(control, _)| (control.net, None)).collect();
        let Some(enable) = self.latch_enable(bit) else { return keys };
        keys.push((enable.net, None));
        let closing = self.at_source(opposite(enable));
        if !assumed.is_some_and(|assumed| self.closed_by(assumed).contains(&closing)) {
            // Cutting a loop at one of its two phases is enough, and copies less logic.
            let cuts = !closing.active && !self.closed_by(enable).is_empty();
            keys.push((self.bits[bit].d, cuts.then(|| opposite(closing))));
        }
        keys
    }

    /// The levels that close a latch, and that hold whenever `assumed` does.
    fn closed_by(&mut self, assumed: Control) -> &[Control] {
        if !self.implied.contains_key(&assumed) {
            let mut implied = vec![self.at_source(assumed)];
            let mut next = 0;
            while next < implied.len().min(MOST_IMPLIED) {
                let Control { net, active } = implied[next];
                if let Driver::Gate(id) = self.design.driver(net)
                    && let Some((literals, value)) = as_product(self.design.gate(id))
                    && value == active
                {
                    implied.extend(literals.into_iter().map(|literal| self.at_source(literal)));
                }
                next += 1;
            }
            implied.retain(|level| self.closing.contains(level));
            self.implied.insert(assumed, implied);
        }
        &self.implied[&assumed]
    }

    fn combine(&mut self, moment: &Moment, (net, _): Key, operands: &[Value]) -> Value {
        match (self.design.driver(net), stored_bit(self.design, net)) {
            (Driver::Gate(id), _) => self.graph.gate(id, operands),
            (_, Some(bit)) => {
                let value = self.apply(bit, &moment.held[bit], operands).value;
                self.graph.shown(net, value)
            }
            _ => moment.levels.get(&net).copied().unwrap_or_else(|| self.graph.net(net)),
        }
    }

    /// What a bit holds once its level-sensitive inputs have acted. See [`Self::bit_operands`].
    fn apply(&mut self, bit: usize, held: &Held, operands: &[Value]) -> Held {
        let declared = &self.bits[bit];
        let cell = Some(declared.cell);
        let forcing = declared.asynchronous.by_rising_priority().count();
        let enable = self.latch_enable(bit);
        let (controls, data) = operands.split_at(forcing + usize::from(enable.is_some()));
        let before = if controls == held.controls { held.before } else { held.value };
        let mut value = before;
        if let (Some(enable), &[d]) = (enable, data) {
            value = self.graph.choose(cell, (controls[forcing], enable.active), d, value);
        }
        for ((control, forced), &level) in declared.asynchronous.by_rising_priority().zip(controls)
        {
            value =
                self.graph.choose(cell, (level, control.active), Value::constant(forced), value);
        }
        Held { value, controls: controls.to_vec(), before }
    }

    /// The same for `held` at this moment, to be kept for the next.
    pub fn settle(
        &mut self,
        moment: &mut Moment,
        bit: usize,
        held: &Held,
    ) -> Result<Held, Diagnostic> {
        let mut operands = Vec::new();
        for key in self.operands((self.bits[bit].q, None)) {
            operands.push(self.value_under(moment, key)?);
        }
        Ok(self.apply(bit, held, &operands))
    }

    /// What a flip-flop that holds `held` takes on its clock's edge, by its inputs at this moment.
    pub fn sample(
        &mut self,
        moment: &mut Moment,
        bit: usize,
        held: Value,
    ) -> Result<Value, Diagnostic> {
        let flip_flop = &self.bits[bit];
        let cell = Some(flip_flop.cell);
        let enable = match flip_flop.enable {
            Some(enable) => (self.value(moment, enable.net)?, enable.active),
            None => (Value::ONE, true),
        };
        let mut value = self.value(moment, flip_flop.d)?;
        if !flip_flop.synchronous_needs_enable {
            value = self.graph.choose(cell, enable, value, held);
        }
        for (control, forced) in flip_flop.synchronous.by_rising_priority() {
            let acts = (self.value(moment, control.net)?, control.active);
            value = self.graph.choose(cell, acts, Value::constant(forced), value);
        }
        if flip_flop.synchronous_needs_enable {
            value = self.graph.choose(cell, enable, value, held);
        }
        Ok(value)
    }
}

fn opposite(control: Control) -> Control {
    Control { active: !control.active, ..control }
}
