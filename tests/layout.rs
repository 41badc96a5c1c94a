//! The layout of the source: which way imports go, and how full a folder may be.

use std::fs;
use std::path::{Path, PathBuf};

const MAX_FILES: usize = 16;

/// Each module may only import those before it.
const LAYERS: [(&str, &[&str]); 3] = [
    (
        "crate",
        &[
            "error",
            "budget",
            "config",
            "crew",
            "findings",
            "hashing",
            "heap",
            "mapping",
            "sealed",
            "output",
            "unpack",
            "xml",
            "xpath",
            "statistics",
            "advice",
            "image",
            "table",
            "native",
            "plan",
            "scan",
            "store",
            "basex",
            "backend",
            "catalog",
            "telemetry",
            "exec",
            "http",
            "cli",
            "cases",
        ],
    ),
    ("crate::plan", &["cost", "partitioning", "tree", "rules"]),
    (
        "crate::exec",
        &[
            "columns",
            "inference",
            "recovery",
            "schedule",
            "tasks",
            "operators",
            "query",
        ],
    ),
];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn entries(folder: &Path) -> (Vec<PathBuf>, Vec<PathBuf>) {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths.partition(|path| path.is_dir())
}

fn folders_within(folder: &Path) -> Vec<PathBuf> {
    let inner = entries(folder)
        .0
        .into_iter()
        .flat_map(|inner| folders_within(&inner));
    [folder.to_owned()].into_iter().chain(inner).collect()
}

/// The modules directly below `parent` that a file names.
fn imports(file: &Path, parent: &str) -> Vec<String> {
    let module = file
        .strip_prefix(root().join("src"))
        .unwrap()
        .with_extension("");
    let depth = module.iter().filter(|name| *name != "mod").count();
    let upward = "super::".repeat(depth - parent.matches("::").count());
    let text = fs::read_to_string(file).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut names = Vec::new();
    for start in [format!("{parent}::"), format!(" {upward}")] {
        for rest in code.split(&start).skip(1) {
            let group = rest
                .strip_prefix('{')
                .and_then(|group| group.split(';').next());
            let paths = group.map_or(vec![rest], |group| group.split(',').collect());
            let first = |path: &str| {
                path.trim()
                    .split(|c: char| c != '_' && !c.is_alphanumeric())
                    .next()
                    .map(String::from)
            };
            names.extend(paths.into_iter().filter_map(first));
        }
    }
    names
}

#[test]
fn imports_go_one_way() {
    let mut seen = 0;
    for (parent, layers) in LAYERS {
        let folder = root().join(parent.replace("crate", "src").replace("::", "/"));
        for inner in entries(&folder).0 {
            let name = inner.file_name().unwrap().to_str().unwrap();
            assert!(
                layers.contains(&name),
                "{inner:?} has no place among the layers"
            );
        }
        for (place, layer) in layers.iter().enumerate() {
            let files = match folder.join(layer) {
                own if own.is_dir() => folders_within(&own)
                    .iter()
                    .flat_map(|f| entries(f).1)
                    .collect(),
                own => vec![own.with_extension("rs")],
            };
            for file in files {
                for name in imports(&file, parent) {
                    seen += usize::from(layers[..place].contains(&name.as_str()));
                    assert!(
                        !layers[place + 1..].contains(&name.as_str()),
                        "{file:?} imports {name}"
                    );
                }
            }
        }
    }
    assert!(seen > 100, "only {seen} imports were found");
}

#[test]
fn no_folder_has_too_many_files_side_by_side() {
    for top in [
        "src",
        "tests",
        "benches",
        "docs",
        "dashboard/public",
        "deploy",
    ] {
        for folder in folders_within(&root().join(top)) {
            assert!(entries(&folder).1.len() <= MAX_FILES, "{folder:?}");
        }
    }
}

#[test]
fn each_folder_of_the_source_opens_with_an_overview() {
    for folder in &folders_within(&root().join("src"))[1..] {
        let opening = fs::read_to_string(folder.join("mod.rs"));
        let opening = opening.or_else(|_| fs::read_to_string(folder.with_extension("rs")));
        assert!(opening.unwrap().starts_with("//! "), "{folder:?}");
    }
}
