//! A workload's rules for outputs, resolved against a circuit.

use std::ops::Range;

use base::{Diagnostic, Pattern, words};
use netlist::{Circuit, Net, Signal};

use crate::kernel::{Operand, Row};
use crate::{Number, Workload};

/// What it means when an output differs from the fault-free run.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Nothing.
    Ignored,
    /// The fault is detected.
    Alarm,
    /// It is wrong, while each of these [`probes`](Observation::probes), given by index, has its
    /// level in the fault-free run.
    Watched(Vec<(usize, bool)>),
    /// It is a port of a [memory](Circuit::memories), so the error goes on in that.
    Memory,
}

impl Role {
    /// Whether a difference counts in a cycle, given the fault-free level of each probe.
    #[inline(always)]
    pub fn counts(&self, level_of: impl Fn(usize) -> bool) -> bool {
        match self {
            Self::Ignored | Self::Memory => false,
            Self::Alarm => true,
            Self::Watched(when) => when.iter().all(|&(probe, level)| level_of(probe) == level),
        }
    }

    /// The same, for a row of lanes.
    #[inline(always)]
    pub(crate) fn counting_lanes(&self, probes: &[Operand], good: &[Row]) -> Row {
        let mut lanes = Row::splat(!matches!(self, Self::Ignored | Self::Memory));
        if let Self::Watched(when) = self {
            for &(probe, level) in when {
                lanes &= probes[probe].read(good) ^ Row::splat(!level);
            }
        }
        lanes
    }
}

/// What counts as a failure of one circuit, for an analysis that compares outputs itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observation {
    /// One for each output.
    pub roles: Vec<Role>,
    /// The nets that qualifiers read.
    pub probes: Vec<Net>,
    pub(crate) numbers: Vec<NumberBits>,
}

/// An output bus that is a number.
#[derive(Clone, Debug)]
pub(crate) struct NumberBits {
    /// The lowest bit first.
    pub outputs: Vec<usize>,
    signed: bool,
}

impl NumberBits {
    /// What the bit at a position adds when it is 1.
    pub fn weight(&self, position: usize) -> i128 {
        let is_sign = self.signed && position + 1 == self.outputs.len();
        (if is_sign { -1 } else { 1 }) << position
    }
}

impl Observation {
    /// Resolves a workload's patterns.
    ///
    /// # Errors
    /// A pattern matches no output, a valid signal is not in the circuit, or a bus is no number.
    pub fn new(circuit: &Circuit, workload: &Workload) -> Result<Self, Diagnostic> {
        let mut roles = vec![Role::Watched(Vec::new()); circuit.outputs().len()];
        memory_outputs(circuit).for_each(|output| roles[output] = Role::Memory);
        let mut probes = Vec::new();
        for qualifier in &workload.valid {
            let probe = find_signal(circuit, &qualifier.signal)?;
            for output in matching(circuit, &qualifier.outputs)? {
                // A valid signal that rises wrongly is a failure, even if the pattern names it.
                if let (Role::Watched(when), true) =
                    (&mut roles[output], circuit.outputs()[output].name != qualifier.signal)
                {
                    when.push((probes.len(), qualifier.level));
                }
            }
            probes.push(probe);
        }
        for (patterns, role) in [(&workload.ignore, Role::Ignored), (&workload.alarms, Role::Alarm)]
        {
            for pattern in patterns {
                matching(circuit, pattern)?
                    .into_iter()
                    .for_each(|output| roles[output] = role.clone());
            }
        }
        let numbers = workload.numbers.iter().map(|number| {
            Ok(NumberBits { outputs: number_bits(circuit, number)?, signed: number.signed })
        });
        Ok(Self { roles, probes, numbers: numbers.collect::<Result<_, Diagnostic>>()? })
    }

    /// Whether any output is an alarm.
    pub fn has_alarms(&self) -> bool {
        self.roles.contains(&Role::Alarm)
    }
}

/// The outputs that are ports of memories, which lie side by side.
fn memory_outputs(circuit: &Circuit) -> Range<usize> {
    let ports = circuit.memories().iter().flat_map(|cut| {
        let reads = cut.reads.iter().map(|read| read.address.clone());
        reads.chain(cut.writes.iter().map(|write| write.enable..write.data.end))
    });
    ports.reduce(|first, last| first.start..last.end).unwrap_or_default()
}

fn matching(circuit: &Circuit, pattern: &Pattern) -> Result<Vec<usize>, Diagnostic> {
    let outputs = circuit.outputs();
    // What is said of a pad holds of its enable too.
    let matches = |output: &Signal| {
        let pad = output.name.strip_suffix("$enable").filter(|_| output.is_implied);
        pattern.matches(&output.name) || pad.is_some_and(|pad| pattern.matches(pad))
    };
    let inner = memory_outputs(circuit);
    let seen = || (0..outputs.len()).filter(|output| !inner.contains(output));
    let found: Vec<_> = seen().filter(|&output| matches(&outputs[output])).collect();
    if found.is_empty() {
        let names = words::some_names(seen().map(|output| &outputs[output].name));
        let problem = Diagnostic::new(format!("no output matches `{pattern}`"));
        return Err(problem.with_help(format!("the outputs are {names}")));
    }
    Ok(found)
}

fn find_signal(circuit: &Circuit, name: &str) -> Result<Net, Diagnostic> {
    let port = circuit.outputs().iter().chain(circuit.inputs()).find(|port| port.name == name);
    (port.map(|port| port.net).or_else(|| circuit.netlist().find_net(name)))
        .ok_or_else(|| Diagnostic::new(format!("the design has no one-bit signal `{name}`")))
}

fn number_bits(circuit: &Circuit, number: &Number) -> Result<Vec<usize>, Diagnostic> {
    let mut bits = matching(circuit, &Pattern::new(&number.bus))?;
    bits.retain(|&bit| !circuit.outputs()[bit].at_edge && !circuit.outputs()[bit].is_implied);
    let refuse = |why: &str| Diagnostic::new(format!("`{}` is no number: {why}", number.bus));
    if bits.is_empty() {
        return Err(refuse("it is no port"));
    }
    if bits.len() > 64 {
        return Err(refuse("it has more than 64 bits"));
    }
    let name = |bit: usize| circuit.outputs()[bit].name.as_str();
    let stem = |bit| words::split_index(name(bit)).map(|(stem, _)| stem);
    let netlist = circuit.netlist();
    let declares = |stem| netlist.ports().iter().any(|port| netlist.wire(port.wire).name == stem);
    if bits.iter().all(|&bit| stem(bit) == stem(bits[0])) && stem(bits[0]).is_some_and(declares) {
        // A bus's bits are listed from the left, which is the highest.
        bits.reverse();
    } else if bits.len() > 1 {
        let weight = |bit| {
            let digits = name(bit).trim_end_matches([']', '_']);
            digits.rsplit(|c: char| !c.is_ascii_digit()).next()?.parse::<u32>().ok()
        };
        bits.sort_by_key(|&bit| weight(bit));
        if weight(bits[0]).is_none()
            || bits.windows(2).any(|pair| weight(pair[0]) == weight(pair[1]))
        {
            return Err(refuse("it is not one bus, and its names do not end in distinct numbers"));
        }
    }
    Ok(bits)
}
