//! The grammar of a document: prolog, root element and what may follow it.

use std::io::Read;

use super::chars::describe;
use super::content::Content;
use super::dtd::{self, Dtd, Files};
use super::encoding::Labels;
use super::markup::{self, Heading};
use super::repair::{self, Log, MENDS, RECORDS, REPLACEMENT};
use super::scanner::Scanner;
use super::source::Source;
use super::tag::Tags;
use super::{Error, Forking, Handler, Result, Sharing, Vocabulary};
use crate::findings::{Findings, Kind};
use crate::unpack::Context;

/// Checks the documents of one file, which are more than one only with `--repair`. It reports each
/// with its entities expanded and its default attributes applied. The input is buffered here.
pub struct Reader<'a> {
    scanner: Scanner<'a>,
    files: Files<'a>,
    heading: Heading,
}

struct Document<'d, 'a, H> {
    scanner: &'d mut Scanner<'a>,
    files: &'d mut Files<'a>,
    handler: &'d mut H,
    dtd: Dtd,
    tags: Tags<'d>,
    looks_like_html: bool,
    read_root: ReadRoot<'d, H>,
}

type ReadRoot<'r, H> = &'r dyn Fn(&mut Content<'_, '_, '_, H>) -> Result<()>;

impl<'a> Reader<'a> {
    pub fn open(input: &'a mut dyn Read, context: Context<'a>) -> Result<Self> {
        let labels = Labels {
            chosen: context.rules.encoding.as_deref(),
            charset: context.charset,
        };
        let log = Log::new(context.name, context.rules.repair);
        Ok(Self {
            scanner: Scanner::new(Source::open(input, labels, log)?),
            files: Files::new(context),
            heading: Heading::Document,
        })
    }

    /// Reads one document, and tells whether another follows.
    pub fn read_document(
        &mut self,
        handler: &mut impl Handler,
        vocabulary: &mut Vocabulary,
    ) -> Result<bool> {
        self.read_by(handler, vocabulary, &|content| content.read_element())
    }

    /// The same, on several threads if the document is large.
    pub fn read_document_shared(
        &mut self,
        handler: &mut impl Forking,
        vocabulary: &mut Vocabulary,
        sharing: Option<Sharing>,
    ) -> Result<bool> {
        self.read_by(handler, vocabulary, &|content| {
            content.read_element_shared(sharing)
        })
    }

    fn read_by<H: Handler>(
        &mut self,
        handler: &mut H,
        vocabulary: &mut Vocabulary,
        read_root: ReadRoot<'_, H>,
    ) -> Result<bool> {
        let mut document = Document {
            scanner: &mut self.scanner,
            files: &mut self.files,
            handler,
            dtd: Dtd::default(),
            tags: Tags::new(vocabulary),
            looks_like_html: false,
            read_root,
        };
        let mut result = document.read(std::mem::replace(&mut self.heading, Heading::Joined));
        if let Err(Error::Malformed { message, .. }) = &mut result
            && document.looks_like_html
        {
            message.push_str("; this looks like HTML, which loads only as well-formed XHTML");
        }
        let has_next = result?;
        document.handler.end_document().map_err(Error::Write)?;
        Ok(has_next)
    }

    pub fn into_findings(self) -> Findings {
        self.scanner.source.log.findings
    }
}

impl<'d, 'a, H: Handler> Document<'d, 'a, H> {
    fn read(&mut self, heading: Heading) -> Result<bool> {
        self.skip_space()?;
        if self.scanner.peek()?.is_none() {
            return Err(self.scanner.malformed("the file is empty"));
        }
        let is_overruled = self.files.context.rules.encoding.is_some();
        let standalone = markup::declaration(self.scanner, heading, is_overruled)?;
        self.miscellany()?;
        self.looks_like_html = self.looking_at_any_case("<!doctype html")?;
        if self.scanner.eat("<!DOCTYPE")? {
            self.dtd = dtd::read(self.scanner, self.files, standalone)?;
            self.tags.heed(&self.dtd);
            self.miscellany()?;
        }
        self.looks_like_html |= self.looking_at_any_case("<html")?;
        self.expect_root()?;
        match self.scanner.is_repairing() && repair::lacks_root(self.scanner)? {
            true => self.records()?,
            false => self.root().and_then(|()| self.epilogue())?,
        }
        self.has_next()
    }

    /// Reads a run of elements as the content of a root that the file lacks.
    fn records(&mut self) -> Result<()> {
        self.scanner.note(Kind::MissingRoot, 0, "");
        self.tags.count_name(self.scanner, RECORDS)?;
        (self.handler.start_element(RECORDS.into()))
            .and_then(|()| self.handler.end_start_tag(false))
            .map_err(Error::Write)?;
        while repair::at_element(self.scanner)? {
            self.root()?;
            self.epilogue()?;
        }
        self.handler.end_element(RECORDS).map_err(Error::Write)
    }

    /// Outside the root, a control character that has been replaced counts as space, and so does the
    /// byte-order mark of a joined file.
    fn skip_space(&mut self) -> Result<()> {
        loop {
            self.scanner.skip_space()?;
            let log = &self.scanner.source.log;
            let has_replaced = log.findings.of(Kind::ControlCharacter).is_some();
            let c = match self.scanner.rest().chars().next() {
                Some(c @ REPLACEMENT) if log.is_repairing && has_replaced => c,
                Some(c @ '\u{FEFF}')
                    if log.is_repairing && self.scanner.peek_at(3)? == Some(b'<') =>
                {
                    c
                }
                _ => return Ok(()),
            };
            self.scanner.advance(c.len_utf8());
        }
    }

    fn looking_at_any_case(&mut self, lowercase: &str) -> Result<bool> {
        for (offset, wanted) in lowercase.bytes().enumerate() {
            let byte = self.scanner.peek_at(offset)?;
            if byte.map(|byte| byte.to_ascii_lowercase()) != Some(wanted) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Reads comments and processing instructions outside the root. Space there is not content.
    fn miscellany(&mut self) -> Result<()> {
        self.skip_space()?;
        while self.content().comment_or_instruction()? {
            self.skip_space()?;
        }
        Ok(())
    }

    /// Works like `miscellany`, but stops at the declaration of a further document.
    fn epilogue(&mut self) -> Result<()> {
        self.skip_space()?;
        while !markup::at_declaration(self.scanner)? && self.content().comment_or_instruction()? {
            self.skip_space()?;
        }
        Ok(())
    }

    fn expect_root(&mut self) -> Result<()> {
        let problem = match self.scanner.peek()? {
            None => "the file ends before any root element; it may be cut short",
            Some(b'{' | b'[') => "this looks like JSON, not XML",
            Some(b'<') if self.scanner.looking_at("<!DOCTYPE")? => "this is a second DOCTYPE",
            Some(b'<') if self.looking_at_any_case("<!doctype")? => "`DOCTYPE` must be in capitals",
            Some(b'<') if self.scanner.looking_at("<!")? => {
                "expected the root element, found `<!`; if this is a DTD, send it beside a document"
            }
            Some(b'<') if self.scanner.looking_at("</")? => "an end tag comes before any start tag",
            Some(b'<') => return Ok(()),
            Some(_) => return Err(self.scanner.expected("`<` to begin an XML document")),
        };
        Err(self.scanner.malformed(problem))
    }

    fn has_next(&mut self) -> Result<bool> {
        let is_headed =
            markup::at_declaration(self.scanner)? || self.scanner.looking_at("<!DOCTYPE")?;
        let is_element = repair::at_element(self.scanner)?;
        let problem = if self.scanner.is_repairing() && (is_headed || is_element) {
            self.scanner.note(Kind::JoinedDocument, 0, "");
            return Ok(true);
        } else if is_headed || self.scanner.looking_at("\u{FEFF}<")? {
            format!("a second document is joined to the first here{MENDS}")
        } else if is_element {
            format!("a second root element begins here, but a document has exactly one{MENDS}")
        } else if self.scanner.looking_at("</")? {
            "an end tag follows the end of the root element".to_owned()
        } else if self.scanner.looking_at("<")? {
            "only comments and processing instructions may follow the root element".to_owned()
        } else if let Some(c) = self.scanner.rest().chars().next() {
            format!("{} follows the end of the root element", describe(c))
        } else {
            return Ok(false);
        };
        Err(self.scanner.malformed(problem))
    }

    fn content(&mut self) -> Content<'_, 'a, 'd, H> {
        Content {
            scanner: self.scanner,
            files: Some(self.files),
            handler: self.handler,
            dtd: &self.dtd,
            tags: &mut self.tags,
        }
    }

    fn root(&mut self) -> Result<()> {
        let read = self.read_root;
        read(&mut self.content())
    }
}
