//! The modules of a netlist as a [`System`]: redundancy is really inserted, and struck too.

use faultsim::{Effect, Fault, Site};
use netlist::{Circuit, CircuitOptions, Net, ScopeId};

use crate::criticality::{Injection, System};
use crate::hardening::{self, Plan, Treatment, cell_areas, subtree};
use crate::{Error, Redundancy, Voter};

/// Section 5.2's four kinds of fault. Each strike lasts one cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FaultType {
    /// Inverts the output of a flip-flop.
    BitFlip,
    /// Inverts the output of a gate.
    Toggle,
    /// Forces either to 0.
    StuckAt0,
    /// Forces either to 1.
    StuckAt1,
}

/// A circuit, cut into components along its instances.
///
/// The output error is the share of trials in which an output is wrong within the horizon,
/// averaged over the fault types that have somewhere to strike.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Modules<'a> {
    circuit: &'a Circuit,
    /// The components. By default, the instances in the top module, or else that itself.
    pub instances: Vec<ScopeId>,
    /// By default, all four.
    pub fault_types: Vec<FaultType>,
    /// The workload, and the horizon and trials of each run.
    pub campaign: faultsim::Options,
}

impl<'a> Modules<'a> {
    /// The circuit with the defaults, and 512 trials for each run.
    pub fn new(circuit: &'a Circuit) -> Self {
        let scopes = circuit.netlist().scopes();
        let children = scopes.filter(|(_, scope)| scope.parent == Some(ScopeId::TOP));
        let mut instances: Vec<ScopeId> = children.map(|(id, _)| id).collect();
        instances.extend(instances.is_empty().then_some(ScopeId::TOP));
        let mut campaign = faultsim::Options::default();
        campaign.trials = 512;
        let fault_types =
            vec![FaultType::BitFlip, FaultType::Toggle, FaultType::StuckAt0, FaultType::StuckAt1];
        Self { circuit, instances, fault_types, campaign }
    }

    fn hardened(&self, instance: ScopeId, ratio: f64) -> Result<Circuit, Error> {
        let mut plan = Plan::uniform(self.circuit, Treatment::None);
        plan.modules.push((instance, Redundancy::from_ratio(ratio, Voter::default())?));
        let hardened = hardening::insert(self.circuit, &plan, &hardening::Options::default())?;
        let mut options = CircuitOptions::default();
        options.clock = self.circuit.clocks().next().map(|(signal, _)| signal.name.clone());
        options.single_clock = self.circuit.is_approximate();
        Ok(Circuit::with_options(hardened.netlist, &options)?)
    }
}

impl System for Modules<'_> {
    fn components(&self) -> Vec<(String, f64)> {
        let netlist = self.circuit.design();
        let areas = cell_areas(self.circuit, 1.0);
        let component = |&instance: &ScopeId| {
            let (scope, inside) = (netlist.scope(instance), subtree(netlist, instance));
            let cells = netlist.cells().filter(|(_, cell)| inside[cell.scope.index()]);
            let name = scope.parent.map_or(&scope.module, |_| &scope.path);
            (name.clone(), cells.map(|(id, _)| areas[id.index()]).sum::<f64>())
        };
        self.instances.iter().map(component).collect()
    }

    fn output_error(&self, injection: &Injection) -> Result<f64, Error> {
        let Some(&instance) = self.instances.get(injection.component) else {
            return Err(Error::input("there is no such component"));
        };
        let circuit = self.hardened(instance, injection.ratio)?;
        let netlist = circuit.netlist();
        let inside = subtree(netlist, instance);
        let is_inside = |cell| inside[netlist.cell(cell).scope.index()];
        let flip_flops = netlist.flip_flops().iter().filter(|f| is_inside(f.cell()));
        let stored: Vec<Net> = flip_flops.map(|flip_flop| flip_flop.q).collect();
        let gates = netlist.gates().filter(|(_, gate)| !gate.is_inner && is_inside(gate.cell));
        let computed: Vec<Net> = gates.map(|(_, gate)| gate.output).collect();
        let site = |fault_type: &FaultType| {
            let both = || [&stored[..], &computed].concat();
            let (nets, effect) = match fault_type {
                FaultType::BitFlip => (stored.clone(), Effect::Invert),
                FaultType::Toggle => (computed.clone(), Effect::Invert),
                FaultType::StuckAt0 => (both(), Effect::Force(false)),
                FaultType::StuckAt1 => (both(), Effect::Force(true)),
            };
            let (name, rate) = (format!("{fault_type:?}"), injection.rate);
            (!nets.is_empty()).then(|| Site::new(name, Fault::Background { nets, rate, effect }))
        };
        let sites: Vec<Site> = self.fault_types.iter().filter_map(site).collect();
        let mut campaign = self.campaign.clone();
        if campaign.workload.recording.is_some() {
            campaign.workload = campaign.workload.carried_over(self.circuit, &circuit)?;
        }
        campaign.seed = injection.seed;
        let results = faultsim::run(&circuit, &sites, &campaign)?;
        let failures = results.sites().fold(0.0, |sum, site| sum + site.failure().value());
        Ok(failures / sites.len().max(1) as f64)
    }
}

#[cfg(test)]
mod tests {
    use netlist::Netlist;
    use probmodel::Probability;

    use super::*;

    #[test]
    fn a_triplicated_register_fails_as_the_closed_form_says() {
        let netlist = Netlist::from_bench("INPUT(d)\nOUTPUT(q)\nq = DFF(d)\n").unwrap();
        let circuit = Circuit::new(netlist).unwrap();
        let mut system = Modules::new(&circuit);
        system.fault_types = vec![FaultType::BitFlip];
        (system.campaign.horizon, system.campaign.trials) = (Some(1), 50_000);
        let rate = Probability::new(0.2).unwrap();
        for (ratio, expected) in [(0.0, 0.2), (2.0, 0.104), (4.0, 0.057_92)] {
            let error = system.output_error(&Injection::new(0, rate, ratio, 1)).unwrap();
            assert!((error - expected).abs() < 0.008, "{error} at w = {ratio}");
        }
    }
}
