//! Suggests the path of the records that documents hold.

use super::survey::Survey;

/// Paths that hold this share of the nodes in their parent are all that matters there.
const MOST: f64 = 0.8;

/// Picks the outermost elements that repeat and hold the most nodes. Gives `None` if nothing was read.
pub fn record_path(survey: &Survey) -> Option<String> {
    let paths = &survey.paths;
    let mut nodes = Vec::from_iter(paths.iter().map(|path| path.count as f64));
    for number in (1..paths.len()).rev() {
        nodes[paths[number].parent] += nodes[number];
    }
    let ancestors = |number: usize| {
        std::iter::successors(Some(number), |&own| Some(paths[own].parent))
            .take_while(|&own| own > 0)
    };
    let mut is_within_repeat = vec![false; paths.len()];
    for (number, path) in paths.iter().enumerate().skip(1) {
        is_within_repeat[number] = paths[path.parent].repeats || is_within_repeat[path.parent];
    }
    let heaviest = |candidates: &mut dyn Iterator<Item = usize>| {
        candidates.max_by(|&one, &other| nodes[one].total_cmp(&nodes[other]).then(other.cmp(&one)))
    };
    let root = heaviest(&mut paths[0].children.iter().copied())?;
    let repeated =
        heaviest(&mut (1..paths.len()).filter(|&own| paths[own].repeats && !is_within_repeat[own]));
    let step = |own: usize| match paths[own].uri.is_empty() {
        true => format!("/{}", paths[own].name),
        false => format!("/*:{}", paths[own].local()),
    };
    let written = |number: usize| {
        String::from_iter(
            Vec::from_iter(ancestors(number))
                .into_iter()
                .rev()
                .map(step),
        )
    };
    let Some(record) = repeated else {
        return Some(written(root));
    };
    let parent = paths[record].parent;
    let siblings = paths[parent]
        .children
        .iter()
        .filter(|&&own| paths[own].repeats);
    let together: f64 = siblings.map(|&own| nodes[own]).sum();
    Some(if paths[0].count > 1 && together < MOST * nodes[root] {
        written(root)
    } else if nodes[record] < MOST * together {
        written(parent) + "/*"
    } else {
        written(record)
    })
}
