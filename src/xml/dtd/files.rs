//! The DTD files that came with the document: the only external entities that are ever read.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

pub use crate::unpack::names::last_segment as file_name;
use crate::xml::limits::{DTD_BYTES, MIB};
use crate::xml::position::Position;
use crate::xml::scanner::{Replacement, Scanner};
use crate::xml::source::Source;
use crate::xml::{Error, Result};

pub struct Files<'a> {
    sent: &'a [(String, Arc<[u8]>)],
    decoded: HashMap<usize, Rc<Replacement>>,
}

impl<'a> Files<'a> {
    pub fn new(sent: &'a [(String, Arc<[u8]>)]) -> Self {
        let decoded = HashMap::new();
        Self { sent, decoded }
    }

    /// Finds a file by name. A name that differs only in case will do, as it would on Windows.
    pub fn find(&self, wanted: &str) -> Option<usize> {
        let names = || self.sent.iter().map(|(name, _)| file_name(name));
        let exact = names().position(|name| name == wanted);
        exact.or_else(|| names().position(|name| name.eq_ignore_ascii_case(wanted)))
    }

    pub fn only(&self) -> Option<usize> {
        (self.sent.len() == 1).then_some(0)
    }

    pub fn open(&mut self, scanner: &Scanner, index: usize) -> Result<Rc<Replacement>> {
        if let Some(file) = self.decoded.get(&index) {
            return Ok(Rc::clone(file));
        }
        let (name, bytes) = &self.sent[index];
        if bytes.len() > DTD_BYTES {
            return Err(scanner.limit(format_args!(
                "the DTD {name} is larger than the limit of {} MiB",
                DTD_BYTES / MIB
            )));
        }
        let text = decode(bytes).map_err(|error| match error {
            Error::Malformed {
                line,
                column,
                message,
            } => scanner.position().malformed(format!(
                "{message} (in {name}, line {line}, column {column})"
            )),
            other => other,
        })?;
        let file = Rc::new(Replacement {
            label: name.clone(),
            text,
            is_file: true,
        });
        self.decoded.insert(index, Rc::clone(&file));
        Ok(file)
    }
}

fn decode(mut bytes: &[u8]) -> Result<String> {
    let mut source = Source::open(&mut bytes, None)?;
    let mut text = String::new();
    while source.append_to(&mut text, Position::START)? {}
    Ok(text)
}
