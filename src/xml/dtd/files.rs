//! Opens the DTDs and entity files that came with the document.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::unpack::{Context, Resource};
use crate::xml::encoding::Labels;
use crate::xml::limits::{DTD_BYTES, ENTITY_FILE_BYTES, MIB};
use crate::xml::markup::{self, Heading};
use crate::xml::position::Position;
use crate::xml::repair::Log;
use crate::xml::scanner::{Origin, Replacement, Scanner};
use crate::xml::source::Source;
use crate::xml::{Error, Result};

/// Opening a file costs as much as expanding this much text.
const OPENING_BYTES: usize = 256;

pub struct Files<'a> {
    pub context: Context<'a>,
    dtds: HashMap<&'a str, Arc<Replacement>>,
    /// The text of these entity files has been counted as part of the document.
    counted: HashSet<&'a str>,
}

impl<'a> Files<'a> {
    pub fn new(context: Context<'a>) -> Self {
        Self {
            context,
            dtds: HashMap::new(),
            counted: HashSet::new(),
        }
    }

    pub fn enter_dtd(
        &mut self,
        scanner: &mut Scanner,
        file: &'a Resource,
    ) -> Result<Arc<Replacement>> {
        let dtd = match self.dtds.get(&*file.location) {
            Some(dtd) => dtd.clone(),
            None => {
                let bytes = file.content(DTD_BYTES).map_err(Error::Read)?;
                let bytes = bytes.ok_or_else(|| {
                    scanner.limit(format_args!(
                        "the DTD {} is larger than the limit of {} MiB",
                        file.location,
                        DTD_BYTES / MIB
                    ))
                })?;
                decode(scanner, file, &bytes, Labels::default(), Origin::DtdFile)?
            }
        };
        self.dtds.insert(&file.location, dtd.clone());
        enter(scanner, &dtd).map(|()| dtd)
    }

    /// Enters the file that the reference at the cursor, of `len` bytes, stands for.
    pub fn enter_entity(
        &mut self,
        scanner: &mut Scanner,
        len: usize,
        base: &str,
        identifier: &str,
    ) -> Result<()> {
        let Some(file) = self.context.resources.entity(base, identifier) else {
            return Err(scanner.malformed(format_args!(
                "the entity `{}` is the file {identifier}, which was not sent with the document, \
                 and other files are never read; name it or its folder too, or send it as the \
                 form's next part",
                &scanner.rest()[..len]
            )));
        };
        scanner.advance(len);
        let bytes = file.content(ENTITY_FILE_BYTES).map_err(Error::Read)?;
        let bytes = bytes.ok_or_else(|| scanner.entity_files_too_large(&file.location))?;
        let labels = Labels {
            chosen: self.context.rules.encoding.as_deref(),
            charset: None,
        };
        let entity = decode(scanner, file, &bytes, labels, Origin::EntityFile)?;
        if self.counted.insert(&file.location) {
            scanner.count_file(entity.text.len() + OPENING_BYTES);
        }
        scanner.count_expansion(OPENING_BYTES)?;
        enter(scanner, &entity)
    }
}

fn enter(scanner: &mut Scanner, file: &Arc<Replacement>) -> Result<()> {
    scanner.enter(file)?;
    // Space before a declaration is tolerated, as in a document.
    if file.origin == Origin::DtdFile && file.text.trim_ascii_start().starts_with("<?xml") {
        scanner.skip_space()?;
    }
    markup::declaration(scanner, Heading::EntityFile, false).map(drop)
}

fn decode(
    scanner: &mut Scanner,
    file: &Resource,
    mut bytes: &[u8],
    labels: Labels<'_>,
    origin: Origin,
) -> Result<Arc<Replacement>> {
    let (label, mut text) = (file.location.clone(), String::new());
    let log = Log::new(&file.location, scanner.is_repairing());
    let read = Source::open(&mut bytes, labels, log).and_then(|mut source| {
        source.is_version_1_1 = Some(scanner.is_version_1_1());
        while source.append_to(&mut text, Position::START)? {}
        Ok(source.log.findings)
    });
    match read {
        Ok(findings) => scanner.source.log.findings.merge(findings),
        Err(Error::Malformed {
            line,
            column,
            message,
        }) => {
            let message = format!("{message} (in {label}, line {line}, column {column})");
            return Err(scanner.position().malformed(message));
        }
        Err(other) => return Err(other),
    }
    Ok(Arc::new(Replacement {
        label,
        text,
        origin,
    }))
}
