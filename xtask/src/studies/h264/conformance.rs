//! ffmpeg decodes our streams to exactly the pictures that we expect.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use probmodel::Stream;

use super::clip::{Clip, raw_video};
use super::codec::{Picture, Settings, encode, sound_hardware};
use super::datapath::{Datapath, Exposure};
use crate::crosscheck::Check;
use crate::programs;

/// Without faults, ffmpeg shows the encoder's own reconstruction.
pub fn sound_streams(check: &Check) -> Result<String> {
    let clips = [
        Clip::generated(1, 1, 2),
        Clip::generated(7, 5, 6),
        Clip::recorded(false)?,
        Clip::recorded(true)?,
    ];
    let qps: Vec<usize> = if check.full { (12..=51).collect() } else { vec![12, 19, 28, 35, 51] };
    for clip in &clips {
        for (&qp, slice_rows) in qps.iter().zip([100, 1, 3, 2].into_iter().cycle()) {
            let settings = Settings { qp, slice_rows };
            let encoded = encode(&clip.pictures, settings, &mut sound_hardware());
            compare(&encoded.stream, &encoded.reconstruction, &check.folder)
                .with_context(|| format!("{} with {settings:?}", clip.credit))?;
        }
    }
    Ok(format!("{} streams decode to exactly their reconstruction", clips.len() * qps.len()))
}

/// With faults in prediction, the encoder drifts from a decoder, and ffmpeg shows what we score.
/// Faults in the transform are left out: they give levels beyond the standard's limits.
pub fn faulty_streams(check: &Check) -> Result<String> {
    const STREAMS: u64 = 6;
    let clip = Clip::generated(7, 5, 6);
    let exposure =
        Exposure { faults_per_macroblock: 8.0, operations_per_macroblock: 1000.0, redundancy: 0.0 };
    for seed in 0..STREAMS {
        let mut hardware = sound_hardware();
        for (component, datapath) in (0..3).zip(&mut hardware) {
            *datapath = Datapath::exposed(exposure, Stream::new(seed).child(component));
        }
        let encoded = encode(&clip.pictures, Settings { qp: 28, slice_rows: 3 }, &mut hardware);
        let shown = encoded.decode();
        ensure!(shown != encoded.reconstruction, "the faults of seed {seed} caused no drift");
        compare(&encoded.stream, &shown, &check.folder).with_context(|| format!("seed {seed}"))?;
    }
    Ok(format!(
        "{STREAMS} streams of a faulty encoder decode to exactly the pictures that are scored"
    ))
}

fn compare(stream: &[u8], expected: &[Picture], folder: &Path) -> Result<()> {
    let (coded, raw) = (folder.join("clip.264"), folder.join("clip.yuv"));
    fs::write(&coded, stream)?;
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-y", "-v", "error", "-xerror", "-err_detect", "explode", "-f", "h264", "-i"]);
    programs::stdout(ffmpeg.arg(&coded).args(["-f", "rawvideo", "-pix_fmt", "yuv420p"]).arg(&raw))?;

    let (theirs, ours) = (fs::read(&raw)?, raw_video(expected));
    ensure!(theirs.len() == ours.len(), "ffmpeg gave {} bytes, not {}", theirs.len(), ours.len());
    let mut rest = theirs.as_slice();
    for (frame, picture) in expected.iter().enumerate() {
        for (name, plane) in ["Y", "Cb", "Cr"].into_iter().zip(&picture.planes) {
            if let Some(index) = plane.samples.iter().zip(rest).position(|(a, b)| a != b) {
                let (x, y) = (index % plane.width, index / plane.width);
                bail!("ffmpeg differs first in frame {frame}, plane {name}, at ({x}, {y})");
            }
            rest = &rest[plane.samples.len()..];
        }
    }
    Ok(())
}
