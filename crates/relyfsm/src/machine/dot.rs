use std::collections::BTreeMap;

use super::Machine;

/// An edge with more symbols than this names only its first.
const MOST_LABELS: usize = 8;

impl Machine {
    /// The state diagram in Graphviz's DOT language. Accepting states have a double ring, dashed
    /// if they accept only at the end of a record.
    pub fn to_dot(&self) -> String {
        let mut symbols = vec![Vec::new(); self.table.columns];
        for (symbol, &column) in self.table.column_of.iter().enumerate() {
            symbols[usize::from(column)].push(symbol);
        }
        let mut dot = format!(
            "digraph machine {{\n  rankdir=LR;\n  start [shape=point];\n  start -> {};\n",
            self.start
        );
        for (number, (state, row)) in self.states.iter().zip(self.table.rows()).enumerate() {
            let shape = match (state.accepting, state.accepting_at_end) {
                (true, _) => "doublecircle",
                (_, true) => "doublecircle, style=dashed",
                _ => "circle",
            };
            dot += &format!(
                "  {number} [label={}, shape={shape}];\n",
                quoted(&self.state_name(number))
            );
            let mut edges = BTreeMap::<u32, (usize, Vec<usize>)>::new();
            for (&target, symbols) in row.iter().zip(&symbols) {
                let (count, first) = edges.entry(target).or_default();
                *count += symbols.len();
                first.extend(symbols.iter().take(MOST_LABELS));
            }
            for (target, (count, mut first)) in edges {
                first.sort_unstable();
                let mut label: Vec<_> =
                    first.iter().take(MOST_LABELS).map(|&s| self.alphabet.name(s)).collect();
                label.extend(
                    (count > MOST_LABELS).then(|| format!("and {} more", count - MOST_LABELS)),
                );
                dot += &format!("  {number} -> {target} [label={}];\n", quoted(&label.join(" ")));
            }
        }
        dot + "}\n"
    }
}

fn quoted(text: &str) -> String {
    let text = text.replace(char::is_control, " ").replace('&', "&amp;");
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}
