//! What BaseX sends means the same wherever the network cuts it.
#![no_main]

use pathfork::fuzzing::wire::{self, Frame, Framing, ItemDecoder, NumberDecoder, ResultScanner};
use pathfork::fuzzing::{Event, Fault, ItemKind};

/// An event, with adjacent texts joined.
#[derive(Debug, PartialEq)]
enum Seen {
    Start(ItemKind),
    Text(Vec<u8>),
    End,
    Finished,
    Broken,
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((sizes, stream)) = bytes.split_first_chunk::<4>() else {
        return;
    };
    let whole = decode(&[stream]);
    assert_eq!(decode(&cut(stream, sizes)), whole);
    assert_eq!(decode(&cut(stream, &[1])), whole);
    check_escaping(stream, sizes);
    check_text(&String::from_utf8_lossy(stream));
});

/// Chunks of these sizes in turn. Some may be empty.
fn cut<'a>(mut stream: &'a [u8], sizes: &[u8]) -> Vec<&'a [u8]> {
    let sizes = sizes.iter().cycle().take(stream.len());
    let mut chunks: Vec<_> = sizes
        .map_while(|&size| stream.split_off(..usize::from(size)))
        .collect();
    chunks.push(stream);
    chunks
}

fn decode(chunks: &[&[u8]]) -> impl PartialEq + std::fmt::Debug + use<> {
    let ends = [Framing::Items, Framing::Text].map(|framing| end_and_items(chunks, framing));
    (events(chunks), ends, numbers(chunks))
}

fn events(chunks: &[&[u8]]) -> Vec<Seen> {
    let (mut decoder, mut seen) = (ItemDecoder::default(), Vec::new());
    for mut chunk in chunks.iter().copied() {
        while let Some(event) = decoder.next(&mut chunk) {
            match (event, seen.last_mut()) {
                (Frame::Item(Event::Text(more)), Some(Seen::Text(text))) => text.extend(more),
                (Frame::Item(Event::Text(text)), _) => seen.push(Seen::Text(text.to_vec())),
                (Frame::Item(Event::Start(kind)), _) => seen.push(Seen::Start(kind)),
                (Frame::Item(Event::End), _) => seen.push(Seen::End),
                (Frame::Finished, _) => seen.push(Seen::Finished),
                (Frame::Broken, _) => {
                    seen.push(Seen::Broken);
                    return seen;
                }
            }
        }
        assert!(chunk.is_empty(), "bytes are left without an event");
    }
    seen
}

fn end_and_items(chunks: &[&[u8]], framing: Framing) -> (Option<usize>, u64) {
    let (mut scanner, mut passed) = (ResultScanner::new(framing), 0);
    for chunk in chunks {
        if let Some(end) = scanner.end_in(chunk) {
            assert!(end <= chunk.len());
            return (Some(passed + end), scanner.items);
        }
        passed += chunk.len();
    }
    (None, scanner.items)
}

fn numbers(chunks: &[&[u8]]) -> Vec<u32> {
    let (mut decoder, mut numbers) = (NumberDecoder::default(), Vec::new());
    for chunk in chunks {
        decoder.decode(chunk, &mut numbers);
    }
    numbers
}

fn check_escaping(item: &[u8], sizes: &[u8]) {
    const ELEMENT: u8 = 11;
    let mut stream = vec![ELEMENT];
    wire::put_escaped(&mut stream, item);
    stream.extend([0, 0]);

    let mut expected = vec![Seen::Start(ItemKind::Markup)];
    expected.extend((!item.is_empty()).then(|| Seen::Text(item.to_vec())));
    expected.extend([Seen::End, Seen::Finished]);
    assert_eq!(events(&cut(&stream, sizes)), expected);
}

/// Error messages and greetings are read whole.
fn check_text(text: &str) {
    let fault = Fault::parse(text);
    assert!(text.contains(&fault.message));
    assert!(!fault.is_missing_database() || text.contains("not found"));
    let hash = wire::login_hash(text, "user", "password");
    assert_eq!(hash.is_some(), text.contains(':'));
}
