//! A circuit, compiled.

use std::ops::Range;
use std::sync::OnceLock;

use logic::{Aig, Lit};
use netlist::{Circuit, Net, Place};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Row;
use super::decoders::{Decoders, Switches};
use super::lists::Lists;
use super::mapping::Mapping;
use super::node::Node;
use super::parts::{Part, parts_of_roots};
use super::placement::{PlacedNode, place_nodes};
use super::readers::Readers;
use super::sweep::Sweep;
use crate::Effect;
use crate::memory::Layout;

/// What each of the three switches of a place does. See [`Program::new`].
const SWITCHES: [Effect; 3] = [Effect::Invert, Effect::Force(false), Effect::Force(true)];

/// The rows of so many nodes fit the second-level cache.
const NEIGHBOURS: usize = 1024;

/// A value of a [`Program`], or its opposite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operand {
    pub value: u32,
    pub inverted: bool,
}

impl Operand {
    #[inline(always)]
    pub fn read(self, values: &[Row]) -> Row {
        values[self.value as usize] ^ Row::splat(self.inverted)
    }
}

/// One cycle of a circuit. Its values are numbered: the constant 0, the inputs, the flip-flops,
/// the flip masks, and then one for each node.
#[derive(Clone, Debug)]
pub struct Program {
    /// Private to the kernel, whose unchecked reads rely on operands coming before their nodes.
    pub(super) nodes: Vec<Node>,
    pub(super) first_node: usize,
    /// Just one, unless more were asked for.
    pub parts: Vec<Part>,
    /// For each flip-flop, the index of its part.
    part_of_flip_flop: Vec<u32>,
    /// Only sparse evaluation needs these, so the first to ask builds them.
    placed: OnceLock<Vec<PlacedNode>>,
    /// For each value, whether it is an output, a next state or a probe.
    pub(super) is_root: Vec<bool>,
    input_count: usize,
    pub outputs: Vec<Operand>,
    pub next: Vec<Operand>,
    /// For each value, the flip-flops whose next state it is.
    pub stored_in: Lists,
    /// For each value, the outputs that show it.
    pub shown_on: Lists,
    /// The nets that were asked for.
    pub probes: Vec<Operand>,
    pub memories: Layout,
    /// For each of their reads: the values below this one give its address, and none of those that
    /// are nodes depends on its data.
    pub(super) read_after: Vec<usize>,
    /// The node of each place that can be struck, unless nothing depends on it.
    places: FxHashMap<Place, Operand>,
    /// Instead, for a place that is evaluated in several phases: a node for each effect.
    switches: FxHashMap<(Place, Effect), Operand>,
    /// By its output, the decoder of each table whose entries can be struck.
    decoders: FxHashMap<Net, Switches<Option<Operand>>>,
    readers: Readers,
    /// Fewer, if it has decoders: nearly all of those are idle in any one run.
    sensitive_readers: Option<Readers>,
}

impl Program {
    /// A program of one part, which can also show `probes`.
    pub fn new(circuit: &Circuit, probes: &[Net]) -> Self {
        Self::compile(circuit, 0, probes, false, |_, _, lit, _| lit).0
    }

    /// The same, with a node of its own for each of `places`. With `in_parts`, it has as many
    /// [`Part`]s as the circuit allows.
    ///
    /// A place that the circuit evaluates in several phases has several values, and a strike hits
    /// only one node. So such a place gets switches: nodes that are 0 unless they are struck, and
    /// that all its values obey. `tables` are the output and the width of each gate that gets
    /// [`Decoders`].
    pub fn with_places(
        circuit: &Circuit,
        places: impl IntoIterator<Item = Place>,
        tables: impl IntoIterator<Item = (Net, usize)>,
        probes: &[Net],
        in_parts: bool,
    ) -> Self {
        let mut barriers: FxHashMap<_, _> = places.into_iter().map(|place| (place, None)).collect();
        let mut repeated = FxHashSet::default();
        if !barriers.is_empty() {
            repeated = circuit.phases().places(circuit.netlist());
        }
        let mut switches = FxHashMap::default();
        let mut make_strikable = |aig: &mut Aig, place, lit| {
            let Some(barrier) = barriers.get_mut(&place) else { return lit };
            if !repeated.contains(&place) {
                return *barrier.get_or_insert_with(|| aig.barrier(lit));
            }
            let [invert, clear, set] = SWITCHES.map(|effect| {
                *switches.entry((place, effect)).or_insert_with(|| aig.barrier(Lit::FALSE))
            });
            let inverted = aig.xor(lit, invert);
            let cleared = aig.and(inverted, !clear);
            aig.or(cleared, set)
        };
        let mut decoders = Decoders::new(tables);
        let (mut program, mapping) =
            Self::compile(circuit, 0, probes, in_parts, |aig, place, lit, _| {
                let decoded = decoders.see(aig, place, lit);
                make_strikable(aig, place, decoded)
            });
        program.decoders = decoders.nodes(&mapping);
        if !program.decoders.is_empty() {
            program.sensitive_readers =
                Some(Readers::sensitive(&program.nodes, program.first_node));
        }
        let node = |(place, barrier): (_, Option<Lit>)| Some((place, mapping.operand(barrier?)?));
        program.places = barriers.into_iter().filter_map(node).collect();
        let switch = |(key, lit)| Some((key, mapping.operand(lit)?));
        program.switches = switches.into_iter().filter_map(switch).collect();
        program
    }

    /// The value to strike, and how, for an effect on a place: a value may be the opposite of its
    /// net. There is none if nothing depends on the place.
    pub fn target(&self, place: Place, effect: Effect) -> Option<(u32, Effect)> {
        if let Some(switch) = self.switches.get(&(place, effect)) {
            return Some((switch.value, Effect::Force(!switch.inverted)));
        }
        let operand = self.places.get(&place)?;
        match effect {
            Effect::Invert => Some((operand.value, effect)),
            Effect::Force(level) => Some((operand.value, Effect::Force(level != operand.inverted))),
        }
    }

    /// The values to strike, and how, to invert an entry of a table. There are none if no run can
    /// select it, or if nothing depends on the table.
    pub fn entry_targets(&self, output: Net, entry: u32) -> Vec<(u32, Effect)> {
        let switches = self.decoders.get(&output).into_iter().flatten().enumerate();
        let target = |(input, pair): (usize, &[Option<Operand>; 2])| {
            let switch = pair[entry as usize >> input & 1]?;
            Some((switch.value, Effect::Force(!switch.inverted)))
        };
        switches.map(target).collect::<Option<_>>().unwrap_or_default()
    }

    /// A program in which a mask inverts each of `places`.
    pub fn with_flips(circuit: &Circuit, places: &[Place]) -> Self {
        let mut masks_of: FxHashMap<_, Vec<_>> = FxHashMap::default();
        places
            .iter()
            .enumerate()
            .for_each(|(mask, &at)| masks_of.entry(at).or_default().push(mask));
        let flip = |aig: &mut Aig, place, lit, masks: &[Lit]| {
            masks_of.get(&place).into_iter().flatten().fold(lit, |lit, &m| aig.xor(lit, masks[m]))
        };
        Self::compile(circuit, places.len(), &[], false, flip).0
    }

    fn compile(
        circuit: &Circuit,
        masks: usize,
        probes: &[Net],
        in_parts: bool,
        mut tamper: impl FnMut(&mut Aig, Place, Lit, &[Lit]) -> Lit,
    ) -> (Self, Mapping) {
        let mut aig = Aig::default();
        let [inputs, state, masks] = [circuit.inputs().len(), circuit.flip_flop_count(), masks]
            .map(|count| aig.leaves(count));
        let first_node = aig.nodes().len();
        let frame = logic::lower_with(&mut aig, circuit, &inputs, &state, |aig, place, lit| {
            tamper(aig, place, lit, &masks)
        });
        let probes: Vec<Lit> = probes.iter().map(|net| frame.nets[net.index()]).collect();
        let roots = [&frame.next[..], &frame.outputs, &probes].concat();
        let part_of_root =
            if in_parts { parts_of_roots(&aig, &state, &roots) } else { vec![0; roots.len()] };
        // Mapping the roots part by part keeps each part's nodes together.
        let mut roots_by_part =
            vec![Vec::new(); 1 + part_of_root.iter().max().map_or(0, |&p| p as usize)];
        roots
            .iter()
            .zip(&part_of_root)
            .for_each(|(&root, &part)| roots_by_part[part as usize].push(root));
        let memories = Layout::new(circuit);
        let addresses = memories.reads.iter().flat_map(|read| &frame.outputs[read.address.clone()]);
        let in_order: Vec<Lit> = addresses.chain(roots_by_part.iter().flatten()).copied().collect();
        let mut mapping = Mapping::new(&aig, first_node, &in_order);
        let nodes = std::mem::take(&mut mapping.nodes);
        let is_ordered =
            |(node, own): (&Node, _)| node.operands.iter().all(|&o| (o as usize) < own);
        assert!(nodes.iter().zip(first_node..).all(is_ordered), "operands come first");
        let operands = |lits: &[Lit]| -> Vec<_> {
            lits.iter().filter_map(|&lit| mapping.operand(lit)).collect()
        };
        let readers = Readers::all(&nodes, first_node);
        let mut program = Self {
            is_root: vec![false; first_node + nodes.len()],
            nodes,
            placed: OnceLock::new(),
            parts: Vec::new(),
            part_of_flip_flop: part_of_root[..state.len()].to_vec(),
            first_node,
            input_count: inputs.len(),
            outputs: operands(&frame.outputs),
            next: operands(&frame.next),
            stored_in: Lists::default(),
            shown_on: Lists::default(),
            probes: operands(&probes),
            memories,
            read_after: Vec::new(),
            places: FxHashMap::default(),
            switches: FxHashMap::default(),
            decoders: FxHashMap::default(),
            readers,
            sensitive_readers: None,
        };
        for root in [&program.next, &program.outputs, &program.probes].into_iter().flatten() {
            program.is_root[root.value as usize] = true;
        }
        let mut end = first_node;
        for read in &program.memories.reads {
            let address = &program.outputs[read.address.clone()];
            end = address.iter().fold(end, |end, bit| end.max(bit.value as usize + 1));
            program.read_after.push(end);
        }
        program.stored_in = Lists::new(program.value_count(), &program.next);
        program.shown_on = Lists::new(program.value_count(), &program.outputs);
        for roots in &roots_by_part {
            let last = operands(roots).iter().map(|root| root.value).max();
            program.add_part(last.unwrap_or(0) as usize + 1, in_parts);
        }
        (program, mapping)
    }

    /// Adds the next part, whose nodes are those below the value `end` that no other has.
    fn add_part(&mut self, end: usize, lists_own_inputs: bool) {
        let start = self.parts.last().map_or(self.first_node, |part| part.end as usize);
        let values = start..end.max(start);
        let states = (self.state().start as u32..).zip(self.next.iter().copied());
        let is_own = |&(_, &part): &(_, &u32)| part as usize == self.parts.len();
        let updates: Vec<_> =
            states.zip(&self.part_of_flip_flop).filter(is_own).map(|(update, _)| update).collect();
        let is_read = |&input: &usize| {
            let readers = self.readers(input);
            let first = readers.partition_point(|&reader| (reader as usize) < values.start);
            !lists_own_inputs
                || self.is_root[input]
                || readers.get(first).is_some_and(|&reader| (reader as usize) < values.end)
        };
        let inputs = self.inputs().filter(is_read).map(|input| input as u32).collect();
        let sweep = Sweep::new(self, values.clone(), NEIGHBOURS);
        self.parts.push(Part { end: values.end as u32, inputs, updates, sweep });
    }

    /// For each read of a memory: the logic of its address alone, and where that leaves the address.
    /// Inputs and flip-flops keep their numbers in it.
    pub(super) fn address_sweeps(&self) -> Vec<(Sweep, Vec<Operand>)> {
        let leaves: Vec<_> = (0..self.first_node as u32).collect();
        let of_read = |read: &crate::memory::Read| {
            let mut address = self.outputs[read.address.clone()].to_vec();
            (self.whole().sweep.in_slots(&leaves, &mut address), address)
        };
        self.memories.reads.iter().map(of_read).collect()
    }

    /// The nodes, with the places of their faulty rows.
    pub(super) fn placed(&self) -> &[PlacedNode] {
        self.placed.get_or_init(|| place_nodes(self))
    }

    /// The part of a program that has only one.
    pub fn whole(&self) -> &Part {
        assert_eq!(self.parts.len(), 1, "the program was not split");
        &self.parts[0]
    }

    /// The index of the part that a flip-flop or a node is in.
    pub fn part_of(&self, value: u32) -> usize {
        match self.state().contains(&(value as usize)) {
            true => self.part_of_flip_flop[value as usize - self.state().start] as usize,
            false => self.parts.partition_point(|part| part.end <= value),
        }
    }

    pub fn value_count(&self) -> usize {
        self.first_node + self.nodes.len()
    }

    pub fn inputs(&self) -> Range<usize> {
        1..1 + self.input_count
    }

    pub fn state(&self) -> Range<usize> {
        self.inputs().end..self.inputs().end + self.next.len()
    }

    pub fn masks(&self) -> Range<usize> {
        self.state().end..self.first_node
    }

    /// The values of the nodes that read a value, in rising order.
    #[inline(always)]
    pub fn readers(&self, value: usize) -> &[u32] {
        self.readers.of(value)
    }

    /// Those of them that must be evaluated again if it differs.
    #[inline(always)]
    pub(super) fn woken_by(&self, value: usize) -> &[u32] {
        self.sensitive_readers.as_ref().unwrap_or(&self.readers).of(value)
    }
}
