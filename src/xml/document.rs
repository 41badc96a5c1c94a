//! The grammar of a document: prolog, root element and what may follow it.

use std::io::Read;

use super::chars::describe;
use super::dtd::{self, Dtd, Files};
use super::encoding::Labels;
use super::markup::{self, Heading};
use super::repair::{self, Log, MENDS, RECORDS, REPLACEMENT};
use super::scanner::Scanner;
use super::source::Source;
use super::tag::Tags;
use super::{Error, Handler, Misc, Result, Vocabulary};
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
}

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
        let mut document = Document {
            scanner: &mut self.scanner,
            files: &mut self.files,
            handler,
            dtd: Dtd::default(),
            tags: Tags::new(vocabulary),
            looks_like_html: false,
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

fn text_for(handler: &mut impl Handler) -> impl FnMut(&str) -> Result<()> {
    |text| handler.text(text.as_bytes()).map_err(Error::Write)
}

impl<H: Handler> Document<'_, '_, H> {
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
        while self.comment_or_instruction()? {
            self.skip_space()?;
        }
        Ok(())
    }

    /// Works like `miscellany`, but stops at the declaration of a further document.
    fn epilogue(&mut self) -> Result<()> {
        self.skip_space()?;
        while !markup::at_declaration(self.scanner)? && self.comment_or_instruction()? {
            self.skip_space()?;
        }
        Ok(())
    }

    fn comment_or_instruction(&mut self) -> Result<bool> {
        let target = if self.scanner.eat("<!--")? {
            None
        } else if self.scanner.eat("<?")? {
            Some(markup::instruction_target(self.scanner, true)?)
        } else {
            return Ok(false);
        };
        let misc = target.as_deref().map_or(Misc::Comment, Misc::Instruction);
        self.handler.start_misc(misc).map_err(Error::Write)?;
        let in_entity = self.scanner.depth() > 0;
        let sink = |text: &str| {
            // No reference can stand for a carriage return here, and any reader would take a
            // literal one for a line end.
            let replaced = (in_entity && text.contains('\r'))
                .then(|| text.replace("\r\n", "\n").replace('\r', "\n"));
            let text = replaced.as_deref().unwrap_or(text);
            (self.handler.misc_text(text.as_bytes())).map_err(Error::Write)
        };
        match misc {
            Misc::Comment => markup::comment(self.scanner, sink)?,
            Misc::Instruction(_) => markup::instruction(self.scanner, sink)?,
        }
        self.handler.end_misc(misc).map_err(Error::Write)?;
        Ok(true)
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

    fn root(&mut self) -> Result<()> {
        self.markup()?;
        while self.tags.any_open() {
            self.tags.read_plain(self.scanner, self.handler)?;
            match self.scanner.peek()? {
                Some(b'<') => self.markup()?,
                Some(b'&') => {
                    let sink = text_for(self.handler);
                    self.dtd
                        .expand_reference(self.scanner, Some(self.files), sink)?;
                }
                Some(_) => self.text()?,
                None => match self.tags.unclosed(self.scanner) {
                    Some(error) => return Err(error),
                    None => self.scanner.leave(),
                },
            }
        }
        Ok(())
    }

    fn markup(&mut self) -> Result<()> {
        let (scanner, handler) = (&mut *self.scanner, &mut *self.handler);
        match scanner.peek_at(1)? {
            Some(b'/') => self.tags.end(scanner, handler),
            Some(b'!' | b'?') => self.rare_markup(),
            _ => self.tags.start(scanner, handler, &self.dtd),
        }
    }

    fn rare_markup(&mut self) -> Result<()> {
        if self.comment_or_instruction()? {
            return Ok(());
        }
        if !self.scanner.eat("<![CDATA[")? {
            let message = "inside an element, `<!` may only begin `<!--` or `<![CDATA[`";
            return Err(self.scanner.malformed(message));
        }
        let sink = text_for(self.handler);
        self.scanner.copy_until("]]>", "a CDATA section", sink)
    }

    /// Reads text up to the next markup or reference.
    fn text(&mut self) -> Result<()> {
        let mut sink = text_for(self.handler);
        // This counts the `]` that ended the last window, which a `>` in this window could complete
        // to `]]>`.
        let mut brackets = 0;
        loop {
            let rest = self.scanner.rest().as_bytes();
            let len = memchr::memchr3(b'<', b'&', b'>', rest).unwrap_or(rest.len());
            let stop = rest.get(len).copied();
            let run = self.scanner.take(len);
            sink(run)?;
            if matches!(stop, Some(b'<' | b'&')) {
                return Ok(());
            }
            let trailing = len - run.trim_end_matches(']').len();
            brackets = 2.min(trailing + if trailing == len { brackets } else { 0 });
            match stop {
                Some(_) if brackets == 2 => {
                    let message = "text may not hold `]]>`; write it as `]]&gt;`";
                    return Err(self.scanner.malformed(message));
                }
                Some(_) => {
                    sink(self.scanner.take(1))?;
                    brackets = 0;
                }
                None if self.scanner.fill()? => {}
                None => return Ok(()),
            }
        }
    }
}
