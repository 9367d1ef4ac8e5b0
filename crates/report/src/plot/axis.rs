//! Axes: their ranges, ticks and labels.

use super::svg::{Area, Canvas, WIDTH, fitted, text_width};
use crate::format;

/// How a plot spaces and labels one quantity.
#[derive(Clone, Debug)]
pub struct Axis {
    label: String,
    logarithmic: bool,
    percent: bool,
    included: Vec<f64>,
}

impl Axis {
    /// Evenly spaced, over the range of the data.
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), logarithmic: false, percent: false, included: Vec::new() }
    }

    /// Spaced by powers of ten. Values that are not positive cannot be drawn, and are left out.
    pub fn log(label: impl Into<String>) -> Self {
        Self { logarithmic: true, ..Self::linear(label) }
    }

    /// Labels fractions as percentages.
    #[must_use]
    pub fn percent(self) -> Self {
        Self { percent: true, ..self }
    }

    /// Widens the range to hold this value, such as 0.
    #[must_use]
    pub fn including(mut self, value: f64) -> Self {
        self.included.push(value);
        self
    }

    pub(super) fn shows(&self, value: f64) -> bool {
        value.abs() < 1e300 && (!self.logarithmic || value > 1e-300)
    }

    pub(super) fn describe(&self, value: f64) -> String {
        match value {
            _ if self.percent => format::percent(value),
            _ if value.fract() == 0.0 && value.abs() < 1e12 => format::integer(value as i64),
            _ => format::number(value),
        }
    }

    /// A range with round ends that holds the values.
    pub(super) fn scale(&self, values: impl Iterator<Item = f64>) -> Scale<'_> {
        let shown = values.chain(self.included.iter().copied()).filter(|&v| self.shows(v));
        let range = shown.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = range.unwrap_or((1.0, 1.0));
        let ticks = if self.logarithmic { self.powers(low, high) } else { self.steps(low, high) };
        Scale { axis: self, ticks }
    }

    fn powers(&self, low: f64, high: f64) -> Vec<(f64, String)> {
        let first = (low.log10() + 1e-9).floor() as i32;
        let decades = ((high.log10() - 1e-9).ceil() as i32 - first).max(1);
        let stride = (decades + 9) / 10;
        let powers = (0..=(decades + stride - 1) / stride).map(|i| (first + i * stride).min(308));
        let label = |power: i32| match power + if self.percent { 2 } else { 0 } {
            shown @ -3..=4 => {
                self.with_unit(format!("{:.*}", (-shown).max(0) as usize, 10_f64.powi(shown)))
            }
            shown => self.with_unit(format!("1e{shown}")),
        };
        powers.map(|power| (10_f64.powi(power), label(power))).collect()
    }

    fn steps(&self, mut low: f64, mut high: f64) -> Vec<(f64, String)> {
        if high - low <= (high.abs() * 1e-13).max(1e-300) {
            (low, high) =
                if high.abs() < 1e-290 { (0.0, 1.0) } else { (low.min(0.0), high.max(0.0)) };
        }
        let rough = (high - low) / 7.0;
        let power = rough.log10().floor() as i32;
        let (multiple, power) = match rough / 10_f64.powi(power) {
            ..=1.0 => (1.0, power),
            ..=2.0 => (2.0, power),
            ..=5.0 => (5.0, power),
            _ => (1.0, power + 1),
        };
        let step = multiple * 10_f64.powi(power);
        let first = (low / step + 1e-9).floor() as i64;
        let last = (high / step - 1e-9).ceil() as i64;
        let (factor, power) = if self.percent { (100.0, power + 2) } else { (1.0, power) };
        let size = low.abs().max(high.abs()) * factor;
        let label = |value: f64| match size {
            _ if value == 0.0 => "0".to_owned(),
            1e-3..1e7 if power >= 0 => format::integer(value.round() as i64),
            1e-3..1e7 => format!("{value:.*}", -power as usize),
            _ => format!("{value:.*e}", (size.log10().floor() as i32 - power).max(0) as usize),
        };
        let tick = |value: f64| (value, self.with_unit(label(value * factor)));
        (first..=last.max(first + 1)).map(|index| tick(index as f64 * step)).collect()
    }

    fn with_unit(&self, number: String) -> String {
        if self.percent { number + "%" } else { number }
    }
}

/// An axis fitted to data. It has at least two ticks, the outer ones at its ends.
pub(super) struct Scale<'a> {
    axis: &'a Axis,
    ticks: Vec<(f64, String)>,
}

impl Scale<'_> {
    pub fn ends(&self) -> (f64, f64) {
        (self.ticks[0].0, self.ticks[self.ticks.len() - 1].0)
    }

    /// The place of a value, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let (low, high) = self.ends();
        let warp = |v: f64| if self.axis.logarithmic { v.log10() } else { v };
        (warp(value.max(low).min(high)) - warp(low)) / (warp(high) - warp(low))
    }

    pub fn x(&self, area: Area, value: f64) -> f64 {
        area.x + self.share(value) * area.width
    }

    pub fn y(&self, area: Area, value: f64) -> f64 {
        area.bottom() - self.share(value) * area.height
    }

    /// Draws the axis under `area`, and returns the first free line below.
    pub fn draw_below(&self, canvas: &mut Canvas, area: Area) -> f64 {
        for (value, label) in &self.ticks {
            let x = self.x(area, *value);
            canvas.rule((x, area.y), (x, area.bottom()), 0.12);
            canvas.text((x, area.bottom() + 13.0), "middle", "", label);
        }
        canvas.rule((area.x, area.bottom()), (area.right(), area.bottom()), 0.5);
        let middle = (area.x + area.width / 2.0, area.bottom() + 33.0);
        canvas.text(middle, "middle", "", &fitted(&self.axis.label, area.width));
        area.bottom() + 46.0
    }

    /// Draws the axis as a strip of colours, 30 high.
    pub fn draw_heat(&self, canvas: &mut Canvas, top: f64) {
        let low = &self.ticks[0].1;
        let high = &self.ticks[self.ticks.len() - 1].1;
        canvas.heat_scale(top, &fitted(&self.axis.label, WIDTH / 2.0), low, high);
    }

    /// Draws the axis on the left, and returns the area that it leaves for data.
    pub fn draw_beside(&self, canvas: &mut Canvas, top: f64) -> Area {
        let x = 34.0 + self.ticks.iter().map(|tick| text_width(&tick.1)).fold(0.0, f64::max);
        let area = Area { x, y: top + 6.0, width: WIDTH - x - 34.0, height: 270.0 };
        for (value, label) in &self.ticks {
            let y = self.y(area, *value);
            canvas.rule((area.x, y), (area.right(), y), 0.12);
            canvas.text((area.x - 7.0, y), "end", "", label);
        }
        let middle = (-(area.y + area.height / 2.0), 12.0);
        let label = fitted(&self.axis.label, area.height + 60.0);
        canvas.text(middle, "middle", r#"transform="rotate(-90)""#, &label);
        area
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, low: f64, high: f64) -> String {
        let ticks = axis.scale([low, high].into_iter()).ticks;
        ticks.into_iter().map(|tick| tick.1).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_differ() {
        assert_eq!(labels(Axis::linear(""), 0.0, 1.0), "0 0.2 0.4 0.6 0.8 1.0");
        assert_eq!(labels(Axis::linear("").percent(), 0.01, 0.38), "0% 10% 20% 30% 40%");
        assert_eq!(labels(Axis::log(""), 2e-5, 0.1), "1e-5 1e-4 0.001 0.01 0.1");
        assert!(labels(Axis::linear(""), 0.999_999_1, 1.0).starts_with("0.9999990 0.9999992"));
        assert_eq!(labels(Axis::linear(""), 0.0, 4e-15), "0 1e-15 2e-15 3e-15 4e-15");
    }
}
