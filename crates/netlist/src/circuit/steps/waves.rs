//! One step, wave by wave.

use base::Diagnostic;
use rustc_hash::FxHashMap;

use super::graph::Value;
use super::moment::{Evaluator, Held, Moment};
use super::{History, Root};
use crate::{Builder, Control, Driver, Edge, Net};

/// Waves stop once they have made so many values for each net of the design, and so many more.
const MOST_VALUES_PER_NET: usize = 16;
const MOST_FURTHER_VALUES: usize = 200_000;

/// All that a step computes.
pub struct Step {
    /// For each net of the design, its value when the outputs are seen.
    pub seen: Vec<Value>,
    /// For each flip-flop and latch, what it holds after the step, and whether it has stored.
    pub next: Vec<Value>,
    pub stores: Vec<Value>,
    /// The levels of roots, in their order, and then those of derived clocks.
    pub histories: Vec<History>,
    pub has_derived_clocks: bool,
    pub has_late_edges: bool,
    /// A clock that could still move when the waves were cut off.
    pub restless_clock: Option<Net>,
}

/// The flip-flops that store when one net reaches one level.
struct Domain {
    clock: Control,
    members: Vec<usize>,
    /// For a derived clock, whether it was at that level in the last wave.
    was_active: Option<Value>,
    /// For a root, whether it reaches it at the end of the step.
    root_edge: Value,
    /// Whether it has reached it in any wave so far.
    has_ticked: Value,
}

struct Waves<'e, 'a> {
    evaluator: &'e mut Evaluator<'a>,
    domains: Vec<Domain>,
    /// For each latch and flip-flop, whether a root alone opens it, and nothing else acts on it.
    is_plain_latch: Vec<bool>,
    /// For each net, whether it reaches the enable of a latch through gates.
    moves_latch: Vec<bool>,
    /// Whether only one wave follows the edges of roots.
    is_deferred: bool,
    has_late_edges: bool,
    restless_clock: Option<Net>,
}

impl Step {
    /// `held` has a net for what each bit holds, and `levels` one for each root whose level is used.
    pub fn new(
        evaluator: &mut Evaluator,
        roots: &[Root],
        held: &[Net],
        levels: &[Option<Net>],
        is_deferred: bool,
        builder: &mut Builder,
    ) -> Result<Self, Diagnostic> {
        let design = evaluator.design;
        let mut histories = Vec::new();
        let mut levels_before = FxHashMap::default();
        let mut levels_after = FxHashMap::default();
        for (root, level) in roots.iter().zip(levels) {
            let Some(held) = *level else { continue };
            let graph = &mut evaluator.graph;
            let before = graph.net(held);
            let has_edge = graph.net(root.net);
            let opposite = graph.is_at(before, false);
            let next = graph.choose(None, (has_edge, true), opposite, before);
            levels_before.insert(root.net, before);
            levels_after.insert(root.net, next);
            histories.push(History {
                name: format!("{}$level", root.name),
                held,
                next,
                initial: false,
            });
        }

        let mut domains = domains(evaluator, roots, &levels_before);
        let mut derived = Vec::new();
        for (index, domain) in domains.iter_mut().enumerate() {
            let net = domain.clock.net;
            if net.as_constant().is_none() && roots.iter().all(|root| root.net != net) {
                let held = builder.net();
                domain.was_active = Some(evaluator.graph.net(held));
                derived.push((index, held));
            }
        }
        let is_plain = |bit: usize| {
            let opener = evaluator.latch_enable(bit).map(|enable| evaluator.at_source(enable).net);
            opener.is_some_and(|net| levels_before.contains_key(&net))
                && evaluator.bits[bit].asynchronous.is_empty()
        };
        let is_plain_latch: Vec<bool> = (0..held.len()).map(is_plain).collect();
        let has_derived_clocks =
            !derived.is_empty() || is_plain_latch[design.flip_flops.len()..].contains(&false);

        let held = held.iter().map(|&net| Held::new(evaluator.graph.net(net))).collect();
        let enables = design.latches.iter().map(|latch| latch.enable.net);
        let mut waves = Waves {
            moves_latch: design.fan_in(enables, |_, by| matches!(by, Driver::Gate(_))),
            evaluator,
            domains,
            is_plain_latch,
            is_deferred,
            has_late_edges: false,
            restless_clock: None,
        };
        let (mut at_rest, held) = waves.run(Moment::new(held, levels_before), None)?;
        let seen = design.nets().map(|net| waves.evaluator.value(&mut at_rest, net));
        let seen: Vec<Value> = seen.collect::<Result<_, _>>()?;
        let (_, next) = waves.run(Moment::new(held, levels_after), Some(&mut at_rest))?;

        for (index, held) in derived {
            let Domain { clock, was_active, .. } = waves.domains[index];
            let level = if clock.active { "high" } else { "low" };
            let name = format!("{}$was_{level}", design.net_name(clock.net));
            // A clock that starts at its active level has had no edge.
            histories.extend(was_active.map(|next| History { name, held, next, initial: true }));
        }
        Ok(Self {
            stores: waves.stores(&seen),
            seen,
            next: next.into_iter().map(|held| held.value).collect(),
            histories,
            has_derived_clocks,
            has_late_edges: waves.has_late_edges,
            restless_clock: waves.restless_clock,
        })
    }

    /// The values that need a net.
    pub fn needed(&self) -> Vec<Value> {
        let histories = self.histories.iter().map(|history| history.next);
        self.next.iter().chain(&self.stores).copied().chain(histories).collect()
    }
}

/// `levels` are those of the roots before their edges.
fn domains(
    evaluator: &mut Evaluator,
    roots: &[Root],
    levels: &FxHashMap<Net, Value>,
) -> Vec<Domain> {
    let mut domains: Vec<Domain> = Vec::new();
    let mut places = FxHashMap::default();
    for (bit, flip_flop) in evaluator.design.flip_flops.iter().enumerate() {
        let pin =
            flip_flop.clock.map(|pin| Control { net: pin.net, active: pin.edge == Edge::Rising });
        // An implicit clock is the first root. Without any, it ticks in each step.
        let implicit = || Some(Control::high(roots.first()?.net));
        let clock = pin.map(|pin| evaluator.at_source(pin)).or_else(implicit);
        let place = *places.entry(clock).or_insert(domains.len());
        if place == domains.len() {
            let graph = &mut evaluator.graph;
            let root_edge = match clock {
                None => Value::ONE,
                Some(clock) if roots.iter().any(|root| root.net == clock.net) => {
                    let has_edge = graph.net(clock.net);
                    let level = levels.get(&clock.net);
                    let is_idle =
                        level.map_or(Value::ONE, |&level| graph.is_at(level, !clock.active));
                    graph.and(is_idle, has_edge)
                }
                Some(_) => Value::ZERO,
            };
            domains.push(Domain {
                clock: clock.unwrap_or(Control::high(Net::ZERO)),
                members: Vec::new(),
                was_active: None,
                root_edge,
                has_ticked: Value::ZERO,
            });
        }
        domains[place].members.push(bit);
    }
    domains
}

impl Waves<'_, '_> {
    /// Lets flip-flops store until no clock moves. Returns that last moment, and what is held then.
    ///
    /// With `before_edge`, the roots have just had their edges. The first wave then takes its data
    /// from that earlier moment, as hold times guarantee.
    fn run(
        &mut self,
        mut moment: Moment,
        mut before_edge: Option<&mut Moment>,
    ) -> Result<(Moment, Vec<Held>), Diagnostic> {
        let is_after_edge = before_edge.is_some();
        let most_values = self.evaluator.graph.len()
            + MOST_VALUES_PER_NET * self.evaluator.design.net_count()
            + MOST_FURTHER_VALUES;
        // Unless a clock depends on itself, each wave leaves at least one more derived clock at rest.
        let mut waves_left = 1 + self.domains.iter().filter(|d| d.was_active.is_some()).count();
        loop {
            let mut unmoved = self.before_latches_move(&moment);
            let mut ticks = self.ticks(&mut moment, before_edge.is_some())?;
            if waves_left == 0 || self.evaluator.graph.len() > most_values {
                let restless = ticks.drain(..).map(|(domain, _)| self.domains[domain].clock.net);
                self.restless_clock = self.restless_clock.or(restless.min());
            }
            self.has_late_edges |= is_after_edge && before_edge.is_none() && !ticks.is_empty();
            let mut held = moment.held.clone();
            let sampled = before_edge.take().or(unmoved.as_mut()).unwrap_or(&mut moment);
            for &(domain, tick) in &ticks {
                let domain = &mut self.domains[domain];
                domain.has_ticked = self.evaluator.graph.or(domain.has_ticked, tick);
                for &bit in &domain.members {
                    let old = held[bit].value;
                    let new = self.evaluator.sample(sampled, bit, old)?;
                    let cell = Some(self.evaluator.bits[bit].cell);
                    held[bit] =
                        Held::new(self.evaluator.graph.choose(cell, (tick, true), new, old));
                }
            }
            for (bit, held) in held.iter_mut().enumerate() {
                // If such a latch opens at the edge, it is still open when the next step looks.
                if !(is_after_edge && self.is_plain_latch[bit]) {
                    *held = self.evaluator.settle(&mut moment, bit, held)?;
                }
            }
            if ticks.is_empty() || (is_after_edge && self.is_deferred) {
                return Ok((moment, held));
            }
            moment = Moment::new(held, moment.levels);
            waves_left -= 1;
        }
    }

    /// A flip-flop takes its data before the same derived clock has opened a latch, as hold times
    /// guarantee. This is that moment, if any derived clock does both.
    fn before_latches_move(&mut self, moment: &Moment) -> Option<Moment> {
        let mut levels = Vec::new();
        for Domain { clock, was_active, .. } in &self.domains {
            if let Some(was_active) = was_active.filter(|_| self.moves_latch[clock.net.index()]) {
                levels.push((clock.net, self.evaluator.graph.is_at(was_active, clock.active)));
            }
        }
        (!levels.is_empty()).then(|| moment.with_clocks(levels.into_iter()))
    }

    /// The domains whose clocks can have just reached their level, each with whether it has.
    fn ticks(
        &mut self,
        moment: &mut Moment,
        roots_move: bool,
    ) -> Result<Vec<(usize, Value)>, Diagnostic> {
        let mut ticks = Vec::new();
        for (index, domain) in self.domains.iter_mut().enumerate() {
            let mut tick = if roots_move { domain.root_edge } else { Value::ZERO };
            if let Some(was_active) = domain.was_active {
                let level = self.evaluator.value(moment, domain.clock.net)?;
                let graph = &mut self.evaluator.graph;
                let is_active = graph.is_at(level, domain.clock.active);
                if is_active != was_active {
                    tick = graph.choose(None, (was_active, false), is_active, Value::ZERO);
                }
                domain.was_active = Some(is_active);
            }
            if tick != Value::ZERO {
                ticks.push((index, tick));
            }
        }
        Ok(ticks)
    }

    /// For each flip-flop, whether its clock ticks in the step. For each latch, whether it is open.
    fn stores(&mut self, seen: &[Value]) -> Vec<Value> {
        let design = self.evaluator.design;
        let mut stores = vec![Value::ZERO; design.flip_flops.len()];
        for domain in &self.domains {
            domain.members.iter().for_each(|&bit| stores[bit] = domain.has_ticked);
        }
        for latch in &design.latches {
            stores.push(
                self.evaluator.graph.is_at(seen[latch.enable.net.index()], latch.enable.active),
            );
        }
        stores
    }
}
