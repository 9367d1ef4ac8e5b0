//! Combinational blocks, and the lanes into which their signals divide.

use std::fmt;
use std::sync::Arc;

use base::Diagnostic;
use serde::{Deserialize, Serialize};

use super::serial::Operator;

/// How finely errors are located within a signal (section II-C2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Granularity {
    /// One lane for each signal.
    Signal,
    /// One lane for each 8 bits.
    #[default]
    Byte,
    /// One lane for each 4 bits.
    Nibble,
    /// One lane for each bit.
    Bit,
}

/// A signal of a [`Block`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Port {
    pub name: String,
    pub width: u32,
}

impl Port {
    pub fn mask(&self) -> u64 {
        u64::MAX >> (64 - self.width)
    }
}

/// Neighbouring bits of a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lane {
    pub port: usize,
    pub low: u32,
    pub width: u32,
}

impl Lane {
    /// The lanes of these ports, the least significant of each first.
    pub fn all(ports: &[Port], granularity: Granularity) -> Vec<Self> {
        let step = match granularity {
            Granularity::Signal => 64,
            Granularity::Byte => 8,
            Granularity::Nibble => 4,
            Granularity::Bit => 1,
        };
        let of_port = |(port, &Port { width, .. }): (usize, &Port)| {
            let lows = (0..width).step_by(step as usize);
            lows.map(move |low| Self { port, low, width: u32::min(step, width - low) })
        };
        ports.iter().enumerate().flat_map(of_port).collect()
    }

    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - self.width) << self.low
    }

    pub fn name(self, ports: &[Port]) -> String {
        let Port { name, width } = &ports[self.port];
        match self.width {
            _ if self.width == *width => name.clone(),
            1 => format!("{name}[{}]", self.low),
            _ => format!("{name}[{}:{}]", self.low + self.width - 1, self.low),
        }
    }
}

/// Evaluates many vectors at once. Each slice holds one vector after another, a word for a port.
pub(crate) type Batch = dyn Fn(&[u64], &mut [u64]) + Send + Sync;

/// A combinational block that can be [characterised](crate::characterise).
#[derive(Clone)]
pub struct Block {
    pub(crate) name: String,
    pub(crate) inputs: Vec<Port>,
    /// The inputs after this many are control signals: random, but never wrong.
    pub(crate) data_inputs: usize,
    pub(crate) outputs: Vec<Port>,
    pub(crate) evaluate: Arc<Batch>,
    /// Set if the block is this operator, whose matrix can be worked out exactly.
    pub(crate) operator: Option<Operator>,
}

impl Block {
    /// A block that a Rust function computes. Ports are given as (name, bits). The function gets
    /// a word for each input, and fills one for each output, whose excess bits are ignored.
    ///
    /// # Errors
    /// If there is no input or no output, or a port has not 1 to 64 bits.
    pub fn function(
        name: &str,
        inputs: &[(&str, u32)],
        outputs: &[(&str, u32)],
        function: impl Fn(&[u64], &mut [u64]) + Send + Sync + 'static,
    ) -> Result<Self, Diagnostic> {
        if inputs.is_empty() || outputs.is_empty() {
            return Err(Diagnostic::new(format!("`{name}` needs an input and an output")));
        }
        match inputs.iter().chain(outputs).find(|(_, width)| !(1..=64).contains(width)) {
            Some((port, _)) => Err(Diagnostic::new(format!("`{port}` must have 1 to 64 bits"))),
            None => Ok(Self::unchecked(name, inputs, outputs, function)),
        }
    }

    pub(crate) fn unchecked(
        name: &str,
        inputs: &[(&str, u32)],
        outputs: &[(&str, u32)],
        function: impl Fn(&[u64], &mut [u64]) + Send + Sync + 'static,
    ) -> Self {
        let ports = |list: &[(&str, u32)]| -> Vec<Port> {
            list.iter().map(|&(name, width)| Port { name: name.into(), width }).collect()
        };
        let (input_count, output_count) = (inputs.len(), outputs.len());
        let evaluate = move |inputs: &[u64], outputs: &mut [u64]| {
            for (from, to) in inputs.chunks(input_count).zip(outputs.chunks_mut(output_count)) {
                function(from, to);
            }
        };
        Self {
            name: name.into(),
            inputs: ports(inputs),
            data_inputs: input_count,
            outputs: ports(outputs),
            evaluate: Arc::new(evaluate),
            operator: None,
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of inputs that can be wrong, which a [`Key`](crate::Key) must match.
    pub fn inputs(&self) -> usize {
        self.data_inputs
    }
}

impl fmt::Debug for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Block").field("name", &self.name).finish_non_exhaustive()
    }
}
