//! The nodes of a database, as BaseX lists them.

use std::collections::HashMap;

use super::super::basex::Session;

const LIST_NODES: &str = "for $node in /descendant-or-self::node() ! (., @*) \
    let $value := if ($node/*) then '' else substring($node, 1, 60) \
    return string-join(( \
        typeswitch ($node) case element() return 'e' case attribute() return 'a' \
            case text() return 't' case comment() return 'c' case document-node() return 'd' \
            default return 'p', \
        string($node/.. ! db:node-pre(.)), namespace-uri($node), local-name($node), \
        if (not($node/*) and $node castable as xs:double) then 'number' else '', $value), '&#9;')";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
}

pub struct Node {
    pub kind: Kind,
    pub parent: Option<usize>,
    /// The first node after its subtree.
    pub end: usize,
    pub uri: String,
    pub local: String,
    /// This is the start of its text, or empty if it has child elements.
    pub value: String,
    pub children: Vec<usize>,
    pub attributes: Vec<usize>,
    /// The index of the nodes that have its kind and local name.
    class: usize,
}

#[derive(Default)]
pub struct Class {
    pub nodes: Vec<usize>,
    /// Each of them can be compared with a number without an error.
    pub is_numeric: bool,
    pub subtree_nodes: usize,
}

/// A node's index is its PRE value.
pub struct Tree {
    pub nodes: Vec<Node>,
    pub classes: Vec<Class>,
}

impl Tree {
    pub fn read(session: &mut Session, database: &str) -> Self {
        session.command(&format!("OPEN {database}")).unwrap();
        let (mut nodes, mut classes): (Vec<Node>, Vec<Class>) = Default::default();
        let mut known: HashMap<(Kind, String), usize> = HashMap::new();
        for (pre, line) in session.items(LIST_NODES).unwrap().iter().enumerate() {
            let cells: Vec<&str> = str::from_utf8(line).unwrap().splitn(6, '\t').collect();
            let kind = match cells[0] {
                "e" => Kind::Element,
                "a" => Kind::Attribute,
                "t" => Kind::Text,
                "c" => Kind::Comment,
                "d" => Kind::Document,
                _ => Kind::Instruction,
            };
            let class = *known.entry((kind, cells[3].into())).or_insert_with(|| {
                classes.push(Class::default());
                classes.last_mut().unwrap().is_numeric =
                    matches!(kind, Kind::Element | Kind::Attribute);
                classes.len() - 1
            });
            classes[class].nodes.push(pre);
            classes[class].is_numeric &= cells[4] == "number";
            let parent: Option<usize> = cells[1].parse().ok();
            match parent.map(|parent| &mut nodes[parent]) {
                Some(parent) if kind == Kind::Attribute => parent.attributes.push(pre),
                Some(parent) => parent.children.push(pre),
                None => {}
            }
            nodes.push(Node {
                kind,
                parent,
                end: pre + 1,
                uri: cells[2].into(),
                local: cells[3].into(),
                value: cells[5].into(),
                children: Vec::new(),
                attributes: Vec::new(),
                class,
            });
        }
        for pre in (0..nodes.len()).rev() {
            let end = nodes[pre].end;
            classes[nodes[pre].class].subtree_nodes += end - pre;
            if let Some(parent) = nodes[pre].parent {
                nodes[parent].end = nodes[parent].end.max(end);
            }
        }
        Self { nodes, classes }
    }

    pub fn class(&self, node: usize) -> &Class {
        &self.classes[self.nodes[node].class]
    }

    /// The nearest comes first.
    pub fn ancestors(&self, node: usize) -> Vec<usize> {
        std::iter::successors(self.nodes[node].parent, |&up| self.nodes[up].parent).collect()
    }

    /// The nodes on an axis that is written as in XPath, with its `::`.
    pub fn along(&self, axis: &str, from: usize) -> Vec<usize> {
        let (node, ancestors) = (&self.nodes[from], self.ancestors(from));
        let root = ancestors.last().copied().unwrap_or(from);
        let siblings = || {
            let parent = node.parent.filter(|_| node.kind != Kind::Attribute);
            parent.into_iter().flat_map(|up| &self.nodes[up].children)
        };
        let no_attribute = |pre: &usize| self.nodes[*pre].kind != Kind::Attribute;
        let below = (from + 1..node.end).filter(no_attribute);
        match axis {
            "" | "child::" => node.children.clone(),
            "@" | "attribute::" => node.attributes.clone(),
            "self::" => vec![from],
            "descendant::" => below.collect(),
            "descendant-or-self::" => [from].into_iter().chain(below).collect(),
            "parent::" => node.parent.into_iter().collect(),
            "ancestor::" => ancestors,
            "ancestor-or-self::" => [vec![from], ancestors].concat(),
            "following-sibling::" => siblings().copied().filter(|&pre| pre > from).collect(),
            "preceding-sibling::" => siblings().copied().filter(|&pre| pre < from).collect(),
            "following::" => (node.end..self.nodes[root].end)
                .filter(no_attribute)
                .collect(),
            _ => (root..from)
                .filter(|pre| no_attribute(pre) && self.nodes[*pre].end <= from)
                .collect(),
        }
    }
}
