//! `upset info`.

use std::collections::BTreeMap;

use netlist::{CellClass, Circuit, Direction, Domains, Edge, Edges, Memories, Netlist};
use report::{Page, Table};
use serde::Serialize;
use serde_json::{Value, json};

use crate::context::Context;
use crate::design::DesignArgs;
use crate::outcome::{Failure, Outcome};

/// Describe a design, also one that analyses refuse
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  upset info design.v --lib cells.lib")]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
}

/// The cells of one type.
#[derive(Serialize)]
struct Kind<'a> {
    name: &'a str,
    count: usize,
    /// Of all together.
    area: Option<f64>,
    leakage: Option<f64>,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let design = args.design.design();
    let netlist = design.keeping(Memories::Rams).netlist(context)?;
    // As far as `rank` lists them among the flip-flops.
    let rams = netlist.kept_memories().filter(|(_, own)| !own.is_rom() && own.can_be_expanded());
    let ram_bits: usize = rams.map(|(_, memory)| memory.bits()).sum();
    let memories = flow::MemoryInfo::all(&netlist);
    let mut page = Page::new(netlist.name(), "The design can be analysed.");
    let mut json = json!({ "design": design, "name": netlist.name() });
    let black_boxes = netlist.cells().filter(|(_, c)| c.cell_type.class == CellClass::BlackBox);
    for (key, label, count, is_usual) in [
        ("inputs", "inputs", netlist.port_bits(Direction::Input), true),
        ("outputs", "outputs", netlist.port_bits(Direction::Output), true),
        ("inouts", "inouts", netlist.port_bits(Direction::Inout), false),
        ("flip_flops", "flip-flops", netlist.flip_flops().len() + ram_bits, true),
        ("latches", "latches", netlist.latches().len(), false),
        ("gates", "gates", netlist.gate_count(), true),
        ("black_boxes", "black boxes", black_boxes.count(), false),
    ] {
        json[key] = count.into();
        if is_usual || count > 0 {
            page.fact(label, count);
        }
    }
    for memory in &memories {
        let kind = if memory.rom { "ROM" } else { "memory" };
        page.fact(
            kind,
            format!("{}, {} words of {} bits", memory.name, memory.words, memory.width),
        );
    }
    json["memories"] = json!(memories);
    let kinds = kinds(&netlist);
    // A sum over only some of the cells would mislead.
    let total = |part: fn(&Kind) -> Option<f64>| {
        kinds.iter().map(part).sum::<Option<f64>>().filter(|_| !kinds.is_empty())
    };
    for (key, total) in [("area", total(|kind| kind.area)), ("leakage", total(|kind| kind.leakage))]
    {
        json[key] = total.into();
        total.map(|total| page.fact(format!("{key}, in the library's unit"), total));
    }
    json["cells"] = json!(kinds);
    let mut table = Table::new(["cell", "count", "area"]);
    for kind in &kinds {
        table.row([kind.name.into(), kind.count.into(), kind.area.into()]);
    }

    let shown_warnings = netlist.warnings().len();
    let circuit = Circuit::with_options(netlist, &design.clocking);
    json["refusal"] = circuit.as_ref().err().map(ToString::to_string).into();
    let mut domain_tables = Vec::new();
    match circuit {
        Ok(circuit) => {
            circuit.warnings()[shown_warnings..].iter().for_each(|warning| context.warn(warning));
            let edge = |edge| if edge == Edge::Rising { "rising" } else { "falling" };
            let mut clocks = Vec::new();
            for (clock, active) in circuit.clocks() {
                page.fact("clock", format!("{}, {} edge", clock.name, edge(active)));
                clocks.push(json!({ "name": clock.name, "edge": edge(active) }));
            }
            for clock in circuit.timing().into_iter().flat_map(|timing| &timing.clocks) {
                let name = &circuit.inputs()[clock.input].name;
                let (used, noun) = match clock.edges {
                    Edges::One(active) => (edge(active), "edge"),
                    Edges::Both(_) => ("both", "edges"),
                };
                page.fact("clock", format!("{name}, {used} {noun}"));
                clocks.push(json!({ "name": name, "edge": used }));
            }
            json["clocks"] = clocks.into();
            domain_tables = describe_domains(&circuit, &mut json);
            json["assumed_initial_values"] = circuit.assumed_initial_values().into();
            if circuit.assumed_initial_values() > 0 {
                page.fact("flip-flops assumed to start at 0", circuit.assumed_initial_values());
            }
        }
        Err(refusal) => {
            page.set_verdict(format!("Analyses refuse this design: {}.", refusal.message()));
            page.preformatted(refusal.to_string());
        }
    }
    let mut counts = Table::new(["inputs", "outputs", "flip_flops", "gates"]);
    let count = |key| json[key].as_u64().into();
    counts.row(["inputs", "outputs", "flip_flops", "gates"].map(count));
    page.csv_table(counts).table(table);
    for (heading, table) in domain_tables {
        page.heading(heading).table(table);
    }
    Ok(Outcome::new(page, json))
}

/// Adds the domains, crossings and synchronisers to the JSON. Returns the tables that say something.
fn describe_domains(circuit: &Circuit, json: &mut Value) -> Vec<(&'static str, Table)> {
    let Domains { names, of_bit, crossings, synchronisers, .. } = circuit.domains();
    let name = |bit: usize| circuit.netlist().flip_flop_name(bit);

    let mut domain_table = Table::new(["domain", "bits"]);
    let mut domains = Vec::new();
    for (domain, clock) in names.iter().enumerate() {
        let bits = of_bit.iter().filter(|&&own| own == domain).count();
        domain_table.row([clock.into(), bits.into()]);
        domains.push(json!({ "name": clock, "bits": bits }));
    }
    json["domains"] = domains.into();

    let mut receivers: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for crossing in &crossings {
        let pair = (crossing.from, of_bit[crossing.bit], crossing.is_related);
        receivers.entry(pair).or_default().push(crossing.bit);
    }
    let mut crossing_table = Table::new(["from", "to", "related", "bits", "synchronised"]);
    let mut rows = Vec::new();
    for (&(from, to, is_related), bits) in &receivers {
        let (from, to) = (&names[from], &names[to]);
        let synchronised =
            synchronisers.iter().filter(|chain| bits.binary_search(&chain[0]).is_ok()).count();
        let related = if is_related { "yes" } else { "no" };
        crossing_table.row([
            from.into(),
            to.into(),
            related.into(),
            bits.len().into(),
            synchronised.into(),
        ]);
        let bits: Vec<String> = bits.iter().map(|&bit| name(bit)).collect();
        rows.push(json!({ "from": from, "to": to, "related": is_related, "bits": bits }));
    }
    json["crossings"] = rows.into();

    let chains: Vec<Vec<String>> =
        synchronisers.iter().map(|chain| chain.iter().map(|&bit| name(bit)).collect()).collect();
    let mut chain_table = Table::new(["stages", "domain"]);
    for (stages, chain) in chains.iter().zip(&synchronisers) {
        chain_table.row([(&stages.join(", ")).into(), (&names[of_bit[chain[0]]]).into()]);
    }
    json["synchronisers"] = json!(chains);

    let tables = [
        (names.len() > 1, "Clock domains", domain_table),
        (!crossings.is_empty(), "Crossings", crossing_table),
        (!chains.is_empty(), "Synchronisers", chain_table),
    ];
    tables.into_iter().filter(|entry| entry.0).map(|(_, heading, table)| (heading, table)).collect()
}

/// The most frequent first. Primitives and expressions go by what their gates compute.
fn kinds(netlist: &Netlist) -> Vec<Kind<'_>> {
    // Millions of cells have few types, which are counted before their names are looked up.
    let (mut by_type, mut is_unnamed) = (Vec::new(), Vec::new());
    for (_, cell) in netlist.cells() {
        by_type.resize(by_type.len().max(cell.type_id.index() + 1), None);
        by_type[cell.type_id.index()].get_or_insert((cell.cell_type, 0)).1 += 1;
        is_unnamed.push(cell.cell_type.name.is_empty());
    }
    let gates = netlist.gates().map(|(_, gate)| (gate.cell, gate.function.name()));
    let flip_flops = netlist.flip_flops().iter().map(|flip_flop| (flip_flop.cell(), "flip-flop"));
    let latches = netlist.latches().iter().map(|latch| (latch.cell(), "latch"));
    let mut by_function: Vec<(&str, usize)> = Vec::new();
    for (_, name) in
        gates.chain(flip_flops).chain(latches).filter(|(cell, _)| is_unnamed[cell.index()])
    {
        match by_function.iter_mut().find(|(known, _)| std::ptr::eq(*known, name)) {
            Some((_, count)) => *count += 1,
            None => by_function.push((name, 1)),
        }
    }
    let mut kinds = BTreeMap::new();
    let mut add = |name, count, area, leakage| {
        kinds.entry(name).or_insert(Kind { name, count: 0, area, leakage }).count += count;
    };
    for (of, count) in by_type.into_iter().flatten().filter(|(of, _)| !of.name.is_empty()) {
        add(of.name.as_str(), count, of.area, of.leakage);
    }
    by_function.into_iter().for_each(|(name, count)| add(name, count, None, None));
    let mut kinds: Vec<Kind> = kinds.into_values().collect();
    for kind in &mut kinds {
        let of_all = |each: Option<f64>| Some(each? * kind.count as f64);
        (kind.area, kind.leakage) = (of_all(kind.area), of_all(kind.leakage));
    }
    kinds.sort_by_key(|kind| std::cmp::Reverse(kind.count));
    kinds
}
