//! `deploy/compose.yaml`, alone and with `compose.minio.yaml`, as Compose resolves them.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::dockerfile::Image;
use crate::launch::{Launch, Running, free_address, list, read, text, words};
use crate::support::process::{Process, eventually, run, scratch_dir};
use crate::support::service::client;
use crate::{conda_tool, in_project, output_of};

const SECRETS: [(&str, &str); 3] = [
    ("PATHFORK_TOKEN", "t"),
    ("MINIO_PASSWORD", "password"),
    ("GRAFANA_PASSWORD", "g"),
];

const ALONE: &[&str] = &["compose.yaml"];
const WITH_MINIO: &[&str] = &["compose.yaml", "compose.minio.yaml"];

fn compose_config(files: &[&str]) -> Command {
    let mut command = conda_tool("docker-compose");
    command.args(["--env-file", "/dev/null"]).envs(SECRETS);
    for file in files {
        command.arg("--file").arg(in_project("deploy").join(file));
    }
    command.args(["config", "--format", "json"]);
    command
}

fn resolved(files: &[&str]) -> Value {
    serde_json::from_str(&output_of(&mut compose_config(files), "")).unwrap()
}

/// Where a service listens inside its container.
fn port(service: &Value) -> &Value {
    &service["ports"][0]["target"]
}

/// The files of the project that a service sees, by their paths there.
fn files(service: &Value) -> impl Iterator<Item = (&str, String)> {
    let mounts = list(&service["volumes"]).iter();
    let bound = mounts.filter(|mount| mount["type"] == "bind");
    bound.map(|mount| (text(&mount["target"]), read(text(&mount["source"]))))
}

/// The service's command, at this address and with this folder as its volume.
fn launch(project: &Value, address: &str, volume: &Path) -> Launch {
    let service = &project["services"]["pathfork"];
    let mut launch = Image::read().launch(words(&service["command"]));
    for (name, value) in service["environment"].as_object().unwrap() {
        launch.env.insert(name.clone(), text(value).into());
    }
    launch
        .replace(
            text(&service["volumes"][0]["target"]),
            volume.to_str().unwrap(),
        )
        .replace(&format!("0.0.0.0:{}", port(service)), address)
}

fn start_minio(minio: &Value, address: &str) -> Process {
    let entrypoint = Launch {
        words: words(&minio["entrypoint"]),
        ..Launch::default()
    }
    .mount(text(&minio["volumes"][0]["target"]))
    .replace("0.0.0.0:9000", address);
    let mut store = conda_tool(&entrypoint.words[0]);
    for (name, value) in minio["environment"].as_object().unwrap() {
        store.env(name, text(value));
    }
    store.args(&entrypoint.words[1..]);
    let store = Process::spawn(store.stdout(Stdio::null()).stderr(Stdio::null()));
    let check = Launch {
        words: words(&minio["healthcheck"]["test"])[1..].to_vec(),
        ..Launch::default()
    }
    .replace("127.0.0.1:9000", address);
    eventually("MinIO is healthy", || {
        (run(&mut check.command(), b"").status.success()).then_some(())
    });
    store
}

#[test]
fn no_secret_has_a_default_and_no_port_is_open_beyond_loopback() {
    for (name, _) in SECRETS {
        let refusal = run(compose_config(WITH_MINIO).env_remove(name), b"");
        assert!(!refusal.status.success());
        assert!(String::from_utf8_lossy(&refusal.stderr).contains(name));
    }
    let project = resolved(WITH_MINIO);
    let services = project["services"].as_object().unwrap().values();
    let ports = services.flat_map(|service| list(&service["ports"]));
    let hosts: Vec<_> = ports.map(|port| &port["host_ip"]).collect();
    assert_eq!(hosts, ["127.0.0.1"; 3]);
}

#[test]
fn minio_is_optional_and_the_volumes_of_a_project_that_had_it_open_either_way() {
    let config = output_of(compose_config(ALONE).env_remove("MINIO_PASSWORD"), "");
    assert!(!config.contains("minio"), "{config}");
    let [alone, with_minio] = [ALONE, WITH_MINIO].map(resolved);
    for (project, service, volume) in [
        (&alone, "pathfork", "pathfork_pathfork"),
        (&with_minio, "pathfork", "pathfork_pathfork"),
        (&with_minio, "minio", "pathfork_minio"),
    ] {
        let source = text(&project["services"][service]["volumes"][0]["source"]);
        assert_eq!(project["volumes"][source]["name"], volume);
    }
    let settings = &with_minio["services"]["pathfork"]["environment"];
    assert_eq!(settings["PATHFORK_BUCKET"], "s3://pathfork/databases");

    let (store_address, volume) = (free_address(), scratch_dir());
    let store = start_minio(&with_minio["services"]["minio"], &store_address);
    let start_with_minio = |volume: &Path| {
        let launch = launch(&with_minio, &free_address(), volume);
        launch.replace("minio:9000", &store_address).start()
    };
    let ask_and_stop = |running: Running| {
        let answer = running.get("/v1/query?database=xmark&xpath=name(/*)", "t");
        assert_eq!(answer.expect(200).text().trim(), "site");
        running.stop();
    };
    let first = start_with_minio(&volume);
    first.load_and_query("t");
    first.stop();
    ask_and_stop(start_with_minio(&scratch_dir()));
    drop(store);
    ask_and_stop(launch(&alone, &free_address(), &volume).start());
}

#[test]
fn the_service_answers_and_prometheus_scrapes_it() {
    let project = resolved(ALONE);
    let [service, prometheus] = ["pathfork", "prometheus"].map(|name| &project["services"][name]);
    let build = &service["build"];
    let dockerfile = Path::new(text(&build["context"])).join(text(&build["dockerfile"]));
    assert_eq!(read(dockerfile), read(in_project("deploy/Dockerfile")));

    let address = free_address();
    let running = launch(&project, &address, &scratch_dir()).start();
    running.get("/metrics", "").expect(401);
    running.load_and_query("t");

    let root = scratch_dir().display().to_string();
    let secret = &prometheus["secrets"][0];
    let variable = &project["secrets"][text(&secret["source"])]["environment"];
    let (_, token) = SECRETS.iter().find(|(name, _)| variable == name).unwrap();
    let secret_path = text(&secret["target"]);
    for (path, content) in files(prometheus).chain([(secret_path, token.to_string())]) {
        let content = content
            .replace(&format!("pathfork:{}", port(service)), &address)
            .replace(secret_path, &format!("{root}{secret_path}"))
            // Only so that the test need not wait.
            .replace("_interval: 15s", "_interval: 1s");
        let path = format!("{root}{path}");
        fs::create_dir_all(Path::new(&path).parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    let web = free_address();
    let launch = Launch {
        words: [vec!["prometheus".into()], words(&prometheus["command"])].concat(),
        ..Launch::default()
    }
    .replace("=/", &format!("={root}/"))
    .replace(&format!("0.0.0.0:{}", port(prometheus)), &web);
    let _prometheus = Process::spawn(launch.command().stderr(Stdio::null()));
    let http = client().build().unwrap();
    let ask = |path: &str| {
        let answer = http.get(format!("http://{web}/api/v1/{path}")).send();
        answer.and_then(|a| a.json::<Value>()).unwrap_or_default()["data"].take()
    };
    eventually("Prometheus has counted the query", || {
        let counted = ask("query?query=sum(pathfork_queries_total)");
        (counted["result"][0]["value"][1] == "1").then_some(())
    });
    assert_eq!(ask("rules")["groups"][0]["name"], "pathfork");
    running.stop();
}

#[test]
fn grafanas_provisioning_names_prometheus_and_the_dashboards_folder() {
    let services = &resolved(ALONE)["services"];
    let file_in = |folder: &str| -> Value {
        let mut files = files(&services["grafana"]);
        let found = files.find(|(path, _)| Path::new(path).parent() == Some(Path::new(folder)));
        yaml_serde::from_str(&found.expect(folder).1).unwrap()
    };
    assert_eq!(
        file_in("/etc/grafana/provisioning/datasources")["datasources"][0]["url"],
        format!("http://prometheus:{}", port(&services["prometheus"]))
    );
    let provider = &file_in("/etc/grafana/provisioning/dashboards")["providers"][0];
    let dashboard = file_in(text(&provider["options"]["path"]));
    assert_eq!(dashboard["uid"], "pathfork");
}
