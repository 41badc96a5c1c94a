//! The grammar of what an element holds.

use super::dtd::{Dtd, Files};
use super::markup;
use super::pieces::{Sharing, Survey};
use super::scanner::Scanner;
use super::tag::Tags;
use super::{Error, Forking, Handler, Misc, Result};

pub struct Content<'c, 'a, 'v, H> {
    pub scanner: &'c mut Scanner<'a>,
    /// With none, a reference to an entity file is an error.
    pub files: Option<&'c mut Files<'a>>,
    pub handler: &'c mut H,
    pub dtd: &'c Dtd,
    pub tags: &'c mut Tags<'v>,
}

fn text_for(handler: &mut impl Handler) -> impl FnMut(&str) -> Result<()> {
    |text| handler.text(text.as_bytes()).map_err(Error::Write)
}

impl<H: Forking> Content<'_, '_, '_, H> {
    /// The same as `read_element`, on several threads where that can be done.
    pub fn read_element_shared(&mut self, sharing: Option<Sharing>) -> Result<()> {
        let Some(sharing) = sharing else {
            return self.read_element();
        };
        let mut survey = Survey::new(sharing, self.scanner.offset_here());
        self.markup()?;
        while self.tags.depth() > 0 {
            if let distance @ 1.. = survey.distance(self.scanner) {
                self.tags.read_plain(self.scanner, self.handler, distance)?;
            } else if survey.sees(self.scanner, self.tags.depth()) {
                self.read_in_pieces(&mut survey)?;
            }
            self.step()?;
        }
        Ok(())
    }
}

impl<H: Handler> Content<'_, '_, '_, H> {
    /// Reads the element at the cursor, which is inside no other.
    pub fn read_element(&mut self) -> Result<()> {
        self.markup()?;
        while self.tags.depth() > 0 {
            self.tags
                .read_plain(self.scanner, self.handler, usize::MAX)?;
            self.step()?;
        }
        Ok(())
    }

    /// Reads all of the text, and gives whether it has ended each element that it has begun.
    pub fn read_piece(&mut self) -> Result<bool> {
        let depth = self.tags.depth();
        loop {
            self.tags
                .read_plain(self.scanner, self.handler, usize::MAX)?;
            if self.scanner.depth() == 0 && self.scanner.peek()?.is_none() {
                return Ok(self.tags.depth() == depth);
            }
            self.step()?;
        }
    }

    /// Reads one tag, reference or text.
    fn step(&mut self) -> Result<()> {
        match self.scanner.peek()? {
            Some(b'<') => self.markup(),
            Some(b'&') => {
                let (files, sink) = (self.files.as_deref_mut(), text_for(self.handler));
                self.dtd.expand_reference(self.scanner, files, sink)
            }
            Some(_) => self.text(),
            None => match self.tags.unclosed(self.scanner) {
                Some(error) => Err(error),
                None => {
                    self.scanner.leave();
                    Ok(())
                }
            },
        }
    }

    pub fn comment_or_instruction(&mut self) -> Result<bool> {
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

    fn markup(&mut self) -> Result<()> {
        let (scanner, handler) = (&mut *self.scanner, &mut *self.handler);
        match scanner.peek_at(1)? {
            Some(b'/') => self.tags.end(scanner, handler),
            Some(b'!' | b'?') => self.rare_markup(),
            _ => self.tags.start(scanner, handler, self.dtd),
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
