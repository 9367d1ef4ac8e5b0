//! Technology mapping: finds the user's own cells for what hardening adds.

use netlist::{Builder, CellType, Control, Direction, Edge, FlipFlop, Function, Library, Net};
use rustc_hash::FxHashMap;

/// A function of up to [`MOST_INPUTS`] inputs: their number, and a bit for each row.
pub(super) type TruthTable = (usize, u16);
pub(super) const MOST_INPUTS: usize = 4;

/// Gates in order. Operands 0 to 2 are the inputs, and each gate's output is the next operand.
pub(super) type Recipe = &'static [(u16, &'static [usize])];

const NOT: u16 = 0b01;
const NAND2: u16 = 0b0111;
const NAND3: u16 = 0x7f;
/// Not ((first or second) and third).
const OAI21: u16 = 0x1f;

pub(super) const MAJORITY: &[Recipe] = &[
    &[(0xe8, &[0, 1, 2])],
    &[(NAND2, &[0, 1]), (OAI21, &[0, 1, 2]), (NAND2, &[3, 4])],
    &[(NAND2, &[0, 1]), (NAND2, &[0, 2]), (NAND2, &[1, 2]), (NAND3, &[3, 4, 5])],
];

/// The inputs are those of `Function::Mux`.
pub(super) const MUX: &[Recipe] = &[
    &[(0xe4, &[0, 1, 2])],
    &[(0x1b, &[0, 1, 2]), (NOT, &[3])],
    &[(NOT, &[0]), (NAND2, &[3, 1]), (NAND2, &[0, 2]), (NAND2, &[4, 5])],
];

const NOR2: u16 = 0b0001;

/// Other ways to a gate of two inputs, for a library that has no such cell.
pub(super) fn detours(function: Function, inputs: usize) -> &'static [Recipe] {
    match (function, inputs) {
        (Function::And, 2) => &[&[(NAND2, &[0, 1]), (NOT, &[3])]],
        (Function::Or, 2) => {
            &[&[(NOR2, &[0, 1]), (NOT, &[3])], &[(NOT, &[0]), (NOT, &[1]), (NAND2, &[3, 4])]]
        }
        (Function::Xor, 2) => {
            &[&[(NAND2, &[0, 1]), (NAND2, &[0, 3]), (NAND2, &[1, 3]), (NAND2, &[4, 5])]]
        }
        _ => &[],
    }
}

/// A cell, and the operand that goes on each of its input pins.
#[derive(Clone)]
pub(super) struct GateCell<'a> {
    pub(super) cell_type: &'a CellType,
    operands: Vec<usize>,
}

impl GateCell<'_> {
    pub(super) fn pins(&self, inputs: &[Net], output: Net) -> Vec<Option<Net>> {
        let mut operands = self.operands.iter();
        let net = |pin: &netlist::Pin| match pin.direction {
            Direction::Input => operands.next().map(|&operand| inputs[operand]),
            _ => Some(output),
        };
        self.cell_type.pins.iter().map(net).collect()
    }
}

#[derive(Clone, Copy)]
enum Role {
    Data,
    Clock,
    Set,
    Reset,
    Output,
    Unused,
}

/// A plain D flip-flop of the library, perhaps with an asynchronous set and reset.
#[derive(Clone)]
pub(super) struct StorageCell<'a> {
    pub(super) cell_type: &'a CellType,
    roles: Vec<Role>,
    model: FlipFlop,
}

impl<'a> StorageCell<'a> {
    /// Places the cell in a scratch design, to see what each pin does.
    pub(super) fn probe(library: &Library, cell_type: &'a CellType) -> Option<Self> {
        let mut builder = Builder::new("probe");
        let pin = |pin: &netlist::Pin| match pin.direction {
            Direction::Input => Some(builder.input(&pin.name)),
            _ => Some(builder.net()),
        };
        let nets: Vec<Option<Net>> = cell_type.pins.iter().map(pin).collect();
        library.place(&mut builder, &cell_type.name, "cell", &nets).ok()?;
        let netlist = builder.finish().ok()?;
        let [model] = netlist.flip_flops() else { return None };
        let (set, reset) = (model.asynchronous.set, model.asynchronous.reset);
        let known = [
            (Some(model.d), Role::Data),
            (Some(model.clock?.net), Role::Clock),
            (Some(model.q), Role::Output),
            (set.map(|control| control.net), Role::Set),
            (reset.map(|control| control.net), Role::Reset),
        ];
        if !known.iter().all(|(net, _)| net.is_none() || nets.contains(net)) {
            return None;
        }
        let role = |(pin, net): (&netlist::Pin, &Option<Net>)| {
            let spare = (pin.direction == Direction::Output).then_some(Role::Unused);
            known.iter().find(|(known, _)| known == net).map(|&(_, role)| role).or(spare)
        };
        let roles = cell_type.pins.iter().zip(&nets).map(role).collect::<Option<_>>()?;
        Some(Self { cell_type, roles, model: model.clone() })
    }

    /// Whether it has this flip-flop's edge and asynchronous controls, and starts as it does.
    pub(super) fn suits(&self, flip_flop: &FlipFlop) -> bool {
        let (own, wanted) = (self.model.asynchronous, flip_flop.asynchronous);
        let has = |own: Option<Control>, wanted: Option<Control>| {
            wanted.is_none_or(|wanted| own.is_some_and(|own| own.active == wanted.active))
        };
        let edge = |of: &FlipFlop| of.clock.map_or(Edge::Rising, |clock| clock.edge);
        let mut bare = FlipFlop::new(flip_flop.d, flip_flop.q);
        bare.asynchronous = wanted;
        edge(&self.model) == edge(flip_flop)
            && has(own.set, wanted.set)
            && has(own.reset, wanted.reset)
            && (own.set_wins == wanted.set_wins || wanted.set.is_none() || wanted.reset.is_none())
            && bare.known_start().unwrap_or(false) == flip_flop.known_start().unwrap_or(false)
    }

    /// Controls that the flip-flop lacks are tied off.
    pub(super) fn pins(&self, flip_flop: &FlipFlop) -> Vec<Option<Net>> {
        let (own, wanted) = (self.model.asynchronous, flip_flop.asynchronous);
        let control = |own: Option<Control>, wanted: Option<Control>| {
            wanted.map(|control| control.net).or(own.map(|control| Net::constant(!control.active)))
        };
        let net = |role: &Role| match role {
            Role::Data => Some(flip_flop.d),
            Role::Clock => flip_flop.clock.map(|clock| clock.net),
            Role::Set => control(own.set, wanted.set),
            Role::Reset => control(own.reset, wanted.reset),
            Role::Output => Some(flip_flop.q),
            Role::Unused => None,
        };
        self.roles.iter().map(net).collect()
    }
}

pub(super) struct Mapper<'a> {
    pub(super) library: Option<&'a Library>,
    /// The area of a gate equivalent.
    pub(super) nand: f64,
    gates: FxHashMap<TruthTable, Option<GateCell<'a>>>,
    storage: Option<Vec<StorageCell<'a>>>,
}

impl<'a> Mapper<'a> {
    pub(super) fn new(library: Option<&'a Library>) -> Self {
        let library = library.filter(|library| library.cells().len() > 0);
        let mut mapper = Self { library, nand: 1.0, gates: FxHashMap::default(), storage: None };
        mapper.nand = mapper.gate((2, NAND2)).and_then(|cell| cell.cell_type.area).unwrap_or(1.0);
        mapper
    }

    /// The smallest cell with this function, in any order of its pins.
    pub(super) fn gate(&mut self, (inputs, rows): TruthTable) -> Option<GateCell<'a>> {
        let library = self.library?;
        let search = || {
            let orders = (0..inputs.pow(inputs as u32)).map(|code| -> Vec<usize> {
                (0..inputs).map(|pin| code / inputs.pow(pin as u32) % inputs).collect()
            });
            (orders.filter(|order| (0..inputs).all(|operand| order.contains(&operand))))
                .filter_map(|operands| {
                    let cell_type = library.smallest(inputs, |levels| {
                        let bits = levels.iter().zip(&operands);
                        rows >> bits.map(|(&high, &at)| u32::from(high) << at).sum::<u32>() & 1 == 1
                    })?;
                    Some(GateCell { cell_type, operands })
                })
                .min_by(|a, b| size(a.cell_type).total_cmp(&size(b.cell_type)))
        };
        self.gates.entry((inputs, rows)).or_insert_with(search).clone()
    }

    /// The smallest of the recipes for which the library has every cell.
    pub(super) fn recipe(&mut self, recipes: &[Recipe]) -> Option<Recipe> {
        let priced = recipes.iter().filter_map(|&recipe| {
            let sizes = recipe.iter().map(|&(rows, operands)| {
                self.gate((operands.len(), rows)).map(|cell| size(cell.cell_type))
            });
            Some((sizes.sum::<Option<f64>>()?, recipe))
        });
        priced.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, recipe)| recipe)
    }

    /// The smallest cell that can be this flip-flop.
    pub(super) fn storage(&mut self, flip_flop: &FlipFlop) -> Option<StorageCell<'a>> {
        let library = self.library?;
        let cells = self.storage.get_or_insert_with(|| {
            library
                .cells()
                .filter(|cell| !cell.dont_use)
                .filter_map(|cell| StorageCell::probe(library, cell))
                .collect()
        });
        let suitable = cells.iter().filter(|cell| cell.suits(flip_flop));
        suitable.min_by(|a, b| size(a.cell_type).total_cmp(&size(b.cell_type))).cloned()
    }
}

fn size(cell_type: &CellType) -> f64 {
    cell_type.area.unwrap_or(f64::INFINITY)
}
