//! Pictures of the pixels that errors reach.

use std::io::Write;

use base::Diagnostic;
use flate2::write::ZlibEncoder;
use flate2::{Compression, Crc};
use pemm::{Place, Program, Tracking, Upset};

/// The end of a PNG header: depth, colour type, compression, filter method and interlacing.
const EIGHT_BIT_RGB: [u8; 5] = [8, 2, 0, 0, 0];
/// Small pictures are enlarged to about this many pixels across.
const SHOWN_SIDE: u32 = 320;
const MAX_SIDE: u32 = 8192;
const MARK: [f64; 3] = [255.0, 32.0, 0.0];
/// Even the least likely error is drawn this strongly.
const FAINTEST: f64 = 0.35;

/// An image in a program's memory, at the end of a run.
pub struct Picture {
    /// The variable that holds it.
    pub name: String,
    /// In pixels.
    pub width: u32,
    /// In pixels.
    pub height: u32,
    channels: usize,
    bytes: Vec<u8>,
    /// For each pixel, the greatest probability that a token leaves a byte of it wrong.
    probabilities: Vec<f64>,
}

impl Picture {
    /// Finds `PLACE:WIDTHxHEIGHT[xCHANNELS]`, with one byte for each channel.
    pub fn new(text: &str, program: &Program, tracking: &Tracking) -> Result<Self, Diagnostic> {
        let bad = |why: &str| {
            let help =
                "write SYMBOL:WIDTHxHEIGHT for grey bytes, and add x3 for RGB or x4 for RGBA";
            Diagnostic::new(why).quoting(text).with_help(help)
        };
        let (name, size) = text.rsplit_once(':').ok_or_else(|| bad("the size is missing"))?;
        let size: Result<Vec<u32>, _> = size.split(['x', 'X']).map(|n| n.trim().parse()).collect();
        let (width, height, channels) = match size.as_deref() {
            Ok(&[width, height]) => (width, height, 1),
            Ok(&[width, height, channels @ (1 | 3 | 4)]) => (width, height, channels),
            _ => return Err(bad("this is not the size of an image")),
        };
        if ![width, height].iter().all(|side| (1..=MAX_SIDE).contains(side)) {
            return Err(bad("an image has 1 to 8192 pixels each way"));
        }
        let length = width * height * channels;
        if program.symbol(name).is_ok_and(|symbol| symbol.size < length) {
            return Err(bad("the variable is smaller than that"));
        }
        let Place::Memory(start) = Upset::parse(&format!("{name}@0"), program)?.place else {
            return Err(bad("an image must be in memory"));
        };
        let bytes = tracking.run.memory(start, length).ok_or_else(|| bad("this is not mapped"))?;
        let mut probabilities = vec![0.0_f64; (width * height) as usize];
        for residue in tracking.journeys.iter().flat_map(|journey| &journey.residues) {
            let Place::Memory(word) = residue.place else { continue };
            for (address, probability) in (word..).zip(residue.bytes) {
                let pixel = address.wrapping_sub(start) / channels;
                if let Some(greatest) = probabilities.get_mut(pixel as usize) {
                    *greatest = greatest.max(probability);
                }
            }
        }
        let channels = channels as usize;
        Ok(Self { name: name.into(), width, height, channels, bytes, probabilities })
    }

    /// The column, row and probability of each pixel that may be wrong.
    pub fn affected(&self) -> impl Iterator<Item = (u32, u32, f64)> {
        let wrong =
            (0_u32..).zip(&self.probabilities).filter(|(_, probability)| **probability > 0.0);
        wrong.map(|(pixel, &probability)| (pixel % self.width, pixel / self.width, probability))
    }

    /// A PNG file of the image, with affected pixels in red.
    pub fn png(&self) -> Vec<u8> {
        let scale = (SHOWN_SIDE / self.width.max(self.height)).max(1);
        let (width, height) = (self.width * scale, self.height * scale);
        let mut rows = ZlibEncoder::new(Vec::new(), Compression::default());
        for y in 0..height {
            let pixels = (0..width).map(|x| (y / scale * self.width + x / scale) as usize);
            // A row begins with its filter, and 0 is none.
            let row: Vec<u8> = [0].into_iter().chain(pixels.flat_map(|p| self.colour(p))).collect();
            rows.write_all(&row).expect("a vector takes any bytes");
        }
        let header = [&width.to_be_bytes()[..], &height.to_be_bytes(), &EIGHT_BIT_RGB].concat();
        let rows = rows.finish().expect("a vector takes any bytes");
        let chunks = [chunk(b"IHDR", &header), chunk(b"IDAT", &rows), chunk(b"IEND", &[])];
        [b"\x89PNG\r\n\x1a\n".to_vec(), chunks.concat()].concat()
    }

    fn colour(&self, pixel: usize) -> [u8; 3] {
        let probability = self.probabilities[pixel];
        let tint = if probability > 0.0 { FAINTEST + (1.0 - FAINTEST) * probability } else { 0.0 };
        std::array::from_fn(|channel| {
            let level = self.bytes[pixel * self.channels + channel % self.channels];
            (f64::from(level) * (1.0 - tint) + MARK[channel] * tint) as u8
        })
    }
}

fn chunk(kind: &[u8; 4], data: &[u8]) -> Vec<u8> {
    let mut crc = Crc::new();
    crc.update(kind);
    crc.update(data);
    [&(data.len() as u32).to_be_bytes(), kind, data, &crc.sum().to_be_bytes()].concat()
}
