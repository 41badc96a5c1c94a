//! Hands a document to the consumer. With `--skip-bad` it is first read on trial, because a consumer
//! cannot take back the start of a document.

use std::io::{self, Read};

use super::archive::JOIN_THE_PARTS;
use super::compression::{Content, open};
use super::meter::Meter;
use super::waiting::Waiting;
use super::{Context, File, Unpacker, failure, names};
use crate::error::{Code, Error, Result};
use crate::findings::{Kind, Place};

/// Damage can show as bad XML first, so this much more is unpacked to see if a checksum fails.
const DIAGNOSIS_BYTES: u64 = 64 << 20;

fn decompressed<T>(
    name: &str,
    content: &mut dyn Read,
    meter: &Meter,
    read: impl FnOnce(&mut dyn Read) -> Result<T>,
) -> Result<T> {
    let Content {
        mut reader,
        is_compressed,
    } = open(content, meter).map_err(failure(name))?;
    match read(&mut reader) {
        Err(error) if is_compressed && error.code == Code::MalformedXml => {
            let rest = io::copy(&mut reader.take(DIAGNOSIS_BYTES), &mut io::sink());
            let damage = rest.err().map(failure(name));
            Err((damage.filter(|damage| damage.code == Code::DamagedArchive)).unwrap_or(error))
        }
        Err(error) if error.code == Code::MalformedXml && names::is_zip(name) => {
            let detail = format!("it does not begin as a zip does; {JOIN_THE_PARTS}");
            Err(Error::new(Code::DamagedArchive, detail).about(name))
        }
        outcome => outcome,
    }
}

impl Unpacker<'_> {
    pub(super) fn read_at_once(&mut self, file: File<'_>) -> Result<()> {
        self.consume(file, &self.meter.clone())
    }

    pub(super) fn read_waiting(&mut self, waiting: Waiting) -> Result<()> {
        let (name, location) = (&*waiting.name, &*waiting.location);
        let (charset, mut meter) = (waiting.charset.as_deref(), self.meter.clone());
        let mut content = match waiting.content {
            Ok(content) => content,
            Err(error) => return self.skip_or_fail(name, error.about(name)),
        };
        if self.rules.skip_bad {
            meter = self.meter.fork();
            let context = Context {
                name: names::without_compression(name),
                location: names::without_compression(location),
                charset,
                resources: &self.resources,
                rules: self.rules,
            };
            let check = |content: &mut dyn Read| (self.checker)(content, context);
            if let Err(error) = decompressed(name, &mut content.clone(), &self.meter, check) {
                return self.skip_or_fail(name, error);
            }
        }
        let file = File {
            name,
            location,
            role: super::Role::Document,
            charset,
            content: &mut content,
        };
        self.consume(file, &meter)
    }

    fn consume(&mut self, file: File<'_>, meter: &Meter) -> Result<()> {
        let context = Context {
            name: names::without_compression(file.name),
            location: names::without_compression(file.location),
            charset: file.charset,
            resources: &self.resources,
            rules: self.rules,
        };
        let read = |content: &mut dyn Read| (self.consumer)(content, context);
        let outcome = decompressed(file.name, file.content, meter, read);
        let findings = outcome.map_err(|error| self.with_remedy(error))?;
        self.findings.merge(findings);
        Ok(())
    }

    /// Whether the rest of the upload could be read without the file that has caused this.
    pub(super) fn is_fault_of_file(&self, error: &Error) -> bool {
        match error.code {
            Code::MalformedXml | Code::DamagedArchive => true,
            Code::LimitExceeded => !self.meter.is_exhausted(),
            _ => false,
        }
    }

    pub(super) fn skip_or_fail(&mut self, name: &str, error: Error) -> Result<()> {
        if !(self.rules.skip_bad && self.is_fault_of_file(&error)) {
            return Err(self.with_remedy(error));
        }
        let cause = |name: &str| error.detail.strip_prefix(name)?.strip_prefix(": ");
        let cause = cause(name).or_else(|| cause(names::without_compression(name)));
        let place = || Place::file(name).with(cause.unwrap_or(&error.detail));
        self.findings.note(Kind::BadFile, place);
        Ok(())
    }

    fn with_remedy(&self, mut error: Error) -> Error {
        let is_bad_file = matches!(error.code, Code::MalformedXml | Code::DamagedArchive);
        if is_bad_file && self.has_several && !self.rules.skip_bad {
            error.detail += "; --skip-bad (skip_bad=true) would leave this file out";
        }
        error
    }
}
