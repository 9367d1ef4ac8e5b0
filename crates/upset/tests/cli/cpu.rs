use pemm::testing::Assembler;

use crate::folder::Folder;

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../benchmarks-data/programs");

fn with_example(name: &str) -> Folder {
    let folder = Folder::with(&[]);
    std::fs::copy(format!("{EXAMPLES}/{name}.elf"), folder.path("p.elf")).unwrap();
    folder
}

#[test]
fn run_gives_the_programs_output_and_status() {
    let folder = with_example("crc");
    // As zlib computes it.
    assert_eq!(folder.text("cpu run p.elf"), "0db48d27\n");
    assert_eq!(folder.text("cpu run p.elf --fault rounds+8:0@0"), "00000000\n");
    std::fs::write(folder.path("7.elf"), Assembler::default().constant(10, 7).call(93).elf())
        .unwrap();
    folder.exits(7, "cpu run 7.elf");
    folder.refuses("cpu run p.elf --fault a0@5", "needs a bit");
    folder.exits(3, "cpu run p.elf --max-instructions 100");
}

#[test]
fn run_refuses_what_it_cannot_run() {
    let folder = Folder::with(&[("p.c", "int main(void) { return 0; }\n")]);
    folder.refuses("cpu run p.c", "-march=rv32imc");
    std::fs::write(folder.path("p.elf"), Assembler::default().call(57).elf()).unwrap();
    for command in ["run", "profile", "track --token a0@0 --"] {
        folder.refuses(&format!("cpu {command} p.elf"), "system call 57");
    }
}

#[test]
fn profile_lists_everything_with_both_engines() {
    let folder = with_example("crc");
    for (flags, kind) in [("", "approximate"), ("--engine inject --trials 20", "statistical")] {
        let json = folder.json(&format!("cpu profile p.elf {flags} --report p.html"));
        let registers = json["registers"].as_array().unwrap();
        assert_eq!((registers.len(), registers[30]["name"].as_str()), (31, Some("x31")));
        assert_eq!(registers[3]["vulnerability"]["value"], 0.0);
        assert_eq!(registers[0]["vulnerability"]["kind"], kind);
        for (list, name) in [("variables", "table"), ("functions", "crc32")] {
            assert!(json[list].as_array().unwrap().iter().any(|entry| entry["name"] == name));
        }
        assert!(std::fs::read_to_string(folder.path("p.html")).unwrap().contains("make_table"));
    }
}

#[test]
fn a_wrong_pixel_reaches_its_nine_neighbours() {
    let folder = with_example("median");
    let json = folder.json(
        "cpu track p.elf --token input+330@0 --mode helper --image output:32x32 --picture p.png",
    );
    let pixels = json["images"][0]["affected"].as_array().unwrap();
    let places: Vec<_> =
        pixels.iter().map(|p| ["x", "y"].map(|k| p[k].as_u64().unwrap())).collect();
    assert_eq!(places, (9..12).flat_map(|y| (9..12).map(move |x| [x, y])).collect::<Vec<_>>());
    assert!(std::fs::read(folder.path("p.png")).unwrap().starts_with(b"\x89PNG"));
    folder.refuses("cpu track p.elf --token inptu@0", "`inptu`");
    folder.refuses("cpu track p.elf --token input@0 --image output:64x64", "smaller");
}

#[test]
fn matrices_are_saved_and_loaded() {
    let folder = Folder::with(&[("and.bench", "INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = AND(a, b)\n")]);
    let measured = folder.json("cpu characterise and.bench --key 11 -o and.json");
    assert_eq!(measured["blocks"][0]["columns"][0]["any"]["value"], 0.5);
    assert_eq!(folder.json("cpu characterise --load and.json")["blocks"], measured["blocks"]);
    assert!(folder.text("cpu characterise --block or --key 22 --format csv").contains("0.71875"));
    folder.refuses("cpu characterise --load and.bench", "not saved matrices");
    folder.refuses("cpu characterise --block or --key 15", "does not fit");
}

#[test]
fn merged_shards_are_the_unsharded_profile() {
    let folder = with_example("crc");
    let save =
        |name: &str, line: &str| std::fs::write(folder.path(name), folder.text(line)).unwrap();
    for flags in ["--probes 2", "--seed 3", "--engine inject --trials 20 --seed 3"] {
        let line = format!("cpu profile p.elf {flags}");
        for index in ["1", "2", "3"] {
            save(index, &format!("{line} --shard {index}/3"));
        }
        assert_eq!(folder.json("merge 3 1 2"), folder.json(&line), "{line}");
        assert_eq!(folder.text("merge 3 1 2"), folder.text(&line), "{line}");
    }
    save("other", "cpu profile p.elf --engine inject --trials 20 --seed 3 --input 1 --shard 3/3");
    folder.refuses("merge 1 2 other", "other: shard 3/3 is foreign");
    let shard = std::fs::read_to_string(folder.path("1")).unwrap();
    std::fs::write(folder.path("1"), shard.replace("\"x31\"", "\"x99\"")).unwrap();
    folder.refuses("merge 1 2 3", "damaged");
}

#[test]
fn a_shard_takes_its_input_from_a_file() {
    let folder = Folder::with(&[("empty", "")]);
    std::fs::write(folder.path("p.elf"), pemm::testing::echo().elf()).unwrap();
    folder.refuses("cpu profile p.elf --shard 1/2", "--input FILE");
    folder.text("cpu profile p.elf --shard 1/2 --input empty");
}

#[test]
fn the_bundled_programs_are_the_benchmarks() {
    let folder = Folder::with(&[]);
    for name in ["crc", "median"] {
        for file in folder.json(&format!("example {name}"))["files"].as_array().unwrap() {
            let file = file.as_str().unwrap();
            let original = std::fs::read(format!("{EXAMPLES}/{file}")).unwrap();
            assert!(std::fs::read(folder.path(file)).unwrap() == original, "{file} differs");
        }
    }
}

/// These files were written by the first release. They must never be regenerated.
#[test]
fn stored_shards_of_version_1_still_open() {
    let folder = Folder::with(&[
        ("injected", include_str!("stored/cpu-inject-shard-1of1-v1.json")),
        ("predicted", include_str!("stored/cpu-predict-shard-1of1-v1.json")),
    ]);
    for name in ["injected", "predicted"] {
        let stored: serde_json::Value =
            serde_json::from_slice(&std::fs::read(folder.path(name)).unwrap()).unwrap();
        let merged = folder.json(&format!("merge {name}"));
        assert_eq!(merged["registers"].as_array().unwrap().len(), 31);
        for list in ["registers", "variables", "functions", "code"] {
            assert_eq!(merged[list], stored[list], "{name}: {list}");
        }
    }
}

/// This file was written by the first release. It must never be regenerated.
#[test]
fn stored_matrices_of_version_1_still_open() {
    let text = include_str!("stored/matrices-v1.json");
    let stored: serde_json::Value = serde_json::from_str(text).unwrap();
    let loaded = Folder::with(&[("and", text)]).json("cpu characterise --load and");
    assert_eq!(loaded["blocks"], stored["blocks"]);
    assert_eq!(loaded["blocks"][0]["keyed"][0][1]["any"]["value"], 0.5);
}
