//! The error output: a flag that the copies of something disagree.

use netlist::{Circuit, Function, Net, Netlist, ScopeId};

use super::Options;
use super::rebuild::Rebuild;
use crate::{Diagnostic, Error};

impl Rebuild<'_> {
    /// Lets these copies raise the error output, if there is one.
    pub(super) fn compare(&mut self, copies: &[Net]) {
        if self.options.error_output.is_none() {
            return;
        }
        let differences: Vec<Net> = copies[1..]
            .iter()
            .map(|&other| self.gate(Function::Xor, &[copies[0], other]))
            .collect();
        let flag = self.any(differences);
        self.disagreements.push((self.origin, flag));
    }

    /// The OR of some nets, as a balanced tree of gates with two inputs.
    pub(super) fn any(&mut self, mut nets: Vec<Net>) -> Net {
        while nets.len() > 1 {
            let join = |pair: &[Net]| {
                if pair.len() == 2 { self.gate(Function::Or, pair) } else { pair[0] }
            };
            nets = nets.chunks(2).map(join).collect();
        }
        nets.first().copied().unwrap_or(Net::ZERO)
    }

    /// Builds what the comparisons since the last call add to that tree: a gate each.
    pub(super) fn price_comparisons(&mut self) {
        for (_, flag) in std::mem::take(&mut self.disagreements) {
            self.gate(Function::Or, &[flag, flag]);
        }
    }

    pub(super) fn check_is_free(&self, name: &str) -> Result<(), Error> {
        let is_taken = |wire: netlist::Wire| wire.scope == ScopeId::TOP && wire.name == name;
        if self.source.wires().any(|(_, wire)| is_taken(wire)) {
            let problem = Diagnostic::new(format!("the design uses the name `{name}` already"));
            return Err(problem.with_help("give the error output another name").into());
        }
        Ok(())
    }

    pub(super) fn add_error_output(&mut self) -> Result<(), Error> {
        let Some(name) = &self.options.error_output else { return Ok(()) };
        self.check_is_free(name)?;
        self.origin = None;
        self.builder.enter(ScopeId::TOP);
        let flag = self.any(self.disagreements.iter().map(|&(_, flag)| flag).collect());
        self.builder.output(name, flag);
        Ok(())
    }
}

/// One gate of that tree, for a writer that arranges it by module.
pub(super) fn or_gate(options: &Options) -> Result<Netlist, Error> {
    let circuit =
        Circuit::new(Netlist::from_bench("INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = OR(a, b)")?)?;
    let mut rebuild = Rebuild::new(&circuit, options, false)?;
    let output = rebuild.any(circuit.inputs().iter().map(|input| input.net).collect());
    rebuild.builder.connect(output, circuit.outputs()[0].net);
    Ok(rebuild.builder.finish()?)
}
