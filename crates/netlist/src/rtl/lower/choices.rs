//! The `if` and `case` statements that decide a bit, as a graph of choices, and its gates.
//!
//! Branches have the priority in which they were written, as in a simulator, whatever `unique` or
//! `parallel_case` promises: an upset is just what breaks such a promise.

use rustc_hash::FxHashMap;

use super::coverage::Coverage;
use super::drivers::Driver;
use super::{Lowering, Origin, Outcome};
use crate::ir::ids::Location;
use crate::rtl::Bit;
use crate::{Function, Net};

/// A value that is chosen through more levels than this is not looked into, to bound recursion.
const HIGHEST: usize = 10_000;

/// An index into [`Choices::all`].
pub(super) type ChoiceId = usize;

#[derive(Clone, Copy)]
pub(super) enum Choice {
    /// Nothing reads the bit on this path, so any value will do.
    Unused,
    Value(Bit, Location),
    If(Branch),
    /// The path on which a `unique` or `full_case` statement matches nothing. The user has ruled it
    /// out, so combinational logic gives x there where it would otherwise need a latch.
    RuledOut(ChoiceId, Location),
}

#[derive(Clone, Copy)]
pub(super) struct Branch {
    pub(super) origin: Origin,
    pub(super) test: Test,
    /// While the test holds, and while it does not.
    pub(super) sides: [ChoiceId; 2],
    /// Whether a side assigns the bit, and does not just leave what came before.
    pub(super) assigns: [bool; 2],
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Test {
    Bit(Bit),
    /// A switch, and one of its cases.
    Case(usize, usize),
}

/// What a choice does to a stored bit.
#[derive(Clone, Copy)]
pub(super) struct Update {
    /// Whether it gets a value, instead of keeping its own.
    pub(super) enable: Net,
    /// `None` if that is never used.
    pub(super) data: Option<Net>,
}

#[derive(Default)]
pub(super) struct Choices {
    /// Each with the length of the longest path below it.
    all: Vec<(Choice, usize)>,
    values: FxHashMap<(Bit, u32), ChoiceId>,
    /// `None` while it is being built.
    of_bits: FxHashMap<Bit, Option<ChoiceId>>,
    coverages: FxHashMap<usize, Coverage>,
    tests: FxHashMap<Test, Net>,
    updates: FxHashMap<(ChoiceId, Bit), Update>,
    depth: usize,
}

impl Choices {
    pub(super) fn get(&self, id: ChoiceId) -> Choice {
        self.all[id].0
    }

    fn add(&mut self, choice: Choice) -> ChoiceId {
        let height = match choice {
            Choice::If(Branch { sides: [a, b], .. }) => 1 + self.all[a].1.max(self.all[b].1),
            Choice::RuledOut(inner, _) => 1 + self.all[inner].1,
            _ => 0,
        };
        self.all.push((choice, height));
        self.all.len() - 1
    }

    /// Equal values are one choice, so that branches that agree can be told.
    fn value(&mut self, bit: Bit, at: Location) -> ChoiceId {
        let key = (bit, if bit == Bit::UNKNOWN { at.line } else { 0 });
        if let Some(&known) = self.values.get(&key) {
            return known;
        }
        let id = self.add(if bit == Bit::ANY { Choice::Unused } else { Choice::Value(bit, at) });
        self.values.insert(key, id);
        id
    }

    fn branch(&mut self, branch: Branch) -> ChoiceId {
        let [high, low] = branch.sides;
        if high == low { high } else { self.add(Choice::If(branch)) }
    }
}

impl Lowering<'_> {
    /// The choice behind a bit that is read. A wire of the user's is taken as it is, so that it
    /// stays on the path of its readers.
    pub(super) fn choice(&mut self, bit: Bit, at: Location) -> ChoiceId {
        let (bit, at) = self.drivers.past_unnamed_aliases(bit, at);
        let is_chosen = matches!(self.drivers[bit], Driver::Process(_) | Driver::Branch(..));
        let is_open = is_chosen && self.drivers.name(bit).is_none() && self.choices.depth < HIGHEST;
        let own = if is_open { self.own_choice(bit) } else { None };
        own.filter(|&id| self.choices.all[id].1 < HIGHEST)
            .unwrap_or_else(|| self.choices.value(bit, at))
    }

    /// The choice that drives a bit, unless that is what is being built.
    fn own_choice(&mut self, bit: Bit) -> Option<ChoiceId> {
        if let Some(&known) = self.choices.of_bits.get(&bit) {
            return known;
        }
        self.choices.of_bits.insert(bit, None);
        self.choices.depth += 1;
        let unused = self.choices.value(Bit::ANY, self.rtl.at);
        let id = match self.drivers[bit] {
            Driver::Process(process) => {
                let assignments = self.drivers.assignments.get(&bit).cloned().unwrap_or_default();
                self.of_case(process, self.rtl.processes[process].root, &assignments, unused)
            }
            Driver::Branch(cell, position) => self.of_multiplexer(cell, position),
            _ => unused,
        };
        self.choices.depth -= 1;
        self.choices.of_bits.insert(bit, Some(id));
        Some(id)
    }

    /// Yosys gives the first item of a `case` the highest select of a `$pmux`.
    fn of_multiplexer(&mut self, index: usize, position: usize) -> ChoiceId {
        let cell = &self.rtl.cells[index];
        let width = cell.pin("Y").len();
        let input = |pin: &str, at: usize| cell.pin(pin).get(at).copied().unwrap_or(Bit::ZERO);
        let mut chosen = self.choice(input("A", position), cell.at);
        for (arm, &select) in cell.pin("S").iter().enumerate() {
            let sides = [self.choice(input("B", arm * width + position), cell.at), chosen];
            let (origin, test) = (Origin::Cell(index), Test::Bit(select));
            chosen = self.choices.branch(Branch { origin, test, sides, assigns: [true; 2] });
        }
        chosen
    }

    /// `assignments` are those to one bit in the case and below it, and `before` is the bit's value
    /// when the case is entered.
    fn of_case(
        &mut self,
        process: usize,
        index: usize,
        mut assignments: &[(usize, Bit)],
        before: ChoiceId,
    ) -> ChoiceId {
        let rtl = self.rtl;
        let case = &rtl.cases[index];
        let mut current = before;
        let own = take_before(&mut assignments, index + 1);
        if let Some(&(_, value)) = own.last() {
            current = self.choice(value, case.at);
        }
        while let Some(&(next, _)) = assignments.first() {
            let place = case.switches.partition_point(|&s| rtl.switches[s].span.end <= next);
            let Some(&switch) = case.switches.get(place) else { break };
            let within = take_before(&mut assignments, rtl.switches[switch].span.end);
            current = self.of_switch(process, switch, within, current);
        }
        current
    }

    fn of_switch(
        &mut self,
        process: usize,
        index: usize,
        mut assignments: &[(usize, Bit)],
        before: ChoiceId,
    ) -> ChoiceId {
        let rtl = self.rtl;
        let switch = &rtl.switches[index];
        let coverage = *(self.choices.coverages.entry(index))
            .or_insert_with(|| Coverage::of(switch, rtl, &self.drivers));
        let mut arms = Vec::new();
        let mut default = None;
        for (place, &case) in switch.cases.iter().enumerate() {
            let end = switch.cases.get(place + 1).copied().unwrap_or(switch.span.end);
            let within = take_before(&mut assignments, end);
            let arm = (case, self.of_case(process, case, within, before), !within.is_empty());
            if rtl.cases[case].labels.is_empty() {
                default = Some(arm);
                break;
            }
            arms.push(arm);
        }
        let last = if coverage.is_full { arms.pop() } else { None };
        let (_, mut otherwise, mut assigns) = last.or(default).unwrap_or((0, before, false));
        if switch.claims_full && !coverage.is_full {
            otherwise = self.choices.add(Choice::RuledOut(otherwise, switch.at));
        }
        let mut chosen = otherwise;
        for (case, arm, arm_assigns) in arms.into_iter().rev() {
            // Where no other arm can match, one that agrees with the default need not be tested.
            if !(coverage.is_exclusive && arm == otherwise) {
                chosen = self.choices.branch(Branch {
                    origin: Origin::Process(process),
                    test: Test::Case(index, case),
                    sides: [arm, chosen],
                    assigns: [arm_assigns, assigns],
                });
                assigns |= arm_assigns;
            }
        }
        chosen
    }

    /// The net that is 1 while a test holds.
    pub(super) fn test(&mut self, origin: Origin, test: Test) -> Outcome<Net> {
        let rtl = self.rtl;
        let (switch, case) = match test {
            Test::Bit(bit) => return self.net(bit, self.location(origin)),
            _ if let Some(&known) = self.choices.tests.get(&test) => return Ok(known),
            Test::Case(switch, case) => (&rtl.switches[switch], &rtl.cases[case]),
        };
        let mut matches = Vec::new();
        for label in &case.labels {
            let mut agreements = Vec::new();
            for (&own, &wanted) in switch.subject.iter().zip(label) {
                agreements.push(self.agreement(origin, [own, wanted], switch.at)?);
            }
            self.enter(origin);
            matches.push(self.gates.reduce(Function::And, &agreements));
        }
        self.enter(origin);
        let net = self.gates.reduce(Function::Or, &matches);
        self.choices.tests.insert(test, net);
        Ok(net)
    }

    fn agreement(&mut self, origin: Origin, bits: [Bit; 2], at: Location) -> Outcome<Net> {
        let [own, wanted] = bits.map(|bit| self.drivers.root(bit));
        if own == wanted || own == Bit::ANY || wanted == Bit::ANY {
            return Ok(Net::ONE);
        }
        // No signal is ever x or z.
        if matches!(wanted, Bit::UNKNOWN | Bit::FLOATING) {
            return Ok(Net::ZERO);
        }
        let nets = [self.net(bits[0], at)?, self.net(bits[1], at)?];
        Ok(match nets {
            [net, Net::ONE] | [Net::ONE, net] => net,
            [net, Net::ZERO] | [Net::ZERO, net] => self.not(origin, net),
            _ => {
                self.enter(origin);
                let differ = self.gates.reduce(Function::Xor, &nets);
                self.gates.not(differ)
            }
        })
    }

    /// What a choice does to the bit `q`, which it may leave as it is.
    pub(super) fn update(&mut self, id: ChoiceId, q: Bit) -> Outcome<Update> {
        if let Some(&known) = self.choices.updates.get(&(id, q)) {
            return Ok(known);
        }
        let set = |net| Update { enable: Net::ONE, data: Some(net) };
        self.depth += 1;
        let update = match self.choices.get(id) {
            Choice::Unused => Update { enable: Net::ONE, data: None },
            Choice::Value(bit, _) if self.drivers.root(bit) == q => {
                Update { enable: Net::ZERO, data: None }
            }
            Choice::Value(bit, at) => set(self.arm(bit, at)?),
            Choice::RuledOut(inner, at) => match self.update(inner, q)? {
                Update { enable: Net::ZERO, .. } if !self.drivers[q].is_stored() => {
                    set(self.unknown(at))
                }
                update => update,
            },
            Choice::If(branch) => self.update_by(branch, q)?,
        };
        self.depth -= 1;
        self.choices.updates.insert((id, q), update);
        Ok(update)
    }

    fn update_by(&mut self, branch: Branch, q: Bit) -> Outcome<Update> {
        let select = self.test(branch.origin, branch.test)?;
        if let Some(holds) = select.as_constant() {
            return self.update(branch.sides[usize::from(!holds)], q);
        }
        let high = self.update(branch.sides[0], q)?;
        let low = self.update(branch.sides[1], q)?;
        let data = match (low.data, high.data) {
            (Some(low), Some(high)) => Some(self.mux(branch.origin, select, low, high)),
            (low, high) => low.or(high),
        };
        Ok(Update { enable: self.mux(branch.origin, select, low.enable, high.enable), data })
    }

    /// The net of a bit that choices drive without a clock. It is a latch if it can keep its value.
    pub(super) fn choose(&mut self, bit: Bit) -> Outcome<Net> {
        let Some(choice) = self.own_choice(bit) else { return Ok(Net::ZERO) };
        let Update { enable, data } = self.update(choice, bit)?;
        let data = data.unwrap_or(Net::ZERO);
        match enable {
            Net::ONE => Ok(data),
            Net::ZERO => Ok(self.new_net()),
            _ => Ok(self.infer_latch(bit, enable, data)),
        }
    }
}

/// Splits off the assignments in the cases before `end`.
fn take_before<'a>(assignments: &mut &'a [(usize, Bit)], end: usize) -> &'a [(usize, Bit)] {
    let count = assignments.partition_point(|&(case, _)| case < end);
    assignments.split_off(..count).unwrap_or_default()
}
