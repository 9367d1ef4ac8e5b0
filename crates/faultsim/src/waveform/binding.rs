//! Finding a circuit's ports among a waveform's variables.

use base::{Diagnostic, words};
use netlist::{BitRange, Circuit, Edge, ScopeId, Signal};
use rustc_hash::{FxHashMap, FxHashSet};

use super::dump::{Header, Variable, qualified};

/// One bit of one of a waveform's signals.
#[derive(Clone, Copy, Debug)]
pub struct Bit {
    pub signal: usize,
    /// How far above the signal's lowest bit.
    pub position: usize,
}

/// The variables in and below the scope that holds the design.
pub struct Binding<'a> {
    pub scope: &'a str,
    /// By their names from that scope, in lower case.
    variables: FxHashMap<String, Vec<(String, &'a Variable)>>,
    /// The design's ports that are buses.
    buses: FxHashMap<&'a str, BitRange>,
}

impl<'a> Binding<'a> {
    pub fn new(
        header: &'a Header,
        circuit: &'a Circuit,
        scope: Option<&str>,
        with_inner_scopes: bool,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let scope = match scope {
            Some(asked) => named_scope(header, asked)?,
            None => best_scope(header, circuit, warnings)?,
        };
        let mut variables: FxHashMap<_, Vec<_>> = FxHashMap::default();
        let has_boxes =
            circuit.inputs().iter().chain(circuit.outputs()).any(|signal| !signal.is_port);
        for variable in &header.variables {
            let inner = match header.scopes[variable.scope].strip_prefix(scope) {
                Some("") => Some(""),
                Some(rest) if has_boxes || with_inner_scopes => {
                    rest.strip_prefix('.').or(scope.is_empty().then_some(rest))
                }
                _ => None,
            };
            if let Some(name) = inner.map(|inner| qualified(inner, &variable.name)) {
                variables.entry(name.to_lowercase()).or_default().push((name, variable));
            }
        }
        let netlist = circuit.design();
        let ports = netlist.ports().iter().map(|port| netlist.wire(port.wire));
        Ok(Self {
            scope,
            variables,
            buses: ports.filter_map(|wire| Some((wire.name, wire.range?))).collect(),
        })
    }

    /// The variables of a name. VHDL's simulators change its letter case, so the exact spelling is
    /// only preferred.
    fn named(&self, name: &str) -> impl Iterator<Item = &'a Variable> {
        let all = self.variables.get(&name.to_lowercase()).map_or(&[][..], Vec::as_slice);
        let is_exact = all.iter().any(|(spelt, _)| spelt == name);
        all.iter().filter(move |(spelt, _)| !is_exact || spelt == name).map(|named| named.1)
    }

    /// Where a port bit is recorded, if it is.
    pub fn find(&self, name: &str) -> Result<Option<Bit>, Diagnostic> {
        let wrong_width = |port: &str, recorded: usize, own: usize| {
            let recorded = words::count(recorded, "bit", "bits");
            Diagnostic::new(format!(
                "`{port}` has {recorded} in the waveform, and {own} in the design"
            ))
            .with_help("is it the waveform of another design, or of other parameters?")
        };
        if let Some(variable) = self.named(name).next() {
            return match variable.width {
                1 => Ok(Some(Bit { signal: variable.signal, position: 0 })),
                width => Err(wrong_width(name, width, 1)),
            };
        }
        let Some((bus, index)) = words::split_index(name) else { return Ok(None) };
        // A port connects by position, so a test bench's wire may number the bits otherwise.
        let mut parts = self.named(bus);
        if let (Some(whole), Some(own)) = (parts.next(), self.buses.get(bus))
            && parts.all(|other| (other.signal, other.width) == (whole.signal, whole.width))
        {
            if whole.width != own.width() {
                return Err(wrong_width(bus, whole.width, own.width()));
            }
            let position = own.position(index.into());
            return Ok(position.map(|position| Bit { signal: whole.signal, position }));
        }
        Ok(self.named(bus).find_map(|variable| {
            let plain = || usize::try_from(index).ok().filter(|&index| index < variable.width);
            let position =
                variable.range.map_or_else(plain, |range| range.position(index.into()))?;
            Some(Bit { signal: variable.signal, position })
        }))
    }

    /// The clock's name, bit and edge. A circuit without flip-flops need not have one.
    pub fn clock(
        &self,
        circuit: &Circuit,
        asked: Option<&str>,
    ) -> Result<Option<(String, Bit, Edge)>, Diagnostic> {
        let own = circuit.clocks().next();
        let name = match asked.or(own.map(|(signal, _)| signal.name.as_str())) {
            Some(name) => name.to_owned(),
            None => match self.clock_like(circuit)[..] {
                [name] => name.to_owned(),
                _ if circuit.flip_flop_count() == 0 => return Ok(None),
                _ => {
                    let text = format!(
                        "the design's clock is implicit, and scope `{}` has no one signal named like a clock",
                        self.scope
                    );
                    return Err(Diagnostic::new(text).with_help("name it with --vcd-clock"));
                }
            },
        };
        let bit = self.find(&name)?.ok_or_else(|| self.missing("clock", &name))?;
        Ok(Some((name, bit, own.map_or(Edge::Rising, |(_, edge)| edge))))
    }

    fn clock_like(&self, circuit: &Circuit) -> Vec<&str> {
        let is_like = |name: &str| name == "ck" || name.contains("clk") || name.contains("clock");
        let like =
            self.variables.iter().filter(|(lower, _)| is_like(lower) && !lower.contains('.'));
        let like = like.map(|(_, all)| &all[0]).filter(|(_, variable)| variable.width == 1);
        let is_port =
            |name: &&str| circuit.inputs().iter().chain(circuit.outputs()).any(|s| s.name == *name);
        let (mut ports, others): (Vec<&str>, Vec<&str>) =
            like.map(|(name, _)| name.as_str()).partition(is_port);
        if !others.is_empty() || circuit.flip_flop_count() == 0 {
            return others;
        }
        // A format without a clock keeps the design's as an input that nothing reads.
        let is_read = super::nets_that_matter(circuit);
        let is_idle = |input: &&Signal| !is_read[input.net.index()];
        ports.retain(|name| circuit.inputs().iter().filter(is_idle).any(|s| s.name == *name));
        ports
    }

    pub fn missing(&self, what: &str, name: &str) -> Diagnostic {
        Diagnostic::new(format!("the {what} `{name}` is not in the waveform's scope `{}` at any time", self.scope))
            .with_help("is it the waveform of another design? --scope chooses the instance, and --hold pins an input. GHDL dumps no records, and enumerations only with --fst")
    }
}

fn named_scope<'a>(header: &'a Header, asked: &str) -> Result<&'a str, Diagnostic> {
    let scopes = || header.scopes.iter().map(String::as_str);
    let ending = format!(".{asked}");
    let endings: Vec<_> = scopes().filter(|path| path.ends_with(&ending)).collect();
    let only_ending = if let [only] = endings[..] { Some(only) } else { None };
    scopes().find(|&path| path == asked).or(only_ending).ok_or_else(|| {
        let known =
            words::some_names(if endings.is_empty() { scopes().collect() } else { endings });
        Diagnostic::new(format!("the waveform has no one scope `{asked}`"))
            .with_help(format!("it has {known}"))
    })
}

/// The scope with most of the ports. A test bench often has the same names as the instance in it,
/// so ties go to the scope with more of the design's own wires, and then with fewer others.
fn best_scope<'a>(
    header: &'a Header,
    circuit: &Circuit,
    warnings: &mut Vec<Diagnostic>,
) -> Result<&'a str, Diagnostic> {
    let stem = |name: &str| words::split_index(name).map_or(name, |(stem, _)| stem).to_lowercase();
    let signals = circuit.inputs().iter().chain(circuit.outputs());
    let ports: FxHashSet<_> = signals.map(|Signal { name, .. }| stem(name)).collect();
    let wires = circuit.design().wires().filter(|(_, wire)| wire.scope == ScopeId::TOP);
    let wires: FxHashSet<_> = wires.map(|(_, wire)| stem(wire.name)).collect();
    let mut scores = vec![(0, 0, 0_i64); header.scopes.len()];
    let mut seen = FxHashSet::default();
    for variable in &header.variables {
        let name = stem(&variable.name);
        let score = &mut scores[variable.scope];
        let is_port = ports.contains(&name);
        let is_wire = wires.contains(&name);
        if seen.insert((variable.scope, name)) {
            *score = (score.0 + usize::from(is_port), score.1 + usize::from(is_wire), score.2 - 1);
        }
    }
    let Some(best) = scores.iter().max().filter(|best| best.0 > 0) else {
        let names =
            words::some_names(circuit.inputs().iter().chain(circuit.outputs()).map(|s| &s.name));
        let problem =
            Diagnostic::new(format!("no scope has any of the design's ports at any time: {names}"));
        return Err(problem.with_help("is it the waveform of another design?"));
    };
    let tied: Vec<_> = header
        .scopes
        .iter()
        .zip(&scores)
        .filter(|(_, score)| *score == best)
        .map(|(path, _)| path)
        .collect();
    // Of a test bench and the instance in it, the instance is meant.
    let parents: FxHashSet<_> =
        tied.iter().filter_map(|path| Some(path.rsplit_once('.')?.0)).collect();
    let tied: Vec<_> =
        tied.iter().copied().filter(|path| !parents.contains(path.as_str())).collect();
    if tied.len() > 1 {
        let text = format!(
            "the scopes {} fit equally well, and the first is used",
            words::some_names(&tied)
        );
        warnings.push(Diagnostic::new(text).with_help("--scope chooses another"));
    }
    Ok(tied[0])
}
