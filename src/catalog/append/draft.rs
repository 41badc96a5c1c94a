//! The copy of a version that an append adds its documents to.

use super::Base;
use super::indexes::{self, Indexing};
use crate::basex::Session;
use crate::catalog::build::{Site, room};
use crate::error::{Code, Error, Result};
use crate::unpack::uris::{UNNUMBERED, Uris};
use crate::xml::{TOO_MANY_NAMESPACES, Vocabulary};

/// This many names of the greatest length fit one reply.
const NAMES_AT_ONCE: usize = 8000;

pub struct Draft<'a> {
    site: &'a Site<'a>,
    base: &'a Base,
    indexing: Indexing,
}

impl<'a> Draft<'a> {
    /// Copies the base's files, and leaves the copy open in the session.
    pub async fn open(session: &mut Session, site: &'a Site<'a>, base: &'a Base) -> Result<Self> {
        let (from, to) = (&base.version.stored_name, site.stored_name);
        // A stock server's database can change or go at any time.
        let overtaken = || Error::new(Code::PreconditionFailed, "it changed while it was copied");
        if let Err(error) = room::copy(session, site, from, to).await {
            let exists = session.evaluate(&format!("db:exists('{from}')")).await;
            return Err(match exists.as_deref() {
                Ok("false") if base.version.reference().is_some() => overtaken(),
                _ => error,
            });
        }
        session.command(&format!("OPEN {to}")).await?;
        let nodes = format!("db:property('{to}', 'nodes')");
        if session.evaluate(&nodes).await? != base.version.info.nodes.to_string() {
            return Err(overtaken());
        }
        let indexing = Indexing::of(session, site).await?;
        Ok(Self {
            site,
            base,
            indexing,
        })
    }

    /// Gives the names that the database has, which count towards BaseX's limits.
    pub async fn vocabulary(&self, session: &mut Session) -> Result<Vocabulary> {
        type Add = fn(&mut Vocabulary, &str) -> std::result::Result<(), String>;
        let kinds: [(&str, Add); 2] = [
            ("element", Vocabulary::element),
            ("attribute", Vocabulary::attribute),
        ];
        let (database, mut vocabulary) = (self.site.stored_name, Vocabulary::default());
        for (kind, add) in kinds {
            for first in (1..).step_by(NAMES_AT_ONCE) {
                let query = format!(
                    "subsequence(index:{kind}-names('{database}'), {first}, {NAMES_AT_ONCE}) ! string()"
                );
                let names = session.evaluate(&query).await?;
                (names
                    .lines()
                    .try_for_each(|name| add(&mut vocabulary, name)))
                .map_err(|message| Error::new(Code::LimitExceeded, message))?;
                if names.lines().count() < NAMES_AT_ONCE {
                    break;
                }
            }
        }
        Ok(vocabulary)
    }

    /// Gives the paths of the database's documents.
    pub async fn uris(&self, session: &mut Session) -> Result<Uris> {
        let (documents, mut uris) = (self.site.server.dialect.documents(), Uris::default());
        for first in (1..=self.base.version.info.documents).step_by(NAMES_AT_ONCE) {
            let query = format!(
                "subsequence({documents}('{}'), {first}, {NAMES_AT_ONCE}) ! db:path(.)",
                self.site.stored_name
            );
            (session.evaluate(&query).await?.lines()).for_each(|path| uris.keep(path));
        }
        Ok(uris)
    }

    /// XQuery clauses that bind `$old` and `$new` to the documents.
    fn documents(&self) -> String {
        format!(
            "let $all := {}('{}') \
             let $old := subsequence($all, 1, {count}) let $new := subsequence($all, {count} + 1)",
            self.site.server.dialect.documents(),
            self.site.stored_name,
            count = self.base.version.info.documents,
        )
    }

    /// BaseX does not list a database's namespaces, nor check their number as it adds a document.
    /// Past its limit it gives a name another URI than the one that is declared.
    pub async fn check_namespaces(&self, session: &mut Session) -> Result<()> {
        let query = format!(
            "{} return some $element in $new/descendant::*, $node in ($element, $element/@*[contains(name(), ':')]) \
             satisfies namespace-uri($node) ne \
               string(namespace-uri-for-prefix(substring-before(name($node), ':'), $element)) \
               and not(starts-with(name($node), 'xml:'))",
            self.documents()
        );
        match session.evaluate(&query).await?.as_str() {
            "false" => Ok(()),
            _ => Err(Error::new(Code::LimitExceeded, TOO_MANY_NAMESPACES)),
        }
    }

    /// Fails if an added document has both the name and the content of an old one, as in a
    /// repeated run. The number that tells namesakes apart does not count.
    pub async fn check_repeats(&self, session: &mut Session) -> Result<()> {
        let query = format!(
            "declare function local:asides($document) {{ \
               $document/(descendant::comment() | descendant::processing-instruction()) }}; \
             {} let $name := {UNNUMBERED} \
             let $named := map:merge($new ! map:entry($name(db:path(.)), .), map {{ 'duplicates': 'combine' }}) \
             return head(for $one in $old, $other in $named($name(db:path($one))) \
               where deep-equal($one, $other) and deep-equal(local:asides($one), local:asides($other)) \
               return db:path($one))",
            self.documents()
        );
        match session.evaluate(&query).await?.as_str() {
            "" => Ok(()),
            name => Err(Error::new(
                Code::DocumentExists,
                "the database has this document already, so nothing was appended",
            )
            .about(name)),
        }
    }

    /// Brings the indexes and BaseX's statistics up to date, and closes the copy.
    pub async fn index(&self, session: &mut Session) -> Result<()> {
        match self.indexing {
            Indexing::InTwin => indexes::build_in_twin(session, self.site, &self.base.twin).await,
            Indexing::InPlace => indexes::build_in_place(session, self.site).await,
        }
    }
}
