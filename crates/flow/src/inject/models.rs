//! From a fault model to its sites.

use base::{Diagnostic, NameIndex, Pattern};
use faultsim::{Effect, Fault, Site};
use netlist::{Circuit, Place};
use probmodel::Probability;

use super::{InjectRequest, Scrubbing};
use crate::Context;

const DEFAULT_BITS: u16 = 2;
const DEFAULT_DURATION: u64 = 2;

/// What goes wrong at each site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FaultModel {
    /// A flip-flop is inverted once.
    Seu,
    /// [`InjectRequest::bits`] adjacent bits of a register are inverted once.
    Mbu,
    /// A gate's output is inverted for one cycle.
    Set,
    /// A gate's output is inverted for [`InjectRequest::duration`] cycles.
    Toggle,
    /// A net is 0 from the injection cycle on.
    StuckAt0,
    /// A net is 1 from the injection cycle on.
    StuckAt1,
    /// Both, as sites `NET:0` and `NET:1`.
    StuckAt,
    /// Each gate of a module is inverted in each cycle with the probability [`InjectRequest::rate`].
    Background,
    /// An entry of a look-up table is inverted until the [scrub](InjectRequest::scrubbing).
    LutBit,
}

impl FaultModel {
    /// Its name in results, and after `--fault`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Seu => "seu",
            Self::Mbu => "mbu",
            Self::Set => "set",
            Self::Toggle => "toggle",
            Self::StuckAt0 => "stuck-at-0",
            Self::StuckAt1 => "stuck-at-1",
            Self::StuckAt => "stuck-at",
            Self::Background => "background",
            Self::LutBit => "lut-bit",
        }
    }

    pub(super) fn is_permanent(self) -> bool {
        matches!(self, Self::StuckAt0 | Self::StuckAt1 | Self::StuckAt)
    }
}

/// How many stored bits each fault of the request inverts, if its faults are upsets.
pub(super) fn upset_bits(request: &InjectRequest) -> Option<usize> {
    match request.fault {
        FaultModel::Seu => Some(1),
        FaultModel::Mbu => Some(request.bits.unwrap_or(DEFAULT_BITS).max(1).into()),
        _ => None,
    }
}

/// The selected sites of the request's model, of which there is at least one. Upsets also have those
/// `in_memories`.
pub(crate) fn sites(
    request: &InjectRequest,
    circuit: &Circuit,
    in_memories: Vec<Site>,
    context: &Context,
) -> Result<Vec<Site>, Diagnostic> {
    check_parameters(request)?;
    let with_pins = |mut sites: Vec<Site>, fault: &dyn Fn(Place) -> Fault| {
        if request.pins {
            sites.extend(Site::pins(circuit, fault));
        }
        sites
    };
    let inverted = |cycles| {
        let fault = move |place| Fault::Invert { place, cycles };
        with_pins(Site::gates(circuit, fault), &fault)
    };
    let stuck = |value| {
        let fault = move |place| Fault::Stuck { place, value };
        with_pins(Site::nets(circuit, fault), &fault)
    };
    let select = |sites| request.job.selection.apply(circuit, sites, context.seed);
    let sites = match request.fault {
        _ if !request.together.is_empty() => select(chosen_sets(circuit, &request.together)?)?,
        FaultModel::Seu => select([Site::flip_flops(circuit), in_memories].concat())?,
        FaultModel::Mbu => {
            let width = request.bits.unwrap_or(DEFAULT_BITS).into();
            match in_memories.is_empty() {
                true => select(adjacent_bits(circuit, width, context))?,
                false => select([Site::adjacent_bits(circuit, width), in_memories].concat())?,
            }
        }
        FaultModel::Set => select(inverted(1))?,
        FaultModel::Toggle => select(inverted(request.duration.unwrap_or(DEFAULT_DURATION)))?,
        FaultModel::StuckAt0 => select(stuck(false))?,
        FaultModel::StuckAt1 => select(stuck(true))?,
        FaultModel::StuckAt => select(stuck(false))?.into_iter().flat_map(both_levels).collect(),
        FaultModel::LutBit => select(super::scrubbing::sites(request, circuit, context)?)?,
        FaultModel::Background => {
            let rate = request
                .rate
                .ok_or_else(|| Diagnostic::new("the model `background` needs --rate"))?;
            background(circuit, &select(inverted(1))?, rate)
        }
    };
    if sites.is_empty() {
        let model = request.fault.name();
        return Err(Diagnostic::new(format!("the design has no site for the model `{model}`")));
    }
    Ok(sites)
}

/// Refuses a parameter of another model, since the user expects it to have an effect.
fn check_parameters(request: &InjectRequest) -> Result<(), Diagnostic> {
    let model = request.fault;
    let is_on_nets = model.is_permanent()
        || matches!(model, FaultModel::Set | FaultModel::Toggle | FaultModel::LutBit);
    let misplaced = [
        ("--bits", request.bits.is_some() && model != FaultModel::Mbu),
        (
            "--together",
            !request.together.is_empty() && !matches!(model, FaultModel::Seu | FaultModel::Mbu),
        ),
        ("--duration", request.duration.is_some() && model != FaultModel::Toggle),
        ("--rate", request.rate.is_some() && model != FaultModel::Background),
        ("scrubbing", request.scrubbing != Scrubbing::default() && model != FaultModel::LutBit),
        ("--pins", request.pins && !is_on_nets),
    ];
    if let Some((flag, _)) = misplaced.into_iter().find(|&(_, is_misplaced)| is_misplaced) {
        return Err(Diagnostic::new(format!(
            "{flag} has no meaning for the model `{}`",
            model.name()
        )));
    }
    if request.bits.is_some() && !request.together.is_empty() {
        return Err(Diagnostic::new("give --bits or --together, not both"));
    }
    if request.bits == Some(0) || request.duration == Some(0) {
        return Err(Diagnostic::new("a fault has at least one bit, and lasts at least one cycle"));
    }
    request.scrubbing.check(!request.job.raw_fit.is_empty())
}

/// A site for each set of flip-flops.
fn chosen_sets(circuit: &Circuit, sets: &[Vec<String>]) -> Result<Vec<Site>, Diagnostic> {
    let mut names: Vec<(String, usize)> = circuit.stored_names().into_iter().zip(0..).collect();
    names.extend(
        circuit
            .netlist()
            .flip_flop_aliases()
            .into_iter()
            .filter(|own| own.1 < circuit.stored_bits()),
    );
    let index = NameIndex::new(names.iter().map(|(name, _)| name));
    let site = |set: &Vec<String>| {
        let mut members = std::collections::BTreeSet::new();
        for name in set {
            let matched = index.matching(&Pattern::new(name));
            if matched.is_empty() {
                return Err(Diagnostic::new(format!(
                    "no flip-flop matches `{name}`, to be upset together"
                )));
            }
            members.extend(matched.into_iter().map(|place| names[place].1));
        }
        Ok(Site::new(set.join("+"), Fault::Upset(members.into_iter().collect())))
    };
    sets.iter().filter(|set| !set.is_empty()).map(site).collect()
}

fn both_levels(site: Site) -> Vec<Site> {
    let Fault::Stuck { place, .. } = site.fault else { return vec![site] };
    [false, true]
        .map(|value| {
            Site::new(format!("{}:{}", site.name, u8::from(value)), Fault::Stuck { place, value })
        })
        .into()
}

fn adjacent_bits(circuit: &Circuit, width: usize, context: &Context) -> Vec<Site> {
    let (sites, names) = (Site::adjacent_bits(circuit, width), circuit.flip_flop_names());
    if !sites.is_empty() || names.len() < width {
        return sites;
    }
    context.warn(&Diagnostic::new(format!(
        "no register has {width} adjacent bits, so flip-flops that are declared one after another are taken as adjacent"
    )));
    let run = |(first, names): (usize, &[String])| {
        Site::new(names.join("+"), Fault::Upset((first..first + width).collect()))
    };
    names.windows(width).enumerate().map(run).collect()
}

/// A site for the chosen gates of each module, and one for all of them at once.
fn background(circuit: &Circuit, gates: &[Site], rate: Probability) -> Vec<Site> {
    let mut modules = std::collections::BTreeMap::<String, Vec<_>>::new();
    for gate in gates {
        if let Fault::Invert { place: Place::Net(net), .. } = gate.fault {
            let module = Some(faultsim::module_of(circuit, gate)).filter(|path| !path.is_empty());
            modules.entry(module.unwrap_or_else(|| "(top)".to_owned())).or_default().push(net);
        }
    }
    let all = (modules.len() > 1)
        .then(|| ("(all)".to_owned(), modules.values().flatten().copied().collect()));
    let site =
        |(name, nets)| Site::new(name, Fault::Background { nets, rate, effect: Effect::Invert });
    all.into_iter().chain(modules).map(site).collect()
}
