//! The grammar of a document: prolog, root element and what may follow it.

use std::sync::Arc;

use super::chars::describe;
use super::dtd::{self, Dtd};
use super::markup::{self, Heading};
use super::scanner::Scanner;
use super::tag::Tags;
use super::{Error, Handler, Misc, Result, Vocabulary};

struct Document<'a, H> {
    scanner: Scanner<'a>,
    handler: &'a mut H,
    dtd: Dtd,
    tags: Tags<'a>,
    looks_like_html: bool,
}

pub fn read<'a>(
    scanner: Scanner<'a>,
    handler: &'a mut impl Handler,
    vocabulary: &'a mut Vocabulary,
    dtd_files: &[(String, Arc<[u8]>)],
) -> Result<()> {
    let mut document = Document {
        scanner,
        handler,
        dtd: Dtd::default(),
        tags: Tags::new(vocabulary),
        looks_like_html: false,
    };
    let mut result = document.read(dtd_files);
    if let Err(Error::Malformed { message, .. }) = &mut result
        && document.looks_like_html
    {
        message.push_str("; this looks like HTML, which loads only as well-formed XHTML");
    }
    result.and_then(|()| document.handler.end_document().map_err(Error::Write))
}

fn text_for(handler: &mut impl Handler) -> impl FnMut(&str) -> Result<()> {
    |text| handler.text(text.as_bytes()).map_err(Error::Write)
}

impl<H: Handler> Document<'_, H> {
    fn read(&mut self, dtd_files: &[(String, Arc<[u8]>)]) -> Result<()> {
        self.scanner.skip_space()?;
        if self.scanner.peek()?.is_none() {
            return Err(self.scanner.malformed("the file is empty"));
        }
        let standalone = markup::declaration(&mut self.scanner, Heading::Document)?;
        self.miscellany()?;
        self.looks_like_html = self.looking_at_any_case("<!doctype html")?;
        if self.scanner.eat("<!DOCTYPE")? {
            self.dtd = dtd::read(&mut self.scanner, dtd_files, standalone)?;
            self.tags.heed(&self.dtd);
            self.miscellany()?;
        }
        self.looks_like_html |= self.looking_at_any_case("<html")?;
        self.expect_root()?;
        self.root()?;
        self.miscellany()?;
        self.expect_end()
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
        self.scanner.skip_space()?;
        while self.comment_or_instruction()? {
            self.scanner.skip_space()?;
        }
        Ok(())
    }

    fn comment_or_instruction(&mut self) -> Result<bool> {
        let target = if self.scanner.eat("<!--")? {
            None
        } else if self.scanner.eat("<?")? {
            Some(markup::instruction_target(&mut self.scanner, true)?)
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
            Misc::Comment => markup::comment(&mut self.scanner, sink)?,
            Misc::Instruction(_) => markup::instruction(&mut self.scanner, sink)?,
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

    fn expect_end(&mut self) -> Result<()> {
        let problem = if self.scanner.looking_at("</")? {
            "an end tag follows the end of the root element".to_owned()
        } else if self.scanner.looking_at("<!")? {
            "only comments and processing instructions may follow the root element".to_owned()
        } else if self.scanner.looking_at("<")? {
            "a second root element begins here, but a document has exactly one; \
             wrap them all in one element"
                .to_owned()
        } else if let Some(c) = self.scanner.rest().chars().next() {
            format!("{} follows the end of the root element", describe(c))
        } else {
            return Ok(());
        };
        Err(self.scanner.malformed(problem))
    }

    fn root(&mut self) -> Result<()> {
        self.markup()?;
        while self.tags.any_open() {
            self.tags.read_plain(&mut self.scanner, self.handler)?;
            match self.scanner.peek()? {
                Some(b'<') => self.markup()?,
                Some(b'&') => {
                    let sink = text_for(self.handler);
                    self.dtd.expand_reference(&mut self.scanner, sink)?;
                }
                Some(_) => self.text()?,
                None => match self.tags.unclosed(&self.scanner) {
                    Some(error) => return Err(error),
                    None => self.scanner.leave(),
                },
            }
        }
        Ok(())
    }

    fn markup(&mut self) -> Result<()> {
        let (scanner, handler) = (&mut self.scanner, &mut *self.handler);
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
