use std::collections::BTreeSet;

use super::svg::{Canvas, colour, fitted};
use super::{Axis, Plot};

/// Lines with more points than this are thinned to what a screen can show.
const MOST_POINTS: usize = 3000;

type Point = (f64, f64);

/// Lines, steps and points over two axes. Series of the same name share a colour and a line in the
/// legend; an empty name has no line there.
///
/// ```
/// use report::{Axis, Chart, Plot};
///
/// let chart = Chart::new("Coverage", Axis::linear("area").percent(), Axis::linear("coverage"))
///     .line("ranked", [(0.0, 0.0), (0.3, 0.8), (1.0, 1.0)])
///     .mark("chosen", 0.3, 0.8);
/// assert!(Plot::from(chart).svg().contains("chosen"));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    names: Vec<String>,
    series: Vec<Series>,
    marks: Vec<(String, Point)>,
}

#[derive(Clone, Debug)]
struct Series {
    name: usize,
    style: Style,
    points: Vec<Point>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Style {
    Line,
    Dashed,
    Scatter,
    Band,
}

impl Chart {
    /// A chart with no series.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, names: vec![], series: vec![], marks: vec![] }
    }

    /// Joins the points in order.
    pub fn line(self, name: &str, points: impl IntoIterator<Item = Point>) -> Self {
        self.with(name, Style::Line, points)
    }

    /// Joins the points with a dashed line, as for a model or a limit.
    pub fn dashed(self, name: &str, points: impl IntoIterator<Item = Point>) -> Self {
        self.with(name, Style::Dashed, points)
    }

    /// Holds each point's value until the next point.
    pub fn step(self, name: &str, points: impl IntoIterator<Item = Point>) -> Self {
        let mut held = None;
        let corners =
            points.into_iter().flat_map(|(x, y)| [(x, held.replace(y).unwrap_or(y)), (x, y)]);
        self.with(name, Style::Line, corners)
    }

    /// Draws a dot for each point.
    pub fn scatter(self, name: &str, points: impl IntoIterator<Item = Point>) -> Self {
        self.with(name, Style::Scatter, points)
    }

    /// Shades between the limits of each `(x, low, high)`.
    pub fn band(self, name: &str, limits: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        let limits: Vec<_> = limits.into_iter().collect();
        let lower = limits.iter().map(|&(x, low, _)| (x, low));
        let upper = limits.iter().rev().map(|&(x, _, high)| (x, high));
        self.with(name, Style::Band, lower.chain(upper))
    }

    /// Rings one point and labels it.
    pub fn mark(mut self, label: impl Into<String>, x: f64, y: f64) -> Self {
        if self.x.shows(x) && self.y.shows(y) {
            self.marks.push((label.into(), (x, y)));
        }
        self
    }

    fn with(mut self, name: &str, style: Style, points: impl IntoIterator<Item = Point>) -> Self {
        let name = self.names.iter().position(|known| known == name).unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        });
        // A band that reaches below a logarithmic axis runs along its bottom.
        let shown = |&(x, y): &Point| self.x.shows(x) && (style == Style::Band || self.y.shows(y));
        let points = points.into_iter().filter(shown).collect();
        self.series.push(Series { name, style, points });
        self
    }
}

impl From<Chart> for Plot {
    fn from(chart: Chart) -> Self {
        let drawn = chart.series.iter().flat_map(|series| &series.points);
        let all = drawn.chain(chart.marks.iter().map(|mark| &mark.1));
        let (x, y) = (chart.x.scale(all.clone().map(|p| p.0)), chart.y.scale(all.map(|p| p.1)));
        let mut canvas = Canvas::default();
        let top = canvas.legend(&chart.names);
        let area = y.draw_beside(&mut canvas, top);
        let height = x.draw_below(&mut canvas, area);
        let place = |point: &Point| (x.x(area, point.0), y.y(area, point.1));
        for series in &chart.series {
            series.draw(&mut canvas, series.points.iter().map(place).collect());
        }
        for (label, point) in &chart.marks {
            let (x, y) = place(point);
            canvas.dot((x, y), 5.5, r#"fill="none" stroke="currentColor" stroke-width="2""#);
            let on_left = x < area.x + area.width / 2.0;
            let (anchor, dx) = if on_left { ("start", 9.0) } else { ("end", -9.0) };
            let dy = if y > area.bottom() - 24.0 { -13.0 } else { 14.0 };
            let label = fitted(label, area.width / 2.0);
            canvas.text((x + dx, y + dy), anchor, r#"font-weight="600""#, &label);
        }
        canvas.finish(&chart.title, height)
    }
}

impl Series {
    fn draw(&self, canvas: &mut Canvas, places: Vec<Point>) {
        let colour = colour(self.name);
        let stroke =
            format!(r#"fill="none" stroke="{colour}" stroke-width="1.7" stroke-linejoin="round""#);
        let fill = |opacity: f64| format!(r#"fill="{colour}" fill-opacity="{opacity}""#);
        match self.style {
            Style::Band => canvas.path(thinned(places), &fill(0.2)),
            Style::Line if places.len() > 1 => canvas.path(thinned(places), &stroke),
            Style::Dashed => canvas.path(thinned(places), &(stroke + r#" stroke-dasharray="6 4""#)),
            Style::Line | Style::Scatter => {
                let mut taken = BTreeSet::new();
                let cell = if places.len() > MOST_POINTS { 3.0 } else { 0.5 };
                for (x, y) in places {
                    if taken.insert(((x / cell) as i32, (y / cell) as i32)) {
                        canvas.dot((x, y), 3.2, &fill(0.75));
                    }
                }
            }
        }
    }
}

/// Keeps the ends and extremes of each pixel column, so that no spike is lost.
fn thinned(places: Vec<Point>) -> Vec<Point> {
    if places.len() <= MOST_POINTS {
        return places;
    }
    let outline = |run: &[Point]| {
        let (low, high) =
            run.iter().fold((f64::MAX, f64::MIN), |r, p| (r.0.min(p.1), r.1.max(p.1)));
        [run[0], (run[0].0, low), (run[0].0, high), run[run.len() - 1]]
    };
    places.chunk_by(|a, b| a.0.floor() == b.0.floor()).flat_map(outline).collect()
}
