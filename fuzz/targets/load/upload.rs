//! From the fuzzer's bytes to the files of an upload. A plain file is an upload of itself.

use memchr::memmem;

/// Begins each further file, and is followed by `NAME` or `NAME CHARSET` and a line end.
const BOUNDARY: &[u8] = b"\n--file ";
const MAX_PARTS: usize = 8;

pub struct Part {
    pub name: String,
    pub charset: Option<String>,
    pub content: Vec<u8>,
}

pub fn parts(mut bytes: &[u8]) -> Vec<Part> {
    let (mut parts, mut heading) = (Vec::new(), &b"upload"[..]);
    while parts.len() < MAX_PARTS {
        let Some((content, rest)) = split_once(bytes, BOUNDARY) else {
            parts.push(part(heading, bytes));
            break;
        };
        parts.extend((!content.is_empty()).then(|| part(heading, content)));
        (heading, bytes) = split_once(rest, b"\n").unwrap_or((rest, b""));
    }
    parts
}

fn split_once<'a>(bytes: &'a [u8], mark: &[u8]) -> Option<(&'a [u8], &'a [u8])> {
    memmem::find(bytes, mark).map(|at| (&bytes[..at], &bytes[at + mark.len()..]))
}

fn part(heading: &[u8], content: &[u8]) -> Part {
    let heading = String::from_utf8_lossy(heading);
    let mut words = heading.splitn(2, ' ').map(String::from);
    let mut content = content.to_vec();
    mend_tar_checksums(&mut content);
    mend_7z_checksums(&mut content);
    Part {
        name: words.next().unwrap_or_default(),
        charset: words.next(),
        content,
    }
}

/// Otherwise nearly every change to a tar header would end at its checksum.
fn mend_tar_checksums(content: &mut [u8]) {
    for block in content.as_chunks_mut::<512>().0 {
        if block[257..].starts_with(b"ustar") {
            let mut header = tar::Header::new_old();
            *header.as_mut_bytes() = *block;
            header.set_cksum();
            *block = *header.as_bytes();
        }
    }
}

/// The first 32 bytes of a 7z have the place and the checksum of its header, and their own checksum.
fn mend_7z_checksums(content: &mut [u8]) -> Option<()> {
    let (start, rest) = content.split_first_chunk_mut::<32>()?;
    start.starts_with(b"7z\xBC\xAF").then_some(())?;
    let number = |at: usize| usize::try_from(u64::from_le_bytes(*start[at..].first_chunk()?)).ok();
    let header = rest.get(number(12)?..)?.get(..number(20)?)?;
    start[28..].copy_from_slice(&crc32fast::hash(header).to_le_bytes());
    let own = crc32fast::hash(&start[12..]);
    start[8..12].copy_from_slice(&own.to_le_bytes());
    Some(())
}
