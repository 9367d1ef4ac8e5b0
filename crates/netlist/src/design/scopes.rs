use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Netlist, Scope, ScopeId};

impl Netlist {
    /// Rebuilds the hierarchy of a design that Yosys has flattened, from the dots in the names of
    /// its wires. The names of the modules are lost.
    pub(crate) fn recover_scopes(&mut self) {
        let mut known: FxHashMap<String, ScopeId> = FxHashMap::default();
        let is_port: FxHashSet<usize> = self.ports.iter().map(|port| port.wire.index()).collect();
        for index in 0..self.wires.len() {
            let full = self.symbols.get(self.wires[index].name).to_owned();
            let is_plain = !full.starts_with('$') && self.wires[index].scope == ScopeId::TOP;
            let Some((_, name)) = full.rsplit_once('.').filter(|_| is_plain) else { continue };
            if is_port.contains(&index) || full.starts_with('.') {
                continue;
            }
            let mut scope = ScopeId::TOP;
            for (end, _) in full.match_indices('.') {
                scope = *known.entry(full[..end].to_owned()).or_insert_with_key(|path| {
                    let (parent, path) = (Some(scope), path.clone());
                    self.scopes.push(Scope { parent, path, module: String::new() });
                    ScopeId::at(self.scopes.len() - 1)
                });
            }
            (self.wires[index].scope, self.wires[index].name) = (scope, self.symbols.add(name));
        }
        for flip_flop in &self.flip_flops {
            let cell = &mut self.cells[flip_flop.cell.index()];
            if let Some(bit) = flip_flop.name.filter(|_| self.symbols.get(cell.name).is_empty()) {
                cell.scope = self.wires[bit.wire.index()].scope;
            }
        }
    }
}
