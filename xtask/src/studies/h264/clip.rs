//! The video that is encoded: a public recording, or a generated scene.

use anyhow::{Result, ensure};
use probmodel::Stream;

use super::codec::{Picture, Plane, clip};
use crate::places;

pub struct Clip {
    /// What it is and whose, for a page.
    pub credit: String,
    pub pictures: Vec<Picture>,
}

impl Clip {
    /// Two people in a video call, from the public suites.
    pub fn recorded(large: bool) -> Result<Self> {
        let (name, columns, rows) = match large {
            true => ("CiscoVT2people_320x192_12fps.yuv", 20, 12),
            false => ("CiscoVT2people_160x96_6fps.yuv", 10, 6),
        };
        let bytes = std::fs::read(places::suite(&format!("media/{name}"))?)?;
        let luma = 256 * columns * rows;
        let frames = bytes.chunks_exact(luma * 3 / 2);
        ensure!(frames.len() > 1 && frames.remainder().is_empty(), "{name} is cut short");
        let (starts, strides) = ([0, luma, luma * 5 / 4], [16, 8, 8].map(|side| side * columns));
        let picture = |frame: &[u8]| {
            Picture::from_fn(columns, rows, |p, x, y| frame[starts[p] + y * strides[p] + x])
        };
        let credit = format!("{name} (Cisco's OpenH264, BSD-2-Clause)");
        Ok(Self { credit, pictures: frames.map(picture).collect() })
    }

    /// A tiled wall that pans by fractions of a sample, a disc that moves the other way, and a
    /// patch of fresh noise in each frame. The size is in macroblocks.
    pub fn generated(columns: usize, rows: usize, frames: usize) -> Self {
        let (width, height) = (16.0 * columns as f64, 16.0 * rows as f64);
        let picture = |frame: usize| {
            let (time, noise) = (frame as f64, Stream::new(frame as u64));
            Picture::from_fn(columns, rows, |plane, column, row| {
                let scale = if plane == 0 { 1.0 } else { 2.0 };
                let (x, y, phase) = (scale * column as f64, scale * row as f64, plane as f64);
                let from_disc =
                    (x - 0.7 * width + 3.5 * time).hypot(y - 0.5 * height - 1.25 * time);
                let level = if x < 12.0 && y < 12.0 {
                    (noise.child(plane as u64).word((16 * row + column) as u64) % 256) as f64
                } else if from_disc < 0.3 * height {
                    200.0 - 60.0 * phase + 25.0 * (from_disc / 2.0).cos()
                } else {
                    let (x, y) = (x - 1.25 * time, y + 0.5 * time);
                    let tiles = (6.0 * (x / 7.0 + phase).sin() * (y / 6.0).sin()).tanh();
                    90.0 + 15.0 * phase + 0.3 * y + 45.0 * tiles / scale
                };
                clip(level as i32)
            })
        };
        Self {
            credit: "a generated scene".to_owned(),
            pictures: (0..frames).map(picture).collect(),
        }
    }
}

/// Planar 4:2:0, as ffmpeg's `yuv420p`.
pub fn raw_video(pictures: &[Picture]) -> Vec<u8> {
    pictures.iter().flat_map(|picture| &picture.planes).flat_map(|p| &p.samples).copied().collect()
}

/// A PNG file in the colours of BT.601, enlarged by a whole factor.
pub fn to_png(picture: &Picture, zoom: usize) -> Result<Vec<u8>> {
    let Plane { width, height, .. } = *picture.luma();
    let (width, height) = (width * zoom, height * zoom);
    let colour = |index: usize| {
        let (x, y) = ((index % width / zoom) as i32, (index / width / zoom) as i32);
        let luma = 298 * (picture.luma().at(x, y) - 16) + 128;
        let [blue, red] = [1, 2].map(|p| picture.planes[p].at(x / 2, y / 2) - 128);
        [409 * red, -100 * blue - 208 * red, 516 * blue].map(|tint| clip((luma + tint) >> 8))
    };
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&(0..width * height).flat_map(colour).collect::<Vec<_>>())?;
    writer.finish()?;
    Ok(file)
}
