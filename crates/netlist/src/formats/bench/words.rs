//! Splits `.bench` text into names and punctuation, in one pass over its bytes.

/// Whether a byte ends a name.
const ENDS_NAME: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < 256 {
        table[byte] = matches!(byte as u8, 0..=b' ' | b'(' | b')' | b',' | b'=' | b'#');
        byte += 1;
    }
    table
};
/// Text that was pasted from a web page has it.
const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();

pub(super) struct Words<'a> {
    text: &'a str,
    /// Always past the spaces after the last word.
    at: usize,
}

impl<'a> Words<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let mut words = Self { text, at: 0 };
        words.skip_spaces();
        words
    }

    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    #[inline]
    fn skip_spaces(&mut self) {
        loop {
            self.at += match self.rest() {
                [byte, ..] if *byte <= b' ' && *byte != b'\n' => 1,
                rest if rest.starts_with(NO_BREAK_SPACE) => NO_BREAK_SPACE.len(),
                _ => return,
            };
        }
    }

    /// The name that comes next. It is empty if none does.
    #[inline]
    pub(super) fn name(&mut self) -> &'a str {
        let start = self.at;
        while let rest @ [byte, ..] = self.rest()
            && !ENDS_NAME[usize::from(*byte)]
            && !rest.starts_with(NO_BREAK_SPACE)
        {
            self.at += 1;
        }
        let name = &self.text[start..self.at];
        self.skip_spaces();
        name
    }

    /// Passes this punctuation, if it comes next.
    #[inline]
    pub(super) fn eat(&mut self, symbol: u8) -> bool {
        let is_there = self.rest().first() == Some(&symbol);
        if is_there {
            self.at += 1;
            self.skip_spaces();
        }
        is_there
    }

    /// Whether nothing but a comment is left of the line.
    pub(super) fn is_at_line_end(&self) -> bool {
        matches!(self.rest(), [] | [b'\n' | b'#', ..])
    }

    /// Moves to the next line, if there is one.
    pub(super) fn next_line(&mut self) -> bool {
        self.at += self.rest().iter().take_while(|&&byte| byte != b'\n').count();
        self.eat(b'\n')
    }
}
