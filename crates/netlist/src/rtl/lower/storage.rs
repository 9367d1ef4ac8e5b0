//! Flip-flops and latches, with the enables and resets that the native reader would find.

use super::choices::{Branch, Choice, ChoiceId, Test, Update};
use super::drivers::Driver;
use super::{Lowering, Origin, Outcome};
use crate::ir::ids::Location;
use crate::rtl::{Bit, Cell};
use crate::{Attribute, Clock, Control, Edge, FlipFlop, Latch, Net, Owner, SetReset, WireId};

pub(super) fn is_storage(kind: &str) -> bool {
    const KINDS: &str = "$ff $dff $dffe $adff $adffe $aldff $aldffe $sdff $sdffe $sdffce $dffsr \
        $dffsre $dlatch $adlatch $dlatchsr $sr";
    super::operators::is_among(KINDS, kind)
}

/// A stored bit, before it is known to be needed.
pub(super) struct Stored<'a> {
    pub(super) bit: Bit,
    pub(super) element: Element,
    pub(super) at: Location,
    pub(super) attributes: &'a [Attribute],
}

pub(super) enum Element {
    FlipFlop(FlipFlop),
    Latch(Latch),
}

impl Element {
    pub(super) fn output(&self) -> Net {
        match self {
            Self::FlipFlop(flip_flop) => flip_flop.q,
            Self::Latch(latch) => latch.q,
        }
    }

    pub(super) fn inputs(&self) -> Vec<Net> {
        match self {
            Self::FlipFlop(flip_flop) => flip_flop.input_nets().collect(),
            Self::Latch(latch) => latch.input_nets().collect(),
        }
    }
}

/// An asynchronous control and the value that it forces, or `None` if it leaves the bit alone.
type Forcing = (Control, Option<Net>);

impl<'a> Lowering<'a> {
    /// The net of a stored bit's output.
    pub(super) fn stored_net(&mut self, q: Bit) -> Net {
        let body = &mut self.gates.module.body;
        *self.nets[q.index()].get_or_insert_with(|| body.net())
    }

    /// A net as a control, past the inverters that have no name.
    pub(super) fn control(&mut self, origin: Origin, net: Net, active: bool) -> Control {
        self.enter(origin);
        let control = self.gates.control(net);
        Control { active: control.active == active, ..control }
    }

    fn control_by(&mut self, origin: Origin, bit: Bit, active: bool) -> Outcome<Control> {
        let net = self.net(bit, self.location(origin))?;
        Ok(self.control(origin, net, active))
    }

    pub(super) fn clock(&mut self, origin: Origin, bit: Bit, edge: Edge) -> Outcome<Clock> {
        let Control { net, active } = self.control_by(origin, bit, edge == Edge::Rising)?;
        Ok(Clock { net, edge: if active { Edge::Rising } else { Edge::Falling } })
    }

    /// The clock of a process, and its asynchronous controls by falling priority. Those are the
    /// events that its leading `if` statements test.
    pub(super) fn events(&mut self, index: usize) -> Outcome<(Clock, Vec<Control>)> {
        if let Some(known) = self.events.get(&index) {
            return Ok(known.clone());
        }
        let (rtl, origin) = (self.rtl, Origin::Process(index));
        let process = &rtl.processes[index];
        let mut left = Vec::new();
        for &(bit, edge) in &process.events {
            left.push(self.control_by(origin, bit, edge == Edge::Rising)?);
        }
        let mut controls = Vec::new();
        let mut switches = rtl.cases[process.root].switches.iter();
        while left.len() > 1
            && let Some(&switch) = switches.next()
        {
            let cases = &rtl.switches[switch].cases;
            let Some(&first) = cases.first() else { continue };
            let test = self.test(origin, Test::Case(switch, first))?;
            let tested = self.control(origin, test, true);
            let is_taken = match test.as_constant() {
                Some(holds) => holds,
                None => {
                    let event = left.iter().position(|event| event.net == tested.net);
                    let Some(event) = event.map(|event| left.remove(event)) else { continue };
                    controls.push(event);
                    event != tested
                }
            };
            if let Some(&case) = cases.get(usize::from(!is_taken)) {
                switches = rtl.cases[case].switches.iter();
            }
        }
        // An event that is tied off never happens.
        if left.len() > 1 {
            left.retain(|event| event.net.as_constant().is_none());
        }
        let [Control { net, active }] = left[..] else {
            let problem = self.problem(process.at, "this block has no one clock");
            return Err(problem.with_help("test each asynchronous reset in a leading `if`"));
        };
        let clock = Clock { net, edge: if active { Edge::Rising } else { Edge::Falling } };
        self.events.insert(index, (clock, controls.clone()));
        Ok((clock, controls))
    }

    /// Passes the branches at the top of a choice whose tests are constant, or are decided by these
    /// controls all acting.
    fn decided(&mut self, mut id: ChoiceId, acting: &[Control]) -> Outcome<ChoiceId> {
        while let Choice::If(branch) = self.choices.get(id) {
            let test = self.test(branch.origin, branch.test)?;
            let tested = self.control(branch.origin, test, true);
            let known = acting.iter().find(|control| control.net == tested.net);
            let Some(holds) = test.as_constant().or(known.map(|&control| control == tested)) else {
                break;
            };
            id = branch.sides[usize::from(!holds)];
        }
        Ok(id)
    }

    pub(super) fn store_in_process(&mut self, index: usize, q: Bit, d: Bit) -> Outcome<()> {
        let (process, origin) = (&self.rtl.processes[index], Origin::Process(index));
        let (clock, controls) = self.events(index)?;
        let choice = self.choice(d, process.at);
        let mut assumed = Vec::new();
        let mut forcings = Vec::new();
        for control in controls {
            assumed.push(control);
            let forced = self.decided(choice, &assumed)?;
            if matches!(self.choices.get(forced), Choice::If(_)) {
                let message =
                    format!("the reset of `{}` has a condition of its own", self.bit_name(q));
                let help = "give it one value while the reset acts";
                return Err(self.problem(process.at, message).with_help(help));
            }
            forcings.push((control, self.update(forced, q)?.data));
            assumed.pop();
            assumed.push(Control { active: !control.active, ..control });
        }
        // A register that a reset leaves out holds while it acts, so that test stays in its logic.
        let forced_first = forcings.iter().take_while(|(_, value)| value.is_some()).count();
        let clocked = self.decided(choice, &assumed[..forced_first])?;
        let mut flip_flop = self.next_state(q, d, clocked)?;
        flip_flop.clock = Some(clock);
        flip_flop.asynchronous = self.asynchronous(origin, &forcings);
        // A register that parameters leave without any assignment is a constant.
        let never_loads = flip_flop.enable == Some(Control::high(Net::ZERO));
        if never_loads && flip_flop.synchronous.is_empty() && flip_flop.asynchronous.is_empty() {
            let level = self.initial_values.get(&q) == Some(&true);
            self.settle(q, Net::constant(level));
            return Ok(());
        }
        let element = Element::FlipFlop(flip_flop);
        self.stored.push(Stored {
            bit: q,
            element,
            at: process.at,
            attributes: &process.attributes,
        });
        Ok(())
    }

    /// A flip-flop with the data, enable and synchronous reset that a choice gives it.
    fn next_state(&mut self, q: Bit, d: Bit, choice: ChoiceId) -> Outcome<FlipFlop> {
        let output = self.stored_net(q);
        let mut flip_flop = FlipFlop::new(output, output);
        let mut rest = self.decided(choice, &[])?;
        let mut outer_enable = None;
        if let Choice::If(top) = self.choices.get(rest) {
            let mut reset = self.take_reset(top, q, d)?;
            // `if (enable) if (reset) … else …`: the reset shares the one enable with the data.
            let inner = self.decided(top.sides[0], &[])?;
            if let (None, Choice::If(inner)) = (reset, self.choices.get(inner))
                && self.update(top.sides[1], q)?.enable == Net::ZERO
                && self.are_plain_values(inner, q)?
            {
                reset = self.take_reset(inner, q, d)?;
                if reset.is_some() {
                    outer_enable = Some((top.origin, self.test(top.origin, top.test)?));
                }
            }
            if let Some(found) = reset {
                (flip_flop.synchronous, rest) = found;
            }
        }
        let Update { mut enable, data } = self.update(rest, q)?;
        if let Some((_, outer)) = outer_enable {
            flip_flop.synchronous_needs_enable = true;
            enable = outer;
        }
        flip_flop.d = data.unwrap_or(output);
        flip_flop.enable =
            (enable != Net::ONE).then(|| self.control(self.origin_of(q), enable, true));
        Ok(flip_flop)
    }

    fn are_plain_values(&mut self, branch: Branch, q: Bit) -> Outcome<bool> {
        let mut are_plain = branch.assigns == [true; 2];
        for side in branch.sides {
            let side = self.decided(side, &[])?;
            are_plain &= matches!(self.choices.get(side), Choice::Value(..));
            are_plain &= self.update(side, q)?.enable == Net::ONE;
        }
        Ok(are_plain)
    }

    /// A branch that overrides all else with a constant is a reset, if the other side is more than
    /// a missing `else`. Returns the reset and that other side.
    fn take_reset(
        &mut self,
        branch: Branch,
        q: Bit,
        d: Bit,
    ) -> Outcome<Option<(SetReset, ChoiceId)>> {
        for side in [0, 1].into_iter().filter(|&side| branch.assigns[side]) {
            let own = self.decided(branch.sides[side], &[])?;
            let Choice::Value(bit, _) = self.choices.get(own) else { continue };
            let Some(value) = self.drivers.root(bit).level() else { continue };
            let other = branch.sides[1 - side];
            // Only a process can say `else q <= q`. Its blocking assignments say it unasked.
            let is_spelt_out = branch.assigns[1 - side] && self.is_assigned_itself(q, d);
            if self.update(other, q)?.enable == Net::ZERO && !is_spelt_out {
                return Ok(None);
            }
            let test = self.test(branch.origin, branch.test)?;
            return Ok(Some((
                SetReset::to(value, self.control(branch.origin, test, side == 0)),
                other,
            )));
        }
        Ok(None)
    }

    /// Whether a branch assigns `q` to its own next value `d`.
    fn is_assigned_itself(&self, q: Bit, d: Bit) -> bool {
        let assignments = self.drivers.assignments.get(&d).map_or(&[][..], Vec::as_slice);
        assignments.iter().skip(1).any(|&(_, value)| value == q)
    }

    /// `forcings` are in the order of falling priority.
    fn asynchronous(&mut self, origin: Origin, mut forcings: &[Forcing]) -> SetReset {
        while let [earlier @ .., (_, None)] = forcings {
            forcings = earlier;
        }
        let is_unknown = |net| self.unknowns.values().any(|&unknown| unknown == net);
        let level =
            |value: Option<Net>| value?.as_constant().or(is_unknown(value?).then_some(false));
        match *forcings {
            [] => return SetReset::default(),
            [(control, value)] if let Some(value) = level(value) => {
                return SetReset::to(value, control);
            }
            [(first, a), (second, b)]
                if let (Some(a), Some(b)) = (level(a), level(b))
                    && a != b =>
            {
                let (set, reset) = if a { (first, second) } else { (second, first) };
                return SetReset { set: Some(set), reset: Some(reset), set_wins: a };
            }
            _ => {}
        }
        let mut forces = [Net::ZERO; 2];
        for &(control, value) in forcings.iter().rev() {
            let own = value.map_or([Net::ZERO; 2], |value| [self.not(origin, value), value]);
            for (force, own) in forces.iter_mut().zip(own) {
                let (low, high) = if control.active { (*force, own) } else { (own, *force) };
                *force = self.mux(origin, control.net, low, high);
            }
        }
        let [reset, set] =
            forces.map(|net| (net != Net::ZERO).then(|| self.control(origin, net, true)));
        SetReset { set, reset, set_wins: false }
    }

    /// The control on a pin, if the cell has that pin. One of one bit serves all positions.
    fn pin_control(
        &mut self,
        index: usize,
        pin: &str,
        position: usize,
    ) -> Outcome<Option<Control>> {
        let cell = &self.rtl.cells[index];
        let bits = cell.pin(pin);
        let Some(&bit) = bits.get(position).or(bits.first()) else { return Ok(None) };
        self.control_by(Origin::Cell(index), bit, cell.flag(&format!("{pin}_POLARITY"))).map(Some)
    }

    fn forcings_of_cell(&mut self, index: usize, position: usize) -> Outcome<Vec<Forcing>> {
        let cell = &self.rtl.cells[index];
        let mut forcings = Vec::new();
        for pin in ["CLR", "SET", "ARST", "ALOAD"] {
            let Some(control) = self.pin_control(index, pin, position)? else { continue };
            let value = match pin {
                "ARST" => Some(Net::constant(value_bit(cell, "ARST_VALUE", position))),
                "ALOAD" => {
                    let loaded = cell.pin("AD").get(position).copied().unwrap_or(Bit::ZERO);
                    // GHDL loads a register that a reset leaves out with its own value.
                    let is_own = self.drivers.root(loaded) == cell.pin("Q")[position];
                    if is_own { None } else { Some(self.net(loaded, cell.at)?) }
                }
                _ => Some(Net::constant(pin == "SET")),
            };
            forcings.push((control, value));
        }
        Ok(forcings)
    }

    pub(super) fn store_in_cell(&mut self, index: usize, position: usize) -> Outcome<()> {
        let (cell, origin) = (&self.rtl.cells[index], Origin::Cell(index));
        let q = cell.pin("Q")[position];
        let d = cell.pin("D").get(position).copied().unwrap_or(Bit::ZERO);
        let forcings = self.forcings_of_cell(index, position)?;
        let asynchronous = self.asynchronous(origin, &forcings);
        let enable = self.pin_control(index, "EN", 0)?;
        let reset = self.pin_control(index, "SRST", 0)?;
        let element = if cell.kind.contains("latch") || cell.kind == "$sr" {
            let (d, output) = (self.net(d, cell.at)?, self.stored_net(q));
            let enable = enable.unwrap_or(Control::high(Net::ZERO));
            Element::Latch(Latch { asynchronous, ..Latch::new(d, output, enable) })
        } else {
            let holds = forcings.iter().find(|(_, value)| value.is_none());
            let enable = enable.or(holds.map(|(own, _)| Control { active: !own.active, ..*own }));
            let mut flip_flop = if enable.is_some() || reset.is_some() {
                FlipFlop { enable, ..FlipFlop::new(self.net(d, cell.at)?, self.stored_net(q)) }
            } else {
                let choice = self.choice(d, cell.at);
                self.next_state(q, d, choice)?
            };
            if let Some(reset) = reset {
                flip_flop.synchronous =
                    SetReset::to(value_bit(cell, "SRST_VALUE", position), reset);
                flip_flop.synchronous_needs_enable = cell.kind == "$sdffce";
            }
            if cell.kind != "$ff" {
                let clock = self.clock(origin, cell.bit("CLK"), cell.edge("CLK_POLARITY"))?;
                flip_flop.clock = Some(clock);
            }
            Element::FlipFlop(FlipFlop { asynchronous, ..flip_flop })
        };
        self.stored.push(Stored { bit: q, element, at: cell.at, attributes: &cell.attributes });
        Ok(())
    }

    fn origin_of(&self, bit: Bit) -> Origin {
        match self.drivers[bit] {
            Driver::Process(process) | Driver::Register(process, _) => Origin::Process(process),
            Driver::Operator(cell) | Driver::Branch(cell, _) | Driver::Storage(cell, _) => {
                Origin::Cell(cell)
            }
            Driver::Contents(memory) | Driver::Read(memory, _) => Origin::Memory(memory),
            Driver::Outside | Driver::Alias(..) | Driver::Several(_) => {
                unreachable!("only what has logic behind it is asked for")
            }
        }
    }

    /// Adds the latch of a bit that an `always` block does not always assign, and returns its output.
    pub(super) fn infer_latch(&mut self, bit: Bit, enable: Net, data: Net) -> Net {
        let origin = self.origin_of(bit);
        let output = self.new_net();
        let element = Element::Latch(Latch::new(data, output, self.control(origin, enable, true)));
        self.stored.push(Stored { bit, element, at: self.location(origin), attributes: &[] });
        output
    }

    /// Adds the stored bits to the netlist, in the order in which they were written.
    pub(super) fn add_storage(&mut self, wires: &[Option<WireId>]) {
        let mut all = std::mem::take(&mut self.stored);
        all.sort_by_key(|own| {
            (own.at.file, own.at.line, self.drivers.register_name(own.bit), own.bit)
        });
        for Stored { bit, element, at, attributes } in all {
            let name = self.register_name(bit, wires);
            let initial = self.initial_values.get(&bit).copied();
            let body = &mut self.gates.module.body;
            body.location = at;
            match element {
                Element::FlipFlop(own) => _ = body.flip_flop(FlipFlop { name, initial, ..own }),
                Element::Latch(own) => body.latch(Latch { name, initial, ..own }),
            }
            let cell = crate::CellId::at(body.netlist.cells.len() - 1);
            attributes.iter().for_each(|own| body.attribute(own.on(Owner::Cell(cell))));
        }
    }
}

fn value_bit(cell: &Cell, parameter: &str, position: usize) -> bool {
    cell.parameter(parameter).get(position) == Some(&true)
}
