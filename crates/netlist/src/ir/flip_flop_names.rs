//! The names that a flip-flop goes by, and answers to.

use crate::{CellClass, Direction, Netlist, WireBit};

impl Netlist {
    /// A flip-flop's RTL name where there is one, else its output net's, else its instance's. An
    /// instance such as `state_reg[0]` also stands in for a net that is only a number, such as `n7`.
    pub fn flip_flop_name(&self, index: usize) -> String {
        let flip_flop = &self.flip_flops[index];
        let cell = self.cell(flip_flop.cell);
        let is_numbered = |bit: WireBit| is_numbered_net(self.wire(bit.wire).name);
        let says_more = cell.cell_type.class == CellClass::Library
            && !self.origin.has_former_names
            && flip_flop.name.is_none()
            && !is_numbered_instance(cell.name)
            && self.flip_flop_wire(index).is_some_and(is_numbered);
        let instance = says_more.then(|| self.instance_name(index)).flatten();
        instance.unwrap_or_else(|| self.name_by_net(index))
    }

    /// The other names that flip-flops answer to, each with its index: their instances' and their
    /// output nets'.
    pub fn flip_flop_aliases(&self) -> Vec<(String, usize)> {
        let mut aliases = Vec::new();
        for index in 0..self.flip_flops.len() {
            let Some(instance) = self.instance_name(index) else { continue };
            let is_shown = self.flip_flop_name(index) == instance;
            aliases.push((if is_shown { self.name_by_net(index) } else { instance }, index));
        }
        aliases
    }

    /// The bits of a cell that stores several lie side by side. This counts those before one.
    fn place_in_cell(&self, index: usize) -> Option<usize> {
        let cell = self.flip_flops[index].cell;
        let is_fellow =
            |other: usize| self.flip_flops.get(other).is_some_and(|own| own.cell == cell);
        (is_fellow(index.wrapping_sub(1)) || is_fellow(index + 1))
            .then(|| self.flip_flops[..index].partition_point(|own| own.cell != cell))
            .map(|first| index - first)
    }

    fn instance_name(&self, index: usize) -> Option<String> {
        self.cell_name(self.flip_flops[index].cell).filter(|_| self.place_in_cell(index).is_none())
    }

    fn flip_flop_wire(&self, index: usize) -> Option<WireBit> {
        let flip_flop = &self.flip_flops[index];
        let on_a_pin =
            || self.cell(flip_flop.cell).nets(Direction::Output).find_map(|net| self.net_wire(net));
        // A cell with several bits of storage cannot lend its first output's name to all.
        let own = flip_flop.name.or(self.net_wire(flip_flop.q));
        own.or_else(|| on_a_pin().filter(|_| self.place_in_cell(index).is_none()))
    }

    fn name_by_net(&self, index: usize) -> String {
        let flip_flop = &self.flip_flops[index];
        if let Some(bit) = self.flip_flop_wire(index) {
            return self.bit_name(bit);
        }
        match (self.cell_name(flip_flop.cell), self.place_in_cell(index)) {
            (Some(cell), Some(place)) if !self.origin.has_former_names => {
                format!("{cell}[{place}]")
            }
            (Some(cell), _) => cell,
            (None, _) => self.net_name(flip_flop.q),
        }
    }
}

/// What comes before the number in `n7`, `net_12` or `_0345_`.
fn before_number(name: &str) -> Option<&str> {
    let name = name.trim_end_matches('_');
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem.len() < name.len()).then(|| stem.trim_matches('_'))
}

fn is_numbered_net(name: &str) -> bool {
    let is_tools =
        |stem: &str| ["", "n", "net", "new_n"].iter().any(|s| s.eq_ignore_ascii_case(stem));
    name.starts_with('$') || before_number(name).is_some_and(is_tools)
}

/// Such as `U12` or `DFF_3`, which say no more than a net's number.
fn is_numbered_instance(name: &str) -> bool {
    name.len() < 2
        || name.starts_with('$')
        || before_number(name).is_some_and(|stem| stem.len() <= 3)
}
