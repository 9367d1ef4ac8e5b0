//! The ways in which a circuit can fall short of its design.

use std::fmt;

/// Why a [`Circuit`](crate::Circuit) only approximates its design.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Approximation {
    /// Several clock inputs are taken to tick together.
    SeveralClocks,
    /// A clock that the design's own logic makes is taken to tick in every cycle.
    DerivedClock,
    /// Both edges of a clock are taken as one.
    BothEdges,
    /// Level-sensitive latches are taken as flip-flops.
    Latches,
    /// A clock gate that can glitch is taken as an enable.
    GlitchingGate,
    /// The level of a clock is stored, or is mixed with data in a way that depends on timing.
    ClockAsData,
    /// A [kept memory](crate::Memories) is read and written once in a cycle, though a derived clock or
    /// an asynchronous control could make its ports change within one.
    MemoryTiming,
}

impl fmt::Display for Approximation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SeveralClocks => "several clocks tick as one",
            Self::DerivedClock => "a derived clock ticks in every cycle",
            Self::BothEdges => "both clock edges count as one",
            Self::Latches => "latches count as flip-flops",
            Self::GlitchingGate => "a clock gate's glitches are left out",
            Self::ClockAsData => "a clock that is also data has a fixed level",
            Self::MemoryTiming => {
                "a memory does not see what derived clocks and resets do within a cycle"
            }
        })
    }
}

/// How far what holds of a [`Circuit`](crate::Circuit) holds of its design.
///
/// An analysis must match on this before it calls anything proved, exact or impossible.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Fidelity<'a> {
    /// The circuit has the design's runs, cycle by cycle.
    Exact,
    /// It lacks some of the design's runs, and may have others. There is at least one reason.
    Approximate(&'a [Approximation]),
}

impl Fidelity<'_> {
    /// Whether each run of the circuit is one of the design, so that a witness holds. That is also
    /// so of independent clocks, which may well tick together.
    pub fn has_only_real_runs(self) -> bool {
        matches!(self, Self::Exact | Self::Approximate([Approximation::SeveralClocks]))
    }
}

impl fmt::Display for Fidelity<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Approximate(reasons) = self else { return f.write_str("the model is exact") };
        let reasons: Vec<String> = reasons.iter().map(ToString::to_string).collect();
        write!(f, "the model is approximate ({})", reasons.join("; "))
    }
}
