//! Runs the programs of a page of the manual, each against the output that follows it.

use std::path::Path;
use std::process::Command;

use super::process;
use super::service::{Service, binary};

/// Gives the languages in the order of their first use.
pub fn run_examples(page: &str, service: &Service, folder: &Path) -> Vec<String> {
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = std::fs::read_to_string(project.join(page)).unwrap();
    let page = page.replace("localhost:8080", service.url.trim_start_matches("http://"));
    let binary = binary();
    let programs = Path::new(&binary).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let python = project.join("scripts/python-tool");

    let fenced = page.split("```").skip(1).step_by(2);
    let blocks = Vec::from_iter(fenced.map(|block| block.split_once('\n').unwrap()));
    let mut languages = Vec::new();
    for pair in blocks.chunks(2) {
        let [(language, program), ("text", printed)] = pair else {
            panic!("an example without its output: {pair:?}");
        };
        let words: &[&str] = match *language {
            "sh" => &["sh", "-e"],
            "python" => &[python.to_str().unwrap(), "python", "-"],
            "js" => &["node", "--input-type=module"],
            other => panic!("no way to run {other}"),
        };
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).current_dir(folder);
        command.envs([
            ("no_proxy", "*"),
            ("PATH", &path),
            ("PATHFORK_URL", &service.url),
        ]);
        let output = process::run(&mut command, program.as_bytes());
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{program}\n{said}");
        let output = String::from_utf8(output.stdout).unwrap();
        assert_eq!(output.replace('\r', ""), *printed, "{program}");
        if !languages.iter().any(|known| known == language) {
            languages.push(language.to_string());
        }
    }
    languages
}
