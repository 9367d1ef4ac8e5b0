use report::{Axis, Bars, Cell, Chart, HeatMap, Histogram, Page, Plot, Table, Treemap};

fn every_plot(name: &str, values: &[f64]) -> Vec<Plot> {
    let mut plots = Vec::new();
    for axis in [Axis::linear(name), Axis::log(name)] {
        let points = || values.iter().map(|&value| (value, value));
        let chart = Chart::new(name, axis.clone(), axis.clone());
        let chart = chart.line(name, points()).scatter(name, points()).mark(name, 1.0, 1.0);
        plots.push(chart.band(name, values.iter().map(|&v| (v, 0.0, v))).into());
        plots.push(Histogram::new(name, axis.clone(), axis.clone(), values.to_vec()).into());
        let few = || values.iter().copied().take(4);
        plots.push(Bars::new(name, axis.clone()).series([name]).group(name, few()).into());
        plots.push(HeatMap::new(name, axis, [name; 4]).row(name, few()).into());
    }
    let leaf =
        |map: Treemap, (index, &size): (usize, &f64)| map.leaf([name, &index.to_string()], size);
    plots.push(values.iter().enumerate().fold(Treemap::new(name, name), leaf).into());
    plots
}

#[test]
fn names_cannot_become_markup() {
    let name = "</script><evil a=\"b\"><!--";
    let mut table = Table::new([name]);
    table.row([name.into()]).row([Cell::link(name, "javascript:x\"")]);
    let mut page = Page::new(name, name);
    page.heading(name).note(name).fact(name, name).table(table).preformatted(name);
    page.link(name, "//elsewhere").image(name, vec![1, 2, 3]);
    for plot in every_plot(name, &[1.0, 2.0]) {
        page.plot(plot);
    }
    let html = page.to_html();
    for forbidden in ["<evil", "<!--", "a=\"b", "javascript:", "href=\"//"] {
        assert!(!html.contains(forbidden), "{forbidden}");
    }
    assert!(html.contains("data:image/png;base64,AQID"));
}

#[test]
fn awkward_numbers_never_become_coordinates() {
    let awkward: [&[f64]; 6] = [
        &[],
        &[0.0],
        &[5.0, 5.0],
        &[f64::NAN, f64::INFINITY, -1.0],
        &[1e-320, 1e299],
        &[1.0, 1.0 + 1e-15],
    ];
    for values in awkward {
        for plot in every_plot("x", values) {
            let in_tags = plot.svg().split('<').filter_map(|part| part.split('>').next());
            assert!(
                in_tags.clone().all(|tag| !tag.contains("NaN") && !tag.contains("inf")),
                "{values:?}"
            );
        }
    }
}

#[test]
fn plots_of_much_data_stay_small() {
    let values: Vec<_> = (1..=100_000).map(f64::from).collect();
    assert!(every_plot("x", &values).iter().all(|plot| plot.svg().len() < 300_000));
}
