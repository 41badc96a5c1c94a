//! Words the dead ends of a query and its columns.

use super::dead_ends::{DeadEnd, Places, Walk};
use super::names::{self, written};
use super::nearest::{Nearest, Proximity, names_there, nearest};
use super::{Question, Shape};
use crate::statistics::{NodeKind, Paths, Statistics};
use crate::xpath::ast::{Axis, Expr, NodeTest};

/// Hints are sent as headers too, for all of which a proxy may have only 4 KiB.
const MAX_HEADER_BYTES: usize = 2500;
const MAX_NAME_CHARS: usize = 80;
const MAX_PATH_CHARS: usize = 240;
const NAMES_OFFERED: usize = 3;

/// Gives a hint for each step that is certain to match nothing, and that a person would want to know
/// of.
pub fn for_dead_ends(question: &Question, shape: &Shape<'_>) -> Vec<String> {
    fitting(dead_ends(question, shape).filter_map(|(end, column)| hint(&end, column, shape)))
}

/// Whether there may be a hint, for these paths or once more of them are known.
pub fn has_dead_end(question: &Question, shape: &Shape<'_>) -> bool {
    dead_ends(question, shape).next().is_some()
}

/// Gives each dead end with the name of its column.
fn dead_ends<'q>(
    question: &'q Question,
    shape: &Shape<'_>,
) -> impl Iterator<Item = (DeadEnd<'q>, Option<&'q str>)> {
    let mut walk = Walk::new(shape);
    let rows = walk.follow(&question.query, &Places::documents());
    let mut owners: Vec<Option<&str>> = vec![None; walk.dead_ends.len()];
    for (name, xpath) in &question.columns {
        walk.follow(xpath, &rows);
        owners.resize(walk.dead_ends.len(), Some(name));
    }
    // A query may well allow for a name that this data has only elsewhere.
    let is_allowed_for = |end: &DeadEnd<'_>| {
        let mut paths = shape.paths.facts.iter();
        end.is_optional && paths.any(|path| path.kind == end.kind && path.local() == end.local)
    };
    (walk.dead_ends.into_iter().zip(owners)).filter(move |(end, _)| !is_allowed_for(end))
}

/// Without a node table, only a sample of the namespaces is known. So these hints only voice a doubt.
pub fn for_unsure_namespaces(question: &Question, statistics: &Statistics) -> Vec<String> {
    let doubt = |expr: &Expr| names::for_forgotten_namespace(expr, statistics);
    // If the query has the same fault, its answer is empty and is explained then.
    if question.columns.is_empty() || doubt(&question.query).is_some() {
        return Vec::new();
    }
    fitting(question.columns.iter().filter_map(|(name, xpath)| {
        let (name, advice) = (shortened(name), doubt(xpath)?);
        Some(format!("The column `{name}` may match nothing. {advice}"))
    }))
}

/// Keeps the distinct hints that fit into headers, with nothing in them that a terminal would obey.
pub(super) fn fitting(hints: impl Iterator<Item = String>) -> Vec<String> {
    let (mut kept, mut bytes): (Vec<String>, usize) = (Vec::new(), 0);
    for hint in hints.map(|hint| hint.replace(char::is_control, "\u{fffd}")) {
        if kept.contains(&hint) {
            continue;
        }
        let encoded = |byte: u8| if byte.is_ascii() { 1 } else { "%FF".len() };
        bytes += hint.bytes().map(encoded).sum::<usize>();
        if bytes > MAX_HEADER_BYTES && !kept.is_empty() {
            break;
        }
        kept.push(hint);
    }
    kept
}

fn hint(end: &DeadEnd<'_>, column: Option<&str>, shape: &Shape<'_>) -> Option<String> {
    let explanation = match (end.namesake, end.test) {
        (Some(namesake), NodeTest::Name(name)) => {
            let path = &shape.paths.facts[namesake];
            let prefix = path.name.split_once(':').map_or("", |(prefix, _)| prefix);
            let uri = (shape.uris)(path)?.into_iter().next()?;
            format!(". {}", names::about_namespace(end.kind, name, prefix, uri))
        }
        _ => {
            let advice = advice(end, column.is_some(), shape)?;
            format!(": {}.{advice}", absence(end, shape.paths))
        }
    };
    let step = match end.test {
        NodeTest::Name(name) => name.to_string(),
        _ => format!("*:{}", end.local),
    };
    let step = written(end.kind, &shortened(&step));
    let subject = match column {
        Some(name) => format!("In the column `{}`, the step {step}", shortened(name)),
        None => format!("The step {step}"),
    };
    let verb = match shape.is_whole {
        true => "can match nothing",
        false => "matches nothing in the part that was read",
    };
    Some(format!("{subject} {verb}{explanation}"))
}

/// Says what may have been meant, or gives `None` if the dead end is not worth a hint. An optional
/// one is only worth it if it looks like a slip of the pen.
fn advice(end: &DeadEnd<'_>, is_in_column: bool, shape: &Shape<'_>) -> Option<String> {
    let paths = shape.paths;
    let name = |id: usize| written(paths.facts[id].kind, &shortened(&paths.facts[id].name));
    let nearest = nearest(end, paths);
    let Some(Nearest { path, proximity }) = nearest else {
        let is_search = !is_in_column && end.axis == Axis::Descendant;
        if end.is_optional || is_search || !shape.is_whole {
            return None;
        }
        let names = names_there(end, paths).into_iter().take(NAMES_OFFERED);
        let names: Vec<String> = names.map(name).collect();
        return Some(match names.is_empty() {
            true => String::new(),
            false => format!(" The nearest real names there: {}.", names.join(", ")),
        });
    };
    let whole = absolute(paths, path);
    Some(match (proximity, &end.from) {
        (Proximity::There, _) => format!(" Did you mean {}? Its path is {whole}.", name(path)),
        _ if end.is_optional => return None,
        (Proximity::Below, Places::At(from)) if from[..] != [0] => {
            let steps = relative(paths, path, |id| from.binary_search(&id).is_ok());
            format!(" Did you mean `{steps}`? Its path is {whole}.")
        }
        (Proximity::Below, _) => format!(" Did you mean `{whole}`?"),
        (Proximity::Elsewhere, _) => format!(" There is {} at {whole}.", name(path)),
    })
}

fn absence(end: &DeadEnd<'_>, paths: &Paths) -> String {
    let is_attribute = end.kind == NodeKind::Attribute;
    let kind = if is_attribute { "attribute" } else { "element" };
    let from: &[usize] = match (&end.from, end.axis) {
        (Places::At(from), Axis::Child) if from[..] == [0] => {
            return "no root element has that name".to_owned();
        }
        (Places::At(from), Axis::Descendant) if from.contains(&0) => &[],
        (Places::At(from), _) => from,
        _ => &[],
    };
    let relative = match end.axis {
        Axis::Attribute => "attribute",
        Axis::Child => "child",
        Axis::Descendant if is_attribute => "attribute inside",
        Axis::Descendant | Axis::DescendantOrSelf => "descendant",
        Axis::Parent => "parent",
        Axis::Ancestor | Axis::AncestorOrSelf => "ancestor",
        Axis::FollowingSibling | Axis::PrecedingSibling => "sibling",
        Axis::Following | Axis::Preceding => "element before or after",
        Axis::Itself => "name",
    };
    match from {
        [] => format!("the data has no such {kind}"),
        [only] => format!("{} has no such {relative}", absolute(paths, *only)),
        [first, ..] => {
            let (count, example) = (from.len(), absolute(paths, *first));
            format!("its {count} paths, such as {example}, have no such {relative}")
        }
    }
}

fn absolute(paths: &Paths, id: usize) -> String {
    format!("/{}", relative(paths, id, |id| id == 0))
}

/// The steps that lead to a path from the nearest start above it. A long path loses its first steps.
fn relative(paths: &Paths, id: usize, is_start: impl Fn(usize) -> bool) -> String {
    let (mut steps, mut chars) = (Vec::new(), 0);
    for id in [id]
        .into_iter()
        .chain(paths.ancestors(id).take_while(|&up| !is_start(up)))
    {
        let path = &paths.facts[id];
        if chars > MAX_PATH_CHARS {
            steps.push("…".to_owned());
            break;
        }
        let axis = if path.kind == NodeKind::Attribute {
            "@"
        } else {
            ""
        };
        let step = format!("{axis}{}", shortened(&path.name));
        chars += step.chars().count() + 1;
        steps.push(step);
    }
    steps.reverse();
    steps.join("/")
}

fn shortened(name: &str) -> String {
    match name.char_indices().nth(MAX_NAME_CHARS) {
        Some((end, _)) => format!("{}…", &name[..end]),
        None => name.to_owned(),
    }
}
