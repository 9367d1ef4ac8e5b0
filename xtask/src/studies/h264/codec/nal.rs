//! Bits, headers and the byte stream (7.3 and Annex B): Main profile, one reference picture, and no
//! deblocking.

const FRAME_NUMBER_BITS: u32 = 8;

#[derive(Default)]
pub struct Bits {
    bytes: Vec<u8>,
    /// The bits that are still free in the last byte.
    free: u32,
}

impl Bits {
    pub fn bit(&mut self, bit: bool) -> &mut Self {
        if self.free == 0 {
            self.bytes.push(0);
            self.free = 8;
        }
        self.free -= 1;
        let last = self.bytes.len() - 1;
        self.bytes[last] |= u8::from(bit) << self.free;
        self
    }

    fn fixed(&mut self, width: u32, value: usize) -> &mut Self {
        for bit in (0..width).rev() {
            self.bit((value >> bit) & 1 == 1);
        }
        self
    }

    /// ue(v), the Exp-Golomb code.
    fn unsigned(&mut self, value: usize) -> &mut Self {
        self.fixed(2 * (value + 1).ilog2() + 1, value + 1)
    }

    /// se(v).
    fn signed(&mut self, value: i32) -> &mut Self {
        self.unsigned(2 * value.unsigned_abs() as usize - usize::from(value > 0))
    }

    /// Appends the bits, which end in their stop bit, as a NAL unit.
    fn append_unit(&self, unit_type: u8, stream: &mut Vec<u8>) {
        stream.extend([0, 0, 0, 1, 0x60 | unit_type]);
        for &byte in &self.bytes {
            // The payload must not look like a start code.
            if byte <= 3 && stream.ends_with(&[0, 0]) {
                stream.push(3);
            }
            stream.push(byte);
        }
    }
}

/// The start of a stream: its sequence and picture parameter sets.
pub fn parameter_sets(columns: usize, rows: usize, qp: usize) -> Vec<u8> {
    let mut stream = Vec::new();
    Bits::default()
        .fixed(8, 77) // profile_idc: Main
        .fixed(8, 0) // constraint flags
        .fixed(8, 30) // level_idc
        .unsigned(0) // seq_parameter_set_id
        .unsigned(FRAME_NUMBER_BITS as usize - 4)
        .unsigned(2) // pic_order_cnt_type: shown in the order of decoding
        .unsigned(1) // max_num_ref_frames
        .bit(false) // gaps_in_frame_num_value_allowed_flag
        .unsigned(columns - 1)
        .unsigned(rows - 1)
        .fixed(2, 0b11) // frame_mbs_only_flag, direct_8x8_inference_flag
        .fixed(2, 0) // no cropping, no VUI
        .bit(true)
        .append_unit(7, &mut stream);
    Bits::default()
        .unsigned(0) // pic_parameter_set_id
        .unsigned(0) // seq_parameter_set_id
        .fixed(2, 0b10) // CABAC, no field order
        .unsigned(0) // num_slice_groups_minus1
        .unsigned(0) // num_ref_idx_l0_default_active_minus1
        .unsigned(0) // num_ref_idx_l1_default_active_minus1
        .fixed(3, 0) // no weighted prediction
        .signed(qp as i32 - 26)
        .signed(0) // pic_init_qs_minus26
        .signed(0) // chroma_qp_index_offset
        .fixed(3, 0b100) // slices control deblocking; no constrained intra, no redundant pictures
        .bit(true)
        .append_unit(8, &mut stream);
    stream
}

/// A slice's header, padded to where CABAC starts. Frame 0 is an IDR picture and the rest are P.
pub fn slice_header(frame: usize, first_macroblock: usize) -> Bits {
    let mut bits = Bits::default();
    bits.unsigned(first_macroblock)
        .unsigned(if frame == 0 { 7 } else { 5 }) // slice_type
        .unsigned(0) // pic_parameter_set_id
        .fixed(FRAME_NUMBER_BITS, frame);
    if frame == 0 {
        bits.unsigned(0).fixed(2, 0); // idr_pic_id, and the default marking
    } else {
        bits.fixed(3, 0).unsigned(0); // the default references and marking, and cabac_init_idc
    }
    bits.signed(0).unsigned(1); // slice_qp_delta, disable_deblocking_filter_idc
    while bits.free > 0 {
        bits.bit(true);
    }
    bits
}

pub fn append_slice(frame: usize, slice: &Bits, stream: &mut Vec<u8>) {
    slice.append_unit(if frame == 0 { 5 } else { 1 }, stream);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn golomb_codes_are_those_of_table_9_2() {
        // 1, 00100, 010, 00101
        let mut bits = Bits::default();
        bits.unsigned(0).unsigned(3).signed(1).signed(-2);
        assert_eq!(bits.bytes, [0b1001_0001, 0b0001_0100]);
    }

    #[test]
    fn start_codes_in_a_payload_are_escaped() {
        let mut stream = Vec::new();
        Bits::default().fixed(32, 0).fixed(16, 0x0180).append_unit(1, &mut stream);
        assert_eq!(stream[5..], [0, 0, 3, 0, 0, 3, 1, 0x80]);
    }
}
