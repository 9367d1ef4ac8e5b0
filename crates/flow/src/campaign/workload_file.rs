//! Workload files. docs/workloads.md describes the format, which is a stored one.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use base::{Diagnostic, Pattern, Source, words};
use faultsim::{Number, Qualifier, ResetStep};
use netlist::{Circuit, Signal};
use probmodel::Probability;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::{Campaign, Trials};
use crate::values;

const VERSION: i64 = 1;

type Text = Spanned<String>;
type Ports = BTreeMap<Text, Spanned<Value>>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    version: Option<Spanned<i64>>,
    p: Option<Spanned<Value>>,
    bias: Ports,
    hold: Ports,
    clocks: Ports,
    reset: Vec<Reset>,
    vcd: Option<PathBuf>,
    learn_from: Option<PathBuf>,
    scope: Option<String>,
    vcd_clock: Option<String>,
    ignore: Vec<Text>,
    valid: Vec<Valid>,
    alarms: Vec<Text>,
    detect_within: Option<u64>,
    number: Vec<Bus>,
    window: Option<Spanned<Value>>,
    horizon: Option<Spanned<Value>>,
    trials: Option<Spanned<Value>>,
    precision: Option<Spanned<Value>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reset {
    cycles: u64,
    #[serde(default)]
    hold: Ports,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Valid {
    outputs: Text,
    signal: String,
    level: Option<Spanned<Value>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Bus {
    bus: Text,
    #[serde(default)]
    signed: bool,
}

/// The settings in a file. Its holds are among the biases, so that a later line wins. `trials` are
/// those that were given beside the file, and win over its own.
pub fn read(
    path: &Path,
    circuit: &Circuit,
    trials: Option<Trials>,
) -> Result<Campaign, Diagnostic> {
    let reader = Reader { source: Source::read(path)?, circuit };
    if reader.source.text().trim().is_empty() {
        return Err(Diagnostic::new("the workload file is empty").in_file(path.display()));
    }
    reader.check_version()?;
    let file: File = reader.parse()?;
    let beside = |name: PathBuf| path.parent().unwrap_or(Path::new("")).join(name);

    let mut rules = reader.inputs(&file.bias, parsed)?;
    rules.extend(reader.inputs(&file.hold, |text| level(text).map(Probability::from))?);
    rules.sort_by_key(|rule| rule.0);
    let step = |reset: &Reset| {
        let hold =
            reader.inputs(&reset.hold, level)?.into_iter().map(|(_, ports, level)| (ports, level));
        Ok(ResetStep::new(reset.cycles, hold))
    };
    let period = |(port, period): (&Text, _)| {
        Ok((port.get_ref().clone(), reader.value(period, values::period)?))
    };
    let qualifier = |valid: &Valid| {
        let level = reader.optional(&valid.level, level)?.unwrap_or(true);
        Ok(Qualifier::new(reader.output(&valid.outputs)?, &valid.signal, level))
    };
    let outputs =
        |list: &[Text]| list.iter().map(|ports| reader.output(ports)).collect::<Result<_, _>>();
    let number = |bus: &Bus| Ok(Number::new(reader.output(&bus.bus)?, bus.signed));
    let own_trials = reader.optional(&file.trials, parsed)?;
    let trials = match (trials, own_trials, reader.optional(&file.precision, values::share)?) {
        (Some(given), ..) => Some(given),
        (None, Some(_), Some(_)) => {
            return Err(
                Diagnostic::new("give trials or a precision, not both").in_file(path.display())
            );
        }
        (None, count, precision) => count.or(precision.map(Trials::Precision)),
    };
    Ok(Campaign {
        p: reader.optional(&file.p, parsed)?,
        bias: rules.into_iter().map(|(_, ports, p)| (ports, p)).collect(),
        periods: file.clocks.iter().map(period).collect::<Result<_, Diagnostic>>()?,
        reset: file.reset.iter().map(step).collect::<Result<_, Diagnostic>>()?,
        vcd: file.vcd.map(beside),
        learn_from: file.learn_from.map(beside),
        scope: file.scope,
        vcd_clock: file.vcd_clock,
        ignore: outputs(&file.ignore)?,
        valid: file.valid.iter().map(qualifier).collect::<Result<_, Diagnostic>>()?,
        alarms: outputs(&file.alarms)?,
        detect_within: file.detect_within,
        numbers: file.number.iter().map(number).collect::<Result<_, Diagnostic>>()?,
        window: reader.optional(&file.window, parsed)?,
        horizon: reader.optional(&file.horizon, parsed)?,
        trials,
        ..Campaign::default()
    })
}

struct Reader<'a> {
    source: Source,
    circuit: &'a Circuit,
}

impl Reader<'_> {
    fn problem(&self, offset: usize, message: impl AsRef<str>) -> Diagnostic {
        self.source.problem(self.source.line_at(offset), message)
    }

    fn parse<T: serde::de::DeserializeOwned>(&self) -> Result<T, Diagnostic> {
        toml::from_str(self.source.text())
            .map_err(|e| self.problem(e.span().map_or(0, |s| s.start), e.message()))
    }

    /// Comes first, since the keys of a later version would only be called unknown.
    fn check_version(&self) -> Result<(), Diagnostic> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<Spanned<i64>>,
        }
        match self.parse::<Versioned>()?.version {
            Some(version) if *version.get_ref() != VERSION => Err(self.problem(
                version.span().start,
                format!("this upset reads workload files of version {VERSION}"),
            )),
            _ => Ok(()),
        }
    }

    /// A value is read as its flag would be, whether it is quoted or not.
    fn value<T>(
        &self,
        value: &Spanned<Value>,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<T, Diagnostic> {
        let text = match value.get_ref() {
            Value::String(text) => text.clone(),
            Value::Integer(number) => number.to_string(),
            Value::Float(number) => number.to_string(),
            Value::Boolean(level) => u8::from(*level).to_string(),
            _ => {
                return Err(self.problem(
                    value.span().start,
                    "a single value is expected; quote a name that has a dot",
                ));
            }
        };
        parse(&text).map_err(|cause| self.problem(value.span().start, cause))
    }

    fn optional<T>(
        &self,
        value: &Option<Spanned<Value>>,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<Option<T>, Diagnostic> {
        value.as_ref().map(|value| self.value(value, parse)).transpose()
    }

    /// The offset, pattern and value of each entry, in the file's order.
    fn inputs<T>(
        &self,
        table: &Ports,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<Vec<(usize, String, T)>, Diagnostic> {
        let mut entries = Vec::new();
        for (ports, value) in table {
            let value = self.value(value, &parse)?;
            entries.push((
                ports.span().start,
                self.known(ports, "data input", self.circuit.inputs())?,
                value,
            ));
        }
        entries.sort_by_key(|entry| entry.0);
        Ok(entries)
    }

    fn output(&self, ports: &Text) -> Result<String, Diagnostic> {
        self.known(ports, "output", self.circuit.outputs())
    }

    fn known(&self, ports: &Text, what: &str, signals: &[Signal]) -> Result<String, Diagnostic> {
        let (pattern, names) = (Pattern::new(ports.get_ref()), || signals.iter().map(|s| &s.name));
        if names().any(|name| pattern.matches(name)) {
            return Ok(ports.get_ref().clone());
        }
        let problem = self.problem(ports.span().start, format!("no {what} matches `{pattern}`"));
        Err(problem.with_help(format!("the {what}s are {}", words::some_names(names()))))
    }
}

fn parsed<T: FromStr<Err: ToString>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: T::Err| error.to_string())
}

fn level(text: &str) -> Result<bool, String> {
    matches!(text, "0" | "1").then_some(text == "1").ok_or_else(|| "a level is 0 or 1".to_owned())
}
