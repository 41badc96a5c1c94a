//! Runs a command that was read from a deployment's files, outside any container.

use std::collections::BTreeMap;
use std::env;
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::output_of;
use crate::support::process::{Process, eventually, scratch_dir, signal};
use crate::support::replicas::lasting_port;
use crate::support::service::{Answer, binary, client, pathfork};

#[derive(Clone, Debug, Default)]
pub struct Launch {
    pub words: Vec<String>,
    pub env: BTreeMap<String, String>,
}

impl Launch {
    /// Replaces a path, a host or a port, which must occur.
    #[track_caller]
    pub fn replace(mut self, from: &str, to: &str) -> Self {
        let mut found = false;
        for text in self.words.iter_mut().chain(self.env.values_mut()) {
            found |= text.contains(from);
            *text = text.replace(from, to);
        }
        assert!(found, "there is no {from} in {self:?}");
        self
    }

    /// Gives a volume a folder of its own, with what a new file system has in it.
    #[track_caller]
    pub fn mount(self, path: &str) -> Self {
        let volume = scratch_dir();
        fs::create_dir(volume.join("lost+found")).unwrap();
        self.replace(path, volume.to_str().unwrap())
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(match self.words[0].as_str() {
            "pathfork" => binary(),
            other => other.to_owned(),
        });
        let kept = ["PATH", "JAVA_HOME", "PATHFORK_BASEX_JAR"];
        command
            .args(&self.words[1..])
            .env_clear()
            .envs(env::vars_os().filter(|(name, _)| kept.iter().any(|kept| name == kept)))
            // In place of a container's CPU limit.
            .env("PATHFORK_WORKERS", "2")
            .envs(&self.env)
            .current_dir(scratch_dir());
        command
    }

    /// Starts pathfork, and waits until it says where it listens.
    pub fn start(&self) -> Running {
        let folder = scratch_dir();
        let (out, log) = (folder.join("out"), folder.join("log"));
        let mut process = Process::spawn(
            self.command()
                .stdout(File::create(&out).unwrap())
                .stderr(File::create(&log).unwrap()),
        );
        let url = eventually("it listens", || {
            let log = || fs::read_to_string(&log).unwrap();
            assert!(process.try_wait().is_none(), "{self:?} ended:\n{}", log());
            let line = fs::read_to_string(&out).unwrap();
            let url = line.strip_prefix("listening on ")?.strip_suffix('\n')?;
            Some(url.to_owned())
        });
        Running { url, process }
    }
}

pub struct Running {
    pub url: String,
    process: Process,
}

impl Running {
    pub fn pid(&self) -> u32 {
        self.process.pid()
    }

    pub fn get(&self, path: &str, token: &str) -> Answer {
        let request = client().build().unwrap().get(format!("{}{path}", self.url));
        Answer::of(match token {
            "" => request,
            token => request.bearer_auth(token),
        })
    }

    /// Loads a generated file, and demands a split query's right answer.
    pub fn load_and_query(&self, token: &str) {
        let run = |args: &[&str], input: &str| {
            let mut command = pathfork();
            command.args(args).env("no_proxy", "*");
            command.envs([("PATHFORK_URL", &*self.url), ("PATHFORK_TOKEN", token)]);
            output_of(&mut command, input)
        };
        let xml = run(&["generate", "xmark", "--scale", "0.005"], "");
        run(&["load", "xmark", "-"], &xml);
        let people = xml.split("<person id=\"").skip(1);
        let ids: Vec<_> = people.map(|rest| rest.split('"').next().unwrap()).collect();
        assert!(ids.len() > 20);

        let query = "/v1/query?database=xmark&prefix=/site/people/person&suffix=string(@id)";
        let answer = self
            .get(&format!("{query}&partitions=4"), token)
            .expect(200);
        assert_eq!(answer.text().lines().collect::<Vec<_>>(), ids);
        let summary = format!("/v1/queries/{}", answer.id());
        eventually("the query has run as four tasks", || {
            (list(&self.get(&summary, token).json()["tasks"]).len() == 4).then_some(())
        });
    }

    /// Demands a clean end on SIGTERM, which every supervisor sends.
    pub fn stop(mut self) {
        signal(self.process.pid(), "TERM");
        assert!(self.process.wait().success());
    }
}

pub fn free_address() -> String {
    format!("127.0.0.1:{}", lasting_port())
}

#[track_caller]
pub fn read(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// A missing list is empty.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().expect("a string")
}

pub fn words(value: &Value) -> Vec<String> {
    list(value).iter().map(|word| text(word).into()).collect()
}
