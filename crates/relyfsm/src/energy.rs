//! The energy estimate of section 6.4.

use probmodel::Estimate;
use serde::{Deserialize, Serialize};

use crate::Error;

/// A share from 0 to 1 for each class of operation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct OperationClasses {
    arithmetic: f64,
    sram: f64,
    dram: f64,
}

impl OperationClasses {
    /// The mix of operations that the paper found in a machine's inner loop.
    pub const PAPER_MIX: Self = Self { arithmetic: 0.3, sram: 0.5, dram: 0.2 };

    /// Refuses a share outside 0 to 1.
    pub fn new(arithmetic: f64, sram: f64, dram: f64) -> Result<Self, Error> {
        if ![arithmetic, sram, dram].iter().all(|share| (0.0..=1.0).contains(share)) {
            return Err(Error::input(
                "the shares of arithmetic, SRAM and DRAM must each be from 0 to 1",
            ));
        }
        Ok(Self { arithmetic, sram, dram })
    }

    /// The share of all energy saved, if this is the mix of operations and approximate hardware
    /// saves those shares in each class. The mix must add up to 1.
    pub fn energy_saving(&self, savings: &Self) -> Result<Estimate, Error> {
        let total = self.arithmetic + self.sram + self.dram;
        if (total - 1.0).abs() > 1e-6 {
            return Err(Error::input(format!(
                "the mix of operations must add up to 1, not {total}"
            )));
        }
        Ok(Estimate::approximate(
            self.arithmetic * savings.arithmetic
                + self.sram * savings.sram
                + self.dram * savings.dram,
        ))
    }
}
