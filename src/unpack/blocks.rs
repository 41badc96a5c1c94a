//! Decodes bzip2 on every core. Its blocks do not depend on each other, and each begins with a mark of 48
//! bits, at any bit of a byte. So the input is cut at the marks, and the `bzip2` crate gets each block as a
//! stream of its own. A mark can also occur inside a block, whose parts then fail and are put together.

use std::collections::VecDeque;
use std::io::{self, BufRead, Cursor, Read};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use bzip2::bufread::BzDecoder;

use crate::crew::{Crew, Pending};

const BLOCK_MARK: u64 = 0x3141_5926_5359;
const END_MARK: u64 = 0x1772_4538_5090;
const MARK_BITS: usize = 48;
const CHECKSUM_BITS: usize = 32;
/// No block is longer, however badly it is coded.
const MAX_BLOCK_BYTES: usize = 4 << 20;
/// A block of long runs can give 45 MB. What it gives beyond this is decoded as it is read.
const DECODED_AHEAD: u64 = 2 << 20;
const BLOCKS_PER_CORE: usize = 4;
/// One block may have this many marks inside.
const MAX_FALSE_MARKS: usize = 3;

static CORES: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
/// All files share these threads.
static CREW: LazyLock<Option<Crew<'static>>> = LazyLock::new(|| {
    let spawn = |work| thread::Builder::new().spawn(work).map(drop);
    (*CORES > 1).then(|| Crew::new(*CORES, spawn).ok())?
});
/// Together they have this many blocks under way there.
static UNDER_WAY: AtomicUsize = AtomicUsize::new(0);

type Decoded = Box<dyn Read + Send>;

#[derive(Clone, Default)]
struct Bits {
    bytes: Vec<u8>,
    length: usize,
}

/// The bits from one mark to the next.
struct Stretch {
    bits: Bits,
    decoding: Option<(Pending<io::Result<Decoded>>, Turn)>,
}

struct Turn;

pub struct Blocks<R> {
    input: R,
    /// The next stretch begins at bit `start` of these, and has no mark in the bytes before `searched`.
    buffer: Vec<u8>,
    start: usize,
    searched: usize,
    has_ended: bool,
    /// A failure to read waits behind the blocks before it.
    ahead: VecDeque<io::Result<Stretch>>,
    current: Option<Decoded>,
    /// The stream's checksum so far, unless a stream is yet to begin.
    checksum: Option<u32>,
    blocks_read: usize,
    /// The next stretch begins this far into a byte of the input.
    phase: usize,
}

fn damaged(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

impl Bits {
    /// Up to 56 bits from a place on. Those past the end are zeros.
    fn get(bytes: &[u8], at: usize, count: usize) -> u64 {
        let byte = |index: usize| bytes.get(at / 8 + index).copied().unwrap_or(0);
        u64::from_be_bytes(std::array::from_fn(byte)) << (at % 8) >> (64 - count)
    }

    fn push(&mut self, value: u64, count: usize) {
        let used = self.length % 8;
        let open = if used > 0 {
            self.bytes.pop().unwrap_or(0)
        } else {
            0
        };
        let word = u64::from(open) << 56 | value << (64 - used - count);
        self.bytes
            .extend(&word.to_be_bytes()[..(used + count).div_ceil(8)]);
        self.length += count;
    }

    fn extend(&mut self, bytes: &[u8], range: std::ops::Range<usize>) {
        for at in range.clone().step_by(MARK_BITS) {
            let count = MARK_BITS.min(range.end - at);
            self.push(Self::get(bytes, at, count), count);
        }
    }

    fn mark(&self) -> u64 {
        Self::get(&self.bytes, 0, MARK_BITS)
    }

    fn checksum(&self) -> u32 {
        Self::get(&self.bytes, MARK_BITS, CHECKSUM_BITS) as u32
    }

    fn decode(mut self) -> io::Result<Decoded> {
        let checksum = self.checksum();
        self.push(END_MARK, MARK_BITS);
        self.push(checksum.into(), CHECKSUM_BITS);
        let mut decoder = BzDecoder::new(Cursor::new([b"BZh9", &self.bytes[..]].concat()));
        let mut start = Vec::with_capacity(DECODED_AHEAD as usize / 2);
        let length = (&mut decoder).take(DECODED_AHEAD).read_to_end(&mut start)?;
        // The next block gets the decoder's memory while that is still in the cache.
        Ok(match (length as u64) < DECODED_AHEAD {
            true => Box::new(Cursor::new(start)),
            false => Box::new(Cursor::new(start).chain(decoder)),
        })
    }
}

impl Turn {
    fn take() -> Option<Self> {
        let more = |count: usize| (count < BLOCKS_PER_CORE * *CORES).then_some(count + 1);
        UNDER_WAY
            .fetch_update(Relaxed, Relaxed, more)
            .ok()
            .map(|_| Self)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        UNDER_WAY.fetch_sub(1, Relaxed);
    }
}

impl<R: BufRead> Blocks<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            buffer: Vec::new(),
            start: 0,
            searched: 0,
            has_ended: false,
            ahead: VecDeque::new(),
            current: None,
            checksum: None,
            blocks_read: 0,
            phase: 0,
        }
    }

    /// The place of the first mark after the one at `start`.
    fn next_mark(&mut self) -> Option<usize> {
        let (mut window, from) = (0_u64, self.searched.saturating_sub(MARK_BITS / 8));
        for (index, &byte) in self.buffer.iter().enumerate().skip(from) {
            window = window << 8 | u64::from(byte);
            let has_mark =
                |shift: &usize| matches!(window << (16 - shift) >> 16, BLOCK_MARK | END_MARK);
            if (0..8).fold(false, |any, shift| any | has_mark(&shift))
                && let Some(shift) = (0..8).find(has_mark)
                && let Some(at) = (8 * (index + 1)).checked_sub(shift + MARK_BITS)
                && at > self.start
            {
                return Some(at);
            }
        }
        self.searched = self.buffer.len();
        None
    }

    fn cut(&mut self) -> io::Result<Bits> {
        let end = loop {
            if let Some(end) = self.next_mark() {
                break end;
            }
            if self.buffer.len() > MAX_BLOCK_BYTES {
                // Only the zeros that may follow a stream can go on for so long.
                let (half, is_end) = (
                    MAX_BLOCK_BYTES / 2,
                    Bits::get(&self.buffer, self.start, MARK_BITS) == END_MARK,
                );
                if !is_end || self.buffer.drain(half / 2..half).any(|byte| byte != 0) {
                    return Err(damaged("a block has no end"));
                }
                self.searched = self.buffer.len();
            }
            let more = self.input.fill_buf()?;
            let length = more.len();
            self.buffer.extend_from_slice(more);
            self.input.consume(length);
            if length == 0 {
                self.has_ended = true;
                break 8 * self.buffer.len();
            }
        };
        let mut bits = Bits::default();
        bits.extend(&self.buffer, self.start..end);
        self.buffer.drain(..end / 8);
        (self.start, self.searched) = (end % 8, 0);
        Ok(bits)
    }

    /// A reader that wants only a file's head gets no more decoded than that.
    fn next_stretch(&mut self) -> io::Result<Option<Stretch>> {
        while !self.has_ended && self.ahead.len() <= self.blocks_read.min(2 * *CORES) {
            let stretch = self.cut().map(|bits| {
                let is_worth_it = self.blocks_read > 0 && bits.mark() == BLOCK_MARK;
                let decoding = is_worth_it.then(Turn::take).flatten().and_then(|turn| {
                    let own = bits.clone();
                    Some((CREW.as_ref()?.start(|| own.decode()), turn))
                });
                Stretch { bits, decoding }
            });
            self.has_ended |= stretch.is_err();
            self.ahead.push_back(stretch);
        }
        let stretch = self.ahead.pop_front().transpose()?;
        self.phase = (self.phase + stretch.as_ref().map_or(0, |own| own.bits.length)) % 8;
        Ok(stretch)
    }

    /// Gives `None` at the end of the last stream.
    fn next_block(&mut self) -> io::Result<Option<Decoded>> {
        loop {
            let phase = self.phase;
            let Some(Stretch { mut bits, decoding }) = self.next_stretch()? else {
                return self
                    .checksum
                    .map_or(Ok(None), |_| Err(io::ErrorKind::UnexpectedEof.into()));
            };
            let Some(checksum) = self.checksum.filter(|_| bits.mark() == BLOCK_MARK) else {
                self.between_streams(&bits, phase)?;
                continue;
            };
            let mut decoded = match decoding {
                Some((pending, _turn)) => pending.wait()?,
                None => bits.clone().decode(),
            };
            for _ in 0..MAX_FALSE_MARKS {
                if decoded.is_err()
                    && let Some(Stretch { bits: more, .. }) = self.next_stretch()?
                {
                    bits.extend(&more.bytes, 0..more.length);
                    decoded = bits.clone().decode().or(decoded);
                }
            }
            self.checksum = Some(checksum.rotate_left(1) ^ bits.checksum());
            self.blocks_read += 1;
            return decoded.map(Some);
        }
    }

    /// The bits have the end of a stream if one is open, any zeros, and perhaps the header of the next.
    fn between_streams(&mut self, bits: &Bits, phase: usize) -> io::Result<()> {
        let mut rest = Bits::default();
        let start = match self.checksum.take() {
            None => 0,
            Some(checksum) => {
                let end = (phase + MARK_BITS + CHECKSUM_BITS).next_multiple_of(8) - phase;
                if (bits.mark(), bits.checksum()) != (END_MARK, checksum) || bits.length < end {
                    return Err(damaged("a stream's checksum is wrong"));
                }
                end
            }
        };
        rest.extend(&bits.bytes, start..bits.length);
        let zeros = rest.bytes.iter().take_while(|&&byte| byte == 0).count();
        match rest.bytes[zeros..] {
            [] if self.has_ended && self.ahead.is_empty() => {}
            [b'B', b'Z', b'h', b'1'..=b'9'] if rest.length.is_multiple_of(8) => {
                self.checksum = Some(0)
            }
            _ => return Err(damaged("a stream has no header")),
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Blocks<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self
                .current
                .as_mut()
                .map_or(Ok(0), |block| block.read(buffer))?
            {
                0 if !buffer.is_empty() => self.current = self.next_block()?,
                count => return Ok(count),
            }
            if self.current.is_none() {
                return Ok(0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use rand::{RngExt, SeedableRng};

    use super::*;

    fn packed(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    fn unpacked(bytes: &[u8]) -> io::Result<Vec<u8>> {
        let mut all = Vec::new();
        let mut blocks = Blocks::new(io::BufReader::with_capacity(997, bytes));
        blocks.read_to_end(&mut all).map(|_| all)
    }

    /// A block's header has a bit for each byte value that it uses, in rows of sixteen. These rows spell a mark.
    fn with_false_mark(mark: u64, length: usize) -> Vec<u8> {
        let values = Vec::from_iter((0..MARK_BITS as u8).filter(|bit| mark >> (47 - bit) & 1 == 1));
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(mark);
        let mut bytes = vec![values[0]];
        while bytes.len() < length {
            let next = values[random.random_range(..values.len())];
            bytes.extend((Some(&next) != bytes.last()).then_some(next));
        }
        bytes
    }

    #[test]
    fn blocks_and_streams_come_in_order_whatever_they_hold() {
        let parts = [
            with_false_mark(BLOCK_MARK, 350_000),
            Vec::new(),
            with_false_mark(END_MARK, 250_000),
            vec![b'x'; 6 << 20],
        ];
        let mut first = Blocks::new(Cursor::new(packed(&parts[0])));
        let stretches = std::iter::from_fn(|| first.next_stretch().unwrap()).count();
        assert_eq!(stretches, 1 + 2 * 4 + 1);
        for zeros in [0, 3] {
            let file = parts
                .iter()
                .flat_map(|part| [packed(part), vec![0; zeros]].concat());
            assert!(unpacked(&Vec::from_iter(file)).unwrap() == parts.concat());
        }
        let padded = [packed(b"a"), vec![0; MAX_BLOCK_BYTES + 5000], packed(b"b")].concat();
        assert_eq!(unpacked(&padded).unwrap(), b"ab");
    }

    #[test]
    fn no_cut_and_no_changed_bit_gives_other_bytes() {
        let (first, text) = (packed(b"<a>one</a>"), b"<a>one</a><a>two</a>");
        let file = [&first[..], &packed(&text[10..])].concat();
        for length in (1..file.len()).filter(|&length| length != first.len()) {
            assert!(unpacked(&file[..length]).is_err(), "{length}");
        }
        for bit in 0..8 * file.len() {
            let mut changed = file.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(
                unpacked(&changed).ok().is_none_or(|own| own == text),
                "{bit}"
            );
        }
        assert!(unpacked(&[&file[..], b"x"].concat()).is_err());
    }
}
