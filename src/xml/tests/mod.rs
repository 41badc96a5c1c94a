//! The tests of `xml`, by topic, and the helpers that they share.

mod content;
mod dtd;
mod encodings;
mod limits;
mod streaming;

use std::io::{Read, Write};

use super::{Error, Normalizer, Options};

fn with_dtds(dtds: &[(&str, &str)]) -> Options {
    let file = |&(name, text): &(&str, &str)| (name.to_owned(), text.as_bytes().into());
    Options {
        dtds: dtds.iter().map(file).collect(),
        ..Options::default()
    }
}

fn normalize(input: impl Read, output: impl Write, options: &Options) -> Result<(), Error> {
    let mut normalizer = Normalizer::new(output);
    super::read(input, &mut normalizer, options, &mut Default::default())
}

fn run(input: impl Read, options: &Options) -> Result<String, Error> {
    let mut output = Vec::new();
    normalize(input, &mut output, options)?;
    Ok(String::from_utf8(output).unwrap())
}

#[track_caller]
fn read_with(input: impl AsRef<[u8]>, options: &Options) -> String {
    run(input.as_ref(), options).unwrap()
}

#[track_caller]
fn read(input: impl AsRef<[u8]>) -> String {
    read_with(input, &Options::default())
}

#[track_caller]
fn assert_malformed_with(input: impl AsRef<[u8]>, options: &Options, wanted: &str) {
    match run(input.as_ref(), options) {
        Err(error @ Error::Malformed { .. }) if error.to_string().contains(wanted) => {}
        other => panic!(
            "{}: wanted {wanted:?}, got {other:?}",
            input.as_ref().escape_ascii()
        ),
    }
}

#[track_caller]
fn assert_malformed(input: impl AsRef<[u8]>, wanted: &str) {
    assert_malformed_with(input, &Options::default(), wanted);
}
