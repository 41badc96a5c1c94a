//! The copy of a version that an append adds its documents to.

use super::Base;
use super::indexes::{self, Indexing};
use crate::basex::Session;
use crate::catalog::build::Site;
use crate::error::{Code, Error, Result};
use crate::xml::Vocabulary;

/// This many names of the greatest length fit one reply.
const NAMES_AT_ONCE: usize = 8000;
const MAX_SHARED_NAMES: usize = 20;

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
        if let Err(error) = session.command(&format!("COPY {from} {to}")).await {
            let exists = session.evaluate(&format!("db:exists('{from}')")).await;
            return Err(match exists.as_deref() {
                Ok("false") if base.version.reference().is_some() => overtaken(),
                _ => error.into(),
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
            _ => Err(Error::new(
                Code::LimitExceeded,
                "the database passes BaseX's limit of 255 distinct namespaces",
            )),
        }
    }

    /// Fails if an added document has both the name and the content of an old one, as in a
    /// repeated run. Gives the first names that old and new documents share all the same.
    pub async fn check_repeats(&self, session: &mut Session) -> Result<Vec<String>> {
        let query = format!(
            "declare function local:asides($document) {{ \
               $document/(descendant::comment() | descendant::processing-instruction()) }}; \
             {} let $named := map:merge($new ! map:entry(db:path(.), .), map {{ 'duplicates': 'combine' }}) \
             let $namesakes := $old[map:contains($named, db:path(.))] \
             let $repeated := head(for $one in $namesakes, $other in $named(db:path($one)) \
               where deep-equal($one, $other) and deep-equal(local:asides($one), local:asides($other)) \
               return db:path($one)) \
             return (exists($repeated), if (exists($repeated)) then $repeated \
               else subsequence(distinct-values($namesakes ! db:path(.)), 1, {MAX_SHARED_NAMES}))",
            self.documents()
        );
        let answer = session.evaluate(&query).await?;
        match answer.split_once('\n') {
            Some(("true", name)) => Err(Error::new(
                Code::DocumentExists,
                "the database has this document already, so nothing was appended",
            )
            .about(name)),
            _ => Ok(answer.lines().skip(1).map(String::from).collect()),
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
