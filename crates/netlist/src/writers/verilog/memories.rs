//! Memories, as arrays in the form that synthesis tools map to RAM.

use std::io;

use super::Writer;
use crate::{CellId, Edge, Memory, Net};

/// So many words at 0 are cleared by a loop, and not one by one.
const MANY_ZEROS: usize = 256;

impl Writer<'_, '_> {
    pub(super) fn memory(&mut self, id: CellId, memory: &Memory) -> io::Result<()> {
        let ports = self.netlist.cell(id).memory_ports();
        let name = self.names.fresh(&self.netlist.cell_name(id).unwrap_or_default());
        let marks = self.marks(id);
        writeln!(
            self.out,
            "  {marks}reg [{}:0] {name} [0:{}];",
            memory.width - 1,
            memory.words - 1
        )?;
        self.contents(&name, memory)?;
        for port in &ports.reads {
            let [address, data] = [&port.address, &port.data].map(|nets| self.word(nets));
            writeln!(self.out, "  assign {data} = {name}[{address}];")?;
        }
        // Within one block, a later statement wins.
        for block in ports.writes.chunk_by(|a, b| a.clock == b.clock) {
            let clock = block[0].clock;
            let edge = if clock.edge == Edge::Rising { "posedge" } else { "negedge" };
            writeln!(self.out, "  always @({edge} {}) begin", self.names.of(clock.net))?;
            for port in block {
                let [address, data] = [&port.address, &port.data].map(|nets| self.word(nets));
                let part = match port.bits() {
                    bits if bits.len() == memory.width => String::new(),
                    bits => format!("[{}:{}]", bits.end - 1, bits.start),
                };
                let enable = self.names.of(port.enable);
                writeln!(self.out, "    if ({enable}) {name}[{address}]{part} <= {data};")?;
            }
            writeln!(self.out, "  end")?;
        }
        Ok(())
    }

    fn contents(&mut self, name: &str, memory: &Memory) -> io::Result<()> {
        if memory.declared_words().next().is_none() {
            return Ok(());
        }
        let is_zero = |word: usize| (0..memory.width).all(|bit| !memory.initial(word, bit));
        let clears = memory.declared_words().filter(|&word| is_zero(word)).count() > MANY_ZEROS;
        let counter = clears.then(|| self.names.fresh("word"));
        counter.iter().try_for_each(|i| writeln!(self.out, "  integer {i};"))?;
        writeln!(self.out, "  initial begin")?;
        if let Some(i) = counter {
            let words = memory.words;
            writeln!(self.out, "    for ({i} = 0; {i} < {words}; {i} = {i} + 1) {name}[{i}] = 0;")?;
        }
        for word in memory.declared_words().filter(|&word| !(clears && is_zero(word))) {
            let digit = |place: usize| {
                let bits = (4 * place..memory.width.min(4 * place + 4)).rev();
                let value = bits.fold(0, |sum, bit| 2 * sum + u8::from(memory.initial(word, bit)));
                format!("{value:x}")
            };
            let digits: String = (0..memory.width.div_ceil(4)).rev().map(digit).collect();
            writeln!(self.out, "    {name}[{word}] = {}'h{digits};", memory.width)?;
        }
        writeln!(self.out, "  end")
    }

    fn word(&self, nets: &[Net]) -> String {
        let bits: Vec<String> = nets.iter().rev().map(|&net| self.names.of(net)).collect();
        format!("{{{}}}", bits.join(", "))
    }
}
