//! What VCD and FST have in common: variables in scopes, and their changes in time order.

use base::Diagnostic;
use netlist::BitRange;

/// The deepest nesting of scopes that is read.
const MOST_DEPTH: usize = base::limits::NESTING;
/// Scopes and variables together. The header stays in memory, unlike the changes.
const MOST_NAMES: usize = 4_000_000;
const MOST_NAME_BYTES: usize = 256 << 20;

#[derive(Clone, Debug)]
pub struct Variable {
    /// An index into [`Header::scopes`].
    pub scope: usize,
    /// Without its range, but with its index if it is one bit of a bus.
    pub name: String,
    pub range: Option<BitRange>,
    pub width: usize,
    /// Variables that are one net share this number.
    pub signal: usize,
}

#[derive(Debug, Default)]
pub struct Header {
    /// Dotted paths. A scope that is opened twice is listed once.
    pub scopes: Vec<String>,
    pub variables: Vec<Variable>,
    /// One unit of time, such as `10 ps`: the factor and the unit.
    pub timescale: Option<(u64, String)>,
    name_bytes: usize,
    open: Vec<usize>,
    by_path: rustc_hash::FxHashMap<String, usize>,
}

impl Header {
    pub fn enter(&mut self, name: &str) -> Result<(), Diagnostic> {
        if self.open.len() == MOST_DEPTH {
            return Err(Diagnostic::new(format!("scopes are nested more than {MOST_DEPTH} deep")));
        }
        let outer = self.open.last().map_or("", |&scope| &self.scopes[scope]);
        let path = qualified(outer, name.trim_start_matches('\\'));
        self.count(path.len())?;
        let scope = self.scope(path);
        self.open.push(scope);
        Ok(())
    }

    /// Counts one more name against the limits.
    pub fn count(&mut self, bytes: usize) -> Result<(), Diagnostic> {
        self.name_bytes += bytes;
        if self.variables.len() + self.scopes.len() < MOST_NAMES
            && self.name_bytes <= MOST_NAME_BYTES
        {
            return Ok(());
        }
        let megabytes = MOST_NAME_BYTES >> 20;
        Err(Diagnostic::new(format!(
            "the header is past the limit of {MOST_NAMES} names or {megabytes} MiB: dump only the design's ports"
        )))
    }

    pub fn leave(&mut self) {
        self.open.pop();
    }

    /// Adds a variable to the open scope. `reference` is like `data [7:0]`, `data[3]` or `\a.b `.
    pub fn declare(
        &mut self,
        reference: &str,
        width: usize,
        signal: usize,
    ) -> Result<(), Diagnostic> {
        self.count(reference.len())?;
        let reference: String = reference.trim_start_matches('\\').split_whitespace().collect();
        let split = reference.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
        let ranged = split.and_then(|(name, range)| {
            let (left, right) = range.split_once(':')?;
            Some((name, BitRange { left: left.parse().ok()?, right: right.parse().ok()? }))
        });
        let (name, range) = ranged.map_or((&*reference, None), |(name, range)| (name, Some(range)));
        let range = range.filter(|range| range.width() == width);
        let scope = self.open.last().copied().unwrap_or_else(|| self.scope(String::new()));
        self.variables.push(Variable { scope, name: name.to_owned(), range, width, signal });
        Ok(())
    }

    fn scope(&mut self, path: String) -> usize {
        *self.by_path.entry(path).or_insert_with_key(|path| {
            self.scopes.push(path.clone());
            self.scopes.len() - 1
        })
    }

    /// One unit of time in ns, or 1 if the file does not say.
    pub fn nanoseconds(&self) -> f64 {
        let units = [("s", 1e9), ("ms", 1e6), ("us", 1e3), ("ps", 1e-3), ("fs", 1e-6)];
        let Some((factor, unit)) = &self.timescale else { return 1.0 };
        *factor as f64 * units.iter().find(|known| known.0 == unit).map_or(1.0, |known| known.1)
    }

    pub fn show_time(&self, time: u64) -> String {
        match &self.timescale {
            Some((1, unit)) => format!("{time} {unit}"),
            Some((factor, unit)) => {
                format!("{} {unit} (#{time})", u128::from(time) * u128::from(*factor))
            }
            None => format!("#{time}"),
        }
    }
}

pub fn qualified(scope: &str, name: &str) -> String {
    if scope.is_empty() { name.to_owned() } else { format!("{scope}.{name}") }
}

pub enum Event<'a> {
    /// The changes that follow are at this time.
    Time(u64),
    /// A signal's new value, highest bit first, as the characters `0`, `1`, `x`, `z` and VHDL's.
    Change(usize, &'a [u8]),
    /// Dumping was switched off: nothing is known.
    Off,
}

/// A waveform file whose header has been read.
pub trait Dump {
    /// Passes on the changes of the `wanted` signals, and all times. Returns any warning.
    fn stream(
        &mut self,
        wanted: &[usize],
        sink: &mut dyn FnMut(Event) -> Result<(), Diagnostic>,
    ) -> Result<Option<Diagnostic>, Diagnostic>;
}
