use crate::folder::Folder;

const FIRMWARE: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../../benchmarks-data/programs/firmware");

fn with(files: &[&str]) -> Folder {
    let folder = Folder::with(&[]);
    for file in files {
        std::fs::copy(format!("{FIRMWARE}/{file}"), folder.path(file)).unwrap();
    }
    folder
}

#[test]
fn firmware_runs_with_no_flags_or_up_to_a_limit() {
    let folder = with(&["virt.elf", "lma.elf"]);
    assert_eq!(folder.text("cpu run virt.elf"), "ok\n");
    folder.exits(42, "cpu run lma.elf");
    assert_eq!(folder.text("cpu run virt.elf --stop-after 14 --ram 0x2000_0000:64K"), "o");
    folder.refuses("cpu run virt.elf --machine linux", "CSR or privileged");
    folder.refuses("cpu run virt.elf --stop-at nowhere", "no code is called `nowhere`");
    folder.refuses("cpu run virt.elf --ram 0xffff0000:1M", "a start and a size");
    folder.refuses("cpu run virt.elf --ram 0:2000M", "more than 1 GiB");
}

#[test]
fn builds_are_compared_with_intervals_also_in_shards() {
    let folder = with(&["variant-0.elf", "variant-1.elf", "variant-4.elf"]);
    let line = "cpu profile variant-0.elf variant-1.elf variant-4.elf --detected-at error_handler --trials 200 --fit 0.001";
    let json = folder.json(line);
    let builds = json["builds"].as_array().unwrap();
    assert_eq!(
        builds.iter().map(|build| &build["verdict"]).collect::<Vec<_>>(),
        ["baseline", "better", "worse"]
    );
    assert!(builds[1]["ratio"]["high"].as_f64().unwrap() < 0.3);
    assert!(
        builds[1]["variables"]
            .as_array()
            .unwrap()
            .iter()
            .any(|entry| entry["outcomes"]["detected"].as_u64() > Some(100))
    );
    // All builds have the period of the slowest, so the idle loop does not lower its FIT.
    let number = |build: usize, key: &str| builds[build][key]["value"].as_f64().unwrap();
    let period = builds[2]["instructions"].as_f64().unwrap();
    assert!((number(0, "fit") * period / number(0, "failing_upsets") - 0.001).abs() < 1e-12);

    for index in ["1", "2"] {
        std::fs::write(folder.path(index), folder.text(&format!("{line} --shard {index}/2")))
            .unwrap();
    }
    assert_eq!(folder.json("merge 2 1"), json);
    folder.refuses(
        "cpu profile variant-0.elf variant-1.elf --detected-at handler",
        "no code is called `handler`",
    );
}

#[test]
fn a_detection_that_never_happens_is_in_the_headline() {
    let text = with(&["variant-0.elf"]).text("cpu profile variant-0.elf --detected-status 99");
    assert!(text.contains("Take care: no upset was detected."), "{text}");
}

#[test]
fn the_report_shades_the_source() {
    let folder = with(&["stack.elf", "stack.c"]);
    let json = folder.json("cpu profile stack.elf --report p.html");
    assert_eq!(
        (&json["lines"][0]["name"], &json["locals"][0]["name"]),
        (&"stack.c:7".into(), &"work::local".into())
    );
    let report = std::fs::read_to_string(folder.path("p.html")).unwrap();
    let shaded = report.split("rgba(214,48,48,0.550)").nth(1).unwrap();
    assert!(shaded.contains("r &lt; n; r++"));
    std::fs::remove_file(folder.path("stack.c")).unwrap();
    folder.json("cpu profile stack.elf --report p.html");
    assert!(
        std::fs::read_to_string(folder.path("p.html"))
            .unwrap()
            .contains("The source of `stack.c` was not found")
    );
}

#[test]
fn quality_needs_injection() {
    let folder = with(&["variant-0.elf"]);
    let line = "cpu profile variant-0.elf --output-buffer table:u32 --min-psnr 60 --trials 50";
    let json = folder.json(line);
    assert!(
        json["variables"][0]["outcomes"]["tolerated"].as_u64() > Some(0)
            && json["quality"]["damaged"].as_u64() > Some(0)
    );
    folder.refuses(&format!("{line} --engine predict"), "only injection");
}

/// These files must never be regenerated.
#[test]
fn stored_shards_of_version_2_still_open() {
    for text in [
        include_str!("stored/cpu-inject-shard-1of1-v2.json"),
        include_str!("stored/cpu-predict-shard-1of1-v2.json"),
    ] {
        let stored: serde_json::Value = serde_json::from_str(text).unwrap();
        let merged = Folder::with(&[("shard", text)]).json("merge shard");
        assert!(!stored["locals"].as_array().unwrap().is_empty());
        for key in [
            "registers",
            "variables",
            "lines",
            "locals",
            "failing_upsets",
            "detected_upsets",
            "quality",
        ] {
            assert_eq!(merged[key], stored[key], "{key}");
        }
    }
}
