//! Writes a page with every kind of block: `gallery OUT.html`.

use report::probmodel::{Confidence, Estimate};
use report::{Axis, Bars, Cell, Chart, HeatMap, Histogram, Page, Table, Terminal, Tone, Treemap};

fn main() -> std::io::Result<()> {
    let modules = ["cpu.fetch", "cpu.decode", "cpu.alu", "uart", "timer"];
    let sites: Vec<_> = (0..400_u64)
        .map(|i| {
            let name = format!("{}.r{}[{}]", modules[(i / 24 % 5) as usize], i / 120, i % 24);
            (name, Estimate::binomial(90_000 / (100 + i * i / 20), 1000, Confidence::default()))
        })
        .collect();

    let mut table = Table::new(["name", "ffr", "verdict"]);
    let mut treemap = Treemap::new("Risk by module", "FFR");
    let mut bars = Bars::new("The worst", Axis::linear("FFR").percent());
    for (name, ffr) in &sites {
        table.row([name.into(), (*ffr).into(), Cell::status(Tone::Bad, "vulnerable")]);
        treemap =
            treemap.leaf(name.split(['.', '[']).filter(|part| !part.ends_with(']')), ffr.value());
    }
    for (name, ffr) in sites.iter().step_by(20).take(5) {
        bars = bars.bar(name, *ffr);
    }
    let ranked = || sites.iter().enumerate().map(|(rank, site)| (rank as f64, site.1));
    let chart = Chart::new("FFR by rank", Axis::linear("rank"), Axis::log("FFR"))
        .band("sampled", ranked().filter_map(|(x, ffr)| Some((x, ffr.low()?, ffr.high()?))))
        .step("sampled", ranked().map(|(x, ffr)| (x, ffr.value())))
        .scatter("checked", ranked().step_by(40).map(|(x, ffr)| (x, ffr.value())))
        .mark("budget", 100.0, sites[100].1.value());
    let values = sites.iter().map(|site| site.1.value());
    let histogram =
        Histogram::new("Spread", Axis::linear("FFR"), Axis::linear("flip-flops"), values);
    let bits = (0..8).map(|bit| format!("bit {bit}"));
    let heat = (0..4).fold(HeatMap::new("By bit", Axis::linear("FFR"), bits), |map, row| {
        map.row(modules[row], sites[row * 24..].iter().map(|site| site.1.value()))
    });

    let mut page = Page::new("Gallery", "A quarter of the flip-flops carry most of the risk.");
    page.fact("flip-flops", sites.len())
        .fact("worst", sites[0].1)
        .warning("These numbers are made up.");
    page.heading("Plots").plot(chart).plot(bars).plot(histogram).plot(heat).plot(treemap);
    page.heading("Flip-flops").table(table);
    print!("{}", page.to_terminal(&Terminal::default()));
    std::env::args().nth(1).map_or(Ok(()), |path| std::fs::write(path, page.to_html()))
}
