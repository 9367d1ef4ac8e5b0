//! The line structure of FASTA, FASTQ and plain files. Lines arrive in pieces, and are never held whole.

use base::Diagnostic;

use super::decoder::Decoder;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    Fasta,
    Fastq,
    /// One record, whose lines are joined.
    Plain,
    /// One record, in which every byte is a symbol.
    Text,
}

/// What the current line is for.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It has been white space so far.
    Unknown,
    Sequence,
    Quality,
    Skipped,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    BetweenRecords,
    InSequence,
    InQualities,
}

pub(super) struct Lines {
    pub decoder: Decoder,
    format: Format,
    role: Role,
    place: Place,
    line: u32,
    after_carriage_return: bool,
    /// FASTQ: letters in this record, less its quality scores so far.
    unscored: usize,
}

impl Lines {
    pub fn new(format: Format, mut decoder: Decoder) -> Self {
        let has_headers = matches!(format, Format::Fasta | Format::Fastq);
        decoder.counts.records = u64::from(!has_headers);
        let place = if has_headers { Place::BetweenRecords } else { Place::InSequence };
        Self {
            decoder,
            format,
            role: Role::Unknown,
            place,
            line: 1,
            after_carriage_return: false,
            unscored: 0,
        }
    }

    pub fn feed(&mut self, mut bytes: &[u8]) -> Result<(), Diagnostic> {
        if self.format == Format::Text {
            return self.feed_text(bytes);
        }
        while !bytes.is_empty() {
            if std::mem::take(&mut self.after_carriage_return) && bytes[0] == b'\n' {
                bytes = &bytes[1..];
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', bytes);
            let piece = &bytes[..end.unwrap_or(bytes.len())];
            self.piece(piece).map_err(|problem| self.located(problem, piece))?;
            let Some(end) = end else { break };
            self.decoder.end_word().map_err(|problem| self.located(problem, piece))?;
            self.after_carriage_return = bytes[end] == b'\r';
            self.end_line();
            bytes = &bytes[end + 1..];
        }
        Ok(())
    }

    /// Lines are counted only for messages.
    fn feed_text(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', bytes).map(|at| at + 1).chain([bytes.len()]) {
            let piece = &bytes[start..end];
            self.decoder
                .letters(piece)
                .map_err(|problem| self.located(problem, piece.trim_ascii_end()))?;
            self.line = self.line.saturating_add(piece.ends_with(b"\n").into());
            start = end;
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<(), Diagnostic> {
        let is_scored = self.place != Place::InSequence && self.unscored == 0;
        if self.format == Format::Fastq && !is_scored {
            return Err(Diagnostic::new(
                "the file ends before the last record's quality scores do",
            )
            .at_line(self.line));
        }
        self.decoder.end_word().map_err(|problem| problem.at_line(self.line))?;
        if self.place != Place::BetweenRecords {
            self.decoder.end_record();
        }
        self.decoder.check_whole()
    }

    fn located(&self, problem: Diagnostic, piece: &[u8]) -> Diagnostic {
        problem.at_line(self.line).quoting(&String::from_utf8_lossy(&piece[..piece.len().min(800)]))
    }

    fn piece(&mut self, piece: &[u8]) -> Result<(), Diagnostic> {
        if self.role == Role::Unknown {
            let Some(&first) = piece.trim_ascii_start().first() else { return Ok(()) };
            self.role = self.start_line(first)?;
        }
        let visible = || piece.iter().filter(|byte| !byte.is_ascii_whitespace()).count();
        match self.role {
            Role::Sequence => {
                self.unscored += if self.format == Format::Fastq { visible() } else { 0 };
                self.decoder.letters(piece)?;
            }
            Role::Quality => {
                let uneven =
                    || Diagnostic::new("a FASTQ record needs as many quality scores as letters");
                self.unscored = self.unscored.checked_sub(visible()).ok_or_else(uneven)?;
            }
            Role::Unknown | Role::Skipped => {}
        }
        Ok(())
    }

    fn start_line(&mut self, first: u8) -> Result<Role, Diagnostic> {
        Ok(match (self.format, self.place, first) {
            (Format::Fastq, Place::InQualities, _) if self.unscored > 0 => Role::Quality,
            (Format::Fasta, _, b'>')
            | (Format::Fastq, Place::BetweenRecords | Place::InQualities, b'@') => {
                if std::mem::replace(&mut self.place, Place::InSequence) != Place::BetweenRecords {
                    self.decoder.end_record();
                }
                self.decoder.counts.records += 1;
                Role::Skipped
            }
            (Format::Fasta, _, b';') | (Format::Fasta, Place::BetweenRecords, _) => {
                self.decoder.counts.comment_lines += 1;
                Role::Skipped
            }
            (Format::Fastq, Place::InSequence, b'+') => {
                self.place = Place::InQualities;
                Role::Skipped
            }
            (_, Place::InSequence, _) => Role::Sequence,
            _ => return Err(Diagnostic::new("a FASTQ record must start with `@`")),
        })
    }

    fn end_line(&mut self) {
        self.decoder.counts.blank_lines += u64::from(self.role == Role::Unknown);
        self.decoder.counts.carriage_returns += u64::from(self.after_carriage_return);
        self.role = Role::Unknown;
        self.line = self.line.saturating_add(1);
    }
}
