/// How one trial ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// No output and no alarm differed, and at the horizon the state is right.
    Masked,
    /// No output and no alarm differed, but at the horizon the state does.
    Latent,
    /// An alarm was raised, and no output was wrong.
    AlarmOnly,
    /// An output was wrong, and an alarm was raised in time.
    Caught,
    /// An output was wrong, and no alarm was raised in time.
    Failure,
}

impl Outcome {
    pub(crate) const ALL: [Self; 5] =
        [Self::Masked, Self::Latent, Self::AlarmOnly, Self::Caught, Self::Failure];
}

/// A set of outcomes, whose probability can be asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Measure {
    /// An undetected failure. For an upset, its probability is the flip-flop's failure rate (FFR).
    Failure,
    /// [`Outcome::Latent`].
    Latent,
    /// An alarm in time, with or without a wrong output.
    Detected,
    /// [`Outcome::Masked`].
    Masked,
    /// [`Outcome::Caught`].
    Caught,
    /// A wrong output, detected or not.
    WrongOutput,
    /// No wrong output.
    RightOutput,
    /// No wrong output and no alarm: masked or latent.
    Silent,
    /// Anything but an undetected failure.
    NoFailure,
    /// For a [scrubbed](crate::Fault::Scrubbed) fault: a wrong output, and a state that is still wrong
    /// at the horizon. Without a scrub before that, it is every wrong output.
    Persistent,
    /// A wrong output that is not persistent.
    Recovered,
}

impl Measure {
    /// Whether the outcome is in the set. `Persistent` and `Recovered` share theirs.
    pub fn counts(self, outcome: Outcome) -> bool {
        match self {
            Self::Failure => outcome == Outcome::Failure,
            Self::Latent => outcome == Outcome::Latent,
            Self::Detected => matches!(outcome, Outcome::Caught | Outcome::AlarmOnly),
            Self::Masked => outcome == Outcome::Masked,
            Self::Caught => outcome == Outcome::Caught,
            Self::WrongOutput | Self::Persistent | Self::Recovered => {
                matches!(outcome, Outcome::Caught | Outcome::Failure)
            }
            Self::RightOutput => !Self::WrongOutput.counts(outcome),
            Self::Silent => matches!(outcome, Outcome::Masked | Outcome::Latent),
            Self::NoFailure => outcome != Outcome::Failure,
        }
    }
}
