//! `always` and `initial` blocks: flip-flops, latches and initial values.

use std::collections::BTreeMap;

use base::limits;
use rustc_hash::FxHashMap;

use super::Elaborator;
use crate::design::Gates;
use crate::formats::verilog::ast::{Expr, Statement, Trigger};
use crate::formats::verilog::{MIXED_ASSIGNMENTS, Outcome};
use crate::{Clock, Control, Edge, FlipFlop, Latch, Net, SetReset};

/// An update stays in memory, so it counts as many steps.
const UPDATE_STEPS: usize = 32;

/// What a statement does to one bit.
#[derive(Default)]
enum Update {
    #[default]
    Hold,
    Set(Net),
    /// The condition, and the updates while it is 1 and 0.
    If(Net, Box<[Update; 2]>),
    /// The last that sets a value wins.
    Sequence(Vec<Update>),
}

/// By the bit's net.
type Updates = BTreeMap<Net, Update>;

impl Update {
    fn constant(&self) -> Option<bool> {
        if let Self::Set(net) = self { net.as_constant() } else { None }
    }

    /// Takes out an overriding `if (c) q <= constant`: a synchronous reset, if anything remains.
    fn take_reset(&mut self, has_others: bool) -> Option<(Net, bool, bool)> {
        match self {
            Self::If(condition, branches) => {
                let side = branches.iter().position(|branch| branch.constant().is_some())?;
                let reset = (*condition, side == 0, branches[side].constant()?);
                (has_others || !matches!(branches[1 - side], Self::Hold)).then_some(())?;
                *self = std::mem::take(&mut branches[1 - side]);
                Some(reset)
            }
            Self::Sequence(updates) => updates.last_mut()?.take_reset(true),
            _ => None,
        }
    }
}

/// Turns updates into gates. The bits of a register share the gates of their enable.
struct Lowering<'g> {
    gates: &'g mut Gates,
    muxes: FxHashMap<[Net; 3], Net>,
}

impl Lowering<'_> {
    fn mux(&mut self, select: Net, low: Net, high: Net) -> Net {
        *self.muxes.entry([select, low, high]).or_insert_with(|| self.gates.mux(select, low, high))
    }

    /// Whether the bit is set, and to what.
    fn lower(&mut self, update: &Update) -> (Net, Net) {
        match update {
            Update::Hold => (Net::ZERO, Net::ZERO),
            Update::Set(net) => (Net::ONE, *net),
            Update::If(condition, branches) => {
                let (high, low) = (self.lower(&branches[0]), self.lower(&branches[1]));
                (self.mux(*condition, low.0, high.0), self.data(*condition, low, high))
            }
            Update::Sequence(updates) => {
                updates.iter().fold((Net::ZERO, Net::ZERO), |early, late| {
                    let late = self.lower(late);
                    (self.mux(late.0, early.0, Net::ONE), self.data(late.0, early, late))
                })
            }
        }
    }

    fn data(&mut self, select: Net, low: (Net, Net), high: (Net, Net)) -> Net {
        match (low, high) {
            ((Net::ZERO, _), (_, only)) | ((_, only), (Net::ZERO, _)) => only,
            _ => self.mux(select, low.1, high.1),
        }
    }

    fn flip_flop(&mut self, q: Net, mut update: Update) -> FlipFlop {
        let mut flip_flop = FlipFlop::new(q, q);
        let mut reset = update.take_reset(false);
        if let (None, Update::If(_, branches)) = (reset, &mut update)
            && let [inner, Update::Hold] = &mut **branches
            && let Update::If(_, inner_branches) = inner
            // The flip-flop has one enable, which the reset must share with the data.
            && inner_branches.iter().all(|branch| matches!(branch, Update::Set(_)))
        {
            reset = inner.take_reset(false);
            flip_flop.synchronous_needs_enable = reset.is_some();
        }
        if let Some((condition, level, value)) = reset {
            let Control { net, active } = self.gates.control(condition);
            flip_flop.synchronous = SetReset::to(value, Control { net, active: active == level });
        }
        let (enable, d) = self.lower(&update);
        (flip_flop.d, flip_flop.enable) =
            (d, (enable != Net::ONE).then(|| self.gates.control(enable)));
        flip_flop
    }
}

impl<'a> Elaborator<'a, '_, '_> {
    fn updates(&mut self, statement: &Statement<'a>) -> Outcome<Updates> {
        match statement {
            Statement::Assign { at, target, value, is_blocking } => {
                self.gates.module.body.location = *at;
                let targets = self.target(target)?;
                let values = self.assigned_value(value, targets.len())?;
                self.spend(UPDATE_STEPS * targets.len())?;
                if *is_blocking {
                    self.overwritten.extend(targets.iter());
                    if targets.iter().any(|net| self.deferred.contains(net)) {
                        self.catalog.note(Some(*at), MIXED_ASSIGNMENTS);
                    }
                } else {
                    self.deferred.extend(targets.iter());
                }
                Ok(targets.into_iter().zip(values.into_iter().map(Update::Set)).collect())
            }
            Statement::If(condition, branches) => match self.truth(condition)? {
                Net::ONE => self.updates(&branches[0]),
                Net::ZERO => self.updates(&branches[1]),
                condition => {
                    let before = self.overwritten.clone();
                    let mut high = self.updates(&branches[0])?;
                    let in_high = std::mem::replace(&mut self.overwritten, before);
                    let mut low = self.updates(&branches[1])?;
                    self.overwritten.extend(in_high);
                    let mut bits: Vec<Net> = high.keys().copied().collect();
                    bits.extend(low.keys().filter(|bit| !high.contains_key(bit)));
                    self.spend(UPDATE_STEPS * bits.len() + self.overwritten.len())?;
                    let merge = |bit| {
                        let sides =
                            [&mut high, &mut low].map(|s| s.remove(&bit).unwrap_or_default());
                        (bit, Update::If(condition, Box::new(sides)))
                    };
                    Ok(bits.into_iter().map(merge).collect())
                }
            },
            Statement::Block(statements) => {
                let mut all = Updates::new();
                for statement in statements {
                    for (bit, late) in self.updates(statement)? {
                        let early = all.entry(bit).or_default();
                        *early = match (std::mem::take(early), late) {
                            (Update::Hold, late) | (_, late @ Update::Set(_)) => late,
                            (Update::Sequence(mut updates), late) => {
                                updates.push(late);
                                Update::Sequence(updates)
                            }
                            (early, late) => Update::Sequence(vec![early, late]),
                        };
                    }
                }
                Ok(all)
            }
        }
    }

    pub(super) fn initial(&mut self, statement: &Statement<'a>) -> Outcome<()> {
        let unknowns = self.unknowns;
        let updates = self.updates(statement)?;
        self.gates.close([]);
        self.deferred.clear();
        self.overwritten.clear();
        for (bit, update) in updates {
            let value =
                update.constant().ok_or_else(|| self.unsupported("this `initial` block"))?;
            // A 0 may stand for an x here, which leaves the value open.
            self.initial_values
                .insert(bit, Some(value).filter(|&one| one || unknowns == self.unknowns));
        }
        self.unknowns = unknowns;
        Ok(())
    }

    pub(super) fn always(&mut self, trigger: &Trigger<'a>, body: &Statement<'a>) -> Outcome<()> {
        let at = self.gates.module.body.location;
        let (mut flip_flops, mut latches) = (Vec::new(), Vec::new());
        if let Trigger::Edges(edges) = trigger {
            flip_flops = self.clocked(edges, body)?;
        } else {
            let updates = self.updates(body)?;
            let mut lowering = Lowering { gates: &mut self.gates, muxes: FxHashMap::default() };
            for (q, update) in updates {
                if matches!(trigger, Trigger::Nothing) {
                    flip_flops.push(lowering.flip_flop(q, update));
                } else {
                    let (enable, d) = lowering.lower(&update);
                    latches.push(Latch::new(d, q, lowering.gates.control(enable)));
                }
            }
        }
        self.overwritten.clear();
        self.deferred.clear();
        self.gates.module.body.location = at;
        let mut drivers = Vec::new();
        let mut enables = Vec::new();
        for flip_flop in &mut flip_flops {
            if let Some([value, enable]) = self.gates.tri_state_register(flip_flop) {
                drivers.push((value.q, enable.q, flip_flop.q));
                self.split_registers.push((flip_flop.q, value.q, enable.q));
                *flip_flop = value;
                enables.push(enable);
            }
        }
        for latch in latches
            .extract_if(.., |latch| latch.enable == Control::high(Net::ONE))
            .collect::<Vec<_>>()
        {
            match self.gates.tri_state(latch.d) {
                Some((value, enable)) => drivers.push((value, enable, latch.q)),
                None => latches.push(latch),
            }
        }
        let inputs = flip_flops.iter().chain(&enables).flat_map(FlipFlop::input_nets);
        let inputs = inputs.chain(drivers.iter().flat_map(|&(value, enable, _)| [value, enable]));
        let inputs: Vec<Net> = inputs.chain(latches.iter().flat_map(Latch::input_nets)).collect();
        let floats = inputs.contains(&self.gates.floating);
        if self.gates.close(inputs) || floats {
            self.gates.module.unsupported("always", super::TRI_STATE, &[], &[]);
        }
        if matches!(trigger, Trigger::Nothing) {
            let reason = "this `always` block has no clock, so it does not say when to store";
            self.gates.module.unsupported("always", reason, &[], &[]);
        }
        // The register that was declared, for the value of one that can store z.
        let parts = self.split_registers.iter().map(|&(own, value, _)| (value, own));
        let declared: FxHashMap<Net, Net> = parts.collect();
        for flip_flop in flip_flops {
            self.procedural.insert(flip_flop.q);
            let name = self.wire_bit(*declared.get(&flip_flop.q).unwrap_or(&flip_flop.q));
            self.gates.module.body.flip_flop(FlipFlop { name, ..flip_flop });
        }
        for enable in enables {
            self.gates.module.body.flip_flop(enable);
        }
        for (value, enable, output) in drivers {
            self.procedural.insert(output);
            self.gates.module.body.tri_state(value, enable, output);
        }
        for latch in latches {
            self.procedural.insert(latch.q);
            let (name, body) = (self.wire_bit(latch.q), &mut self.gates.module.body);
            match latch.enable == Control::high(Net::ONE) {
                true => body.connect(latch.q, latch.d),
                false => body.latch(Latch { name, ..latch }),
            }
        }
        Ok(())
    }

    /// Every edge but the clock's is an asynchronous control, which a leading `if` must test.
    fn clocked(
        &mut self,
        edges: &[(Edge, Expr<'a>)],
        mut body: &Statement<'a>,
    ) -> Outcome<Vec<FlipFlop>> {
        let mut events = Vec::new();
        for (edge, expr) in edges {
            let net = self.assigned_value(expr, 1)?[0];
            let Control { net, active } = self.gates.control(net);
            events.push(Control { net, active: active == (*edge == Edge::Rising) });
        }
        let mut forcings: Vec<(Net, Control, Updates)> = Vec::new();
        while events.len() > 1 && forcings.len() < limits::NESTING {
            while let Statement::Block(statements) = body
                && let [only] = &statements[..]
            {
                body = only;
            }
            let Statement::If(condition, branches) = body else { break };
            let condition = self.truth(condition)?;
            let control = self.gates.control(condition);
            let Some(event) = events.iter().position(|&event| event == control) else { break };
            forcings.push((condition, events.remove(event), self.updates(&branches[0])?));
            self.overwritten.clear();
            body = &branches[1];
        }
        let [Control { net, active }] = events[..] else {
            return Err(self.unsupported("this form of asynchronous reset"));
        };
        let clock = Some(Clock { net, edge: if active { Edge::Rising } else { Edge::Falling } });
        let mut updates = self.updates(body)?;
        for &bit in forcings.iter().flat_map(|(.., forced)| forced.keys()) {
            updates.entry(bit).or_default();
        }
        let odd_reset = self.unsupported("this asynchronous value");
        let mut lowering = Lowering { gates: &mut self.gates, muxes: FxHashMap::default() };
        let mut flip_flops = Vec::new();
        for (q, mut update) in updates {
            let mut asynchronous = SetReset::default();
            for (condition, control, forced) in forcings.iter().rev() {
                match forced.get(&q).map(Update::constant) {
                    // A register that a reset leaves out merely holds while the reset acts.
                    None if asynchronous.is_empty() => {
                        update = Update::If(*condition, Box::new([Update::Hold, update]));
                    }
                    Some(Some(true)) if asynchronous.set.is_none() => {
                        (asynchronous.set, asynchronous.set_wins) = (Some(*control), true);
                    }
                    Some(Some(false)) if asynchronous.reset.is_none() => {
                        (asynchronous.reset, asynchronous.set_wins) = (Some(*control), false);
                    }
                    _ => return Err(odd_reset),
                }
            }
            flip_flops.push(FlipFlop { clock, asynchronous, ..lowering.flip_flop(q, update) });
        }
        Ok(flip_flops)
    }
}
