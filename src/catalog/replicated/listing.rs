//! A worker's database directory, which is all the state that coordinators share.
//! `docs/architecture.md` describes its files.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::folders;
use super::generation::Generation;
use crate::backend::Server;
use crate::catalog::transfer::ROOT;
use crate::catalog::{Name, TEMPORARY_PREFIX};
use crate::error::Result;

pub const PUBLISHED: &str = ".published";
const USED: &str = ".used";
/// A folder that is not current is removed once no coordinator has used it for this long.
const GRACE_SECONDS: i64 = 30;

/// The age of each file and folder in seconds, by the worker's own clock.
pub struct Listing(BTreeMap<String, i64>);

impl Listing {
    /// Marks the folders that this coordinator still needs as used, and then lists the directory.
    pub async fn read(server: &Server, used: &[Arc<str>]) -> Result<Self> {
        let query = format!(
            "{ROOT} return (tokenize('{}') ! file:write-text($root || . || '{USED}', '-'), \
               for $name in file:list($root) return try {{ \
                 let $age := current-dateTime() - file:last-modified($root || $name) \
                 return translate($name, '/', '') || ' ' || floor($age div xs:dayTimeDuration('PT1S')) \
               }} catch file:* {{ () }})",
            used.join(" ")
        );
        Ok(Self::parse(&server.admin().await?.evaluate(&query).await?))
    }

    fn parse(listing: &str) -> Self {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"_-@.".contains(&byte);
        let entry = |line: &str| {
            let (name, age) = line.split_once(' ')?;
            let age = age.parse().ok().filter(|_| name.bytes().all(is_plain))?;
            Some((name.to_owned(), age))
        };
        Self(listing.lines().filter_map(entry).collect())
    }

    pub fn published(&self) -> impl Iterator<Item = Generation> {
        let marked = self
            .0
            .keys()
            .filter_map(|name| name.strip_suffix(PUBLISHED));
        marked.filter_map(Generation::parse)
    }

    pub fn knows_of(&self, generation: &Generation) -> bool {
        self.0.contains_key(&format!("{generation}{PUBLISHED}"))
    }

    pub fn holds(&self, generation: &Generation) -> bool {
        self.0.contains_key(&generation.to_string())
    }

    pub fn holds_older(&self, generation: &Generation) -> bool {
        let mut held = self.0.keys().filter_map(|name| Generation::parse(name));
        held.any(|held| held.name == generation.name && held < *generation)
    }

    fn is_old(&self, name: &str) -> Option<bool> {
        self.0.get(name).map(|&age| age > GRACE_SECONDS)
    }

    /// Lists what nobody needs any more. A replaced generation stays until its successor is here.
    pub fn garbage<'g>(&self, newest: impl Fn(&Name) -> Option<&'g Generation>) -> Vec<&str> {
        let is_replaced = |generation: &Generation| {
            newest(&generation.name).is_some_and(|newest| {
                generation < newest
                    && (newest.is_dropped() || self.holds(newest))
                    && self.is_old(&format!("{newest}{PUBLISHED}")) == Some(true)
            })
        };
        let is_garbage = |name: &&str| {
            let is_unused = self.is_old(&format!("{name}{USED}")) != Some(false);
            if let Some(marked) = name.strip_suffix(PUBLISHED) {
                Generation::parse(marked).is_some_and(|generation| is_replaced(&generation))
            } else if let Some(generation) = Generation::parse(name) {
                let is_unpublished = newest(&generation.name).is_none_or(|n| *n < generation);
                is_unused && (is_unpublished || is_replaced(&generation))
            } else {
                name.ends_with(USED) || is_unused && name.starts_with(TEMPORARY_PREFIX)
            }
        };
        let old = self.0.iter().filter(|(_, age)| **age > GRACE_SECONDS);
        old.map(|(name, _)| &**name).filter(is_garbage).collect()
    }
}

/// A load or a drop, on its way to being the newest generation.
pub struct Commit<'a> {
    pub generation: &'a Generation,
    /// The synced folder of a load.
    pub draft: Option<&'a str>,
    /// The newest generation that the coordinator knows of.
    pub previous: Option<&'a Generation>,
}

pub enum Outcome {
    Published,
    /// The worker knows of a generation after `previous`, and has changed nothing.
    Outdated,
}

impl Commit<'_> {
    /// Checks and publishes in one step, so of two commits after one generation only one passes.
    pub async fn decide(&self, server: &Server) -> Result<Outcome> {
        let generation = self.generation;
        let (sequence, digest) = self.previous.map_or((0, ""), |g| (g.sequence, &g.digest));
        let body = format!(
            "if (some $marker in file:list($root)[ends-with(., '{PUBLISHED}')] satisfies \
                 let $parts := tokenize(substring-before($marker, '{PUBLISHED}'), '@') \
                 let $sequence := number($parts[2]) \
                 return $parts[1] = '{name}' and $marker ne '{generation}{PUBLISHED}' and \
                   ($sequence > {sequence} or $sequence = {sequence} and $parts[3] > '{digest}')) \
             then 'outdated' else ({steps})",
            name = generation.name.as_str(),
            steps = self.steps(),
        );
        Ok(match folders::locked(server, &body).await?.trim() {
            "outdated" => Outcome::Outdated,
            _ => Outcome::Published,
        })
    }

    /// Publishes what another worker has decided.
    pub async fn follow(&self, server: &Server) -> Result<()> {
        folders::locked(server, &self.steps()).await.map(drop)
    }

    fn steps(&self) -> String {
        let naming = (self.draft).map(|draft| folders::naming(draft, self.generation));
        let marking = marking(self.generation);
        format!("({}), {marking}", naming.unwrap_or_default())
    }
}

/// Records that the generation is to be served, whether or not this worker holds it yet.
pub async fn publish(server: &Server, generation: &Generation) -> Result<()> {
    let query = format!("{ROOT} return ({})", marking(generation));
    Ok(server.admin().await?.evaluate(&query).await.map(drop)?)
}

fn marking(generation: &Generation) -> String {
    let marker = format!("$root || '{generation}{PUBLISHED}'");
    format!("file:write-text({marker}, ''), proc:system('sync', ({marker}, $root))")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn garbage(listing: &str) -> String {
        let listing = Listing::parse(&listing.replace(", ", "\n"));
        let newest = listing.published().max();
        listing.garbage(|_| newest.as_ref()).join(" ")
    }

    #[test]
    fn only_what_is_replaced_or_abandoned_and_long_unused_is_garbage() {
        let first = "a@1@x 99, a@1@x.published 99, users.xml 99, other 99";
        for (more, expected) in [
            ("", ""),
            ("a@2@y 99, a@2@y.published 99", "a@1@x a@1@x.published"),
            ("a@2@dropped.published 99", "a@1@x a@1@x.published"),
            ("a@2@y 99, a@2@y.published 5", ""),
            ("a@2@y.published 99", ""),
            (
                "a@10@y 99, a@10@y.published 99, a@1@x.used 1",
                "a@1@x.published",
            ),
            ("a@2@y 99, a@2@y.used 1", ""),
            ("a@2@y 99, a@2@y.used 99", "a@2@y a@2@y.used"),
            ("tmp_load_1 99, tmp_load_2 5", "tmp_load_1"),
            ("tmp_load_1 99, tmp_load_1.used 0, tmp_') 99", ""),
        ] {
            assert_eq!(garbage(&format!("{first}, {more}")), expected, "{more}");
        }
    }
}
