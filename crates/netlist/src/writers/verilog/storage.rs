//! Flip-flops and latches, as `always` blocks in the forms that synthesis tools know.

use std::io;

use super::Writer;
use super::names::Names;
use crate::{Clock, Control, Edge, FlipFlop, Net, SetReset};

impl Writer<'_, '_> {
    pub(super) fn storage(&mut self) -> io::Result<()> {
        let netlist = self.netlist;
        let first_clock = netlist.flip_flops().iter().find_map(|flip_flop| flip_flop.clock);
        for flip_flop in netlist.flip_flops() {
            if !self.is_instance[flip_flop.cell.index()] {
                self.flip_flop(flip_flop, flip_flop.clock.or(first_clock))?;
            }
        }
        for latch in netlist.latches() {
            if self.is_instance[latch.cell.index()] {
                continue;
            }
            let (keep, q, d) =
                (self.marks(latch.cell), self.names.of(latch.q), self.names.of(latch.d));
            latch
                .initial
                .map(|v| writeln!(self.out, "  initial {q} = 1'b{};", u8::from(v)))
                .transpose()?;
            let (forcing, open) =
                (forcing(&self.names, latch.asynchronous, &q), test(&self.names, latch.enable));
            writeln!(self.out, "  {keep}always @* {forcing}{open}{q} <= {d};")?;
        }
        Ok(())
    }

    fn flip_flop(&mut self, flip_flop: &FlipFlop, clock: Option<Clock>) -> io::Result<()> {
        let marks = self.marks(flip_flop.cell);
        let new_clock = self.new_clock.as_deref().unwrap_or_default();
        let text = flip_flop_text(&mut self.names, flip_flop, clock, new_clock, &marks);
        self.out.write_all(text.as_bytes())
    }
}

/// What the nets of a module are called.
pub(crate) trait NetNames {
    /// How to refer to a net.
    fn of(&self, net: Net) -> String;
    /// A new name, close to `wish`.
    fn fresh(&mut self, wish: &str) -> String;
}

impl NetNames for Names {
    fn of(&self, net: Net) -> String {
        Names::of(self, net)
    }

    fn fresh(&mut self, wish: &str) -> String {
        Names::fresh(self, wish)
    }
}

/// The lines of a flip-flop. Without a `clock` it stores on the rising edge of `new_clock`.
pub(crate) fn flip_flop_text(
    names: &mut impl NetNames,
    flip_flop: &FlipFlop,
    clock: Option<Clock>,
    new_clock: &str,
    marks: &str,
) -> String {
    let (q, d) = (names.of(flip_flop.q), names.of(flip_flop.d));
    let mut text = String::new();
    // Say where it starts if no reset can, or if a reader could take another for the reset.
    let SetReset { set, reset, .. } = flip_flop.synchronous;
    let is_tied = |control: Option<Control>| control.is_some_and(|c| c.net.as_constant().is_some());
    let is_unclear = set.is_some() && reset.is_some() || is_tied(set);
    let start = flip_flop.known_start().unwrap_or(false);
    if flip_flop.initial.is_some() || flip_flop.clock.is_none() || is_unclear {
        text += &format!("  initial {q} = 1'b{};\n", u8::from(start));
    }
    let mut events = vec![match clock {
        Some(Clock { net, edge }) => event(names, Control { net, active: edge == Edge::Rising }),
        None => format!("posedge {new_clock}"),
    }];
    let mut forced = String::new();
    for (control, value) in acting(flip_flop.asynchronous) {
        // An event needs a net of its own, if it is a constant or already in the list.
        let mut name = names.of(control.net);
        let is_listed =
            events.iter().any(|event| event.split_once(' ').is_some_and(|e| e.1 == name));
        if is_listed || control.net.as_constant().is_some() {
            let copy = names.fresh("forcing");
            text += &format!("  wire {copy};\n  buf ({copy}, {name});\n");
            name = copy;
        }
        let (edge, not) = if control.active { ("posedge", "") } else { ("negedge", "!") };
        events.push(format!("{edge} {name}"));
        forced += &format!("if ({not}{name}) {q} <= 1'b{}; else ", u8::from(value));
    }
    let enable = flip_flop.enable.map(|enable| test(names, enable)).unwrap_or_default();
    let reset = forcing(names, flip_flop.synchronous, &q);
    let clocked = match flip_flop.synchronous_needs_enable && !reset.is_empty() {
        true => format!("{enable}begin {reset}{q} <= {d}; end"),
        false => format!("{reset}{enable}{q} <= {d};"),
    };
    text += &format!("  {marks}always @({}) {forced}{clocked}\n", events.join(" or "));

    // A cell obeys the weaker control as soon as the stronger lets go. Synthesis makes such a cell
    // of the block above, but a simulator would wait for the next event in its list.
    if let [(strong, _), (weak, value)] = acting(flip_flop.asynchronous)[..]
        && strong.net.as_constant().is_none()
    {
        let release = event(names, Control { active: !strong.active, ..strong });
        text += "`ifndef SYNTHESIS\n  // synthesis translate_off\n";
        text +=
            &format!("  always @({release}) {}{q} <= 1'b{};\n", test(names, weak), u8::from(value));
        text += "  // synthesis translate_on\n`endif\n";
    }
    text
}

fn event(names: &impl NetNames, Control { net, active }: Control) -> String {
    format!("{} {}", if active { "posedge" } else { "negedge" }, names.of(net))
}

fn test(names: &impl NetNames, Control { net, active }: Control) -> String {
    format!("if ({}{}) ", if active { "" } else { "!" }, names.of(net))
}

/// The start of an `if` chain, up to its last `else`.
fn forcing(names: &impl NetNames, controls: SetReset, q: &str) -> String {
    let branch =
        |(control, value)| format!("{}{q} <= 1'b{}; else ", test(names, control), u8::from(value));
    acting(controls).into_iter().map(branch).collect()
}

/// The controls that are not tied off, the one that wins first.
fn acting(controls: SetReset) -> Vec<(Control, bool)> {
    let can_act = |(control, _): &(Control, bool)| control.net != Net::constant(!control.active);
    let mut acting: Vec<_> = controls.by_rising_priority().filter(can_act).collect();
    acting.reverse();
    acting
}
