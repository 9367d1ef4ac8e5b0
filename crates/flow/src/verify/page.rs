//! A verification as people read it.

use base::words;
use report::{Cell, Page, Table, Tone};
use sfc_alloc::verification::Witness;

use super::Verification;
use crate::{Form, Protection};

/// A terminal is shown a witness of up to so many cycles.
const SHORT_WITNESS: usize = 20;

impl Verification {
    /// The result as `upset verify` shows it.
    pub fn page(&self, form: Form) -> Page {
        let mut page = Page::new(&self.design, self.verdict());
        crate::output::lead_with_doubts(&mut page, &self.doubts);
        if let Some(witness) = self.witness.as_ref().filter(|witness| witness.cause.is_none()) {
            if witness.inputs.len() <= SHORT_WITNESS || form == Form::Html {
                let ports = words::some_names(&self.inputs);
                page.paragraph(match witness.input_order {
                    Some(_) => format!(
                        "Its inputs, a line for each step, with 1 for a clock's edge: {ports}."
                    ),
                    None => format!("Its inputs, a line for each cycle: {ports}."),
                });
                page.preformatted(witness.inputs.join("\n"));
            } else {
                page.note("--format json and --report give the inputs.");
            }
        }
        if !self.alarms.is_empty() {
            page.fact("added outputs, taken as alarms", words::some_names(&self.alarms));
        }
        for (name, code) in &self.memory_protection {
            page.fact(format!("memory {name}"), format!("protection: {}", code.name()));
        }
        page.fact("start values assumed to be 0", self.assumed_initial_values);
        if self.equivalent != Some(true) && !self.protected.is_empty() {
            page.fact("protected in the second design alone", self.protected.len());
        }
        if self.equivalent == Some(true) || !self.protected.is_empty() {
            page.table(self.table(form));
        }
        page
    }

    fn verdict(&self) -> String {
        let ratios = if self.all_clock_ratios { " for all clock ratios" } else { "" };
        match (self.equivalent, &self.witness) {
            (Some(true), _) if self.missing.is_empty() => format!(
                "The designs are equivalent{ratios}. Protected: {} of {}.",
                self.protected.len(),
                words::count(self.flip_flops.len(), "flip-flop", "flip-flops")
            ),
            (Some(true), _) => format!(
                "The designs are equivalent{ratios}, but protection is missing for {}.",
                words::some_names(&self.missing)
            ),
            (_, Some(Witness { cause: Some(cause), .. })) => {
                format!("The designs are not equivalent: {cause}.")
            }
            (_, Some(witness)) => format!(
                "The designs are not equivalent: in a replayed run, `{}` differs in cycle {}.",
                witness.output,
                witness.inputs.len() - 1
            ),
            _ if let Some(obstacle) = &self.obstacle => format!("Unknown: {obstacle}."),
            _ => "Unknown: the registers do not correspond, yet no difference was found. \
                  Retiming, recoded states, and a memory's code once its array is gone, are out of scope."
                .to_owned(),
        }
    }

    /// Broken replicas come first, then the flip-flops that have none.
    fn table(&self, form: Form) -> Table {
        let is_in_array = |name: &str| {
            let mut arrays = self.memory_protection.keys();
            arrays.any(|array| name.strip_prefix(array).is_some_and(|rest| rest.starts_with('[')))
        };
        let mut rows: Vec<_> = self
            .flip_flops
            .iter()
            .filter(|row| form == Form::Csv || !is_in_array(&row.name))
            .collect();
        rows.sort_by_key(|row| (row.protection.holds(), row.protection == Protection::Single));
        let mut table = Table::new(["name", "protected", "protection"]);
        for row in rows {
            table.row([
                Cell::from(&row.name),
                row.protection.holds().into(),
                protection_cell(row.protection),
            ]);
        }
        table
    }
}

/// A verdict as a coloured word.
pub(crate) fn protection_cell(protection: Protection) -> Cell {
    let (tone, word) = match protection {
        Protection::Corrected => (Tone::Good, "corrected"),
        Protection::Masked => (Tone::Good, "masked"),
        Protection::Removed => (Tone::Neutral, "removed"),
        Protection::Assumed => (Tone::Caution, "assumed"),
        Protection::Lingers => (Tone::Bad, "lingers"),
        Protection::Exposed => (Tone::Bad, "exposed"),
        Protection::Single => (Tone::Neutral, "single"),
        _ => (Tone::Caution, "unknown"),
    };
    Cell::status(tone, word)
}
