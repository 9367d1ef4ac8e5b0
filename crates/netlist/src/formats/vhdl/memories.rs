//! GHDL's memories. Their ports form a ring through the memory, in the order of their statements.

use rustc_hash::FxHashSet;

use super::convert::{Converter, Refusal, number};
use super::raw::{self, Gate};
use crate::Edge;
use crate::rtl::{Bit, Memory, MemoryRead, MemoryWrite, Trigger};

impl<'a> Converter<'a> {
    pub(super) fn memories(&mut self, raw: &'a raw::Module) -> Result<(), Refusal> {
        for memory in raw.gates.iter().filter(|gate| gate.kind.starts_with("$memory")) {
            let mut ports = self.ports_up_to(memory);
            ports.retain(|port| port.kind != "$mem_multiport");
            ports.sort_by_cached_key(|port| self.ports_up_to(port).len());
            self.memory(memory, &ports)?;
        }
        Ok(())
    }

    /// The ports between a memory's output and a gate of its ring.
    fn ports_up_to(&self, last: &'a Gate) -> Vec<&'a Gate> {
        let (mut ports, mut open, mut seen) = (Vec::new(), vec![last], FxHashSet::default());
        while let Some(gate) = open.pop() {
            let links = gate.inputs.iter().take(if gate.kind == "$mem_multiport" { 2 } else { 1 });
            for &port in links.filter_map(|(_, net)| self.gates.get(&net.id)) {
                if port.kind.starts_with("$mem_") && seen.insert(port.outputs[0].id) {
                    ports.push(port);
                    open.push(port);
                }
            }
        }
        ports
    }

    /// GHDL counts the words of an array from its right end. But where each address is then
    /// `last - index`, it turns the memory round, and drops the subtraction.
    fn has_left_word_first(&self, gate: &Gate, ports: &[&'a Gate], width: usize) -> bool {
        let whole = &gate.outputs[0];
        let declared = self.types.and_then(|types| types.object(&whole.owner, whole.width));
        let address_gate = |port: &&Gate| self.gates.get(&port.inputs.get(1)?.1.id);
        let subtracts = ports.iter().filter_map(address_gate).any(|own| own.kind == "$sub");
        !subtracts && declared.is_some_and(|(_, of)| of.rises_from_zero(whole.width / width))
    }

    fn memory(&mut self, gate: &Gate, ports: &[&'a Gate]) -> Result<(), Refusal> {
        let whole = &gate.outputs[0];
        ports.first().inspect(|port| self.locate(port));
        let refusal = |at, what: &str| (at, format!("the memory `{}` {what}", whole.owner));
        let data = |port: &'a Gate| port.outputs.get(1).or(port.inputs.last().map(|(_, net)| net));
        let widths: FxHashSet<usize> =
            ports.iter().filter_map(|&port| Some(data(port)?.width)).collect();
        let [width] = widths.into_iter().filter(|&width| width > 0).collect::<Vec<_>>()[..] else {
            return Err(refusal(self.at, "has ports of several widths"));
        };
        let mut memory =
            Memory { name: whole.owner.clone(), width, at: self.at, ..Memory::default() };
        if let Some((_, initial)) = gate.inputs.get(1) {
            let (data, enable) = (self.word(initial), vec![Bit::ONE; width]);
            memory.fills.push(MemoryWrite {
                trigger: Trigger::PowerUp(None),
                address: number(0, 1),
                data,
                enable,
            });
        }
        let writes: Vec<&Gate> =
            ports.iter().copied().filter(|port| port.kind == "$mem_wr_sync").collect();
        for &port in ports {
            self.locate(port);
            let inputs: Vec<Vec<Bit>> =
                port.inputs.iter().skip(1).map(|(_, net)| self.word(net)).collect();
            // A variable shows what the statements before have written.
            let before = self.ports_up_to(port);
            let is_before =
                |&write: &usize| before.iter().any(|own| std::ptr::eq(*own, writes[write]));
            let transparent_to: Vec<usize> = (0..writes.len()).filter(is_before).collect();
            match (port.kind.as_str(), &inputs[..], port.outputs.get(1)) {
                ("$mem_wr_sync", [address, _, enable, data], _) => {
                    let (clock, edge) = self.edge(&port.inputs[2].1)?;
                    let (address, data, enable) =
                        (address.clone(), data.clone(), enable.repeat(width));
                    memory.writes.push(MemoryWrite {
                        trigger: Trigger::Edge(clock, edge),
                        address,
                        data,
                        enable,
                    });
                }
                ("$mem_rd", [address], Some(output)) if transparent_to.is_empty() => {
                    memory.reads.push(MemoryRead {
                        address: address.clone(),
                        data: self.word(output),
                        transparent_to,
                    });
                }
                ("$mem_rd_sync", [address, _, enable], Some(output)) => {
                    let (clock, edge) = self.edge(&port.inputs[2].1)?;
                    let (data, q) = (self.module.word(width), self.word(output));
                    let flags =
                        &["EN_POLARITY", "CLK_POLARITY"][..1 + usize::from(edge == Edge::Rising)];
                    self.cell(
                        "dffe",
                        flags,
                        &[("CLK", &[clock]), ("EN", enable), ("D", &data), ("Q", &q)],
                    );
                    memory.reads.push(MemoryRead {
                        address: address.clone(),
                        data,
                        transparent_to,
                    });
                }
                _ => return Err(refusal(self.at, "has a port that is not modelled")),
            }
        }
        let index = self.module.add_memory(memory, whole.width / width)?;
        if !writes.is_empty() {
            let mut contents = self.module.memories[index].contents.clone();
            if self.has_left_word_first(gate, ports, width) {
                contents = contents.rchunks(width).flatten().copied().collect();
            }
            let wires = self.wires(&whole.owner, &contents);
            self.module.wires.extend(wires.into_iter().map(|(wire, _)| wire));
        }
        Ok(())
    }
}
