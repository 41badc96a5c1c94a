//! Escapes the inside of a JSON string. It works on bytes, so a piece of text may end within a
//! character.

use wide::u8x16;

const LANES: usize = 16;

/// Copies sixteen bytes at a time up to the next one that needs an escape.
pub fn escape(mut text: &[u8], out: &mut Vec<u8>) {
    out.reserve(text.len() + LANES);
    while let Some(block) = text.first_chunk::<LANES>() {
        let bytes = u8x16::new(*block);
        let special = bytes.simd_eq(u8x16::splat(b'"'))
            | bytes.simd_eq(u8x16::splat(b'\\'))
            | bytes.simd_eq(bytes.min(u8x16::splat(0x1F)));
        // A copy of fixed size is one instruction, and cheaper than one of the exact size.
        out.extend_from_slice(block);
        let plain = (special.to_bitmask() | 1 << LANES).trailing_zeros() as usize;
        if plain == LANES {
            text = &text[LANES..];
        } else {
            out.truncate(out.len() - (LANES - plain));
            escape_byte(block[plain], out);
            text = &text[plain + 1..];
        }
    }
    escape_bytewise(text, out);
}

fn escape_bytewise(text: &[u8], out: &mut Vec<u8>) {
    for &byte in text {
        escape_byte(byte, out);
    }
}

#[inline]
fn escape_byte(byte: u8, out: &mut Vec<u8>) {
    match byte {
        b'"' | b'\\' => out.extend_from_slice(&[b'\\', byte]),
        b'\n' => out.extend_from_slice(b"\\n"),
        b'\r' => out.extend_from_slice(b"\\r"),
        b'\t' => out.extend_from_slice(b"\\t"),
        0..0x20 => out.extend_from_slice(format!("\\u{byte:04x}").as_bytes()),
        _ => out.push(byte),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vectors_and_single_bytes_agree_on_every_byte_at_every_place() {
        for byte in 0..=u8::MAX {
            for place in 0..40 {
                let mut text = *b"a plain line, then \"a quote\" and its end";
                text[place] = byte;
                let (mut fast, mut slow) = (Vec::new(), Vec::new());
                escape(&text, &mut fast);
                escape_bytewise(&text, &mut slow);
                assert_eq!(fast, slow);
            }
        }
    }

    #[test]
    fn a_json_parser_reads_the_text_back() {
        let text: String = ('\0'..'\u{300}').chain(['😀']).collect();
        let mut json = vec![b'"'];
        escape(text.as_bytes(), &mut json);
        json.push(b'"');
        assert_eq!(serde_json::from_slice::<String>(&json).unwrap(), text);
    }
}
