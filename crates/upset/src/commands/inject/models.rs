//! From a fault model's name to its sites.

use base::Diagnostic;
use clap::{Args, ValueEnum};
use faultsim::{Effect, Fault, Site};
use netlist::{Circuit, Place};
use probmodel::Probability;
use serde_json::{Value, json};

use crate::campaign::SelectionArgs;
use crate::context::Context;

const USUAL_BITS: u16 = 2;
const USUAL_DURATION: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Model {
    /// A flip-flop is inverted once
    Seu,
    /// Adjacent bits of a register are inverted once
    Mbu,
    /// A gate's output is inverted for one cycle
    Set,
    /// A gate's output is inverted for --duration cycles
    Toggle,
    /// A net is 0 from the injection cycle on
    #[value(name = "stuck-at-0")]
    StuckAt0,
    /// A net is 1 from the injection cycle on
    #[value(name = "stuck-at-1")]
    StuckAt1,
    /// Both, as sites NET:0 and NET:1
    StuckAt,
    /// Each gate of a module is inverted in each cycle with the probability --rate
    Background,
}

#[derive(Debug, Args)]
pub struct ModelArgs {
    /// The fault model
    #[arg(long, value_enum, value_name = "MODEL")]
    fault: Model,
    /// For mbu: how many bits [default: 2]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    bits: Option<u16>,
    /// For toggle: for how long [default: 2]
    #[arg(long, value_name = "CYCLES", value_parser = clap::value_parser!(u64).range(1..))]
    duration: Option<u64>,
    /// For background: errors for each gate and cycle
    #[arg(long, value_name = "P", required_if_eq("fault", "background"))]
    rate: Option<Probability>,
    /// Also put faults on the input pins of cells, as sites CELL/PIN
    #[arg(long)]
    pins: bool,
}

impl ModelArgs {
    pub fn name(&self) -> String {
        self.fault.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    pub fn is_permanent(&self) -> bool {
        matches!(self.fault, Model::StuckAt0 | Model::StuckAt1 | Model::StuckAt)
    }

    pub fn settings(&self) -> Value {
        json!({ "fault": self.name(), "bits": self.bits, "duration": self.duration, "rate": self.rate, "pins": self.pins })
    }

    /// The chosen sites, of which there is at least one.
    pub fn sites(
        &self,
        circuit: &Circuit,
        selection: &SelectionArgs,
        context: &Context,
    ) -> Result<Vec<Site>, Diagnostic> {
        self.check()?;
        let with_pins = |mut sites: Vec<Site>, fault: &dyn Fn(Place) -> Fault| {
            if self.pins {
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
        let choose = |sites| selection.apply(circuit, sites, context.seed);
        let sites = match self.fault {
            Model::Seu => choose(Site::flip_flops(circuit))?,
            Model::Mbu => {
                choose(adjacent_bits(circuit, self.bits.unwrap_or(USUAL_BITS).into(), context))?
            }
            Model::Set => choose(inverted(1))?,
            Model::Toggle => choose(inverted(self.duration.unwrap_or(USUAL_DURATION)))?,
            Model::StuckAt0 => choose(stuck(false))?,
            Model::StuckAt1 => choose(stuck(true))?,
            Model::StuckAt => choose(stuck(false))?.into_iter().flat_map(both_levels).collect(),
            Model::Background => {
                background(circuit, &choose(inverted(1))?, self.rate.unwrap_or(Probability::ZERO))
            }
        };
        if sites.is_empty() {
            return Err(Diagnostic::new(format!(
                "the design has no site for the model `{}`",
                self.name()
            )));
        }
        Ok(sites)
    }

    fn check(&self) -> Result<(), Diagnostic> {
        let is_on_nets = self.is_permanent() || matches!(self.fault, Model::Set | Model::Toggle);
        let misplaced = [
            ("--bits", self.bits.is_some() && self.fault != Model::Mbu),
            ("--duration", self.duration.is_some() && self.fault != Model::Toggle),
            ("--rate", self.rate.is_some() && self.fault != Model::Background),
            ("--pins", self.pins && !is_on_nets),
        ];
        match misplaced.into_iter().find(|flag| flag.1) {
            Some((flag, _)) => Err(Diagnostic::new(format!(
                "{flag} has no meaning for the model `{}`",
                self.name()
            ))),
            None => Ok(()),
        }
    }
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
