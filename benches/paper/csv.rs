//! Turns the service's CSV back into cells, so that it can be compared with the peers' answers.

/// The service quotes every cell, and guards what looks like a formula with an apostrophe.
#[derive(Default)]
pub struct Cells {
    cell: Vec<u8>,
    is_quoted: bool,
    follows_quote: bool,
    is_past_header: bool,
}

impl Cells {
    /// Gives the cells that end in the chunk, each followed by a line feed.
    pub fn read(&mut self, chunk: &[u8]) -> Vec<u8> {
        let mut cells = Vec::new();
        for &byte in chunk {
            let follows_quote = std::mem::replace(&mut self.follows_quote, byte == b'"');
            match byte {
                b'"' => {
                    self.is_quoted = !self.is_quoted;
                    self.cell
                        .extend((self.is_quoted && follows_quote).then_some(byte));
                }
                _ if self.is_quoted => self.cell.push(byte),
                b',' | b'\n' => {
                    let is_guarded = matches!(
                        self.cell[..],
                        [b'\'', b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r', ..]
                    );
                    if self.is_past_header {
                        cells.extend_from_slice(&self.cell[usize::from(is_guarded)..]);
                        cells.push(b'\n');
                    }
                    self.cell.clear();
                    self.is_past_header |= byte == b'\n';
                }
                _ => {}
            }
        }
        cells
    }
}
