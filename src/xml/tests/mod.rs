//! The tests of `xml`, by topic, and the helpers that they share.

mod content;
mod dtd;
mod encodings;
mod limits;
mod repair;
pub mod streaming;

use std::io::{Read, Write};

use super::{Error, Handler, Normalizer, Vocabulary};
use crate::findings::Findings;
use crate::unpack::{Body, Context, Origin, Resource, Resources, Rules};

#[derive(Default)]
pub struct Options {
    charset: Option<String>,
    pub resources: Resources,
    pub rules: Rules,
}

impl Options {
    fn read(
        &self,
        input: impl Read,
        handler: &mut impl Handler,
        vocabulary: &mut Vocabulary,
    ) -> Result<Findings, Error> {
        let context = Context {
            name: "a.xml",
            location: "a.xml",
            charset: self.charset.as_deref(),
            resources: &self.resources,
            rules: &self.rules,
        };
        super::read(input, handler, context, vocabulary)
    }
}

pub fn with_dtds(dtds: &[(&str, &str)]) -> Options {
    let mut options = Options::default();
    for (name, text) in dtds {
        let file = Resource {
            location: name.to_string(),
            origin: Origin::Loose,
            body: Body::Dtd(text.as_bytes().into()),
        };
        options.resources.add(file).unwrap();
    }
    options
}

fn normalize(input: impl Read, output: impl Write, options: &Options) -> Result<Findings, Error> {
    options.read(input, &mut Normalizer::new(output), &mut Default::default())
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
