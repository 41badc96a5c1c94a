//! Gathers a database's statistics, through queries that any BaseX can answer.
//!
//! After a load, a census of the table has the costly parts. The paths always come from BaseX, since
//! they must say what its optimizer believes.

use std::collections::HashMap;

use percent_encoding::percent_decode_str;

use crate::basex::{Dialect, NumberDecoder, Query, Session};
use crate::catalog::Version;
use crate::error::{Error, Result};
use crate::statistics::{
    Binding, Level, NodeKind, PathFacts, Paths, Skeleton, Statistics, ValueIndex,
};
use crate::table::Census;

const MAX_PATHS: usize = 20_000;
const NAMESPACE_SAMPLE: u64 = 5000;

pub struct Survey<'a> {
    pub session: &'a mut Session,
    pub dialect: &'a Dialect,
    pub version: &'a Version,
}

impl Survey<'_> {
    pub async fn run(mut self, census: Option<Census>) -> Result<Statistics> {
        let mut paths = self.paths().await?;
        let (mut skeleton, texts, attributes) = match census {
            Some(known) => (
                known.skeleton,
                Some(known.common_texts),
                Some(known.common_attributes),
            ),
            None => (self.skeleton().await?, None, None),
        };
        self.name_spine(&mut skeleton, paths.as_mut()).await?;
        Ok(Statistics {
            paths,
            skeleton,
            namespaces: self.namespaces().await?,
            text_index: self.value_index("text", "text", texts).await?,
            attribute_index: self.value_index("attribute", "attr", attributes).await?,
        })
    }

    fn query<'q>(version: &'q Version, text: &'q str) -> Query<'q> {
        Query {
            context: version.context(),
            ..Query::plain(text)
        }
    }

    async fn ask(&mut self, text: &str) -> Result<String> {
        Ok(self
            .session
            .collect(Self::query(self.version, text))
            .await?)
    }

    async fn property(&mut self, name: &str) -> Result<String> {
        self.ask(&format!(
            "db:property('{}', '{name}')",
            self.version.stored_name
        ))
        .await
    }

    async fn paths(&mut self) -> Result<Option<Paths>> {
        if self.property("uptodate").await? != "true" {
            return Ok(None);
        }
        let query = format!(
            "let $paths := index:facets('{}')/descendant::*[name() ne 'entry'] \
             where count($paths) le {MAX_PATHS} \
             return $paths ! string-join((name(), count(ancestor::*), @count, exists(entry), \
               string(@name), string(@min), string(@max)), ' ')",
            self.version.stored_name
        );
        let facts: Option<Vec<PathFacts>> =
            self.ask(&query).await?.lines().map(path_facts).collect();
        Ok(facts.and_then(Paths::new))
    }

    async fn skeleton(&mut self) -> Result<Skeleton> {
        let (mut skeleton, database) = (Skeleton::default(), &self.version.stored_name);
        let (mut parent, mut children) =
            (None, format!("{}('{database}')", self.dialect.documents()));
        loop {
            let mut level = Level::new(&mut skeleton, parent, self.version.info.nodes as u32);
            let query = format!("db:node-pre({children})");
            let mut reply = self
                .session
                .query(Self::query(self.version, &query))
                .await?;
            let (mut decoder, mut pres) = (NumberDecoder::default(), Vec::new());
            while let Some(chunk) = reply.chunk().await? {
                decoder.decode(&chunk, &mut pres);
                pres.drain(..).for_each(|pre| level.push(pre));
            }
            level.finish();
            let next = parent.map_or(0, |index| index + 1);
            let Some(node) = skeleton.spine.get(next) else {
                return Ok(skeleton);
            };
            children = format!(
                "{}('{database}', {})/node()",
                self.dialect.nodes_at(),
                node.pre
            );
            parent = Some(next);
        }
    }

    async fn name_spine(
        &mut self,
        skeleton: &mut Skeleton,
        mut paths: Option<&mut Paths>,
    ) -> Result<()> {
        let pres: Vec<String> = skeleton
            .spine
            .iter()
            .map(|node| node.pre.to_string())
            .collect();
        let query = format!(
            "({}) ! {}('{}', .) ! (name() || ' ' || encode-for-uri(namespace-uri()))",
            pres.join(","),
            self.dialect.nodes_at(),
            self.version.stored_name
        );
        let names = self.ask(&query).await?;
        let names: Vec<(&str, &str)> = names
            .lines()
            .filter_map(|line| line.split_once(' '))
            .collect();
        if names.len() != skeleton.spine.len() {
            return Err(Error::internal(
                "name the largest nodes",
                "some are missing",
            ));
        }
        let mut uris: HashMap<usize, Vec<String>> = HashMap::new();
        for (index, (name, uri)) in names.into_iter().enumerate() {
            let path = paths
                .as_ref()
                .and_then(|paths| match skeleton.spine[index].parent {
                    None => Some(0),
                    Some(parent) => paths.children(skeleton.spine[parent].path?).find(|&child| {
                        paths.facts[child].kind == NodeKind::Element
                            && &*paths.facts[child].name == name
                    }),
                });
            let node = &mut skeleton.spine[index];
            node.local = name.rsplit(':').next().unwrap_or_default().to_owned();
            node.uri = percent_decode_str(uri).decode_utf8_lossy().into_owned();
            node.path = path;
            if let Some(path) = path {
                uris.entry(path).or_default().push(node.uri.clone());
            }
        }
        for (path, uris) in uris {
            if let Some(facts) = paths.as_mut().map(|paths| &mut paths.facts[path])
                && facts.count == uris.len() as u64
            {
                facts.is_on_spine = true;
                facts.uri = uris
                    .first()
                    .filter(|first| uris.iter().all(|uri| uri == *first))
                    .map(|uri| uri.as_str().into());
            }
        }
        Ok(())
    }

    /// An element in no namespace gives the empty prefix and URI.
    async fn namespaces(&mut self) -> Result<Vec<Binding>> {
        let (database, nodes) = (&self.version.stored_name, self.version.info.nodes);
        let stride = nodes.div_ceil(NAMESPACE_SAMPLE).max(1);
        let query = format!(
            "subsequence(distinct-values( \
               for $element in (subsequence({documents}('{database}'), 1, {NAMESPACE_SAMPLE})/*, \
                 {nodes_at}('{database}', (0 to {last}) ! (. * {stride}))/self::*) \
               return (' '[namespace-uri($element) eq ''], \
                 for $prefix in in-scope-prefixes($element)[. ne 'xml'] \
                 return $prefix || ' ' || encode-for-uri(namespace-uri-for-prefix($prefix, $element))) \
             ), 1, 256)",
            documents = self.dialect.documents(),
            nodes_at = self.dialect.nodes_at(),
            last = (nodes / stride) as i64 - 1,
        );
        let binding = |line: &str| {
            let (prefix, uri) = line.split_once(' ')?;
            Some(Binding {
                prefix: prefix.to_owned(),
                uri: percent_decode_str(uri).decode_utf8_lossy().into_owned(),
            })
        };
        Ok(self
            .ask(&query)
            .await?
            .lines()
            .filter_map(binding)
            .collect())
    }

    /// `kind` names the nodes and their lookup function, and `option` the index's properties.
    async fn value_index(
        &mut self,
        kind: &str,
        option: &str,
        known: Option<Vec<(String, u64)>>,
    ) -> Result<Option<ValueIndex>> {
        let covers_all = self.property(&format!("{option}index")).await? == "true"
            && self.property(&format!("{option}include")).await?.is_empty();
        let (true, Ok(max_bytes)) = (covers_all, self.property("maxlen").await?.parse()) else {
            return Ok(None);
        };
        if let Some(known) = known {
            let is_indexed = |(value, _): &(String, u64)| value.len() <= max_bytes;
            let common = known.into_iter().filter(is_indexed).collect();
            return Ok(Some(ValueIndex { max_bytes, common }));
        }
        let (database, nodes) = (&self.version.stored_name, self.version.info.nodes);
        let stride = nodes.div_ceil(ValueIndex::SAMPLE).max(1);
        // The offsets vary, or records of one length would always be sampled at the same field.
        let query = format!(
            "subsequence(for $node in {nodes_at}('{database}', \
               (0 to {last}) ! (. * {stride} + (. * . mod 1000003) mod {stride})) \
             where $node instance of {kind}() \
             let $value := string($node) \
             where string-length($value) le {max_bytes} and normalize-space($value) \
             group by $value \
             let $encoded := encode-for-uri($value) \
             where count($node) gt 1 and string-length($encoded) le {max_bytes} \
             order by count($node) descending \
             return $value, 1, {most}) \
             ! (count(db:{kind}('{database}', .)) || ' ' || encode-for-uri(.))",
            most = ValueIndex::MAX_COMMON,
            nodes_at = self.dialect.nodes_at(),
            last = (nodes / stride) as i64 - 1,
        );
        let entry = |line: &str| {
            let (hits, value) = line.split_once(' ')?;
            Some((
                percent_decode_str(value).decode_utf8().ok()?.into_owned(),
                hits.parse().ok()?,
            ))
        };
        let common = self.ask(&query).await?.lines().filter_map(entry).collect();
        Ok(Some(ValueIndex { max_bytes, common }))
    }
}

fn path_facts(line: &str) -> Option<PathFacts> {
    let [kind, depth, count, has_few_values, name, least, most] =
        line.split(' ').collect::<Vec<&str>>()[..]
    else {
        return None;
    };
    let kind = match kind {
        "document-node" | "document" => NodeKind::Document,
        "element" => NodeKind::Element,
        "attribute" => NodeKind::Attribute,
        "text" => NodeKind::Text,
        "comment" => NodeKind::Comment,
        "processing-instruction" => NodeKind::Instruction,
        _ => return None,
    };
    Some(PathFacts {
        numbers: (least.parse().ok().zip(most.parse().ok()))
            .filter(|(least, most): &(f64, f64)| least.is_finite() && most.is_finite()),
        has_few_values: has_few_values == "true",
        ..PathFacts::new(kind, depth.parse().ok()?, name.into(), count.parse().ok()?)
    })
}
