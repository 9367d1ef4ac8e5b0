//! `upset approx` beside the paper's method, and the error metrics of wide circuits.

use anyhow::Result;

use super::Bench;
use crate::{approx, places, programs};

/// Table 3's run times.
const PRINTED_SECONDS: [f64; 10] =
    [14.66, 14.96, 16.26, 14.17, 13.87, 31.67, 30.73, 30.55, 29.74, 31.93];
/// What VACSEM publishes for its own circuits of these sizes.
const PUBLISHED_SECONDS: [(&str, &str); 3] =
    [("mul12", "0.26"), ("mul16", "116"), ("add128", "0.41")];

pub fn run(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for ((name, ..), printed) in approx::TABLE_3.into_iter().zip(PRINTED_SECONDS) {
        let file = approx::table_3_file(name)?;
        let command = |flags| approx::command(&file, &format!("--p 0.001 --p 0.0001 {flags}"));
        let mut row = vec![name.to_owned(), printed.to_string()];
        for flags in ["", "--sites fa5", "--engine iterative", "--engine correlated"] {
            row.push(format!("{:.3}", Bench::once(&mut command(flags)?)?.cpu));
        }
        rows.push(row);
    }
    println!(
        "CPU seconds for both rates and methods. The paper's are for one, on its own laptop.\n"
    );
    bench
        .table(&["circuit", "the paper", "auto", "auto with fa5", "iterative", "correlated"], rows);

    let mut files = Vec::new();
    for name in ["mul12u_2BX", "add16u_07T"] {
        files.push(places::suite(&format!("evoapprox/{name}.v"))?);
    }
    for (name, line) in [
        ("mul12_truncated_4", "truncated-multiplier --bits 12 --approximate 4"),
        ("mul16_truncated_4", "truncated-multiplier --bits 16 --approximate 4"),
        ("add128_loa_32", "lower-or-adder --bits 128 --approximate 32"),
        ("add128_loa_64", "lower-or-adder --bits 128 --approximate 64"),
    ] {
        let file = bench.folder.join(format!("{name}.bench"));
        programs::stdout(
            programs::upset()?.arg("generate").args(line.split(' ')).arg("-o").arg(&file),
        )?;
        files.push(file);
    }
    let mut rows = Vec::new();
    for file in files {
        let name = file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let mut command = approx::command(&file, "")?;
        let usage = match name.starts_with("mul16") {
            true => Bench::once(&mut command)?,
            false => bench.measure([&mut command])?[0],
        };
        let published = PUBLISHED_SECONDS.iter().find(|size| name.starts_with(size.0));
        let published = published.map_or("", |size| size.1).to_owned();
        rows.push(vec![
            name,
            published,
            format!("{:.3}", usage.cpu),
            format!("{:.0}", usage.megabytes),
        ]);
    }
    bench.table(&["circuit", "VACSEM, published s", "metrics, CPU s", "MB"], rows);
    Ok(())
}
