//! The queries of `queries.tsv`, and the choice among them.

use serde_json::{Value, json};

use crate::Result;
use crate::dataset::Shape;

pub struct Query {
    pub key: &'static str,
    pub shape: Shape,
    pub xpath: &'static str,
    /// Each has a name and an XPath.
    pub columns: Vec<[&'static str; 2]>,
    /// What pugixml is to write, and its XPath 1.0.
    pub for_pugixml: [&'static str; 2],
    pub splits: Vec<Split>,
    /// The paper's best, on 12 cores.
    pub paper_speedup: Option<f64>,
}

impl Query {
    /// The paper's XMark queries, but for its index lookup.
    pub fn is_headline(&self) -> bool {
        self.shape == Shape::Xmark && self.paper_speedup.is_some()
    }

    pub fn fields(&self) -> Value {
        if self.columns.is_empty() {
            return json!({"xpath": self.xpath});
        }
        let column = |[name, xpath]: &[&str; 2]| json!({"name": name, "xpath": xpath});
        let columns: Vec<Value> = self.columns.iter().map(column).collect();
        json!({"xpath": self.xpath, "columns": columns, "format": "csv"})
    }

    /// BaseX gives a table's cells as items, which spares it the quoting.
    pub fn for_basex(&self) -> String {
        if self.columns.is_empty() {
            return self.xpath.to_owned();
        }
        let cell = |[_, xpath]: &[&str; 2]| format!("string-join({xpath}, '; ')");
        let cells: Vec<String> = self.columns.iter().map(cell).collect();
        format!("({}) ! ({})", self.xpath, cells.join(", "))
    }
}

#[derive(PartialEq)]
pub struct Split {
    pub key: &'static str,
    pub prefix: &'static str,
    pub suffix: &'static str,
}

impl Split {
    pub fn fields(&self) -> Value {
        json!({"prefix": self.prefix, "suffix": self.suffix})
    }
}

/// The queries and splits whose key begins with one of `only`, or all if that is empty.
pub fn select(only: &[String]) -> Result<Vec<Query>> {
    let mut queries = parse(include_str!("queries.tsv"))?;
    if only.is_empty() {
        return Ok(queries);
    }
    let keys: Vec<&str> = queries
        .iter()
        .flat_map(|query| {
            query
                .splits
                .iter()
                .map(|split| split.key)
                .chain([query.key])
        })
        .collect();
    let is_unknown = |start: &&String| !keys.iter().any(|key| key.starts_with(*start));
    if let Some(start) = only.iter().find(is_unknown) {
        return Err(format!("--only: no key begins with {start}").into());
    }
    let is_wanted = |key: &str| only.iter().any(|start| key.starts_with(start));
    queries.retain_mut(|query| {
        query.splits.retain(|split| is_wanted(split.key));
        is_wanted(query.key) || !query.splits.is_empty()
    });
    Ok(queries)
}

fn parse(text: &'static str) -> Result<Vec<Query>> {
    let mut queries: Vec<Query> = Vec::new();
    for line in text.lines() {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let fields: Vec<&str> = line.split('\t').collect();
        match (&fields[..], queries.last_mut()) {
            (&["query", key, database, xpath], _) => queries.push(Query {
                key,
                shape: Shape::named(database).ok_or(format!("{key}: no database {database}"))?,
                xpath,
                columns: Vec::new(),
                for_pugixml: ["nodes", xpath],
                splits: Vec::new(),
                paper_speedup: None,
            }),
            (&["paper", speedup], Some(query)) => query.paper_speedup = Some(speedup.parse()?),
            (&["column", name, xpath], Some(query)) => query.columns.push([name, xpath]),
            (&["xpath1", output, xpath], Some(query)) => query.for_pugixml = [output, xpath],
            (&["split", key, prefix, suffix], Some(query)) => query.splits.push(Split {
                key,
                prefix,
                suffix,
            }),
            _ => return Err(format!("queries.tsv: cannot understand {line:?}").into()),
        }
    }
    Ok(queries)
}
