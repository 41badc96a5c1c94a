//! Makes a document larger by repeating its records inside their containers, or smaller by cutting
//! it short.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

/// Copies `source` to `target`, with the content of each container `times` over.
///
/// `is_container` gets the names of an element's ancestors, then its own.
pub fn repeat(
    source: &Path,
    target: &Path,
    times: u32,
    is_container: impl Fn(&[String]) -> bool,
) -> io::Result<()> {
    let mut source = File::open(source)?;
    let contents = container_contents(BufReader::new(&source), is_container)?;
    if contents.is_empty() {
        return Err(io::Error::other("the document has no records to repeat"));
    }
    let length = source.metadata()?.len();
    let mut target = File::create(target)?;
    let mut copy = |range: Range<u64>| {
        source.seek(SeekFrom::Start(range.start))?;
        io::copy(&mut (&source).take(range.end - range.start), &mut target).map(drop)
    };
    let mut copied = 0;
    for content in contents {
        copy(copied..content.start)?;
        for _ in 0..times {
            copy(content.clone())?;
        }
        copied = content.end;
    }
    copy(copied..length)
}

/// Copies `source` to `target` up to the first end tag after `bytes`, and ends the open elements.
pub fn cut_short(source: &Path, target: &Path, bytes: u64) -> io::Result<()> {
    let mut input = BufReader::new(File::open(source)?);
    let mut target = BufWriter::new(File::create(target)?);
    let (mut open, mut text, mut markup) = (Vec::new(), Vec::new(), Vec::new());
    let mut copied = 0;
    loop {
        text.clear();
        input.read_until(b'<', &mut text)?;
        read_markup(&mut input, &mut markup)?;
        target.write_all(&text)?;
        target.write_all(&markup)?;
        copied += (text.len() + markup.len()) as u64;
        match markup[..] {
            [b'!' | b'?', ..] | [.., b'/', b'>'] => {}
            [b'/', ..] => {
                open.pop();
                if copied >= bytes || open.is_empty() {
                    break;
                }
            }
            _ => open.push(element_name(&markup)),
        }
    }
    for name in open.iter().rev() {
        write!(target, "</{name}>")?;
    }
    target.flush()
}

/// The byte ranges between each container's start tag and its end tag.
fn container_contents(
    mut input: impl BufRead,
    is_container: impl Fn(&[String]) -> bool,
) -> io::Result<Vec<Range<u64>>> {
    let mut contents = Vec::new();
    let mut path = Vec::new();
    let mut markup = Vec::new();
    let (mut position, mut content_start) = (0, 0);
    loop {
        position += input.skip_until(b'<')? as u64;
        if input.fill_buf()?.is_empty() {
            return Ok(contents);
        }
        let markup_start = position - 1;
        read_markup(&mut input, &mut markup)?;
        position += markup.len() as u64;
        match markup[..] {
            [b'!' | b'?', ..] | [.., b'/', b'>'] => {}
            [b'/', ..] => {
                if is_container(&path) {
                    contents.push(content_start..markup_start);
                }
                path.pop();
            }
            _ => {
                path.push(element_name(&markup));
                if is_container(&path) {
                    content_start = position;
                }
            }
        }
    }
}

/// Reads what follows a `<`, up to and including the `>` that closes it.
fn read_markup(input: &mut impl BufRead, markup: &mut Vec<u8>) -> io::Result<()> {
    markup.clear();
    loop {
        if input.read_until(b'>', markup)? == 0 {
            return Err(io::Error::other("the document ends inside a tag"));
        }
        if is_closed(markup) {
            return Ok(());
        }
    }
}

fn is_closed(markup: &[u8]) -> bool {
    match markup {
        [b'!', b'-', b'-', ..] => markup.ends_with(b"-->"),
        [b'!', b'[', ..] => markup.ends_with(b"]]>"),
        [b'?', ..] => markup.ends_with(b"?>"),
        _ => !ends_inside_quotes(markup),
    }
}

fn ends_inside_quotes(markup: &[u8]) -> bool {
    let step = |open: Option<u8>, &byte: &u8| match open {
        None if matches!(byte, b'"' | b'\'') => Some(byte),
        Some(quote) if quote == byte => None,
        _ => open,
    };
    markup.iter().fold(None, step).is_some()
}

fn element_name(start_tag: &[u8]) -> String {
    let mut words = start_tag.split(|byte| byte.is_ascii_whitespace() || *byte == b'>');
    String::from_utf8_lossy(words.next().unwrap_or_default()).into_owned()
}
