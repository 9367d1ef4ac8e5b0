//! From counts to the estimates of a profile.

use probmodel::Estimate;

use super::Engine;
use super::part::{Finding, LocalRow, ProfilePart, Row};
use super::quality::Quality;
use super::results::{Entry, Profile, Totals};

impl ProfilePart {
    /// The profile so far. Of injection, it leaves out what no trial has met. Of prediction, the
    /// registers lack the corrections of the missing parts.
    pub fn profile(&self) -> Profile {
        let of_storage = |rows: &[Row]| {
            with_shares(
                rows.iter().filter_map(|row| self.entry(row, 8.0 * self.instructions as f64, 1.0)),
            )
        };
        let registers = of_storage(&self.registers);
        let variables = of_storage(&self.variables);
        let register_bits = 32.0 * self.registers.len() as f64;
        let undetected = self.undetected_share(&registers);
        let of_code = |rows: &[Row]| {
            with_shares(rows.iter().filter_map(|row| self.entry(row, register_bits, undetected)))
        };

        let is_whole = registers.len() == self.registers.len()
            && !self.variables.is_empty()
            && variables.len() == self.variables.iter().filter(|row| row.exposure > 0).count();
        let totals = (self.version > 1 && is_whole).then(|| self.totals(&registers, &variables));
        Profile {
            engine: self.engine(),
            instructions: self.instructions,
            status: self.status,
            registers,
            variables,
            functions: of_code(&self.functions),
            code: of_code(&self.code),
            lines: of_code(&self.lines),
            locals: with_shares(self.locals.iter().map(|local| self.local_entry(local))),
            totals,
            platform: self.platform,
            warnings: self.warnings.clone(),
            output_hash: self.output_hash,
        }
    }

    /// The backward pass takes a check that fires for a failure, and probes correct that only for
    /// storage. Predictions for code are scaled as the registers' are together.
    fn undetected_share(&self, registers: &[Entry]) -> f64 {
        let expected: f64 = self.registers.iter().map(uncorrected).sum();
        if !self.has_detection || expected == 0.0 {
            return 1.0;
        }
        (registers.iter().map(|register| register.vulnerability.value()).sum::<f64>() / expected)
            .min(1.0)
    }

    fn corrected(&self, probability: f64, surplus: i32) -> f64 {
        (probability + f64::from(surplus) / self.probes.max(1) as f64).clamp(0.0, 1.0)
    }

    /// `upsets` is the pairs of a bit and a moment in a unit of the row's exposure.
    fn entry(&self, row: &Row, upsets: f64, scale: f64) -> Option<Entry> {
        let live = row.live.unwrap_or(1.0);
        let (vulnerability, detected, outcomes) = match row.tally.finding {
            _ if row.exposure == 0 => return None,
            Finding::Predicted(p, surplus) => {
                let detected = row
                    .tally
                    .detected
                    .map(|(p, surplus)| Estimate::approximate(self.corrected(p, surplus)));
                (Estimate::approximate(scale * self.corrected(p, surplus)), detected, None)
            }
            Finding::Injected(all) if live == 0.0 => {
                (Estimate::exact(0.0), Some(Estimate::exact(0.0)), Some(all))
            }
            Finding::Injected(all) if all.trials() == 0 => return None,
            Finding::Injected(all) => {
                let rate = |count| {
                    Estimate::binomial(count, all.trials(), self.confidence).map(|p| live * p)
                };
                (rate(all.failures()), Some(rate(all.detected)), Some(all))
            }
        };
        Some(Entry {
            name: row.name.clone(),
            address: row.address,
            location: row.location.clone(),
            exposure: row.exposure,
            vulnerability,
            share: Estimate::approximate(0.0),
            outcomes,
            result_vulnerability: row.result.map(Estimate::approximate),
            failing_upsets: (self.version > 1)
                .then(|| vulnerability.map(|p| p * upsets * row.exposure as f64)),
            detected: detected.filter(|_| self.has_detection),
            live: row.live,
            quality: row.tally.psnr.quality(self.confidence),
        })
    }

    /// The pairs of a bit and a moment that one trial in a register or variable stands for.
    fn upsets_for_a_trial(&self, row: &Row, trials: u64) -> f64 {
        8.0 * row.exposure as f64 * self.instructions as f64 * row.live.unwrap_or(1.0)
            / trials.max(1) as f64
    }

    fn local_entry(&self, local: &LocalRow) -> Entry {
        let in_target = |&(target, count): &(u32, u64)| {
            let target = target as usize;
            let row = self
                .registers
                .get(target)
                .unwrap_or_else(|| &self.variables[target - self.registers.len()]);
            match row.tally.finding {
                // It is corrected as the place that holds it is.
                Finding::Predicted(p, surplus) => {
                    let correction =
                        self.corrected(p, surplus) / uncorrected(row).max(f64::MIN_POSITIVE);
                    let moments = self.instructions as f64 / self.local_samples.max(1) as f64;
                    Estimate::approximate(count as f64 * moments * correction.min(1.0))
                }
                Finding::Injected(all) => {
                    let all_upsets = self.upsets_for_a_trial(row, 1);
                    Estimate::binomial(count.min(all.trials()), all.trials(), self.confidence)
                        .map(|p| p * all_upsets)
                }
            }
        };
        let failing = sum(local.counts.iter().map(in_target));
        let upsets = 8.0 * f64::from(local.bytes.max(1)) * self.instructions as f64;
        Entry {
            name: local.name.clone(),
            address: None,
            location: local.location.clone(),
            exposure: local.bytes.into(),
            // In recursion, several copies exist at once.
            vulnerability: failing.map(|failing| (failing / upsets).min(1.0)),
            share: Estimate::approximate(0.0),
            outcomes: None,
            result_vulnerability: None,
            failing_upsets: Some(failing),
            detected: None,
            live: None,
            quality: None,
        }
    }

    fn totals(&self, registers: &[Entry], variables: &[Entry]) -> Totals {
        let failing =
            |entries: &[Entry]| sum(entries.iter().filter_map(|entry| entry.failing_upsets));
        let detected = registers.iter().chain(variables).filter_map(|entry| {
            Some(
                entry.detected?.map(|p| p * 8.0 * entry.exposure as f64 * self.instructions as f64),
            )
        });
        let in_registers = failing(registers);
        let in_memory = failing(variables);
        Totals {
            failing_upsets: sum([in_registers, in_memory]),
            in_registers,
            in_memory,
            detected_upsets: sum(detected),
            quality: self.quality(),
        }
    }

    /// Over all registers and variables, with each trial weighed by the upsets that it stands for.
    fn quality(&self) -> Option<Quality> {
        let mut bins = Vec::new();
        let mut damaged = 0;
        for row in
            self.registers.iter().chain(&self.variables).filter(|_| self.engine() == Engine::Inject)
        {
            let Finding::Injected(all) = row.tally.finding else { continue };
            for (psnr, count) in row.tally.psnr.bins() {
                bins.push((psnr, count as f64 * self.upsets_for_a_trial(row, all.trials())));
                damaged += count;
            }
        }
        bins.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut to_the_middle = bins.iter().map(|bin| bin.1).sum::<f64>() / 2.0;
        let median = bins.iter().find(|bin| {
            to_the_middle -= bin.1;
            to_the_middle <= 0.0
        })?;
        Some(Quality {
            damaged,
            median_psnr: Estimate::approximate(median.0),
            worst_psnr: bins[0].0,
        })
    }
}

/// What the backward pass says of a row, or 0 if that is from injection.
fn uncorrected(row: &Row) -> f64 {
    match row.tally.finding {
        Finding::Predicted(p, _) => row.tally.uncorrected.unwrap_or(p),
        Finding::Injected(_) => 0.0,
    }
}

/// The sum of independent estimates. Their distances to their limits add in quadrature, which is the
/// method of variance estimates recovery.
fn sum(parts: impl IntoIterator<Item = Estimate>) -> Estimate {
    let mut value = 0.0;
    let mut squares = Some([0.0; 2]);
    let mut confidence = None;
    for part in parts {
        value += part.value();
        confidence = confidence.or(part.confidence());
        squares = squares.zip(part.low().zip(part.high())).map(|([below, above], (low, high))| {
            [below + (part.value() - low).powi(2), above + (high - part.value()).powi(2)]
        });
    }
    match (squares, confidence) {
        (None, _) => Estimate::approximate(value),
        (Some(_), None) => Estimate::exact(value),
        (Some([below, above]), Some(confidence)) => Estimate::statistical(
            value,
            (value - below.sqrt()).max(0.0),
            value + above.sqrt(),
            confidence,
        ),
    }
}

fn with_shares(entries: impl Iterator<Item = Entry>) -> Vec<Entry> {
    let mut entries: Vec<_> = entries.collect();
    let risk = |entry: &Entry| match entry.failing_upsets {
        Some(failing) => failing.value(),
        None => entry.exposure as f64 * entry.vulnerability.value(),
    };
    let total = entries.iter().map(risk).sum::<f64>().max(f64::MIN_POSITIVE);
    for entry in &mut entries {
        entry.share = Estimate::approximate(risk(entry) / total);
    }
    entries
}
