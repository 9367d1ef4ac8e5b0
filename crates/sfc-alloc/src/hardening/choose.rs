//! From a risk for each flip-flop to a plan.

use base::words;
use netlist::Circuit;
use rustc_hash::FxHashMap;

use super::memory_offers::{self, Memories};
use super::rebuild::Rebuild;
use super::regions::Regions;
use super::shared::{self, Pieces};
use super::{MemoryProtection, Options, Plan, Treatment, insert, notes, triple_voters};
use crate::error::check_amount;
use crate::{Choice, Component, Diagnostic, Error, Problem, Redundancy, Voter};

/// What to aim for. Each is a fraction: 0.3 for 30%.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Goal {
    /// The most coverage within this extra area, voters included.
    Budget(f64),
    /// The most coverage with this share of the flip-flops, rounded down.
    Protect(f64),
    /// The least area that removes this share of the risk.
    Coverage(f64),
}

/// A plan, and what it promises.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// The plan.
    pub plan: Plan,
    /// The share of each risk that remains: 1 if it is left alone.
    pub residuals: Vec<f64>,
    /// The (overhead, coverage) of the best plans, from the cheapest to the safest.
    pub front: Vec<(f64, f64)>,
    /// Whether no plan at this cost has more coverage.
    pub optimal: bool,
    /// At most so much more coverage is possible at this cost.
    pub gap: f64,
    /// What the user should know.
    pub warnings: Vec<Diagnostic>,
}

/// A treatment for flip-flops that are decided together.
pub(super) struct Offer {
    treatment: Treatment,
    /// Instead, for a memory.
    protection: MemoryProtection,
    /// Without the logic that other flip-flops can share.
    pub(super) area: f64,
    pub(super) shared: Pieces,
    residual: f64,
}

pub(super) struct Candidate {
    /// The indices of their risks.
    pub(super) members: Vec<usize>,
    /// If the first is a memory: what that counts for among flip-flops.
    memory_bits: Option<usize>,
    /// Doing nothing comes first.
    pub(super) offers: Vec<Offer>,
}

impl Offer {
    pub(super) fn of_memory(protection: MemoryProtection, area: f64) -> Self {
        let residual = f64::from(protection == MemoryProtection::None);
        Self { treatment: Treatment::None, protection, area, shared: Pieces::new(), residual }
    }

    fn is_nothing(&self) -> bool {
        self.treatment == Treatment::None && self.protection == MemoryProtection::None
    }
}

impl Candidate {
    /// One with nothing to offer so far.
    pub(super) fn of_memory(risk: usize, bits: usize) -> Self {
        let offers = vec![Offer::of_memory(MemoryProtection::None, 0.0)];
        Self { members: vec![risk], memory_bits: Some(bits), offers }
    }

    /// The number of flip-flops that it counts for.
    fn size(&self) -> usize {
        self.memory_bits.map_or(self.members.len(), |bits| bits + self.members.len() - 1)
    }
}

/// Chooses what to harden. `risks` has a failure rate, or any other weight, for each flip-flop, and then
/// the sum over the bits of each of the circuit's [memories](Circuit::memories).
///
/// # Errors
/// A pattern matches nothing, or the goal is out of reach; the message says what is possible.
pub fn choose(
    circuit: &Circuit,
    risks: &[f64],
    goal: Goal,
    options: &Options,
) -> Result<Selection, Error> {
    if risks.len() != circuit.stored_bits() + circuit.memories().len() {
        return Err(Error::input("give one risk for each flip-flop and each memory"));
    }
    risks.iter().try_for_each(|&risk| check_amount(risk, || "a risk".into()))?;
    check(options, circuit.stored_bits())?;
    let mut plan = Plan::uniform(circuit, Treatment::None);
    plan.modules = modules(circuit, options)?;
    let mut scratch = Rebuild::new(circuit, options, options.hardened_cell.is_some())?;
    let regions = Regions::new(&scratch, &plan)?;
    let stored = &circuit.declared_flip_flops()[..circuit.stored_bits()];
    let copied: Vec<bool> = stored.iter().map(|f| regions.contains(f.cell())).collect();
    let mut warnings = Vec::new();
    let mut memories = Memories::new(&mut scratch, &mut warnings)?;
    plan.memories = std::mem::take(&mut memories.fixed);
    let has_fixed_costs = !plan.modules.is_empty() || !memories.covered.is_empty();
    let fixed = if has_fixed_costs { insert(circuit, &plan, options)?.overhead } else { 0.0 };
    // The first release could reach full coverage, at the price of the block RAM.
    let mut built_in = if goal == Goal::Coverage(1.0) { Vec::new() } else { memories.built_in };
    built_in.extend(scratch.inside_macros());
    let mut with_memory = vec![false; risks.len()];
    let members = memories.candidates.iter().flat_map(|candidate| &candidate.members);
    members.chain(&memories.covered).for_each(|&member| with_memory[member] = true);
    let left_alone =
        built_in.into_iter().chain((0..copied.len()).filter(|&index| with_memory[index]));
    let mut candidates = candidates(&mut scratch, &copied, left_alone, &mut warnings)?;
    candidates
        .iter_mut()
        .for_each(|candidate| candidate.members.retain(|&member| !with_memory[member]));
    candidates.extend(memories.candidates);

    let area = scratch.areas.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let area = if options.prices.is_some() { 1.0 } else { area };
    let total = risks.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let by_area = shared::spread(&candidates, risks);
    let front: Vec<(f64, f64)> = (crate::front(&by_area)?.into_iter())
        .map(|(cost, risk)| (fixed + cost / area, 1.0 - risk / total))
        .collect();
    let solver = crate::Options { progress: options.progress.clone(), ..Default::default() };
    let allocation = match goal {
        Goal::Budget(budget) if budget < fixed => {
            let what = if plan.modules.is_empty() {
                "the codes of the memories"
            } else {
                "the copies of modules"
            };
            let cause = format!("{what} alone need {:.1}%", (fixed * 1e3).ceil() / 10.0);
            return Err(Error::input(format!("the budget is too small: {cause}")));
        }
        Goal::Budget(budget) if options.triple_voters => {
            let fits = |allocation: &crate::Allocation| {
                let mut plan = plan.clone();
                apply(&candidates, allocation, &mut plan);
                Ok(insert(circuit, &plan, options)?.overhead <= budget)
            };
            let within = |cost| crate::allocate(&by_area, cost, &solver);
            triple_voters::search(budget * area, within, fits)?
        }
        Goal::Budget(budget) => {
            shared::allocate(&candidates, risks, (budget - fixed) * area, &solver)?
        }
        Goal::Protect(share @ 0.0..=1.0) => {
            let in_memories: usize = candidates.iter().filter_map(|own| own.memory_bits).sum();
            let wanted = (share * (copied.len() + in_memories) as f64 * (1.0 + 1e-12)) as usize;
            let left = wanted.saturating_sub(copied.iter().filter(|&&is| is).count());
            by_count(&candidates, risks, left, &solver)?
        }
        Goal::Coverage(share @ 0.0..=1.0) => {
            let most = front[front.len() - 1].1;
            if share > most {
                let most = (most * 1e4).floor() / 100.0;
                return Err(Error::input(format!("the most coverage within reach is {most}%")));
            }
            shared::cheapest(&candidates, risks, (1.0 - share) * total, &solver)?
        }
        _ => return Err(Error::input("a share of the flip-flops or the risk is 0 to 100%")),
    };

    let mut residuals: Vec<f64> = copied.iter().map(|&is| f64::from(!is)).collect();
    residuals.resize(risks.len(), 1.0);
    memories.covered.iter().for_each(|&member| residuals[member] = 0.0);
    for (candidate, &choice) in candidates.iter().zip(&allocation.choices) {
        for &member in &candidate.members {
            residuals[member] = candidate.offers[choice].residual;
        }
    }
    apply(&candidates, &allocation, &mut plan);
    // With three voters the prices are only estimates, and so is the least area for a coverage.
    let optimal =
        allocation.optimal && !(options.triple_voters && matches!(goal, Goal::Coverage(_)));
    Ok(Selection { plan, residuals, front, optimal, gap: allocation.gap / total, warnings })
}

fn check(options: &Options, flip_flops: usize) -> Result<(), Error> {
    let mut indices = options.groups.iter().flatten().chain(&options.left_alone);
    let prices = options.prices.as_ref();
    if indices.any(|&index| index >= flip_flops)
        || prices.is_some_and(|all| all.len() != flip_flops)
    {
        return Err(Error::input("the options are for another design's flip-flops"));
    }
    prices.into_iter().flatten().try_for_each(|&price| check_amount(price, || "a price".into()))?;
    let has_others = options.hardened_cell.is_some() || !options.modules.is_empty();
    if prices.is_some() && (has_others || options.triple_voters) {
        return Err(Error::input("a budget in power is only for triplication with one voter"));
    }
    if options.triple_voters && has_others {
        return Err(Error::input("three voters exclude hardened cells and copies of modules"));
    }
    Ok(())
}

fn apply(candidates: &[Candidate], allocation: &crate::Allocation, plan: &mut Plan) {
    for (candidate, &choice) in candidates.iter().zip(&allocation.choices) {
        let offer = &candidate.offers[choice];
        match candidate.memory_bits {
            Some(_) => {
                plan.memories[candidate.members[0] - plan.flip_flops.len()] = offer.protection
            }
            None => candidate
                .members
                .iter()
                .for_each(|&member| plan.flip_flops[member] = offer.treatment),
        }
    }
}

pub(super) fn problem(
    candidates: &[Candidate],
    risks: &[f64],
    cost: impl Fn(&Candidate, &Offer) -> f64,
) -> Problem {
    let component = |candidate: &Candidate| {
        let risk: f64 = candidate.members.iter().map(|&member| risks[member]).sum();
        let choice = |offer: &Offer| Choice::new("", cost(candidate, offer), risk * offer.residual);
        Component::new("", candidate.offers.iter().map(choice).collect())
    };
    Problem::new(candidates.iter().map(component).collect())
}

/// With no price on area, a hardened cell would never win: so it is used wherever it suits.
fn by_count(
    candidates: &[Candidate],
    risks: &[f64],
    count: usize,
    solver: &crate::Options,
) -> Result<crate::Allocation, Error> {
    let size = |candidate: &Candidate, offer: &Offer| {
        if offer.is_nothing() { 0.0 } else { candidate.size() as f64 }
    };
    let mut problem = problem(candidates, risks, size);
    for (component, candidate) in problem.components.iter_mut().zip(candidates) {
        // A memory that is no part of the count is not bought with it.
        component.choices.truncate(if candidate.memory_bits == Some(0) { 1 } else { 2 });
    }
    let mut allocation = crate::allocate(&problem, count as f64, solver)?;
    // The count is a promise, so flip-flops with no risk make it up.
    for (component, choice) in problem.components.iter().zip(&mut allocation.choices) {
        if let ([_, hardened], 0) = (&component.choices[..], *choice)
            && allocation.cost + hardened.cost <= count as f64
        {
            (*choice, allocation.cost) = (1, allocation.cost + hardened.cost);
        }
    }
    Ok(allocation)
}

fn modules(
    circuit: &Circuit,
    options: &Options,
) -> Result<Vec<(netlist::ScopeId, Redundancy)>, Error> {
    let netlist = circuit.design();
    let mut modules = Vec::new();
    for (pattern, copies) in &options.modules {
        let redundancy = Redundancy::modular(*copies, Voter::default())?;
        let before = modules.len();
        let mut is_covered = Vec::new();
        for (id, scope) in netlist.scopes() {
            let within = scope.parent.is_some_and(|parent| is_covered[parent.index()]);
            let matches = pattern.matches(scope.parent.map_or(&scope.module, |_| &scope.path));
            is_covered.push(within || matches);
            modules.extend((matches && !within).then_some((id, redundancy)));
        }
        if modules.len() == before {
            let paths = netlist.scopes().skip(1).map(|(_, scope)| scope.path.as_str());
            let known = words::some_names([netlist.name()].into_iter().chain(paths));
            let problem = Diagnostic::new(format!("no instance matches `{pattern}`"));
            return Err(problem.with_help(format!("there are {known}")).into());
        }
    }
    Ok(modules)
}

/// Whether each flip-flop is to be left alone.
fn excluded(
    circuit: &Circuit,
    options: &Options,
    names: &[String],
    copied: &[bool],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<bool>, Error> {
    let index_of_names = base::NameIndex::new(names);
    let mut excluded = vec![false; names.len()];
    for pattern in &options.exclude {
        let mut matched = index_of_names.matching(pattern);
        if matched.is_empty() {
            let aliases = circuit.netlist().flip_flop_aliases().into_iter();
            matched
                .extend(aliases.filter(|(name, _)| pattern.matches(name)).map(|(_, index)| index));
        }
        if matched.is_empty()
            && !circuit.memories().iter().any(|cut| memory_offers::names(pattern, cut))
        {
            return Err(Error::input(format!("no flip-flop matches `{pattern}`, to be excluded")));
        }
        if let Some(&index) = matched.iter().find(|&&index| copied[index]) {
            let name = &names[index];
            return Err(Error::input(format!("`{name}` is excluded, but its module is copied")));
        }
        matched.into_iter().for_each(|index| excluded[index] = true);
    }
    if !options.synchronisers {
        let mut stages = circuit.domains().synchronisers.concat();
        stages.extend(notes::marked_synchronisers(circuit.design()));
        stages.retain(|&stage| !std::mem::replace(&mut excluded[stage], true));
        if !stages.is_empty() {
            let stages = words::some_names(stages.iter().map(|&stage| &names[stage]));
            let note = format!(
                "the synchronisers {stages} are left alone, since replicas could resolve differently"
            );
            warnings.push(Diagnostic::new(note).with_help("--synchronisers hardens them too"));
        }
    }
    options.left_alone.iter().for_each(|&index| excluded[index] = true);
    Ok(excluded)
}

/// What flip-flops that are decided together have in common.
#[derive(PartialEq, Eq, Hash)]
enum Together<'a> {
    Group(usize),
    Register(&'a str),
}

/// Prices each treatment by building it, so that the budget holds for what is really inserted.
fn candidates(
    scratch: &mut Rebuild,
    copied: &[bool],
    left_alone: impl Iterator<Item = usize>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Candidate>, Error> {
    let (circuit, options) = (scratch.circuit, scratch.options);
    let names = circuit.stored_names();
    let mut excluded = excluded(circuit, options, &names, copied, warnings)?;
    left_alone.for_each(|index| excluded[index] = true);
    let mut groups = vec![None; names.len()];
    for (number, group) in options.groups.iter().enumerate().filter(|(_, group)| group.len() > 1) {
        group.iter().for_each(|&index| groups[index] = Some(number));
    }
    let logic = match options.triple_voters {
        true => triple_voters::Cones::new(scratch)?.shares(scratch),
        false => Vec::new(),
    };
    let cell = options.hardened_cell.iter().map(|cell| (Treatment::Cell, cell.residual.get()));
    let treatments: Vec<(Treatment, f64)> = cell.chain([(Treatment::Tmr, 0.0)]).collect();
    let mut candidates: Vec<Candidate> = Vec::new();
    let mut registers: FxHashMap<Together, usize> = FxHashMap::default();
    let mut refusals = vec![(0, None); treatments.len()];
    for (index, name) in names.iter().enumerate().filter(|&(index, _)| !copied[index]) {
        options.progress.check()?;
        let nothing = Offer {
            protection: MemoryProtection::None,
            treatment: Treatment::None,
            area: 0.0,
            shared: Pieces::new(),
            residual: 1.0,
        };
        let mut offers = vec![nothing];
        let is_excluded = excluded[index];
        let open = treatments.iter().zip(&mut refusals).filter(|_| !is_excluded);
        for (&(treatment, residual), (count, cause)) in open {
            match price(scratch, index, treatment) {
                Ok(_) if let Some(prices) = &options.prices => {
                    offers.push(Offer {
                        protection: MemoryProtection::None,
                        treatment,
                        area: prices[index],
                        shared: Pieces::new(),
                        residual,
                    });
                }
                Ok((own, shared)) => {
                    let area = own + logic.get(index).unwrap_or(&0.0);
                    offers.push(Offer {
                        protection: MemoryProtection::None,
                        treatment,
                        area,
                        shared,
                        residual,
                    });
                }
                Err(error) => (*count, *cause) = (*count + 1, cause.take().or(Some(error))),
            }
        }
        let register = words::split_index(name).filter(|_| options.whole_registers && !is_excluded);
        let register = register.map(|(stem, _)| Together::Register(stem));
        let together = groups[index].map(Together::Group).or(register);
        let at = together.map(|key| *registers.entry(key).or_insert(candidates.len()));
        match at.and_then(|at| candidates.get_mut(at)) {
            None => candidates.push(Candidate { members: vec![index], memory_bits: None, offers }),
            Some(candidate) => {
                candidate.members.push(index);
                candidate.offers.retain_mut(|all| {
                    let own = offers.iter().find(|own| own.treatment == all.treatment);
                    let Some(own) = own else { return false };
                    all.area += own.area;
                    all.shared.extend(&own.shared);
                    true
                });
            }
        }
    }
    for (count, cause) in refusals {
        if let Some(Error::Input(cause)) = cause {
            let count = words::count(count, "flip-flop", "flip-flops");
            warnings.push(cause.with_help(format!("that choice is closed to {count}")));
        }
    }
    Ok(candidates)
}

/// The extra area of a treatment by itself, and that of the logic which others could share.
fn price(
    scratch: &mut Rebuild,
    index: usize,
    treatment: Treatment,
) -> Result<(f64, Pieces), Error> {
    let cell = scratch.circuit.declared_flip_flops()[index].cell();
    if index >= scratch.source.flip_flops().len() {
        return Err(scratch.source.problem_at(cell, "a latch cannot be hardened").into());
    }
    scratch.area = 0.0;
    let built = match scratch.options.triple_voters {
        true => triple_voters::build_alone(scratch, cell),
        false => scratch
            .harden_cell(cell, &|other| if other == index { treatment } else { Treatment::None }),
    };
    scratch.price_comparisons();
    let shared = scratch.clock_gates.take_pieces();
    built?;
    let own = scratch.area - shared.values().sum::<f64>() - scratch.areas[cell.index()];
    Ok((own.max(0.0), shared))
}
