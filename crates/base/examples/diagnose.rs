//! Reports a name that does not match a pattern, the way the toolkit's readers do.

use base::{Diagnostic, Pattern};

fn main() {
    let registers = Pattern::new("cpu.*");
    for (name, line) in ["cpu.pc[3]", "dma.count[0]"].into_iter().zip(1..) {
        if !registers.matches(name) {
            let problem = Diagnostic::new(format!("`{name}` is outside the processor"));
            println!("{}", problem.in_file("sites.txt").at_line(line).quoting(name));
        }
    }
}
