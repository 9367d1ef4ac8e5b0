//! Files with which other programs can check a verdict, or find one.

mod aiger;
mod vcd;
mod verilog;

pub use aiger::Miters;
pub(crate) use aiger::write_miter;
pub use vcd::write_vcd;
pub(crate) use verilog::write_machine;
pub use verilog::{write_model, write_test_bench, write_wrapper};

/// The name of the clock in a design that has none, such as a `.bench` file.
const IMPLICIT_CLOCK: &str = "clk";

/// A user's name as one word of printable ASCII.
fn word(name: &str) -> String {
    name.chars().map(|c| if c.is_ascii_graphic() { c } else { '_' }).collect()
}
