//! Upsets in an FPGA: their sites, how long they are watched, and the downtime that they cause.

use base::{Diagnostic, words};
use faultsim::{Change, Fault, Measure, Options, Site};
use netlist::{Circuit, Luts};
use probmodel::Estimate;
use serde::{Deserialize, Serialize};

use super::InjectRequest;
use crate::campaign::Experiment;
use crate::job::Survey;
use crate::{Context, Horizon};

const FLIP_FLOP: &str = "/ff";
const RAM: &str = "/ram";
/// Raw rates are in upsets for each 10⁹ hours.
const SECONDS_OF_FIT: f64 = 1e9 * 3600.0;

/// How an FPGA is repaired, and what else is upset in it. It is for [`FaultModel::LutBit`](crate::FaultModel::LutBit).
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scrubbing {
    /// The simulated cycles until the configuration is repaired. By default it never is.
    pub cycles: Option<u64>,
    /// Also upsets the flip-flops, which have this raw rate.
    pub flip_flop_fit: Option<f64>,
    /// Also upsets the bits of memories, which have this raw rate.
    pub ram_fit: Option<f64>,
    /// For how many seconds a failure lasts that the scrub repairs. The default is 0.01.
    pub scrub_time: Option<f64>,
    /// For how many a persistent one does. The default is 1.
    pub restart_time: Option<f64>,
}

/// How often an FPGA fails, in failures for each 10⁹ hours, and for what share of the time it works.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Dependability {
    /// From table bits, and routes if those were upset.
    pub configuration_fit: Estimate,
    /// From flip-flops, if they were upset.
    pub flip_flop_fit: Option<Estimate>,
    /// From memories, if they were upset.
    pub ram_fit: Option<Estimate>,
    /// From all of those.
    pub fit: Estimate,
    /// It rests on the times that repairs take, so it is approximate.
    pub availability: Estimate,
    /// One minus that, with all its digits.
    pub unavailability: Estimate,
}

impl Scrubbing {
    /// The seconds of downtime after a recovered failure, and after a persistent one.
    pub(super) fn downtimes(&self) -> [f64; 2] {
        [self.scrub_time.unwrap_or(0.01), self.restart_time.unwrap_or(1.0)]
    }

    pub(super) fn check(&self, has_raw_rates: bool) -> Result<(), Diagnostic> {
        let has_times = self.scrub_time.or(self.restart_time).is_some();
        let problem = match () {
            () if self.cycles == Some(0) => "the scrub comes after at least one cycle",
            () if self.downtimes().iter().any(|time| !(0.0..=1e9).contains(time)) => {
                "a repair takes from 0 to 1e9 seconds"
            }
            () if !has_raw_rates
                && (has_times || self.flip_flop_fit.or(self.ram_fit).is_some()) =>
            {
                "give the raw rate of a configuration bit too, with --fit"
            }
            () => return Ok(()),
        };
        Err(Diagnostic::new(problem))
    }

    /// The rules that give the raw rates to those of the `sites` that are no configuration.
    pub(super) fn raw_rates(&self, sites: &[Site]) -> Vec<(String, f64)> {
        let rule = |(kind, fit): (&str, Option<f64>)| {
            let is_present = sites.iter().any(|site| site.name.ends_with(kind));
            Some((format!("*{kind}"), fit.filter(|_| is_present)?))
        };
        [(FLIP_FLOP, self.flip_flop_fit), (RAM, self.ram_fit)]
            .into_iter()
            .filter_map(rule)
            .collect()
    }

    /// Watches each trial past its scrub.
    pub(super) fn fit_horizon(
        &self,
        circuit: &Circuit,
        experiment: &mut Experiment,
        context: &Context,
    ) -> Result<(), Diagnostic> {
        let Some(scrub) = self.cycles else { return Ok(()) };
        let horizon = match experiment.horizon {
            None => scrub.saturating_add(Options::DEFAULT_HORIZON),
            Some(Horizon::Cycles(cycles)) if cycles > scrub => cycles,
            Some(_) => {
                let problem =
                    Diagnostic::new("the horizon must be a number of cycles past the scrub");
                return Err(problem.with_help("leave out --horizon, or give more cycles"));
            }
        };
        let options = &mut experiment.options;
        options.horizon = Some(horizon);
        let Some(recording) = &options.workload.recording else { return Ok(()) };
        // In steps, the recording's length is not in cycles.
        let end = recording.cycles().checked_sub(horizon).filter(|_| circuit.timing().is_none());
        match (&options.window, end) {
            (None, Some(end)) if end >= recording.after_reset() => {
                options.window = Some(recording.after_reset()..end + 1);
            }
            (Some(window), Some(end)) if window.end <= end + 1 => {}
            _ => context.doubt(
                &"the recording ends before the scrub of late upsets, which are judged there",
            ),
        }
        Ok(())
    }

    /// `None` without raw rates.
    pub(super) fn dependability(&self, survey: &Survey) -> Option<Dependability> {
        let all: Vec<usize> = survey.has_rates().then(|| (0..survey.sites.len()).collect())?;
        let fit = |is_wanted: &dyn Fn(&str) -> bool| {
            let wanted = all.iter().copied().filter(|&site| is_wanted(&survey.sites[site].name));
            let wanted: Vec<usize> = wanted.collect();
            (!wanted.is_empty()).then(|| survey.total(Measure::Failure, &wanted).estimate())
        };
        let kinds = [Measure::Recovered, Measure::Persistent].into_iter().zip(self.downtimes());
        let down =
            kinds.map(|(kind, seconds)| survey.total(kind, &all).estimate().value() * seconds);
        let down_over_up = down.sum::<f64>() / SECONDS_OF_FIT;
        let is_configuration = |name: &str| !name.ends_with(FLIP_FLOP) && !name.ends_with(RAM);
        Some(Dependability {
            configuration_fit: fit(&is_configuration).unwrap_or(Estimate::exact(0.0)),
            flip_flop_fit: fit(&|name| name.ends_with(FLIP_FLOP)),
            ram_fit: fit(&|name| name.ends_with(RAM)),
            fit: fit(&|_| true)?,
            availability: Estimate::approximate(1.0 / (1.0 + down_over_up)),
            unavailability: Estimate::approximate(down_over_up / (1.0 + down_over_up)),
        })
    }
}

/// The table bits, and the routes and stored bits that the request asks for.
pub(super) fn sites(
    request: &InjectRequest,
    circuit: &Circuit,
    context: &Context,
) -> Result<Vec<Site>, Diagnostic> {
    let Scrubbing { cycles: scrub, flip_flop_fit, ram_fit, .. } = request.scrubbing;
    let design = circuit.design();
    let luts = design.luts();
    if !luts.is_mapped {
        let problem = Diagnostic::new("the design is not mapped to look-up tables");
        return Err(
            problem.with_help("give --map ice40 or --map xilinx, or your own mapped netlist")
        );
    }
    doubt_unmapped(&luts, context);
    let mut sites = Site::lut_bits(circuit, scrub);
    if sites.len() < luts.tables.iter().map(|lut| lut.entries() as usize).sum() {
        context.warn(&"tables that carry the clock, or drive nothing, are not upset");
    }
    if request.pins {
        context
            .warn(&"stuck pins only stand in for upsets of the routing, so rates are approximate");
        for value in [false, true] {
            let stuck = |place| Fault::Scrubbed { change: Change::Stuck { place, value }, scrub };
            let named =
                |site: Site| Site::new(format!("{}:{}", site.name, u8::from(value)), site.fault);
            sites.extend(Site::pins(circuit, stuck).into_iter().map(named));
        }
    }
    for (index, name) in circuit.stored_names().into_iter().enumerate() {
        let cell = design.cell(circuit.declared_flip_flops()[index].cell());
        let is_ram = cell.cell_type.name.contains("RAM") || name.contains("][");
        let (kind, fit) = if is_ram { (RAM, ram_fit) } else { (FLIP_FLOP, flip_flop_fit) };
        let fault = Fault::Scrubbed { change: Change::FlipFlop(index), scrub };
        sites.extend(fit.map(|_| Site::new(name + kind, fault)));
    }
    if ram_fit.is_some() && !sites.iter().any(|site| site.name.ends_with(RAM)) {
        context.doubt(
            &"no bit of a memory was found, so --ram-fit adds nothing; a black box has none",
        );
    }
    Ok(sites)
}

/// Logic that is in no table has no configuration bits here, but will have in the FPGA.
pub(crate) fn doubt_unmapped(luts: &Luts, context: &Context) {
    if luts.unmapped > 0 {
        let cells = words::count(luts.unmapped, "piece of logic is", "pieces of logic are");
        let problem = Diagnostic::new(format!("{cells} in no look-up table, and not upset"));
        context.doubt(&problem.with_help("give --map"));
    }
}
