//! Random paths. Each is a walk through real nodes, so most of them find something.

use super::super::dice::Dice;
use super::text::{ANY_ELEMENT, CONTEXT, RESERVED, ROOT, UP_TO_BASEX, literal, opaque};
use super::tree::{Kind, Tree};

/// A step or a predicate is left out if it would have BaseX visit more nodes than this.
const MAX_VISITS: f64 = 60_000.0;

const AXES: [&str; 22] = [
    "",
    "",
    "",
    "",
    "",
    "child::",
    "@",
    "@",
    "attribute::",
    "self::",
    "descendant::",
    "descendant::",
    "descendant-or-self::",
    "descendant-or-self::",
    "parent::",
    "parent::",
    "ancestor::",
    "ancestor-or-self::",
    "following-sibling::",
    "preceding-sibling::",
    "following::",
    "preceding::",
];

#[derive(Clone)]
pub struct Walk {
    pub text: String,
    /// The path selects this node, unless a predicate rejects it.
    pub node: usize,
    /// About how many nodes it selects, over all its evaluations.
    pub count: f64,
    /// The last step has a name test, so all its nodes are of the class of `node`.
    pub is_named: bool,
}

pub struct Generator<'a> {
    pub tree: &'a Tree,
    pub dice: &'a mut Dice,
    /// How many predicates lie around what is being made.
    pub depth: u32,
}

impl<'a> Generator<'a> {
    pub fn new(tree: &'a Tree, dice: &'a mut Dice) -> Self {
        let depth = 0;
        Self { tree, dice, depth }
    }

    pub fn absolute(&mut self) -> Walk {
        let mut walk = self.start();
        for _ in 0..self.dice.between(0, 3) {
            walk = self.extended(walk);
        }
        walk
    }

    /// A path of one or two steps from the nodes of `context`.
    pub fn relative(&mut self, context: &Walk) -> Walk {
        let start = Walk {
            text: String::new(),
            ..context.clone()
        };
        let mut walk = self.extended(start);
        if self.dice.percent(40) {
            walk = self.extended(walk);
        }
        if walk.text.is_empty() {
            walk.text.push('.');
        }
        walk
    }

    /// Rare names are chosen as often as common ones.
    fn start(&mut self) -> Walk {
        let tree = self.tree;
        let node = loop {
            let class = &tree.classes[self.dice.index(tree.classes.len())];
            let node = self.dice.pick(&class.nodes);
            if tree.nodes[node].kind == Kind::Element {
                break node;
            }
        };
        let mut text = ROOT.to_string();
        let ancestors = tree.ancestors(node);
        let spelled = match self.dice.between(1, 10) {
            1..=4 => 0,
            5..=6 => self.dice.index(ancestors.len()),
            _ => ancestors.len() - 1,
        };
        for &ancestor in ancestors.iter().rev().skip(1).take(spelled) {
            text = opaque(&format!("{text}/{}", self.test("", ancestor).0));
        }
        let slash = if spelled + 1 == ancestors.len() {
            "/"
        } else {
            "//"
        };
        let text = format!("{text}{slash}{}", self.name(node));
        self.filtered(Walk {
            text,
            node,
            count: tree.class(node).nodes.len() as f64,
            is_named: true,
        })
    }

    fn extended(&mut self, walk: Walk) -> Walk {
        let step = match self.dice.between(1, 20) {
            1 => self.step(&walk).zip(self.step(&walk)).map(|(one, other)| {
                let operator = self.dice.pick(&[" | ", " | ", ", ", " except "]);
                let context = String::from_iter(walk.text.is_empty().then_some(CONTEXT));
                let operands =
                    [&one, &other].map(|step| opaque(&format!("{context}{}", step.text)));
                Walk {
                    text: format!("({})", operands.join(operator)),
                    count: one.count + other.count,
                    is_named: false,
                    ..one
                }
            }),
            2 => Some(Walk {
                text: ".".into(),
                ..walk.clone()
            }),
            3..=4 if self.affords_subtrees(&walk) => return self.after_double_slash(walk),
            _ => self.step(&walk),
        };
        let Some(step) = step else {
            return walk;
        };
        let text = match walk.text.as_str() {
            // A slash before a sequence would put it in document order.
            "" if step.text.starts_with('(') => step.text.clone(),
            "" => format!("{CONTEXT}{}", step.text),
            before => format!("{}/{}", opaque(before), step.text),
        };
        self.filtered(Walk { text, ..step })
    }

    fn after_double_slash(&mut self, walk: Walk) -> Walk {
        let node = walk.node + self.dice.index(self.tree.nodes[walk.node].end - walk.node);
        let axis = match self.tree.nodes[node].kind {
            _ if node == walk.node => "self::",
            Kind::Attribute => "@",
            _ => "",
        };
        let before = opaque(if walk.text.is_empty() {
            "."
        } else {
            &walk.text
        });
        let (test, is_named) = self.test(axis, node);
        let below = walk.count * (self.tree.nodes[walk.node].end - walk.node) as f64;
        self.filtered(Walk {
            text: format!("{before}//{axis}{test}"),
            node,
            count: self.selected(below, node, is_named),
            is_named,
        })
    }

    /// Gives `None` if several axes in a row lead nowhere, or too far.
    fn step(&mut self, from: &Walk) -> Option<Walk> {
        let tree = self.tree;
        let (axis, nodes) = (0..6).find_map(|_| {
            let axis = self.dice.pick(&AXES);
            let visits = match axis {
                "following::" | "preceding::" => tree.nodes.len(),
                "following-sibling::" | "preceding-sibling::" => {
                    tree.nodes[tree.nodes[from.node].parent?].children.len()
                }
                "descendant::" | "descendant-or-self::" if !self.affords_subtrees(from) => {
                    return None;
                }
                _ => 1,
            };
            let is_cheap = from.count * visits as f64 <= MAX_VISITS;
            let nodes = is_cheap.then(|| tree.along(axis, from.node))?;
            (!nodes.is_empty()).then_some((axis, nodes))
        })?;
        let elements = nodes.iter().copied();
        let elements: Vec<usize> = elements
            .filter(|&node| tree.nodes[node].kind == Kind::Element)
            .collect();
        let node = match self.dice.between(1, 10) {
            1..=2 if axis.ends_with("or-self::") => from.node,
            1..=8 if !elements.is_empty() => self.dice.pick(&elements),
            _ => self.dice.pick(&nodes),
        };
        let (test, is_named) = self.test(axis, node);
        // BaseX gives an attribute siblings unless it can tell that it has one.
        let may_be_attribute = !from.is_named || tree.nodes[from.node].kind == Kind::Attribute;
        let mark = (axis.starts_with("following") && may_be_attribute).then_some(UP_TO_BASEX);
        let mut text = format!("{axis}{test}");
        if text == "parent::node()" {
            text = "..".into();
        }
        text.extend(mark);
        Some(Walk {
            text,
            node,
            count: self.selected(from.count * nodes.len() as f64, node, is_named),
            is_named,
        })
    }

    fn selected(&self, visited: f64, node: usize, is_named: bool) -> f64 {
        match is_named && self.depth == 0 {
            true => visited.min(self.tree.class(node).nodes.len() as f64),
            false => visited,
        }
    }

    pub fn affords_subtrees(&self, walk: &Walk) -> bool {
        let class = self.tree.class(walk.node);
        walk.count * class.subtree_nodes as f64 / class.nodes.len() as f64 <= MAX_VISITS
    }

    pub fn name(&mut self, node: usize) -> String {
        let node = &self.tree.nodes[node];
        match (node.uri.as_str(), self.dice.percent(15)) {
            (uri, true) if node.local == "id" && uri.ends_with("/XML/1998/namespace") => {
                format!("*:id{RESERVED}")
            }
            (_, true) => format!("*:{}", node.local),
            ("", _) => node.local.clone(),
            (uri, _) => format!("Q{{{uri}}}{}", node.local),
        }
    }

    /// A node test that the node passes, and whether it is a name.
    fn test(&mut self, axis: &str, node: usize) -> (String, bool) {
        let is_principal = match self.tree.nodes[node].kind {
            Kind::Attribute => axis == "@" || axis == "attribute::",
            kind => kind == Kind::Element,
        };
        let test = match (self.dice.between(1, 20), self.tree.nodes[node].kind) {
            (1..=15, _) if is_principal => return (self.name(node), true),
            (1..=18, Kind::Element) => ANY_ELEMENT,
            (1..=18, _) if is_principal => "*",
            (1..=19, Kind::Element) => "element()",
            (1..=15, Kind::Text) => "text()",
            (1..=15, Kind::Comment) => "comment()",
            (1..=15, Kind::Instruction) => "processing-instruction()",
            (1..=10, Kind::Attribute) => "attribute()",
            (1..=10, Kind::Document) => "document-node()",
            _ => "node()",
        };
        (test.to_owned(), false)
    }

    fn filtered(&mut self, mut walk: Walk) -> Walk {
        // An attribute that is nearly a key makes the costly axes affordable.
        if self.depth == 0
            && self.dice.percent(25)
            && let Some(&key) = self.tree.nodes[walk.node].attributes.first()
        {
            let (name, value) = (self.name(key), &self.tree.nodes[key].value);
            let same = self.tree.class(key).nodes.iter();
            let same = same.filter(|&&other| self.tree.nodes[other].value == *value);
            walk.count = walk.count.min(same.count() as f64);
            walk.text += &format!("[{} = {}]", opaque(&format!("@{name}")), literal(value));
        }
        while self.depth < 2 && walk.count <= MAX_VISITS && self.dice.percent(30) {
            self.depth += 1;
            let predicate = self.predicate(&walk);
            self.depth -= 1;
            walk.text += &format!("[{}]", opaque(&predicate));
        }
        walk
    }
}
