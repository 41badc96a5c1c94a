//! Reads an upload into segments. Everything here blocks.

use std::io::{self, Read};
use std::sync::Arc;

use super::Managed;
use super::change::past_limit;
use super::records::{Pickers, Records, name_in};
use crate::catalog::{Progress, Upload};
use crate::error::{Error, Result};
use crate::findings::{Findings, Kind, Place};
use crate::scan::Picked;
use crate::store::{self, Addition, Deletions, Namesakes, Writer};
use crate::unpack::Context;
use crate::unpack::uris::{Uris, as_uri};
use crate::xml::{self, Sharing, TOO_MANY_NAMESPACES, Tee, Vocabulary};

/// The threads that read pieces of a file evaluate no XPath.
const PIECE_STACK_BYTES: usize = 1 << 20;

pub struct Intake<'a> {
    pickers: &'a Pickers,
    writer: Writer,
    deletions: Deletions,
    vocabulary: Vocabulary,
    uris: Uris,
    sharing: Option<Sharing>,
}

fn about(name: &str) -> impl Fn(xml::Error) -> Error {
    move |error| match error {
        xml::Error::Write(cause) => store::failure(cause).about(name),
        xml::Error::Limit { message, .. } if message == TOO_MANY_NAMESPACES => {
            past_limit("the database passes BaseX's limit of 255 distinct namespaces").about(name)
        }
        error => error.about(name),
    }
}

impl Intake<'_> {
    /// `is_first` says that no document will come before these, and `has_copy` that BaseX's limits hold.
    pub fn read(
        catalog: &Managed,
        upload: Upload,
        (is_first, has_copy): (bool, bool),
        progress: &Arc<Progress>,
    ) -> Result<(Addition, Findings)> {
        let pickers = Pickers::new(catalog, &upload)?;
        let (has_keys, strips) = (upload.storing.key.is_some(), upload.strip_whitespace);
        let namesakes = match has_keys || upload.storing.upsert {
            true => Namesakes::Removed,
            false => Namesakes::Kept,
        };
        let mut intake = Intake {
            pickers: &pickers,
            writer: Writer::new(&catalog.segments, strips, is_first),
            deletions: Deletions::new(&catalog.segments),
            vocabulary: match has_copy {
                true => Vocabulary::default(),
                false => Vocabulary::with_any_namespaces(),
            },
            uris: Uris::default(),
            sharing: Sharing::among(
                std::thread::available_parallelism().map_or(1, usize::from),
                PIECE_STACK_BYTES,
            ),
        };
        let mut add = |content: &mut dyn Read, context: Context<'_>| intake.add(content, context);
        let findings = upload.unpack(catalog.directory.scratch(), progress, &mut add)?;
        if intake.writer.documents() == 0 && intake.deletions.count == 0 {
            return Err(Error::bad_request(
                "record selects no element in any file; if the elements are in a namespace, \
                 write *:name for each name",
            ));
        }
        let members = intake.writer.finish().map_err(store::failure)?;
        let addition = Addition::new(members, has_keys, namesakes, intake.deletions);
        Ok((addition, findings))
    }

    fn add(&mut self, content: &mut dyn Read, context: Context<'_>) -> Result<Findings> {
        let (file, mut findings) = (context.name, Findings::default());
        let failed = |cause: io::Error| store::failure(cause).about(file);
        let mut reader = xml::Reader::open(content, context).map_err(about(file))?;
        let mut delete = |picked: Picked<'_>| match picked {
            Picked::Value(value) => {
                let name = name_in(value, "deletes")?;
                let added = match self.pickers.has_keys {
                    true => self.deletions.add(name),
                    false => self.deletions.add(&as_uri(name)),
                };
                added.map_err(store::failure)
            }
            _ => Err(Error::internal("read deletes", "it gave a node")),
        };
        let deletes = self.pickers.deletes.as_ref();
        let mut deleting = match deletes {
            Some(picker) => Ok(picker.filter(&mut delete)),
            None => Err(io::ErrorKind::Unsupported.into()),
        };
        let path = match self.pickers.has_keys {
            true => None,
            false => Some(
                self.uris
                    .for_file(context.name, context.location, &mut findings),
            ),
        };
        if let Some(picker) = &self.pickers.records {
            let mut records = Records::new(&mut self.writer, path);
            let mut take = |picked: Picked<'_>| records.take(picked);
            let mut both = Tee(picker.filter(&mut take), &mut deleting);
            while (reader.read_document_shared(&mut both, &mut self.vocabulary, self.sharing))
                .map_err(about(file))?
            {}
            let elements = both.0.finish().map_err(failed)?;
            let inside = records.finish().map_err(|error| error.about(file))?;
            if let outside @ 1.. = elements.saturating_sub(inside) {
                let place = || Place::file(file).with(outside.to_string());
                findings.note_many(Kind::OutsideRecords, outside, place);
            }
        } else if let Some(first) = path {
            let mut name = first.clone();
            loop {
                let mut both = Tee(self.writer.begin(&name).map_err(failed)?, &mut deleting);
                match (reader.read_document_shared(&mut both, &mut self.vocabulary, self.sharing))
                    .map_err(about(file))?
                {
                    true => name = self.uris.assign(&first, &first),
                    false => break,
                }
            }
        }
        if deletes.is_some() {
            (deleting.and_then(|filter| filter.finish())).map_err(failed)?;
        }
        self.deletions.end_file(self.writer.documents());
        findings.merge(reader.into_findings());
        Ok(findings)
    }
}
