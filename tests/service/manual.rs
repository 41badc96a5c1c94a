//! The manual's links, and the examples of its guides.

use std::fs;
use std::path::{Path, PathBuf};

use crate::fixture::SERVICE;
use crate::support::pages;
use crate::support::process::scratch_dir;

fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages_in(folder: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(project().join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|own| own == "md"))
        .collect()
}

#[test]
fn every_example_in_the_guides_prints_what_its_page_says() {
    let guides = pages_in("docs/guides");
    assert!(guides.len() >= 3);
    for guide in guides {
        let languages = pages::run_examples(guide.to_str().unwrap(), &SERVICE, &scratch_dir());
        assert_eq!(languages, ["sh"], "{guide:?}");
    }
}

fn has_heading(page: &Path, anchor: &str) -> bool {
    let as_anchor = |title: &str| {
        let kept = title
            .chars()
            .filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        String::from_iter(kept)
            .trim()
            .to_lowercase()
            .replace(' ', "-")
    };
    let text = fs::read_to_string(page).unwrap();
    (text.lines().filter(|line| line.starts_with('#'))).any(|line| as_anchor(line) == anchor)
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    let (mut links, mut broken) = (0, Vec::new());
    for page in [
        "",
        "docs",
        "docs/guides",
        "docs/reference",
        "docs/internals",
    ]
    .into_iter()
    .flat_map(pages_in)
    {
        let text = fs::read_to_string(&page).unwrap();
        let prose = Vec::from_iter(text.split('`').step_by(2)).concat();
        let targets = prose
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next());
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            links += 1;
            if !file.exists() || !anchor.is_empty() && !has_heading(&file, anchor) {
                broken.push(format!("{}: {target}", page.display()));
            }
        }
    }
    assert!(links > 100 && broken.is_empty(), "{broken:#?}");
}
