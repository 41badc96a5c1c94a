//! Any text is refused, or gives an image whose nodes are nested slices of that text.
#![no_main]

mod source;

use pathfork::fuzzing::{Image, ItemKind, Node};
use source::Source;

libfuzzer_sys::fuzz_target!(
    // If no image could be built, every input would pass as refused.
    init: assert!(Source::new(b"<a/>").build().is_ok()),
    |bytes: &[u8]| {
        let source = Source::new(bytes);
        if let Ok(image) = source.build() {
            check(&image, image.identity().nodes as u32, &source.documents);
        }
    }
);

fn check(image: &Image, nodes: u32, documents: &[Vec<u8>]) {
    let (text, reader) = (documents.concat(), image.reader());
    assert!(reader.node(nodes).is_none() && reader.node(u32::MAX).is_none());
    assert!(image.samples().iter().all(|&pre| pre < nodes));

    let readable: Vec<Node> = (0..nodes).filter_map(|pre| reader.node(pre)).collect();
    assert!(nodes as usize - readable.len() <= most_left_to_basex(&text));
    check_nesting(&readable, &text, documents);
}

/// Only elements may be missing, and only because of namespaces.
fn most_left_to_basex(text: &[u8]) -> usize {
    if !text.contains(&b':') && memchr::memmem::find(text, b"xmlns").is_none() {
        return 0;
    }
    let is_start_tag = |&at: &usize| text.get(at + 1) != Some(&b'/');
    memchr::memchr_iter(b'<', text).filter(is_start_tag).count()
}

/// The nodes are in order, each inside its parent, and the outermost are the documents.
fn check_nesting(nodes: &[Node], text: &[u8], documents: &[Vec<u8>]) {
    let origin = nodes[0].pieces[0].as_ptr().addr();
    let (mut open_ends, mut last_start) = (Vec::new(), 0);
    let mut outermost = Vec::new();
    for node in nodes {
        let [head, _, tail] = node.pieces;
        let last = if tail.is_empty() { head } else { tail };
        let start = head.as_ptr().addr() - origin;
        let end = last.as_ptr_range().end.addr() - origin;
        assert!(text[start..end].starts_with(head) && text[start..end].ends_with(last));
        assert!(std::mem::replace(&mut last_start, start) <= start);

        while open_ends.pop_if(|open_end| *open_end <= start).is_some() {}
        match open_ends.last() {
            Some(&parent_end) => assert!(end <= parent_end),
            None => outermost.push(node.pieces.concat()),
        }
        if node.kind == ItemKind::Other {
            assert!(
                !open_ends.is_empty() && head.ends_with(b"\""),
                "no attribute"
            );
        }
        open_ends.push(end);
    }
    assert!(outermost == documents);
}
