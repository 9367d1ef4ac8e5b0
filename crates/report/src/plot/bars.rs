use super::svg::{self, Area, Canvas, WIDTH};
use super::{Axis, Plot};
use crate::Cell;

/// Labelled horizontal bars, one for each series in each row. Estimates show their limits.
#[derive(Clone, Debug)]
#[must_use]
pub struct Bars {
    title: String,
    axis: Axis,
    series: Vec<String>,
    rows: Vec<(String, Vec<Cell>)>,
}

impl Bars {
    /// A plot with no bars. The axis includes 0 if it can.
    pub fn new(title: impl Into<String>, axis: Axis) -> Self {
        Self { title: title.into(), axis: axis.including(0.0), series: vec![], rows: vec![] }
    }

    /// Names the values of each [`group`](Self::group), for the legend.
    pub fn series<S: Into<String>>(self, names: impl IntoIterator<Item = S>) -> Self {
        Self { series: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Adds a row of one bar: a number or an estimate.
    pub fn bar(self, label: impl Into<String>, value: impl Into<Cell>) -> Self {
        self.group(label, [value])
    }

    /// Adds a row with a bar for each series.
    pub fn group<V: Into<Cell>>(
        mut self,
        label: impl Into<String>,
        values: impl IntoIterator<Item = V>,
    ) -> Self {
        self.rows.push((label.into(), values.into_iter().map(Into::into).collect()));
        self
    }
}

fn limits(cell: &Cell) -> Option<(f64, f64)> {
    let estimate = cell.estimate()?;
    estimate.low().zip(estimate.high()).filter(|(low, high)| low < high)
}

impl From<Bars> for Plot {
    fn from(bars: Bars) -> Self {
        const THICKNESS: f64 = 16.0;
        let cells = || bars.rows.iter().flat_map(|row| &row.1);
        let ends = cells().filter_map(limits).flat_map(<[f64; 2]>::from);
        let scale = bars.axis.scale(cells().filter_map(Cell::number).chain(ends));
        let mut canvas = Canvas::default();
        let y = canvas.legend(&bars.series);
        let room = svg::label_room(bars.rows.iter().map(|row| &row.0));
        let pitch =
            THICKNESS * bars.rows.iter().map(|row| row.1.len()).max().unwrap_or(1) as f64 + 8.0;
        let area = Area {
            x: room + 18.0,
            y,
            width: WIDTH - room - 100.0,
            height: pitch * bars.rows.len() as f64,
        };
        let height = scale.draw_below(&mut canvas, area);
        for (row, (label, values)) in bars.rows.iter().enumerate() {
            let top = area.y + pitch * row as f64;
            canvas.text((area.x - 8.0, top + pitch / 2.0), "end", "", &svg::fitted(label, room));
            for (series, cell) in values.iter().enumerate() {
                let Some(value) = cell.number() else { continue };
                let y = top + 4.0 + THICKNESS * series as f64;
                let (base, tip) = (scale.x(area, 0.0), scale.x(area, value));
                let bar = Area {
                    x: base.min(tip),
                    y,
                    width: (tip - base).abs(),
                    height: THICKNESS - 2.0,
                };
                canvas.rectangle(bar, svg::colour(series), &format!("{label}: {cell}"));
                let middle = y + bar.height / 2.0;
                let mut end = bar.right();
                if let Some((low, high)) = limits(cell) {
                    canvas.rule((scale.x(area, low), middle), (scale.x(area, high), middle), 1.0);
                    end = end.max(scale.x(area, high));
                }
                canvas.text((end + 5.0, middle), "start", "", &bars.axis.describe(value));
            }
        }
        canvas.finish(&bars.title, height)
    }
}
