//! Flip-flops and latches, as `always` blocks in the forms that synthesis tools know.

use std::io;

use super::Writer;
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
            let (forcing, open) = (self.forcing(latch.asynchronous, &q), self.test(latch.enable));
            writeln!(self.out, "  {keep}always @* {forcing}{open}{q} <= {d};")?;
        }
        Ok(())
    }

    fn flip_flop(&mut self, flip_flop: &FlipFlop, clock: Option<Clock>) -> io::Result<()> {
        let (q, d) = (self.names.of(flip_flop.q), self.names.of(flip_flop.d));
        // Say where it starts if no reset can, or if a reader could take another for the reset.
        let SetReset { set, reset, .. } = flip_flop.synchronous;
        let is_tied =
            |control: Option<Control>| control.is_some_and(|c| c.net.as_constant().is_some());
        let is_unclear = set.is_some() && reset.is_some() || is_tied(set);
        let start = flip_flop.known_start().unwrap_or(false);
        if flip_flop.initial.is_some() || flip_flop.clock.is_none() || is_unclear {
            writeln!(self.out, "  initial {q} = 1'b{};", u8::from(start))?;
        }
        let mut events = vec![match clock {
            Some(Clock { net, edge }) => self.event(Control { net, active: edge == Edge::Rising }),
            None => format!("posedge {}", self.new_clock.as_deref().unwrap_or_default()),
        }];
        let mut forcing = String::new();
        for (control, value) in acting(flip_flop.asynchronous) {
            // An event needs a net of its own, if it is a constant or already in the list.
            let mut name = self.names.of(control.net);
            let is_listed =
                events.iter().any(|event| event.split_once(' ').is_some_and(|e| e.1 == name));
            if is_listed || control.net.as_constant().is_some() {
                let copy = self.names.fresh("forcing");
                writeln!(self.out, "  wire {copy};\n  buf ({copy}, {name});")?;
                name = copy;
            }
            let (edge, not) = if control.active { ("posedge", "") } else { ("negedge", "!") };
            events.push(format!("{edge} {name}"));
            forcing += &format!("if ({not}{name}) {q} <= 1'b{}; else ", u8::from(value));
        }
        let enable = flip_flop.enable.map(|enable| self.test(enable)).unwrap_or_default();
        let reset = self.forcing(flip_flop.synchronous, &q);
        let clocked = match flip_flop.synchronous_needs_enable && !reset.is_empty() {
            true => format!("{enable}begin {reset}{q} <= {d}; end"),
            false => format!("{reset}{enable}{q} <= {d};"),
        };
        let keep = self.marks(flip_flop.cell);
        writeln!(self.out, "  {keep}always @({}) {forcing}{clocked}", events.join(" or "))
    }

    fn event(&self, Control { net, active }: Control) -> String {
        format!("{} {}", if active { "posedge" } else { "negedge" }, self.names.of(net))
    }

    fn test(&self, Control { net, active }: Control) -> String {
        format!("if ({}{}) ", if active { "" } else { "!" }, self.names.of(net))
    }

    /// The start of an `if` chain, up to its last `else`.
    fn forcing(&self, controls: SetReset, q: &str) -> String {
        let branch = |(control, value)| {
            format!("{}{q} <= 1'b{}; else ", self.test(control), u8::from(value))
        };
        acting(controls).into_iter().map(branch).collect()
    }
}

/// The controls that are not tied off, the one that wins first.
fn acting(controls: SetReset) -> Vec<(Control, bool)> {
    let can_act = |(control, _): &(Control, bool)| control.net != Net::constant(!control.active);
    let mut acting: Vec<_> = controls.by_rising_priority().filter(can_act).collect();
    acting.reverse();
    acting
}
