//! What `deploy/Dockerfile` says to run.

use std::process::Command;

use crate::launch::{Launch, free_address, read, words};
use crate::support::process::run;
use crate::{in_project, output_of};

/// The instructions of the last stage.
pub struct Image(String);

impl Image {
    pub fn read() -> Self {
        let file = read(in_project("deploy/Dockerfile")).replace("\\\n", " ");
        Self(file.rsplit("\nFROM ").next().unwrap().to_owned())
    }

    pub fn get(&self, instruction: &str) -> &str {
        let start = format!("{instruction} ");
        let found = self.0.lines().find_map(|line| line.strip_prefix(&start));
        found.unwrap_or_else(|| panic!("no {instruction}"))
    }

    fn list(&self, instruction: &str) -> Vec<String> {
        let line = self.get(instruction);
        words(&serde_json::from_str(&line[line.find('[').unwrap()..]).unwrap())
    }

    /// With no arguments, the image's own apply.
    pub fn launch(&self, arguments: Vec<String>) -> Launch {
        let arguments = match arguments.is_empty() {
            true => self.list("CMD"),
            false => arguments,
        };
        let pairs = self.get("ENV").split_whitespace();
        let pairs = pairs.map(|pair| pair.split_once('=').unwrap());
        Launch {
            words: [self.list("ENTRYPOINT"), arguments].concat(),
            env: pairs.map(|(k, v)| (k.into(), v.into())).collect(),
        }
    }

    /// The health check, for a service that has moved to `address`.
    pub fn health_check(&self, address: &str) -> Launch {
        let check = Launch {
            words: self.list("HEALTHCHECK"),
            ..Launch::default()
        };
        check.replace(&format!("127.0.0.1:{}", self.get("EXPOSE")), address)
    }
}

#[test]
fn the_images_command_answers_and_passes_its_health_check() {
    let image = Image::read();
    let address = free_address();
    let mut launch = image
        .launch(vec![])
        .mount(&image.list("VOLUME")[0])
        .replace(&format!("0.0.0.0:{}", image.get("EXPOSE")), &address);
    launch.env.insert("PATHFORK_TOKEN".into(), "t".into());
    let check = image.health_check(&address);
    assert!(!run(&mut check.command(), b"").status.success());

    let service = launch.start();
    output_of(&mut check.command(), "");
    service.load_and_query("t");
    service.stop();
}

#[test]
fn the_build_context_has_every_file_that_the_binary_embeds() {
    let ignore = read(in_project(".dockerignore"));
    let kept = ignore.lines().filter_map(|line| line.strip_prefix('!'));
    let kept: Vec<_> = kept
        .map(|path| in_project(path).canonicalize().expect(path))
        .collect();
    let mut grep = Command::new("grep");
    grep.args(["-rEo", r#"include_(str|bytes|dir)!\("[^"]+"#, "src"]);
    for line in output_of(grep.current_dir(in_project("")), "").lines() {
        let (source, _) = line.split_once(':').unwrap();
        let (_, name) = line.split_once('"').unwrap();
        let name = name.replace("$CARGO_MANIFEST_DIR", env!("CARGO_MANIFEST_DIR"));
        let file = in_project(source)
            .with_file_name(name)
            .canonicalize()
            .unwrap();
        assert!(kept.iter().any(|kept| file.starts_with(kept)), "{line}");
    }
}
