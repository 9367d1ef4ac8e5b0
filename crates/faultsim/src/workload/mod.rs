//! What drives a circuit, and what counts as its failure.

mod observation;
pub(crate) mod resets;
mod start;

use base::{Diagnostic, Pattern, words};
use logic::{Aig, Lit, Machine};
use netlist::{Circuit, Edges};
use probmodel::{InputModel, Probability};

pub use observation::{Observation, Role};
pub use start::ResetState;

use crate::Recording;

/// What drives a circuit, and what counts as its failure. By default inputs are fair and random,
/// and any output that differs from the fault-free run is a failure.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Workload {
    /// Random inputs. One that only resets asynchronously is held inactive, unless a rule names it.
    pub inputs: InputModel,
    /// Steps that run before cycle 0. An input that they hold, and that no rule of `inputs` names,
    /// stays at the opposite of its last level afterwards. Without any, resets that are held
    /// inactive act first: see [`reset_sequence`](Self::reset_sequence).
    pub reset: Vec<ResetStep>,
    /// For a circuit with [timing](Circuit::timing): the period of each clock port, in ns. The only
    /// clock needs none, and nor does one that `inputs` holds at 0.
    pub periods: Vec<(String, f64)>,
    /// Inputs to replay, instead of `inputs` and `reset`.
    pub recording: Option<Recording>,
    /// Outputs that never count.
    pub ignore: Vec<Pattern>,
    /// Outputs that count only in some cycles.
    pub valid: Vec<Qualifier>,
    /// Outputs that report a fault when they differ from the fault-free run, and are no failure.
    pub alarms: Vec<Pattern>,
    /// An alarm is in time up to this many cycles after the first wrong output.
    pub detect_within: u64,
    /// Output buses whose error is also measured as a number.
    pub numbers: Vec<Number>,
}

/// Some cycles of a reset sequence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ResetStep {
    /// How many.
    pub cycles: u64,
    /// The inputs that are pinned meanwhile, and their levels.
    pub hold: Vec<(String, bool)>,
    /// Whether the inputs that would be random are 0 meanwhile.
    is_quiet: bool,
}

impl ResetStep {
    /// Pins inputs, given by pattern, for some cycles.
    pub fn new<S: Into<String>>(cycles: u64, hold: impl IntoIterator<Item = (S, bool)>) -> Self {
        Self {
            cycles,
            hold: hold.into_iter().map(|(ports, level)| (ports.into(), level)).collect(),
            is_quiet: false,
        }
    }
}

/// Makes outputs count only while a signal has a level in the fault-free run.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Qualifier {
    /// The outputs.
    pub outputs: Pattern,
    /// The name of a port bit or a net.
    pub signal: String,
    /// The level at which they count.
    pub level: bool,
}

impl Qualifier {
    /// The `outputs` count while `signal` is at `level`.
    pub fn new(outputs: impl Into<String>, signal: impl Into<String>, level: bool) -> Self {
        Self { outputs: Pattern::new(outputs), signal: signal.into(), level }
    }
}

/// An output bus of up to 64 bits that is a number.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Number {
    /// A pattern for its bits. They are weighted as declared; separate ports, by the numbers that
    /// end their names.
    pub bus: String,
    /// Whether it is in two's complement.
    pub signed: bool,
}

impl Number {
    /// Declares a bus to be a number.
    pub fn new(bus: impl Into<String>, signed: bool) -> Self {
        Self { bus: bus.into(), signed }
    }
}

impl Workload {
    /// Random inputs.
    pub fn random(inputs: InputModel) -> Self {
        Self { inputs, ..Self::default() }
    }

    /// Recorded inputs.
    pub fn replay(recording: Recording) -> Self {
        Self { recording: Some(recording), ..Self::default() }
    }

    /// The probability that each input is 1 in each cycle after reset.
    ///
    /// # Errors
    /// A rule names no input.
    pub fn biases(&self, circuit: &Circuit) -> Result<Vec<Probability>, Diagnostic> {
        let names = input_names(circuit);
        let mut biases = self.inputs.resolve(&names)?;
        for (input, level) in self.resting_inputs(circuit) {
            biases[input] = level.into();
        }
        Ok(biases)
    }

    /// The inputs, by index, that are held although no rule names them, each with its level.
    pub fn resting_inputs(&self, circuit: &Circuit) -> Vec<(usize, bool)> {
        let names = input_names(circuit);
        let mut levels = vec![None; names.len()];
        circuit.reset_inputs().into_iter().for_each(|(input, idle)| levels[input] = Some(idle));
        for (ports, level) in self.reset.iter().flat_map(|step| &step.hold) {
            let ports = Pattern::new(ports);
            (0..names.len())
                .filter(|&i| ports.matches(names[i]))
                .for_each(|i| levels[i] = Some(!level));
        }
        let unnamed =
            (0..names.len()).filter(|&input| self.inputs.rule_for(names[input]).is_none());
        unnamed.filter_map(|input| Some((input, levels[input]?))).collect()
    }

    /// The steps that run before cycle 0: [`reset`](Self::reset), if it has any.
    ///
    /// Otherwise a design must not start in a state that its reset would never leave it in. So if
    /// the resets that are held inactive force another state than the circuit's initial one, this
    /// is one step in which they act, with all random inputs at 0.
    ///
    /// # Errors
    /// A rule names no input.
    pub fn reset_sequence(&self, circuit: &Circuit) -> Result<Vec<ResetStep>, Diagnostic> {
        if !self.reset.is_empty() || self.recording.is_some() {
            return Ok(self.reset.clone());
        }
        Ok(start::implied_step(circuit, &self.biases(circuit)?).into_iter().collect())
    }

    /// A workload that drives an equivalent circuit, such as a hardened one, as this one drives the
    /// `original`.
    ///
    /// # Errors
    /// The other circuit lacks an input.
    pub fn carried_over(&self, original: &Circuit, other: &Circuit) -> Result<Self, Diagnostic> {
        let mut workload = self.clone();
        if let Some(recording) = &self.recording {
            // A recording holds states too, so it has to be made again.
            workload.recording = Some(recording.again(original, other)?);
            return Ok(workload);
        }
        // In BLIF and .bench a reset is plain logic, and might no longer be found.
        workload.reset = self.reset_sequence(original)?;
        for (input, level) in self.resting_inputs(original) {
            workload.inputs = workload.inputs.hold(&original.inputs()[input].name, level);
        }
        Ok(workload)
    }

    /// What the user should know before trusting random inputs on this circuit: the
    /// [doubts](Self::doubts), and then the [assumptions](Self::assumptions).
    pub fn warnings(&self, circuit: &Circuit) -> Vec<Diagnostic> {
        [self.doubts(circuit), self.assumptions(circuit)].concat()
    }

    /// What can make all rates meaningless: a reset that is random, or held active.
    pub fn doubts(&self, circuit: &Circuit) -> Vec<Diagnostic> {
        if self.recording.is_some() { Vec::new() } else { resets::doubts(self, circuit) }
    }

    /// What was done for the user: the inputs that are held, and the reset that runs first.
    pub fn assumptions(&self, circuit: &Circuit) -> Vec<Diagnostic> {
        if self.recording.is_some() || !self.reset.is_empty() {
            return Vec::new();
        }
        let show = |name: &str, level: bool| format!("{name}={}", u8::from(level));
        let mut assumptions = Vec::new();
        let resting = self.resting_inputs(circuit);
        if !resting.is_empty() {
            let name = |input: usize| &circuit.inputs()[input].name;
            let held = resting.iter().map(|&(input, level)| show(name(input), level));
            let held = words::some_names(held);
            assumptions.push(format!("holding {held}, which only sets or resets asynchronously"));
        }
        for step in self.reset_sequence(circuit).unwrap_or_default() {
            let held = words::some_names(step.hold.iter().map(|(name, level)| show(name, *level)));
            let cycles = words::count(step.cycles as usize, "cycle", "cycles");
            assumptions.push(format!("starting from the state after {cycles} of reset by {held}"));
        }
        assumptions.into_iter().map(Diagnostic::new).collect()
    }

    /// The length and the biases of each reset step.
    #[doc(hidden)]
    pub fn reset_biases(
        &self,
        circuit: &Circuit,
    ) -> Result<Vec<(u64, Vec<Probability>)>, Diagnostic> {
        let (names, usual) = (input_names(circuit), self.biases(circuit)?);
        let clocks = circuit.timing().map_or(&[][..], |timing| &timing.clocks);
        let resolve = |step: &ResetStep| {
            let held =
                (step.hold.iter()).fold(InputModel::default(), |m, (ports, l)| m.hold(ports, *l));
            held.resolve(&names)?;
            let otherwise = |p| match step.is_quiet {
                true => held_level(p).unwrap_or(false).into(),
                false => p,
            };
            let mut biases: Vec<_> = (names.iter().zip(&usual))
                .map(|(name, &p)| held.rule_for(name).unwrap_or(otherwise(p)))
                .collect();
            // During reset, all clocks that run at all have their edges together.
            for clock in clocks {
                biases[clock.input] = (usual[clock.input] != Probability::ZERO).into();
            }
            Ok((step.cycles.saturating_mul(steps_per_cycle(circuit)), biases))
        };
        self.reset_sequence(circuit)?.iter().map(resolve).collect()
    }
}

/// How many steps take each clock through at least one cycle, if all have an edge in each.
fn steps_per_cycle(circuit: &Circuit) -> u64 {
    let mut clocks = circuit.timing().into_iter().flat_map(|timing| &timing.clocks);
    if clocks.any(|clock| matches!(clock.edges, Edges::Both(_))) { 2 } else { 1 }
}

/// The circuit as a machine in each of whose cycles all clocks tick.
fn ticking(circuit: &Circuit) -> Machine {
    let Some(timing) = circuit.timing() else { return Machine::of(circuit) };
    let mut aig = Aig::default();
    let inputs = aig.leaves(circuit.inputs().len());
    let state = aig.leaves(circuit.flip_flop_count());
    let mut driven = inputs.clone();
    let mut next = state.clone();
    for clock in &timing.clocks {
        driven[clock.input] = Lit::TRUE;
        if let Edges::Both(level) = clock.edges {
            next[level] = Lit::FALSE;
        }
    }
    for _ in 0..steps_per_cycle(circuit) {
        next = logic::lower(&mut aig, circuit, &driven, &next).next;
    }
    let flip_flops = (0..state.len()).collect();
    let initial = circuit.initial_state();
    Machine { aig, inputs, state, next, outputs: Vec::new(), initial, flip_flops }
}

/// The level of an input that is not random.
fn held_level(bias: Probability) -> Option<bool> {
    [false, true].into_iter().find(|&level| bias == level.into())
}

fn input_names(circuit: &Circuit) -> Vec<&str> {
    circuit.inputs().iter().map(|input| input.name.as_str()).collect()
}
