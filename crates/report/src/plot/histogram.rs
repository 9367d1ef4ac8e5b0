use super::svg::{self, Area, Canvas, TOP};
use super::{Axis, Plot};

const BINS: usize = 40;

/// How values spread over an axis, in bins of equal width on it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Histogram {
    title: String,
    x: Axis,
    y: Axis,
    samples: Vec<(f64, f64)>,
}

impl Histogram {
    /// Counts the values in each bin.
    pub fn new(
        title: impl Into<String>,
        x: Axis,
        y: Axis,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        Self::weighted(title, x, y, values.into_iter().map(|value| (value, 1.0)))
    }

    /// Sums the weights of the `(value, weight)` pairs in each bin.
    pub fn weighted(
        title: impl Into<String>,
        x: Axis,
        y: Axis,
        samples: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let samples = samples.into_iter().filter(|sample| x.shows(sample.0)).collect();
        Self { title: title.into(), x, y: y.including(0.0), samples }
    }
}

#[derive(Clone, Copy)]
struct Bin {
    weight: f64,
    least: f64,
    most: f64,
}

impl From<Histogram> for Plot {
    fn from(histogram: Histogram) -> Self {
        let x = histogram.x.scale(histogram.samples.iter().map(|sample| sample.0));
        let mut bins = [None::<Bin>; BINS];
        for &(value, weight) in &histogram.samples {
            let bin = &mut bins[((x.share(value) * BINS as f64 + 1e-9) as usize).min(BINS - 1)];
            let old = bin.unwrap_or(Bin { weight: 0.0, least: value, most: value });
            *bin = Some(Bin {
                weight: old.weight + weight,
                least: old.least.min(value),
                most: old.most.max(value),
            });
        }
        // Halves keep the lowest bar in sight on a logarithmic axis.
        let y =
            histogram.y.scale(bins.iter().flatten().flat_map(|bin| [bin.weight, bin.weight / 2.0]));
        let mut canvas = Canvas::default();
        let area = y.draw_beside(&mut canvas, TOP);
        let height = x.draw_below(&mut canvas, area);
        let pitch = area.width / BINS as f64;
        for (index, bin) in bins.iter().enumerate() {
            let Some(bin) = bin else { continue };
            let top = y.y(area, bin.weight).min(area.bottom() - 1.0);
            let bar = Area {
                x: area.x + pitch * index as f64,
                y: top,
                width: pitch - 1.0,
                height: area.bottom() - top,
            };
            let [least, most] = [bin.least, bin.most].map(|value| histogram.x.describe(value));
            let tooltip = format!("{least} to {most}: {}", histogram.y.describe(bin.weight));
            canvas.rectangle(bar, svg::colour(0), &tooltip);
        }
        canvas.finish(&histogram.title, height)
    }
}
