//! Power: leakage, and the switching that a workload causes.

use faultsim::{Site, Trial};
use netlist::{Characteristics, Circuit, CircuitOptions, Net, Simulator};

use super::{Hardened, Options, Plan, Treatment, area, insert};
use crate::Error;

/// The plain simulator takes about a second for so many gates times cycles.
const WORK: usize = 100_000_000;
const MOST_CYCLES: usize = 8192;
const FEWEST_RUNS: usize = 4;
const MOST_RUNS: u64 = 64;
/// Each run goes on for so many cycles after the one in which its trial has an upset.
const RUN_CYCLES: u64 = 64;
/// Without a library: what a gate leaks, as a share of what it takes to switch in every cycle.
const LEAKAGE: f64 = 0.02;
/// And the share of a flip-flop's area that switches with each cycle of its clock.
const CLOCKED_SHARE: f64 = 0.5;

/// A stretch of the workload.
struct Run {
    state: Vec<bool>,
    inputs: Vec<Vec<bool>>,
}

/// An estimate of what a design and its hardened forms take, by samples of a workload. It knows no
/// glitches and no wires.
pub struct Power<'a> {
    circuit: &'a Circuit,
    clocking: &'a CircuitOptions,
    library: &'a Characteristics,
    period: f64,
    runs: Vec<Run>,
    /// For each cell of the design.
    original: Vec<f64>,
    is_in_milliwatts: bool,
}

impl<'a> Power<'a> {
    /// Samples the trials of a `campaign`. The clock has a `period` in ns.
    ///
    /// # Errors
    /// The design has several clocks, or the campaign does not suit it.
    pub fn new(
        circuit: &'a Circuit,
        clocking: &'a CircuitOptions,
        library: &'a Characteristics,
        campaign: &faultsim::Options,
        period: f64,
    ) -> Result<Self, Error> {
        if circuit.timing().is_some() {
            return Err(Error::input(
                "power is estimated only with one clock, and without latches",
            ));
        }
        let runs = sample(circuit, campaign)?;
        let mut power = Self {
            circuit,
            clocking,
            library,
            period,
            runs,
            original: Vec::new(),
            is_in_milliwatts: true,
        };
        let toggles = power.toggles(circuit, &Vec::from_iter(0..circuit.flip_flop_count()));
        power.is_in_milliwatts = library.power(circuit.netlist(), &toggles, period).is_some();
        power.original = power.of_cells(circuit, &toggles)?;
        Ok(power)
    }

    /// Whether the figures are in mW. Otherwise they are gate equivalents that switch in a cycle.
    pub fn is_in_milliwatts(&self) -> bool {
        self.is_in_milliwatts
    }

    /// That of the design as it is.
    pub fn original(&self) -> f64 {
        self.original.iter().sum()
    }

    /// That of a hardened form.
    ///
    /// # Errors
    /// It has parts whose power the library does not give, though it gives the design's.
    pub fn of(&self, hardened: &Hardened) -> Result<f64, Error> {
        Ok(self.of_hardened_cells(hardened)?.iter().sum())
    }

    /// What triplicating each flip-flop adds, as a share of the original: [`Options::prices`].
    ///
    /// # Errors
    /// As [`of`](Self::of) and [`insert`].
    pub fn prices(&self, options: &Options) -> Result<Vec<f64>, Error> {
        let netlist = self.circuit.design();
        let hardened = insert(self.circuit, &Plan::uniform(self.circuit, Treatment::Tmr), options)?;
        let mut added: Vec<f64> = self.original.iter().map(|power| -power).collect();
        let mut of_none = 0.0;
        for (power, origin) in self.of_hardened_cells(&hardened)?.iter().zip(&hardened.origins) {
            *origin.map_or(&mut of_none, |cell| &mut added[cell.index()]) += power;
        }
        let mut bits = vec![0.0; added.len()];
        netlist.flip_flops().iter().for_each(|own| bits[own.cell().index()] += 1.0);
        let spread = of_none / netlist.flip_flops().len() as f64;
        let whole = self.original().max(f64::MIN_POSITIVE);
        let cells = netlist.flip_flops().iter().map(|own| own.cell().index());
        Ok(cells.map(|cell| (added[cell] / bits[cell] + spread).max(0.0) / whole).collect())
    }

    fn of_hardened_cells(&self, hardened: &Hardened) -> Result<Vec<f64>, Error> {
        let circuit = Circuit::with_options(hardened.netlist.clone(), self.clocking)?;
        self.of_cells(&circuit, &self.toggles(&circuit, &hardened.stored))
    }

    fn of_cells(&self, circuit: &Circuit, toggles: &[f64]) -> Result<Vec<f64>, Error> {
        let netlist = circuit.netlist();
        if self.is_in_milliwatts {
            let lacking =
                || Error::input("the library has no power for some parts that hardening adds");
            return self.library.power(netlist, toggles, self.period).ok_or_else(lacking);
        }
        let mut power = vec![0.0; netlist.cells().len()];
        let sizes = area::gate_sizes(circuit, self.circuit.design().is_from_outside_parser());
        for ((_, gate), size) in circuit.design().gates().zip(sizes) {
            power[gate.cell.index()] += size * (LEAKAGE + toggles[gate.output.index()]);
        }
        for flip_flop in netlist.flip_flops() {
            let ticks = flip_flop.clock.map_or(1.0, |clock| toggles[clock.net.index()] / 2.0);
            let switching =
                CLOCKED_SHARE * ticks + (1.0 - CLOCKED_SHARE) * toggles[flip_flop.q.index()];
            power[flip_flop.cell().index()] +=
                area::of_flip_flop(flip_flop) * (LEAKAGE + switching);
        }
        Ok(power)
    }

    /// How often each net changes in a cycle. `stored` gives the design's flip-flop for each of these.
    fn toggles(&self, circuit: &Circuit, stored: &[usize]) -> Vec<f64> {
        let netlist = circuit.netlist();
        let mut changes = vec![0_u32; netlist.net_count()];
        let mut ticks = vec![0_u32; circuit.flip_flop_count()];
        let mut cycles = 0_u32;
        for run in &self.runs {
            let mut simulator = Simulator::new(circuit);
            let state = simulator.state_mut().iter_mut();
            state.zip(stored).for_each(|(bit, &source)| *bit = run.state[source]);
            let mut before = vec![false; changes.len()];
            for (cycle, inputs) in run.inputs.iter().enumerate() {
                simulator.step(inputs);
                let counts = u32::from(cycle > 0);
                for (net, (level, changes)) in
                    netlist.nets().zip(before.iter_mut().zip(&mut changes))
                {
                    let now = simulator.value(net);
                    *changes += counts * u32::from(std::mem::replace(level, now) != now);
                }
                for (index, ticks) in ticks.iter_mut().enumerate() {
                    let mut gates = circuit.clock_gates(index).iter();
                    *ticks += counts
                        * u32::from(gates.all(|gate| simulator.value(gate.net) == gate.active));
                }
                cycles += counts;
            }
        }
        let rate = |count: u32| f64::from(count) / f64::from(cycles.max(1));
        // The simulator shows a clock only at its idle level.
        let of_net =
            |net: Net| if circuit.sources(net).clock { 2.0 } else { rate(changes[net.index()]) };
        let mut toggles: Vec<f64> = netlist.nets().map(of_net).collect();
        for (flip_flop, &ticks) in netlist.flip_flops().iter().zip(&ticks) {
            flip_flop.clock.inspect(|clock| toggles[clock.net.index()] = 2.0 * rate(ticks));
        }
        toggles
    }
}

/// The fault-free runs of some trials, from all over the campaign.
fn sample(circuit: &Circuit, campaign: &faultsim::Options) -> Result<Vec<Run>, Error> {
    let mut options = campaign.clone();
    options.horizon = Some(RUN_CYCLES);
    options.lengthen = false;
    options.effort = None;
    let sites = &Site::flip_flops(circuit)[..1];
    let netlist = circuit.netlist();
    let wanted = (WORK / netlist.net_count()).min(MOST_CYCLES);
    let mut runs: Vec<Run> = Vec::new();
    let mut trials = options.trials;
    for number in 0..MOST_RUNS {
        // In the order of reversed bits, any first few are evenly spread.
        let place = number.reverse_bits() >> (u64::BITS - MOST_RUNS.ilog2());
        let trial = loop {
            match Trial::new(circuit, sites, &options, place * trials / MOST_RUNS) {
                // A short recording has fewer trials than were asked for.
                Err(_) if trials > 1 => trials /= 2,
                trial => break trial?,
            }
        };
        let mut run = Run { state: Vec::new(), inputs: Vec::new() };
        trial.replay(&sites[0], |seen| {
            if seen.cycle < 0 {
                return;
            }
            if run.inputs.is_empty() {
                run.state = netlist.flip_flops().iter().map(|own| seen.good.value(own.q)).collect();
            }
            run.inputs
                .push(circuit.inputs().iter().map(|input| seen.good.value(input.net)).collect());
        })?;
        runs.extend((!run.inputs.is_empty()).then_some(run));
        if runs.len() >= FEWEST_RUNS
            && runs.iter().map(|run| run.inputs.len()).sum::<usize>() >= wanted
        {
            break;
        }
    }
    Ok(runs)
}
