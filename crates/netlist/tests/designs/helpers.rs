use netlist::{Circuit, Diagnostic, Netlist, ReadOptions, Simulator};

/// Reads the first file as the design. Those named `cells.*` are libraries.
pub fn read_with(
    files: &[(&str, &str)],
    set: impl FnOnce(&mut ReadOptions),
) -> Result<Netlist, Diagnostic> {
    let folder = tempfile::tempdir().unwrap();
    let mut options = ReadOptions::default();
    // These tests are about the native readers.
    options.yosys = Some(folder.path().join("no-yosys"));
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
        options.libraries.extend(name.starts_with("cells.").then(|| folder.path().join(name)));
    }
    set(&mut options);
    netlist::read(&[folder.path().join(files[0].0)], &options)
}

pub fn read(name: &str, text: &str) -> Result<Netlist, Diagnostic> {
    read_with(&[(name, text)], |_| {})
}

pub fn circuit(name: &str, text: &str) -> Circuit {
    Circuit::new(read(name, text).unwrap_or_else(|error| panic!("{error}"))).unwrap()
}

/// The outputs of each cycle, for the inputs of each. Both are words of 0 and 1, in port order.
pub fn run(circuit: &Circuit, inputs: &str) -> String {
    let mut simulator = Simulator::new(circuit);
    let cycle = |word: &str| {
        let inputs: Vec<bool> = word.chars().filter(|&c| c != '_').map(|c| c == '1').collect();
        simulator.step(&inputs).into_iter().map(|bit| if bit { '1' } else { '0' }).collect()
    };
    inputs.split(' ').map(cycle).collect::<Vec<String>>().join(" ")
}

/// Why the readers, or else the analyses, refuse a design.
pub fn refusal(name: &str, text: &str) -> Diagnostic {
    read(name, text).and_then(Circuit::new).map(drop).expect_err(text)
}

#[track_caller]
pub fn assert_says(problem: &Diagnostic, words: &str) {
    assert!(problem.to_string().contains(words), "no `{words}` in: {problem}");
}
