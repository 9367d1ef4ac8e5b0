use super::svg::{self, Area, Canvas, TOP, WIDTH};
use super::{Axis, Plot};

/// A grid of values shown by colour, and by number where there is room.
#[derive(Clone, Debug)]
#[must_use]
pub struct HeatMap {
    title: String,
    axis: Axis,
    columns: Vec<String>,
    rows: Vec<(String, Vec<f64>)>,
}

impl HeatMap {
    /// A grid with these columns and no rows. The axis spaces and names the colours.
    pub fn new<S: Into<String>>(
        title: impl Into<String>,
        colours: Axis,
        columns: impl IntoIterator<Item = S>,
    ) -> Self {
        let columns = columns.into_iter().map(Into::into).collect();
        Self { title: title.into(), axis: colours, columns, rows: vec![] }
    }

    /// Adds a row. A value that the axis cannot show, such as NaN, leaves its place empty.
    pub fn row(mut self, label: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        self.rows.push((label.into(), values.into_iter().take(self.columns.len()).collect()));
        self
    }
}

impl From<HeatMap> for Plot {
    fn from(map: HeatMap) -> Self {
        let scale = map.axis.scale(map.rows.iter().flat_map(|row| row.1.iter().copied()));
        let room = svg::label_room(map.rows.iter().map(|row| &row.0));
        let left = room + 16.0;
        let top = TOP + 18.0;
        let width = (WIDTH - left - 12.0) / map.columns.len().max(1) as f64;
        let height = (640.0 / map.rows.len().max(1) as f64).min(width.clamp(12.0, 26.0));
        let gap = if width.min(height) > 8.0 { 1.0 } else { -0.3 };
        let mut canvas = Canvas::default();
        let heading_room = svg::label_room(map.columns.iter()).min(width.max(60.0));
        let stride = ((heading_room / width).ceil() as usize).max(1);
        for (column, label) in map.columns.iter().enumerate().step_by(stride) {
            let x = left + width * (column as f64 + 0.5);
            canvas.text((x, top - 10.0), "middle", "", &svg::fitted(label, heading_room));
        }
        for (row, (label, values)) in map.rows.iter().enumerate() {
            let y = top + height * row as f64;
            if row.is_multiple_of((12.0 / height).ceil() as usize) {
                canvas.text((left - 7.0, y + height / 2.0), "end", "", &svg::fitted(label, room));
            }
            for (column, &value) in values.iter().enumerate().filter(|v| map.axis.shows(*v.1)) {
                let area = Area {
                    x: left + width * column as f64,
                    y,
                    width: width - gap,
                    height: height - gap,
                };
                let (fill, ink) = svg::heat(scale.share(value));
                let text = map.axis.describe(value);
                canvas.rectangle(area, &fill, &format!("{label}, {}: {text}", map.columns[column]));
                if svg::text_width(&text) + 4.0 < width && height > 13.0 {
                    let middle = (area.x + width / 2.0, y + height / 2.0);
                    canvas.text(middle, "middle", &format!(r#"fill="{ink}""#), &text);
                }
            }
        }
        let bottom = top + height * map.rows.len() as f64;
        scale.draw_heat(&mut canvas, bottom);
        canvas.finish(&map.title, bottom + 30.0)
    }
}
