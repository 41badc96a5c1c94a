//! Words the dead ends and the misses of a query and its columns.

use super::dead_ends::{DeadEnd, Miss, Places, Walk};
use super::names::{self, written};
use super::namespaces::{self, Home};
use super::nearest::{Nearest, Proximity, names_there, nearest};
use super::{Question, Shape};
use crate::statistics::{NodeKind, Paths, Statistics};
use crate::xpath::ast::{Axis, Expr, NodeTest};

/// Remarks are sent as headers too, for all of which a proxy may have only 4 KiB.
const MAX_HEADER_BYTES: usize = 2500;
const MAX_NAME_CHARS: usize = 80;
const MAX_PATH_CHARS: usize = 240;
const NAMES_OFFERED: usize = 3;

/// What a walk has found that a person would want to know of, each with the name of its column.
struct Faults<'q, 's> {
    dead_ends: Vec<(DeadEnd<'q, 's>, Option<&'q str>)>,
    misses: Vec<(Miss<'q, 's>, Option<&'q str>)>,
}

/// Gives a remark for each step that is certain to match nothing, or that misses its name in another
/// namespace.
pub fn for_steps(question: &Question, shape: &Shape<'_>) -> Vec<String> {
    let Faults { dead_ends, misses } = faults(question, shape);
    let dead_ends = (dead_ends.iter()).filter_map(|(end, column)| remark(end, *column, shape));
    let misses = (misses.iter()).map(|(miss, column)| missed(miss, *column, true));
    // The misses come first, since an answer that lacks rows does not show it.
    fitting(misses.chain(dead_ends))
}

/// Gives only the remarks on misses, for which the paths to the question's own names are enough.
pub fn for_missed_namesakes(question: &Question, shape: &Shape<'_>) -> Vec<String> {
    let misses = faults(question, shape).misses;
    fitting((misses.iter()).map(|(miss, column)| missed(miss, *column, true)))
}

/// Whether a step may get a remark that it matches nothing, for these paths or once more are known.
pub fn has_dead_end(question: &Question, shape: &Shape<'_>) -> bool {
    !faults(question, shape).dead_ends.is_empty()
}

fn faults<'q, 's>(question: &'q Question, shape: &Shape<'s>) -> Faults<'q, 's> {
    let mut walk = Walk::new(shape);
    let rows = walk.follow(&question.query, &Places::documents());
    let mut owners = (
        vec![None; walk.dead_ends.len()],
        vec![None; walk.misses.len()],
    );
    for (name, xpath) in &question.columns {
        walk.follow(xpath, &rows);
        owners.0.resize(walk.dead_ends.len(), Some(name.as_str()));
        owners.1.resize(walk.misses.len(), Some(name.as_str()));
    }
    // A query that has a name in two namespaces has thought of both.
    let tests = question.tests();
    let is_overlooked =
        |kind, local: &str, home: &Home<'_>| !names::is_tested(&tests, kind, local, home.uri);
    // A query may well allow for a name that this data has only elsewhere.
    let is_allowed_for = |end: &DeadEnd<'_, '_>| {
        let mut paths = shape.paths.facts.iter();
        end.is_optional
            && paths.any(|path| path.kind == end.kind && path.local() == end.local)
            && !(end.namesakes.iter()).any(|home| is_overlooked(end.kind, end.local, home))
    };
    for miss in &mut walk.misses {
        (miss.namesakes).retain(|home| is_overlooked(miss.kind, &miss.name.local, home));
    }
    let dead_ends = walk.dead_ends.into_iter().zip(owners.0);
    let misses = walk.misses.into_iter().zip(owners.1);
    Faults {
        dead_ends: dead_ends.filter(|(end, _)| !is_allowed_for(end)).collect(),
        misses: (misses.filter(|(miss, _)| !miss.namesakes.is_empty())).collect(),
    }
}

/// Without a node table, only a sample of the namespaces is known. So these remarks only voice a doubt.
pub fn for_unsure_namespaces(question: &Question, statistics: &Statistics) -> Vec<String> {
    let doubt = |expr: &Expr| names::for_forgotten_namespace(expr, statistics);
    // If the query has the same fault, its answer is empty and is explained then.
    if doubt(&question.query).is_some() {
        return Vec::new();
    }
    let tests = question.tests();
    let miss = |expr: &Expr, column: Option<&str>| {
        let miss = names::in_other_versions(expr, &tests, statistics)?;
        Some(missed(&miss, column, false))
    };
    let of_rows = miss(&question.query, None);
    let of_columns = question.columns.iter().filter_map(|(name, xpath)| {
        let Some(advice) = doubt(xpath) else {
            return miss(xpath, Some(name)).filter(|_| of_rows.is_none());
        };
        let name = shortened(name);
        Some(format!("The column `{name}` may match nothing. {advice}"))
    });
    fitting(of_rows.clone().into_iter().chain(of_columns))
}

/// Keeps the distinct remarks that fit into headers, with nothing in them that a terminal would obey.
pub(super) fn fitting(remarks: impl Iterator<Item = String>) -> Vec<String> {
    let (mut kept, mut bytes): (Vec<String>, usize) = (Vec::new(), 0);
    for remark in remarks.map(|remark| remark.replace(char::is_control, "\u{fffd}")) {
        if kept.contains(&remark) {
            continue;
        }
        let encoded = |byte: u8| if byte.is_ascii() { 1 } else { "%FF".len() };
        bytes += remark.bytes().map(encoded).sum::<usize>();
        if bytes > MAX_HEADER_BYTES && !kept.is_empty() {
            break;
        }
        kept.push(remark);
    }
    kept
}

fn remark(end: &DeadEnd<'_, '_>, column: Option<&str>, shape: &Shape<'_>) -> Option<String> {
    let explanation = match end.test {
        NodeTest::Name(name) if !end.namesakes.is_empty() => {
            let advice = namespaces::about_others(end.kind, name, &end.namesakes)?;
            format!(". {advice}")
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
    let subject = subject(end.kind, &step, column);
    let verb = match shape.is_whole {
        true => "can match nothing",
        false => "matches nothing in the part that was read",
    };
    Some(format!("{subject} {verb}{explanation}"))
}

fn missed(miss: &Miss<'_, '_>, column: Option<&str>, is_sure: bool) -> String {
    let subject = subject(miss.kind, &miss.name.to_string(), column);
    let advice = namespaces::about_missed(miss.kind, miss.name, &miss.namesakes, is_sure);
    format!("{subject} {advice}")
}

fn subject(kind: NodeKind, step: &str, column: Option<&str>) -> String {
    let step = written(kind, &shortened(step));
    match column {
        Some(name) => format!("In the column `{}`, the step {step}", shortened(name)),
        None => format!("The step {step}"),
    }
}

/// Says what may have been meant, or gives `None` if the dead end is not worth a remark. An optional
/// one is only worth it if it looks like a slip of the pen.
fn advice(end: &DeadEnd<'_, '_>, is_in_column: bool, shape: &Shape<'_>) -> Option<String> {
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

fn absence(end: &DeadEnd<'_, '_>, paths: &Paths) -> String {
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

pub(super) fn shortened(name: &str) -> String {
    shortened_to(name, MAX_NAME_CHARS)
}

pub(super) fn shortened_to(text: &str, chars: usize) -> String {
    match text.char_indices().nth(chars) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
