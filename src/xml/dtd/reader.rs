//! Reads a DOCTYPE: its two subsets, their parameter entities and their conditional sections.

use std::collections::HashMap;
use std::sync::Arc;

use super::Dtd;
use super::files::Files;
use crate::findings::Kind;
use crate::unpack::names::last_segment;
use crate::xml::chars::is_space;
use crate::xml::limits::{DTD_BYTES, MIB};
use crate::xml::markup;
use crate::xml::position::Position;
use crate::xml::repair::{self, MENDS, html};
use crate::xml::scanner::{Replacement, Scanner};
use crate::xml::{Error, Result};

const MISSING_FILES_NAMED: usize = 5;

#[derive(Clone)]
pub enum Parameter {
    Internal(Arc<Replacement>),
    /// The identifier counts from the file at `base`, which has the declaration.
    External {
        base: Arc<str>,
        identifier: Arc<str>,
    },
}

pub struct Reader<'r, 's> {
    pub scanner: &'r mut Scanner<'s>,
    pub dtd: Dtd,
    pub parameters: HashMap<String, Parameter>,
    files: &'r mut Files<'s>,
    /// The location of the file that the last declaration was in, kept to be shared.
    base: Arc<str>,
    /// A stand-in has been noted for this document.
    has_stand_in: bool,
    /// Whether this declaration uses a parameter entity that a missing file would have given.
    pub incomplete: bool,
    /// The entity depth at which this declaration began, and below which it may not end.
    declaration_depth: usize,
    start: Position,
    bytes_before: u64,
}

/// Reads a DOCTYPE whose `<!DOCTYPE` has been read.
pub fn read<'s>(scanner: &mut Scanner<'s>, files: &mut Files<'s>, standalone: bool) -> Result<Dtd> {
    let expanded = scanner.replace_expansion(0);
    let mut reader = Reader {
        start: scanner.position(),
        bytes_before: scanner.bytes_seen(),
        scanner,
        dtd: Dtd {
            standalone,
            ..Dtd::default()
        },
        parameters: HashMap::new(),
        base: files.context.location.into(),
        has_stand_in: false,
        files,
        incomplete: false,
        declaration_depth: 0,
    };
    let mut outcome = reader.doctype();
    if let Err(Error::Malformed { message, .. }) = &mut outcome {
        let (fault, remedy) = match message.strip_suffix(MENDS) {
            Some(fault) => (fault, MENDS),
            None => (message.as_str(), ""),
        };
        *message = format!("{fault}; the DOCTYPE is at fault{remedy}");
    }
    outcome?;
    reader.scanner.replace_expansion(expanded);
    Ok(reader.dtd)
}

impl Reader<'_, '_> {
    fn doctype(&mut self) -> Result<()> {
        self.require_space()?;
        self.name("the name of the root element")?;
        let mut external_id = None;
        if self.space()? && !matches!(self.scanner.peek()?, Some(b'[' | b'>')) {
            external_id = Some(self.external_id()?);
            self.space()?;
        }
        if self.scanner.eat("[")? {
            self.subset()?;
            self.scanner
                .expect("]", "to end the DOCTYPE's declarations")?;
            self.scanner.skip_space()?;
        }
        self.scanner.expect(">", "to end the DOCTYPE")?;

        let Some((public_id, system_id)) = external_id else {
            return Ok(());
        };
        self.dtd.is_xhtml = html::is_xhtml(&public_id, &system_id);
        let base = self.base();
        if let Some(file) = self.enter_file(&base, &system_id, true)? {
            self.dtd.external_subset = Some(file.label.clone());
            self.subset()?;
            self.scanner.leave();
        }
        Ok(())
    }

    /// Reads declarations up to the `]` of the internal subset or the end of the external one.
    fn subset(&mut self) -> Result<()> {
        let depth = self.scanner.depth();
        let mut open_sections = 0usize;
        loop {
            self.scanner.skip_space()?;
            self.check_size()?;
            self.declaration_depth = self.scanner.depth();
            self.incomplete = false;
            let start = self.scanner.bytes_seen();
            let outcome = match self.scanner.peek()? {
                None if self.scanner.depth() > depth => {
                    self.scanner.leave();
                    continue;
                }
                None if depth == 0 => return Err(self.scanner.cut("the DOCTYPE")),
                None => break,
                Some(b']') if self.scanner.depth() == 0 => break,
                Some(b']') if open_sections > 0 && self.scanner.eat("]]>")? => {
                    open_sections -= 1;
                    continue;
                }
                Some(_) => self.markup(&mut open_sections),
            };
            match outcome {
                Err(error @ Error::Malformed { .. }) if !self.scanner.is_in_dtd_file() => {
                    let has_moved = self.scanner.bytes_seen() > start;
                    repair::pass_declaration(self.scanner, error, has_moved)?;
                }
                outcome => outcome?,
            }
        }
        if open_sections > 0 {
            return Err(self.scanner.malformed("an INCLUDE section has no `]]>`"));
        }
        Ok(())
    }

    fn markup(&mut self, open_sections: &mut usize) -> Result<()> {
        if self.scanner.peek()? == Some(b'%') {
            self.parameter_reference()
        } else if self.scanner.eat("<!--")? {
            markup::comment(self.scanner, |_| Ok(()))
        } else if self.scanner.eat("<?")? {
            markup::instruction_target(self.scanner, false)?;
            markup::instruction(self.scanner, |_| Ok(()))
        } else if self.scanner.is_in_dtd_file() && self.scanner.eat("<![")? {
            *open_sections += usize::from(self.conditional_section()?);
            Ok(())
        } else {
            match self.declaration() {
                Err(Error::Malformed { .. }) if self.incomplete => self.skip_declaration(),
                outcome => outcome,
            }
        }
    }

    /// Opens an INCLUDE section and gives `true`, or skips the whole of an IGNORE section.
    fn conditional_section(&mut self) -> Result<bool> {
        self.space()?;
        let include = self.scanner.eat("INCLUDE")?;
        if !include && !self.scanner.eat("IGNORE")? && !self.incomplete {
            return Err(self.scanner.expected("INCLUDE or IGNORE"));
        }
        self.space()?;
        self.scanner.expect("[", "to begin the section")?;
        let mut ignored = usize::from(!include);
        while ignored > 0 {
            if self.scanner.eat("<![")? {
                ignored += 1;
            } else if self.scanner.eat("]]>")? {
                ignored -= 1;
            } else {
                self.skip_char("an IGNORE section")?;
            }
        }
        Ok(include)
    }

    /// Skips a declaration that depends on a missing file, and so counts as missing too.
    fn skip_declaration(&mut self) -> Result<()> {
        let mut quote = None;
        loop {
            match (self.skip_char("a declaration")?, quote) {
                ('>', None) => return Ok(()),
                (c @ ('"' | '\''), None) => quote = Some(c),
                (c, Some(open)) if c == open => quote = None,
                _ => {}
            }
        }
    }

    fn skip_char(&mut self, inside: &str) -> Result<char> {
        while self.scanner.peek()?.is_none() && self.scanner.depth() > self.declaration_depth {
            self.scanner.leave();
        }
        let next = self.scanner.rest().chars().next();
        let c = next.ok_or_else(|| self.scanner.cut(inside))?;
        self.scanner.advance(c.len_utf8());
        Ok(c)
    }

    /// Skips space inside a declaration, where the borders of a parameter entity count as space.
    pub fn space(&mut self) -> Result<bool> {
        let mut skipped = false;
        loop {
            skipped |= self.scanner.skip_space()?;
            self.check_size()?;
            match self.scanner.peek()? {
                None if self.scanner.depth() > self.declaration_depth => self.scanner.leave(),
                Some(b'%') if !self.scanner.peek_at(1)?.is_some_and(is_space) => {
                    self.parameter_reference_in_declaration()?;
                }
                _ => return Ok(skipped),
            }
            skipped = true;
        }
    }

    pub fn require_space(&mut self) -> Result<()> {
        if self.space()? {
            return Ok(());
        }
        Err(self.scanner.expected("a space"))
    }

    pub fn name(&mut self, what: &str) -> Result<String> {
        let len = self.scanner.name_len(what)?;
        Ok(self.scanner.take(len).to_owned())
    }

    pub fn parameter_reference_in_declaration(&mut self) -> Result<()> {
        markup::reference_len(self.scanner)?;
        if !self.scanner.is_in_dtd_file() {
            return Err(self.scanner.malformed(
                "only a DTD file may refer to a parameter entity inside a declaration",
            ));
        }
        self.parameter_reference()
    }

    fn parameter_reference(&mut self) -> Result<()> {
        let len = markup::reference_len(self.scanner)?;
        let reference = &self.scanner.rest()[..len];
        let parameter = self.parameters.get(&reference[1..len - 1]).cloned();
        if parameter.is_none() && self.dtd.missing_files.is_empty() {
            return Err(self.scanner.malformed(format_args!(
                "the parameter entity `{reference}` is not defined before this use"
            )));
        }
        self.scanner.advance(len);
        match parameter {
            Some(Parameter::Internal(text)) => return self.scanner.enter(&text),
            Some(Parameter::External { base, identifier }) => {
                self.incomplete |= self.enter_file(&base, &identifier, false)?.is_none();
            }
            None => self.incomplete = true,
        }
        Ok(())
    }

    /// The location of the file that the cursor is in.
    pub fn base(&mut self) -> Arc<str> {
        let location = (self.scanner.dtd_file()).unwrap_or(self.files.context.location);
        if *self.base != *location {
            self.base = location.into();
        }
        self.base.clone()
    }

    /// Enters a DTD file if it was sent. A document has at most one finding of each kind.
    fn enter_file(
        &mut self,
        base: &str,
        identifier: &str,
        is_doctype: bool,
    ) -> Result<Option<Arc<Replacement>>> {
        let resources = self.files.context.resources;
        let Some(found) = resources.dtd(base, identifier, is_doctype) else {
            let (name, missing) = (last_segment(identifier), &mut self.dtd.missing_files);
            if missing.is_empty() {
                self.scanner.note(Kind::AbsentDtd, 0, identifier);
            }
            if missing.len() < MISSING_FILES_NAMED && !missing.iter().any(|known| known == name) {
                missing.push(name.to_owned());
            }
            return Ok(None);
        };
        if found.stands_in && !std::mem::replace(&mut self.has_stand_in, true) {
            let detail = format_args!("{} for {identifier}", found.file.location);
            self.scanner.note(Kind::StandInDtd, 0, detail);
        }
        self.files.enter_dtd(self.scanner, found.file).map(Some)
    }

    pub fn check_size(&self) -> Result<()> {
        if self.scanner.bytes_seen() - self.bytes_before <= DTD_BYTES as u64 {
            return Ok(());
        }
        Err(self.start.limit(format!(
            "the DTD, with its entities expanded, is larger than the limit of {} MiB",
            DTD_BYTES / MIB
        )))
    }
}
