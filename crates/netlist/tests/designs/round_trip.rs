use netlist::testing::{Shape, random_circuit};
use netlist::{Circuit, CircuitOptions, ReadOptions, Simulator, WriteOptions};

use crate::helpers::{assert_says, circuit, read, read_with};

fn written(netlist: &netlist::Netlist, name: &str, options: &WriteOptions) -> String {
    let folder = tempfile::tempdir().unwrap();
    netlist::write_with(netlist, &folder.path().join(name), options).unwrap();
    std::fs::read_to_string(folder.path().join(name)).unwrap()
}

#[test]
fn every_format_keeps_the_behaviour_of_random_circuits_also_after_an_upset() {
    let folder = tempfile::tempdir().unwrap();
    for seed in 0..40_u64 {
        let shape =
            Shape { inputs: 4, flip_flops: 6, gates: 40, outputs: 5, controls: seed % 4 > 0 };
        let original = random_circuit(seed, shape);
        let mut options = WriteOptions::default();
        options.circuit.clock = shape.controls.then(|| "clk".to_owned());
        for name in ["a.bench", "a.blif.gz", "a.aag", "a.aig", "a.v"] {
            let path = folder.path().join(name);
            netlist::write_with(original.netlist(), &path, &options).unwrap();
            let copy = netlist::read(&[path], &ReadOptions::default()).unwrap();
            let copy = Circuit::with_options(copy, &options.circuit).unwrap();
            let names = copy.flip_flop_names().into_iter().map(|name| name.replace("_n", ""));
            assert!(names.eq(original.flip_flop_names()), "seed {seed}, {name}");
            let mut pair = [Simulator::new(&original), Simulator::new(&copy)];
            for cycle in 0..60_u64 {
                let bits = (cycle + 100 * seed).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                let inputs = [60, 51, 42, 33].map(|bit| bits >> bit & 1 == 1);
                let [a, b] = pair.each_mut().map(|simulator| {
                    simulator.state_mut()[cycle as usize % 6] ^= cycle % 7 == 6;
                    simulator.step(&inputs)
                });
                assert_eq!(a, b, "seed {seed}, {name}, cycle {cycle}");
            }
        }
    }
}

#[test]
fn verilog_keeps_odd_names_and_one_bit_buses() {
    let text = r"module \a.b (input clk, input [0:0] \wire , input [2:3] x, output [5:5] y, output [1:0] z);
        reg [3:2] \r$[1] ; reg \q' ;
        always @(posedge clk) begin \r$[1] <= x; \q' <= \wire ; end
        assign y = \q' , z = {1'b1, ^\r$[1] }; endmodule";
    let original = circuit("a.v", text);
    let copy = circuit("b.v", &written(original.netlist(), "b.v", &WriteOptions::default()));
    let names = |c: &Circuit| {
        c.inputs().iter().chain(c.outputs()).map(|s| s.name.clone()).collect::<Vec<_>>()
    };
    assert_eq!(names(&copy), ["wire[0]", "x[2]", "x[3]", "y[5]", "z[1]", "z[0]"]);
    assert_eq!(copy.flip_flop_names(), ["r$[1][2]", "r$[1][3]", "q'"]);
    assert_eq!(copy.netlist().name(), "a.b");
}

#[test]
fn shared_port_names_are_parted_in_verilog_with_a_warning() {
    let netlist =
        read("a.bench", "INPUT(a)\nOUTPUT(a)\nOUTPUT(y)\nOUTPUT(y)\ny = NOT(a)\n").unwrap();
    let folder = tempfile::tempdir().unwrap();
    let losses = netlist::write(&netlist, &folder.path().join("a.v")).unwrap();
    assert_says(&losses[0], "renamed `a`, `y`");
    let copy = circuit("a.v", &written(&netlist, "a.v", &WriteOptions::default()));
    assert_eq!(crate::helpers::run(&copy, "0 1"), "011 100");
}

#[test]
fn only_the_chosen_flip_flops_are_marked_to_keep() {
    let netlist = read("a.bench", "INPUT(a)\nOUTPUT(r)\nq = DFF(a)\nr = DFF(q)\n").unwrap();
    let mut options = WriteOptions::default();
    options.keep.push(netlist.flip_flops()[0].cell());
    let text = written(&netlist, "a.v", &options);
    let blocks = text.lines().filter(|line| line.contains("always"));
    assert!(blocks.map(|line| line.contains("(* keep")).eq([true, false]));
}

#[test]
fn instances_are_written_back_with_their_parameters() {
    let text = "module m(input a, b, output y, z); LUT2 #(.INIT(4'h4)) u(.I0(a), .I1(b), .O(y));
        pll #(.PERIOD(2.5), .MODE(\"x\")) p(.i({a, b}), .o(z)); endmodule";
    let with_box =
        |text: &str| read_with(&[("a.v", text)], |o| o.black_boxes.push("pll".into())).unwrap();
    let mut options = WriteOptions::default();
    options.library_instances = true;
    let text = written(&with_box(text), "a.v", &options);
    assert!(text.contains("pll #(.PERIOD(2.5), .MODE(\"x\")) p (.i({a, b}), .o(z));"), "{text}");
    assert!(text.contains("LUT2 #(.INIT(4'h4)) u"));
    let copy = Circuit::with_options(with_box(&text), &CircuitOptions::default()).unwrap();
    assert_eq!(crate::helpers::run(&copy, "011 100"), "1101 0010");
}
