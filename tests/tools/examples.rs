//! The programs in `docs/api.md`, in their order, each against the output that follows it.

use std::fs;
use std::process::Command;

use crate::support::process::scratch_dir;
use crate::support::service::Service;
use crate::{in_project, output_of};

#[test]
fn every_example_prints_what_the_page_says() {
    let service = Service::start(&scratch_dir(), &["--workers", "2"], &[]);
    let page = fs::read_to_string(in_project("docs/api.md")).unwrap();
    let page = page.replace("localhost:8080", service.url.trim_start_matches("http://"));
    let fenced = page.split("```").skip(1).step_by(2);
    let blocks: Vec<_> = fenced
        .map(|block| block.split_once('\n').unwrap())
        .collect();
    let folder = scratch_dir();
    let mut languages = Vec::new();
    for pair in blocks.chunks(2) {
        let [(language, program), ("text", printed)] = pair else {
            panic!("an example without its output: {pair:?}");
        };
        let words: &[&str] = match *language {
            "sh" => &["sh", "-e"],
            "python" => &["python3", "-"],
            "js" => &["node", "--input-type=module"],
            other => panic!("no way to run {other}"),
        };
        let mut command = Command::new(words[0]);
        command
            .args(&words[1..])
            .current_dir(&folder)
            .env("no_proxy", "*");
        assert_eq!(
            output_of(&mut command, program).replace('\r', ""),
            *printed,
            "{program}"
        );
        languages.push(*language);
    }
    languages.dedup();
    assert_eq!(languages, ["sh", "python", "js"]);
}
