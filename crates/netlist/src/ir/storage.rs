use crate::{CellId, Net, WireBit};

/// A net that does something while it is at a level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Control {
    /// The net.
    pub net: Net,
    /// The level at which it acts.
    pub active: bool,
}

impl Control {
    /// Acts while the net is 1.
    pub fn high(net: Net) -> Self {
        Self { net, active: true }
    }

    /// Acts while the net is 0.
    pub fn low(net: Net) -> Self {
        Self { net, active: false }
    }
}

/// A clock edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    /// From 0 to 1.
    Rising,
    /// From 1 to 0.
    Falling,
}

/// A clock net and its active edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Clock {
    /// The net.
    pub net: Net,
    /// The edge on which data is taken.
    pub edge: Edge,
}

/// The controls that force a stored bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct SetReset {
    /// Forces 1.
    pub set: Option<Control>,
    /// Forces 0.
    pub reset: Option<Control>,
    /// The value while both act.
    pub set_wins: bool,
}

impl SetReset {
    /// One control, which forces `value`.
    pub fn to(value: bool, control: Control) -> Self {
        Self { set: value.then_some(control), reset: (!value).then_some(control), set_wins: value }
    }

    /// Each control with the value that it forces, the one that wins last.
    pub fn by_rising_priority(self) -> impl Iterator<Item = (Control, bool)> {
        let control = move |value| Some((if value { self.set } else { self.reset }?, value));
        [!self.set_wins, self.set_wins].into_iter().filter_map(control)
    }

    /// Whether there is no control.
    pub fn is_empty(self) -> bool {
        self.set.is_none() && self.reset.is_none()
    }

    fn nets_mut(&mut self) -> impl Iterator<Item = &mut Net> {
        self.set.iter_mut().chain(&mut self.reset).map(|control| &mut control.net)
    }
}

/// The one type of flip-flop. The first of these rules that applies gives its next value:
///
/// 1. `asynchronous` acts: the forced value, which `q` also shows at once.
/// 2. The clock has no active edge: no change.
/// 3. `synchronous` acts, and `enable` does too if `synchronous_needs_enable`: the forced value.
/// 4. `enable` is absent or acts: `d`.
/// 5. No change.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlipFlop {
    /// The data input.
    pub d: Net,
    /// The output.
    pub q: Net,
    /// `None` in formats that leave the one clock unsaid.
    pub clock: Option<Clock>,
    /// The clock enable.
    pub enable: Option<Control>,
    /// Set and reset that wait for the clock.
    pub synchronous: SetReset,
    /// Whether those wait for the enable too.
    pub synchronous_needs_enable: bool,
    /// Set and reset that act at once.
    pub asynchronous: SetReset,
    /// The declared value at power-up.
    pub initial: Option<bool>,
    /// The RTL register bit that this is. Without one, it goes by the name of `q`.
    pub name: Option<WireBit>,
    pub(crate) cell: CellId,
}

impl FlipFlop {
    /// A plain D flip-flop on the implicit clock.
    pub fn new(d: Net, q: Net) -> Self {
        Self {
            d,
            q,
            clock: None,
            enable: None,
            synchronous: SetReset::default(),
            synchronous_needs_enable: false,
            asynchronous: SetReset::default(),
            initial: None,
            name: None,
            cell: CellId(0),
        }
    }

    /// The cell that it belongs to.
    pub fn cell(&self) -> CellId {
        self.cell
    }

    /// The declared initial value, else the reset value, if there is either.
    pub fn known_start(&self) -> Option<bool> {
        let reset_value = |controls: SetReset| {
            let can_act = |(control, _): &(Control, bool)| {
                control.net.as_constant().is_none_or(|level| level == control.active)
            };
            controls.by_rising_priority().filter(can_act).map(|(_, value)| value).min()
        };
        self.initial.or(reset_value(self.asynchronous)).or(reset_value(self.synchronous))
    }

    /// The nets that the clock edge samples.
    pub fn sampled_nets(&self) -> impl Iterator<Item = Net> + use<> {
        let controls = [self.enable, self.synchronous.set, self.synchronous.reset];
        [self.d].into_iter().chain(controls.into_iter().flatten().map(|control| control.net))
    }

    /// Every net that it reads, the clock included.
    pub fn input_nets(&self) -> impl Iterator<Item = Net> + use<> {
        let forcing = self.asynchronous.by_rising_priority().map(|(control, _)| control.net);
        self.sampled_nets().chain(forcing).chain(self.clock.map(|clock| clock.net))
    }

    pub(crate) fn nets_mut(&mut self) -> impl Iterator<Item = &mut Net> {
        [&mut self.d, &mut self.q]
            .into_iter()
            .chain(self.clock.iter_mut().map(|clock| &mut clock.net))
            .chain(self.enable.iter_mut().map(|control| &mut control.net))
            .chain(self.synchronous.nets_mut())
            .chain(self.asynchronous.nets_mut())
    }
}

/// A level-sensitive latch. Unless it is part of a clock gate, it needs [`Steps`](crate::Steps).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Latch {
    /// The data input.
    pub d: Net,
    /// The output.
    pub q: Net,
    /// While this acts, `q` follows `d`.
    pub enable: Control,
    /// Set and reset, which win over the enable.
    pub asynchronous: SetReset,
    /// The declared value at power-up.
    pub initial: Option<bool>,
    /// The RTL register bit that this is.
    pub name: Option<WireBit>,
    pub(crate) cell: CellId,
}

impl Latch {
    /// A latch with no set or reset.
    pub fn new(d: Net, q: Net, enable: Control) -> Self {
        let asynchronous = SetReset::default();
        Self { d, q, enable, asynchronous, initial: None, name: None, cell: CellId(0) }
    }

    /// The cell that it belongs to.
    pub fn cell(&self) -> CellId {
        self.cell
    }

    /// Every net that it reads.
    pub fn input_nets(&self) -> impl Iterator<Item = Net> + use<> {
        let forcing = self.asynchronous.by_rising_priority().map(|(control, _)| control.net);
        [self.d, self.enable.net].into_iter().chain(forcing)
    }

    pub(crate) fn nets_mut(&mut self) -> impl Iterator<Item = &mut Net> {
        let nets = [&mut self.d, &mut self.q, &mut self.enable.net];
        nets.into_iter().chain(self.asynchronous.nets_mut())
    }
}
