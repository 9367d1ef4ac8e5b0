//! Plots as SVG. Text takes the colour of the page around it.

mod axis;
mod bars;
mod chart;
mod heat_map;
mod histogram;
mod svg;
mod treemap;

pub use axis::Axis;
pub use bars::Bars;
pub use chart::Chart;
pub use heat_map::HeatMap;
pub use histogram::Histogram;
pub use treemap::Treemap;

/// A finished drawing, from a [`Chart`], [`Bars`], [`Histogram`], [`HeatMap`] or [`Treemap`].
#[derive(Clone, Debug)]
pub struct Plot {
    svg: String,
}

impl Plot {
    /// The drawing as an SVG document.
    pub fn svg(&self) -> &str {
        &self.svg
    }
}
