//! `info`, `convert` and the flags that say how to read a design.

use crate::folder::Folder;

const TOP: &str = "`include \"width.vh\"
module top #(parameter N = 1) (input clk, input [`W+N-1:0] d, output y);
  reg q; always @(posedge clk) q <= ^d; flip u(.a(q), .y(y));
endmodule";
const CELLS: &str = "library (l) { cell (flip) { area : 1.5;
  pin (a) { direction : input; } pin (y) { direction : output; function : \"a'\"; } } }";

fn folder() -> Folder {
    let folder = Folder::with(&[("top.v", TOP), ("cells.lib", CELLS)]);
    std::fs::create_dir(folder.path("my headers")).unwrap();
    std::fs::write(folder.path("my headers/width.vh"), "`define W (`BASE + 1)").unwrap();
    let list = "// The design\r\n-I \"my headers\" +define+BASE=2+OTHER /* twice */\ntop.v # last";
    std::fs::write(folder.path("design.f"), list).unwrap();
    folder
}

#[test]
fn a_file_list_gives_files_folders_and_macros_and_the_command_line_wins() {
    let folder = folder();
    let info = folder.json("info -f design.f --lib cells.lib");
    assert_eq!(
        [&info["inputs"], &info["outputs"], &info["flip_flops"], &info["gates"]],
        [5, 1, 1, 2]
    );
    assert_eq!(info["clocks"][0]["name"], "clk");
    assert_eq!(folder.json("info -f design.f --lib cells.lib -DBASE=10 -P N=4")["inputs"], 16);
    assert_eq!(folder.json("info -f design.f --blackbox flip")["black_boxes"], 1);
}

#[test]
fn each_refusal_says_what_to_do() {
    let folder = folder();
    std::fs::write(folder.path("loop.f"), "-f loop.f").unwrap();
    folder.refuses("info top.v", "-I");
    folder.refuses("info -f design.f", "--lib");
    folder.refuses("info -f design.f --top other", "it has `top`");
    folder.refuses("info -f design.f -P M=1", "no parameter `M`");
    folder.refuses("info -f loop.f", "name itself");
    folder.refuses("convert -f design.f --lib cells.lib -o out.txt", "no known format");
}

#[test]
fn a_converted_design_stands_alone_unless_its_cells_are_kept() {
    let folder = folder();
    for name in ["out.v", "out.blif", "out.aig.gz", "out.bench"] {
        folder.text(&format!("convert -f design.f --lib cells.lib -o {name}"));
        let info = folder.json(&format!("info {name}"));
        assert_eq!([&info["inputs"], &info["flip_flops"]], [5, 1], "{name}");
    }
    folder.text("convert -f design.f --lib cells.lib -o kept.v --keep-cells");
    folder.refuses("info kept.v", "unknown cell `flip`");
}

#[test]
fn info_describes_what_analyses_refuse() {
    let folder = Folder::with(&[("a.blif", ".inputs d g\n.outputs q\n.latch d q ah g\n.end\n")]);
    let info = folder.json("info a.blif");
    assert_eq!(info["latches"], 1);
    assert!(info["refusal"].is_null());
    folder.write("b.blif", ".inputs d g\n.outputs q\n.latch d q as g\n.end\n");
    assert!(folder.json("info b.blif")["refusal"].as_str().unwrap().contains("b.blif"));
    folder.refuses("convert a.blif -o a.aig", "--single-clock");
}
