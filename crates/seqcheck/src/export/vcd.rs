use std::io::{self, Write};

use base::words;
use logic::{Lit, Model};
use netlist::{Circuit, Edge};

use super::{IMPLICIT_CLOCK, word};
use crate::Witness;

/// Each scope with the lane in which its run is simulated.
const SCOPES: [(&str, u32); 2] = [("good", 0), ("faulty", 1)];
const FAULTY_LANE: u64 = 2;

/// Writes a witness as a waveform of the ports and the upset flip-flop, in the scopes `good` and
/// `faulty`. A cycle takes 10 ns, with the active clock edge in its middle.
///
/// # Errors
/// Those of `out`.
pub fn write_vcd(circuit: &Circuit, witness: &Witness, out: &mut dyn Write) -> io::Result<()> {
    let model = Model::new(circuit);
    let upset = model.state[witness.flip_flop()];
    let ports = circuit.inputs().iter().chain(circuit.outputs()).map(|port| port.name.clone());
    let mut signals: Vec<(String, Lit)> =
        ports.zip(model.inputs.iter().chain(&model.frame.outputs).copied()).collect();
    let name = circuit.netlist().flip_flop_name(witness.flip_flop());
    if signals.iter().all(|signal| signal.0 != name) {
        signals.push((name, upset));
    }
    let mut clocks: Vec<_> = circuit.clocks().map(|(clock, edge)| (&*clock.name, edge)).collect();
    if clocks.is_empty() {
        clocks.push((IMPLICIT_CLOCK, Edge::Rising));
    }

    writeln!(out, "$timescale 1 ns $end")?;
    for (scope, lane) in SCOPES {
        writeln!(out, "$scope module {scope} $end")?;
        for (index, (name, _)) in clocks.iter().enumerate() {
            writeln!(out, "$var wire 1 c{index} {} $end", reference(name))?;
        }
        for (index, (name, _)) in signals.iter().enumerate() {
            writeln!(out, "$var wire 1 s{lane}{index} {} $end", reference(name))?;
        }
        writeln!(out, "$upscope $end")?;
    }
    writeln!(out, "$enddefinitions $end")?;

    let set_clocks = |time: u64, is_active: bool, out: &mut dyn Write| {
        writeln!(out, "#{time}")?;
        clocks.iter().enumerate().try_for_each(|(index, &(_, edge))| {
            writeln!(out, "{}c{index}", u8::from(is_active == (edge == Edge::Rising)))
        })
    };
    let everywhere = |value: bool| u64::from(value).wrapping_neg();
    let mut state: Vec<_> = circuit.initial_state().into_iter().map(everywhere).collect();
    let mut words = vec![0; model.aig.nodes().len()];
    let mut shown = vec![[None; 2]; signals.len()];
    for (cycle, row) in (0..).zip(witness.inputs()) {
        let leaves = row.into_iter().map(everywhere).chain(state);
        words[1..].iter_mut().zip(leaves).for_each(|(word, leaf)| *word = leaf);
        if cycle == witness.upset_cycle() {
            words[upset.node()] ^= FAULTY_LANE;
        }
        model.aig.simulate(&mut words);
        set_clocks(10 * cycle, false, out)?;
        for (index, ((_, lit), shown)) in signals.iter().zip(&mut shown).enumerate() {
            for (_, lane) in SCOPES {
                let value = lit.word(&words) >> lane & 1;
                if shown[lane as usize].replace(value) != Some(value) {
                    writeln!(out, "{value}s{lane}{index}")?;
                }
            }
        }
        set_clocks(10 * cycle + 5, true, out)?;
        state = model.frame.next.iter().map(|next| next.word(&words)).collect();
    }
    set_clocks(10 * witness.cycles(), false, out)
}

fn reference(name: &str) -> String {
    let name = word(name);
    match words::split_index(&name) {
        _ if name.starts_with('$') => format!("\\{name}"),
        Some((bus, index)) => format!("{bus} [{index}]"),
        None => name.clone(),
    }
}
