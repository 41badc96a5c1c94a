//! Makes documents of a file's records, and names them. Everything here blocks.

use super::Managed;
use crate::budget::Budget;
use crate::catalog::Upload;
use crate::error::{Code, Error, Field, Result};
use crate::native::Guard;
use crate::scan::{NEEDS_BASEX, Picked, Picker};
use crate::store::{self, Writer};
use crate::xpath::analysis::{self, Yields};
use crate::xpath::ast::{Expr, Kind, Name};
use crate::xpath::{self, Scope};

const MAX_NAME_BYTES: usize = 1000;

/// The XPaths of a load, ready to run on each file.
pub struct Pickers {
    /// It gives each record, followed by the values of its key.
    pub records: Option<Picker>,
    pub deletes: Option<Picker>,
    pub has_keys: bool,
}

/// The records of one file on their way into segments.
pub struct Records<'a> {
    writer: &'a mut Writer,
    /// Without keys, each record is named by this and its number.
    path: Option<String>,
    count: u64,
    elements: u64,
    /// The latest record waits for its key.
    text: Option<Vec<u8>>,
    key: Option<String>,
}

fn parse(flag: &str, text: &str) -> Result<Expr> {
    let parsed = xpath::parse(text, Field::Xpath, &Scope::default());
    parsed.map_err(|error| Error::from(error).about(flag))
}

/// The string value of each item.
fn strings(items: Expr) -> Expr {
    let string = Kind::Call(Name::standard("string"), Vec::new());
    analysis::mapped(items, Some(string.into()))
}

/// The name of a document that a value stands for.
pub fn name_in<'v>(value: &'v [u8], flag: &str) -> Result<&'v str> {
    match str::from_utf8(value.trim_ascii()) {
        Ok(name) if (1..=MAX_NAME_BYTES).contains(&name.len()) => Ok(name),
        _ => Err(Error::bad_request(format!(
            "a value of {flag} is empty, or longer than {MAX_NAME_BYTES} bytes"
        ))),
    }
}

impl Pickers {
    pub fn new(catalog: &Managed, upload: &Upload) -> Result<Self> {
        let (flags, dialect) = (&upload.storing, &catalog.dialect);
        let manner = (
            dialect.for_native_engine(),
            dialect.style(upload.strip_whitespace),
        );
        let guard = Guard::new(Budget::new(catalog.native_bytes, None));
        let picker = |flag: &str, query: Expr| match Picker::new(query, manner, guard.clone()) {
            Ok(Some(picker)) => Ok(picker),
            Ok(None) => Err(Error::bad_request(format!(
                "{flag} must be a path that a scan can stream, such as /root/record or //record"
            ))),
            Err(error) if error.code == NEEDS_BASEX => {
                Err(Error::bad_request(error.detail).about(flag))
            }
            Err(error) => Err(error),
        };
        if flags.upsert && flags.record.is_some() && flags.key.is_none() {
            return Err(Error::bad_request(
                "upsert with record needs key, which says what document a record replaces",
            ));
        }
        let root = flags.key.as_ref().map(|_| "/*");
        let records = flags.record.as_deref().or(root).map(|text| {
            let records = parse("record", text)?;
            if analysis::yields(&records) != Yields::Nodes {
                return Err(no_elements());
            }
            let Some(key) = &flags.key else {
                return picker("record", records);
            };
            let row = Kind::Sequence(vec![Kind::ContextItem.into(), strings(parse("key", key)?)]);
            picker(
                "record, with its key,",
                analysis::mapped(records, Some(row.into())),
            )
        });
        let deletes = (flags.deletes.as_ref())
            .map(|text| picker("deletes", strings(parse("deletes", text)?)));
        Ok(Self {
            records: records.transpose()?,
            deletes: deletes.transpose()?,
            has_keys: flags.key.is_some(),
        })
    }
}

fn no_elements() -> Error {
    Error::bad_request("record must select elements")
}

impl<'a> Records<'a> {
    pub fn new(writer: &'a mut Writer, path: Option<String>) -> Self {
        Self {
            writer,
            path,
            count: 0,
            elements: 0,
            text: None,
            key: None,
        }
    }

    fn refusal(&self, fault: &str) -> Error {
        Error::new(Code::BadRequest, format!("record {}: {fault}", self.count))
    }

    pub fn take(&mut self, picked: Picked<'_>) -> Result<()> {
        match picked {
            Picked::Element(pieces, elements) => {
                self.store()?;
                (self.count, self.elements) = (self.count + 1, self.elements + elements);
                self.text = Some(pieces.concat());
            }
            Picked::Value(_) if self.key.is_some() => {
                return Err(self.refusal("key has several values"));
            }
            Picked::Value(value) => {
                let key = name_in(value, "key").map_err(|error| self.refusal(&error.detail))?;
                self.key = Some(key.to_owned());
            }
            Picked::OtherNode => return Err(no_elements()),
        }
        Ok(())
    }

    fn store(&mut self) -> Result<()> {
        let Some(text) = self.text.take() else {
            return Ok(());
        };
        let name = match (&self.path, self.key.take()) {
            (Some(path), _) => format!("{path}/{}", self.count),
            (None, key) => key.ok_or_else(|| self.refusal("key has no value"))?,
        };
        self.writer.add(&name, text).map_err(store::failure)
    }

    /// Gives how many of the elements inside the file's root were in records.
    pub fn finish(mut self) -> Result<u64> {
        self.store().map(|()| self.elements)
    }
}
