//! From the chosen flip-flops to the changes of each file. Instances of a module that are hardened
//! differently get a copy of it each, and an error output is led up through the hierarchy.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::cells::{self, Contents, Fragment, Names};
use super::module::{Instance, Module};
use super::splice::{Splice, Splices, applied};
use super::{Editor, Item, Owner, Replacements, triplicate};
use crate::writers::verilog::{NetNames, identifier};
use crate::{CellId, ScopeId};

/// What is done to one module.
#[derive(Default)]
struct Work<'e> {
    /// Each with one of its flip-flops.
    items: Vec<(&'e Item, usize)>,
    /// The scopes in it that have work of their own, by the names of their instances.
    children: BTreeMap<&'e str, ScopeId>,
}

struct Writer<'e, 'r> {
    editor: &'e Editor<'e>,
    replacements: &'r Replacements<'r>,
    contents: Contents<'r>,
    or_gate: Contents<'r>,
    /// The new cells for each cell of the design.
    cells: FxHashMap<CellId, Vec<CellId>>,
    disagreements: FxHashMap<CellId, Vec<crate::Net>>,
    /// The texts of each module. The first has its name.
    variants: BTreeMap<usize, Vec<Vec<Splice>>>,
    variant_of: FxHashMap<Owner, usize>,
}

/// The changes of each file.
pub(super) fn splices(
    editor: &Editor,
    chosen: &[bool],
    replacements: &Replacements,
) -> BTreeMap<usize, Vec<Splice>> {
    let work = work(editor, chosen);
    let mut writer = Writer {
        editor,
        replacements,
        contents: Contents::new(replacements.netlist),
        or_gate: Contents::new(replacements.or_gate),
        cells: FxHashMap::default(),
        disagreements: FxHashMap::default(),
        variants: BTreeMap::new(),
        variant_of: FxHashMap::default(),
    };
    for ((id, _), origin) in replacements.netlist.cells().zip(replacements.origins) {
        origin.inspect(|&origin| writer.cells.entry(origin).or_default().push(id));
    }
    for &(cell, net) in replacements.disagreements {
        writer.disagreements.entry(cell).or_default().push(net);
    }

    // The name stays with instances that cannot be given another, else with those that do not
    // change. Children come before their parents, which must know their names.
    let owners: BTreeSet<Owner> = editor.owners.iter().flatten().copied().collect();
    let mut owners: Vec<Owner> = owners.into_iter().collect();
    owners.sort_by_key(|owner| {
        (owner.scope.is_some(), work.contains_key(owner), std::cmp::Reverse(owner.scope))
    });
    for owner in owners {
        let splices = work.get(&owner).map(|work| writer.module(owner, work)).unwrap_or_default();
        let known = writer.variants.entry(owner.module).or_default();
        let variant = known.iter().position(|other| *other == splices).unwrap_or(known.len());
        known.extend((variant == known.len()).then_some(splices));
        writer.variant_of.insert(owner, variant);
    }

    let mut files: BTreeMap<usize, Vec<Splice>> = BTreeMap::new();
    for (&index, variants) in &writer.variants {
        let module = &editor.modules[index];
        let splices = files.entry(module.file).or_default();
        splices.extend(variants[0].iter().cloned());
        for (variant, own) in variants.iter().enumerate().skip(1) {
            let name = writer.module_name(index, variant);
            let names = module
                .name_spans
                .iter()
                .map(|span| Splice { span: span.clone(), text: name.clone() });
            let own: Vec<Splice> = own.iter().cloned().chain(names).collect();
            let copy = applied(editor.sources[module.file].text(), module.whole.clone(), &own);
            splices.push(Splice {
                span: module.whole.end..module.whole.end,
                text: format!("\n\n{copy}"),
            });
        }
    }
    files
}

fn work<'e>(editor: &'e Editor, chosen: &[bool]) -> BTreeMap<Owner, Work<'e>> {
    let mut work: BTreeMap<Owner, Work> = BTreeMap::new();
    for ((owner, item), members) in &editor.units {
        if let Some(&member) = members.iter().find(|&&member| chosen[member]) {
            work.entry(*owner).or_default().items.push((item, member));
        }
    }
    if let (Some(top), Some(_)) = (editor.owners[0], &editor.settings.error_output) {
        work.entry(top).or_default();
    }
    // Scopes share modules, so one pass from the leaves may not be the last.
    let scopes: Vec<_> = editor.design.scopes().collect();
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for &(id, scope) in scopes.iter().rev() {
            let has_work = editor.owners[id.index()].is_some_and(|owner| work.contains_key(&owner));
            let parent = scope.parent.and_then(|parent| editor.owners[parent.index()]);
            if let (true, Some(parent), Some((name, _))) =
                (has_work, parent, editor.instance_of(id))
            {
                has_grown |= work.entry(parent).or_default().children.insert(name, id).is_none();
            }
        }
    }
    work
}

impl Writer<'_, '_> {
    fn module_name(&self, module: usize, variant: usize) -> String {
        let mut name = format!("{}__hardened{variant}", self.editor.modules[module].name);
        while self.editor.modules.iter().any(|other| other.name == name) {
            name.push('_');
        }
        identifier(&name)
    }

    fn module(&self, owner: Owner, work: &Work) -> Vec<Splice> {
        let editor = self.editor;
        let module = &editor.modules[owner.module];
        let source = editor.sources[module.file].text();
        let mut splices = Splices::new(source);
        let mut names = Names::new(module);
        let mut flags = Vec::new();
        let mut power = Vec::new();
        let mut registers = Vec::new();
        for &(item, member) in &work.items {
            match item {
                Item::Register(index) => {
                    registers.extend(module.registers[*index].edit.as_ref().ok())
                }
                Item::Instance(name) => {
                    let (instance, cell) =
                        (&module.instances[name], editor.design.flip_flops()[member].cell);
                    power = cells::power_of(source, instance, editor.design, cell);
                    let mut fragment = Fragment::new(&mut names, power.clone());
                    let new = (self.replacements, &self.contents);
                    fragment.replace(
                        (source, instance),
                        (editor.design, cell),
                        &self.cells[&cell],
                        new,
                    );
                    flags.extend(
                        self.disagreements
                            .get(&cell)
                            .into_iter()
                            .flatten()
                            .map(|&net| fragment.of(net)),
                    );
                    let text =
                        fragment.into_items().join(&splices.separator(instance.statement.start));
                    splices.replace(instance.statement.clone(), text);
                }
            }
        }
        for (&name, &scope) in &work.children {
            let instance = &module.instances[name];
            let Some(child) = editor.owners[scope.index()] else { continue };
            if let Some(&variant @ 1..) = self.variant_of.get(&child) {
                splices.replace(instance.module.clone(), self.module_name(child.module, variant));
            }
            if let Some(port) = &editor.settings.error_output {
                let wire = names.fresh(&format!("{name}__{port}"));
                let ports =
                    editor.modules[child.module].header.as_ref().map_or(0, |own| own.port_count);
                connect(&mut splices, instance, ports, &identifier(port), &wire);
                flags.push(wire);
            }
        }
        triplicate::registers(&mut splices, &registers);

        if let Some(port) = &editor.settings.error_output {
            flags.extend(registers.iter().flat_map(|edit| triplicate::disagreements(source, edit)));
            let mut fragment = Fragment::new(&mut names, power);
            // A netlist must stay one of cells.
            let is_mapped = registers.is_empty() && !self.contents.is_all_generic();
            while is_mapped && flags.len() > 1 {
                let join = |pair: &[String]| match pair {
                    [a, b] => fragment.join(&self.or_gate, [a.clone(), b.clone()]),
                    _ => pair.concat(),
                };
                flags = flags.chunks(2).map(join).collect();
            }
            add_output(&mut splices, module, &identifier(port), fragment.into_items(), &flags);
        }
        splices.list
    }
}

/// Connects one more port of an instance, whose module has so many `ports`, to a new wire.
fn connect(splices: &mut Splices, instance: &Instance, ports: usize, port: &str, wire: &str) {
    let separator = splices.separator(instance.statement.start);
    splices.insert(instance.statement.start, format!("wire {wire};{separator}"));
    let is_by_name = instance.connections.iter().any(|own| own.pin.is_some());
    let left_off = ", ".repeat(ports.saturating_sub(instance.connections.len()));
    let connection = if is_by_name { format!(".{port}({wire})") } else { left_off + wire };
    splices.insert(instance.connections_end, format!(", {connection}"));
}

/// Adds a last port, which is the OR of some flags, and the items that compute those.
fn add_output(
    splices: &mut Splices,
    module: &Module,
    port: &str,
    mut items: Vec<String>,
    flags: &[String],
) {
    let Some(header) = &module.header else { return };
    let last_line = splices.indentation(header.ports_end);
    let is_one_line = !splices.source[module.name_spans[0].end..header.ports_end].contains('\n');
    let separator = if is_one_line { " ".to_owned() } else { format!("\n{last_line}") };
    // An escaped name needs a space before the comma.
    let word =
        splices.source[..header.ports_end].rsplit(char::is_whitespace).next().unwrap_or_default();
    let comma = if word.contains('\\') { " ," } else { "," };
    if header.declares_ports {
        splices.insert(header.ports_end, format!("{comma}{separator}output wire {port}"));
    } else {
        splices.insert(header.ports_end, format!("{comma}{separator}{port}"));
        splices.add_after(header.end, "  ", &[format!("output {port};")]);
    }
    let any = if flags.is_empty() { "1'b0".to_owned() } else { flags.join("\n    | ") };
    items.push(format!("assign {port} = {any};"));
    splices.insert(
        module.body_end,
        items.iter().map(|item| format!("  {item}\n")).collect::<String>(),
    );
}
