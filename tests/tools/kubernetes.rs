//! `deploy/kubernetes`, as Kustomize renders it.

use std::fs;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::LazyLock;
use std::thread;
use std::time::{Duration, Instant};

use md5::{Digest, Md5};
use serde_json::{Value, json};
use socket2::{Domain, Socket, Type};

use crate::bucket::minio::{self, Minio};
use crate::dockerfile::Image;
use crate::launch::{Launch, Running, free_address, list, read, text, words};
use crate::support::basex::Session;
use crate::support::process::{eventually, java_descendants, run, scratch_dir, signal};
use crate::support::service::client;
use crate::{conda_tool, in_project, output_of, python_tool};

/// BaseX counts wrong passwords by address, and the kubelet's is not that of the pod's own logins.
const KUBELET: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 2));

fn rendered(folder: &str) -> String {
    output_of(
        conda_tool("kubectl")
            .arg("kustomize")
            .arg(in_project(folder)),
        "",
    )
}

static WITH_BUCKET: LazyLock<String> = LazyLock::new(|| rendered("deploy/kubernetes"));
static WITH_WORKERS: LazyLock<String> = LazyLock::new(|| rendered("deploy/kubernetes/workers"));

fn resources_of(manifests: &str) -> impl Iterator<Item = Value> {
    let documents = manifests.split("\n---\n");
    documents.map(|document| yaml_serde::from_str(document).unwrap())
}

fn resources() -> impl Iterator<Item = Value> {
    resources_of(&WITH_WORKERS).chain(resources_of(&WITH_BUCKET))
}

fn specs(kind: &str) -> Vec<Value> {
    let all = resources_of(&WITH_WORKERS).filter(|resource| resource["kind"] == kind);
    all.map(|mut resource| resource["spec"].take()).collect()
}

/// The only resource of a kind, among those for a bucket.
fn for_bucket(kind: &str) -> Value {
    let all =
        Vec::from_iter(resources_of(&WITH_BUCKET).filter(|resource| resource["kind"] == kind));
    assert_eq!(all.len(), 1, "{kind}");
    all[0].clone()
}

/// The templates of a coordinator and of a worker.
fn pods() -> [Value; 2] {
    ["Deployment", "StatefulSet"].map(|kind| specs(kind)[0]["template"].take())
}

fn container(pod: &Value) -> &Value {
    let [only] = list(&pod["spec"]["containers"]) else {
        panic!("not one container in {pod}");
    };
    only
}

/// The number of the port that a probe or a service names.
fn port<'a>(pod: &'a Value, name: &Value) -> &'a Value {
    let mut ports = list(&container(pod)["ports"]).iter();
    &ports.find(|port| port["name"] == *name).unwrap()["containerPort"]
}

fn service_of(pod: &Value) -> Value {
    let mut services = resources().filter(|resource| resource["kind"] == "Service");
    let selects = |service: &Value| service["spec"]["selector"] == pod["metadata"]["labels"];
    services.find(selects).unwrap()
}

/// The port to which a pod's service leads.
fn served_port(pod: &Value) -> Value {
    port(pod, &service_of(pod)["spec"]["ports"][0]["targetPort"]).clone()
}

/// A pod's command, moved to `address`. Each secret's value is its key.
fn launch(pod: &Value, address: &str) -> Launch {
    let manual = read(in_project("docs/reference/deployment.md"));
    let container = container(pod);
    let mut launch = Image::read().launch(words(&container["args"]));
    for variable in list(&container["env"]) {
        let value = variable["value"].as_str().unwrap_or_else(|| {
            let secret = &variable["valueFrom"]["secretKeyRef"];
            let (name, key) = (text(&secret["name"]), text(&secret["key"]));
            assert!(manual.contains(&format!("create secret generic {name} ")));
            assert!(manual.contains(&format!("--from-literal={key}=")));
            key
        });
        let name = text(&variable["name"]);
        launch.env.insert(name.into(), value.into());
    }
    let mut mounts = list(&container["volumeMounts"]).iter();
    let data = mounts.find(|mount| mount["name"] == "data").unwrap();
    launch
        .mount(text(&data["mountPath"]))
        .replace(&format!("0.0.0.0:{}", served_port(pod)), address)
}

/// Starts a worker's pod at `address`, and gives the address that its probes go to.
fn start_worker(pod: &Value, address: &str) -> (Running, String) {
    let (launch, probed) = (launch(pod, address), probed_port(pod, "readinessProbe"));
    if *probed == served_port(pod) {
        return (launch.start(), address.to_owned());
    }
    let own = free_address();
    let launch = launch.replace(&format!("0.0.0.0:{probed}"), &own);
    (launch.start(), own)
}

fn action<'a>(pod: &'a Value, probe: &str) -> &'a Value {
    let probe = &container(pod)[probe];
    probe.get("httpGet").unwrap_or(&probe["tcpSocket"])
}

fn probed_port<'a>(pod: &'a Value, probe: &str) -> &'a Value {
    port(pod, &action(pod, probe)["port"])
}

/// Runs one of a pod's probes as the kubelet would. They all go to one port, which is at `address`.
fn passes(pod: &Value, probe: &str, address: &str) -> bool {
    assert_eq!(probed_port(pod, probe), probed_port(pod, "readinessProbe"));
    let Some(path) = action(pod, probe)["path"].as_str() else {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.bind(&SocketAddr::new(KUBELET, 0).into()).unwrap();
        let address: SocketAddr = address.parse().unwrap();
        return socket.connect(&address.into()).is_ok();
    };
    let http = client().local_address(KUBELET).build().unwrap();
    let answer = http.get(format!("http://{address}{path}")).send();
    answer.is_ok_and(|answer| answer.status().is_success())
}

#[test]
fn every_resource_fits_its_schema_strictly() {
    let validate = |version: &str, manifests: &str| {
        let file = scratch_dir().join("all.yaml");
        fs::write(&file, manifests).unwrap();
        let mut command = python_tool("kubernetes-validate");
        let output = run(command.args(["--strict", "-k", version]).arg(file), b"");
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    // Counted, since a kind without a schema is only a warning.
    let passed = |report: &str| report.matches(" passed for resource ").count();
    let all = format!("{}---\n{}", *WITH_WORKERS, *WITH_BUCKET);
    for version in ["1.30", "1.37"] {
        let report = validate(version, &all);
        assert_eq!(passed(&report), resources().count(), "{report}");
    }
    let misspelt = all.replace("readinessProbe", "readynessProbe");
    let report = validate("1.37", &misspelt);
    assert_eq!(passed(&report), resources().count() - 3, "{report}");
}

#[test]
fn all_pods_run_this_version_as_the_images_user_and_get_no_service_links() {
    for pod in pods()
        .into_iter()
        .chain([for_bucket("Deployment")["spec"]["template"].take()])
    {
        let tag = concat!(":", env!("CARGO_PKG_VERSION"));
        assert!(text(&container(&pod)["image"]).ends_with(tag));
        let context = &pod["spec"]["securityContext"];
        let user = format!("{}:{}", context["runAsUser"], context["fsGroup"]);
        assert_eq!(user, Image::read().get("USER"));
        assert_eq!(context["runAsNonRoot"], true);
        assert_eq!(pod["spec"]["enableServiceLinks"], false);
    }
}

#[test]
fn the_policy_lets_only_coordinators_reach_workers_and_each_has_a_budget() {
    let [coordinators, workers] =
        pods().map(|pod| json!({"matchLabels": pod["metadata"]["labels"]}));
    assert_ne!(coordinators, workers);
    let policy = json!({
        "podSelector": workers,
        "policyTypes": ["Ingress", "Egress"],
        "ingress": [{"from": [{"podSelector": coordinators}]}],
    });
    assert_eq!(specs("NetworkPolicy"), [policy]);
    let budgets = specs("PodDisruptionBudget");
    let covered: Vec<_> = budgets.iter().map(|budget| &budget["selector"]).collect();
    assert_eq!(covered, [&coordinators, &workers]);
}

#[test]
fn the_pods_commands_pass_their_probes_and_a_new_coordinator_finds_the_database() {
    let [front, back] = pods();
    let (front_address, back_address) = (free_address(), free_address());
    let headless = service_of(&back);
    assert_eq!(headless["spec"]["clusterIP"], "None");
    let name = text(&headless["metadata"]["name"]);
    assert_eq!(specs("StatefulSet")[0]["serviceName"], name);
    let start_coordinator = || {
        launch(&front, &front_address)
            .replace(&format!("{name}:{}", served_port(&back)), &back_address)
            .start()
    };
    let await_ready = || {
        eventually("the coordinator is ready", || {
            passes(&front, "readinessProbe", &front_address).then_some(())
        })
    };

    let coordinator = start_coordinator();
    assert!(passes(&front, "livenessProbe", &front_address));
    assert!(!passes(&front, "readinessProbe", &front_address));

    assert_eq!(*probed_port(&front, "readinessProbe"), served_port(&front));
    let (worker, probed) = start_worker(&back, &back_address);
    await_ready();
    coordinator.get("/v1/databases", "").expect(401);
    coordinator.load_and_query("token");
    coordinator.stop();

    // Its volume starts empty, and it gets requests as soon as it is ready.
    let coordinator = start_coordinator();
    await_ready();
    let query = "/v1/query?database=xmark&xpath=name(/*)";
    let answer = coordinator.get(query, "token").expect(200);
    assert_eq!(answer.text().trim(), "site");
    coordinator.stop();
    worker.stop();
    assert!(!passes(&back, "readinessProbe", &probed));
}

#[test]
fn a_workers_probes_at_their_real_rate_delay_no_login_and_notice_a_lost_basex() {
    const SECONDS: u64 = 10;
    let ([_, pod], address) = (pods(), free_address());
    let (worker, probed) = start_worker(&pod, &address);
    assert!(passes(&pod, "startupProbe", &probed));
    for second in 0..=SECONDS {
        for probe in ["readinessProbe", "livenessProbe"] {
            let period = container(&pod)[probe]["periodSeconds"].as_u64();
            if second % period.unwrap_or(10) == 0 {
                assert!(passes(&pod, probe, &probed), "{probe}");
            }
        }
        thread::sleep(Duration::from_millis(if second < SECONDS {
            1000
        } else {
            100
        }));
    }
    // Had BaseX got those six probes, the last two would now hold up logins for 3.5 s. One login
    // can slip in between them.
    let (_, port) = address.split_once(':').unwrap();
    let digest = hex::encode(Md5::digest("admin:BaseX:backend-password"));
    let started = Instant::now();
    for _ in 0..2 {
        Session::log_in(port.parse().unwrap(), &digest).unwrap();
    }
    let waited = started.elapsed();
    assert!(waited < Duration::from_millis(2500), "{waited:?}");

    for process in java_descendants(worker.pid()) {
        signal(process, "KILL");
    }
    for is_ready in [false, true] {
        eventually("the readiness follows BaseX", || {
            assert!(passes(&pod, "livenessProbe", &probed));
            (passes(&pod, "readinessProbe", &probed) == is_ready).then_some(())
        });
    }
    worker.stop();
}

#[test]
fn a_pod_with_an_empty_disk_serves_what_is_in_the_bucket() {
    let (deployment, settings) = (for_bucket("Deployment"), for_bucket("ConfigMap"));
    let pod = &deployment["spec"]["template"];
    let scaled = json!({"apiVersion": "apps/v1", "kind": "Deployment", "name": deployment["metadata"]["name"]});
    assert_eq!(
        for_bucket("HorizontalPodAutoscaler")["spec"]["scaleTargetRef"],
        scaled
    );
    assert_eq!(
        for_bucket("PodDisruptionBudget")["spec"]["selector"],
        deployment["spec"]["selector"]
    );
    assert_eq!(
        container(pod)["envFrom"][0]["configMapRef"]["name"],
        settings["metadata"]["name"]
    );

    assert_eq!(*probed_port(pod, "readinessProbe"), served_port(pod));

    let (store, address) = (Minio::start(), free_address());
    let start = || {
        let mut launch = launch(pod, &address);
        for (name, value) in settings["data"].as_object().unwrap() {
            launch.env.insert(name.clone(), text(value).into());
        }
        let endpoint = format!("http://127.0.0.1:{}", store.port);
        launch.env.insert("AWS_ENDPOINT_URL".into(), endpoint);
        let launch = launch
            .replace("access-key", minio::USER)
            .replace("secret-key", minio::PASSWORD);
        let running = launch.replace("example-bucket", "pathfork").start();
        for probe in ["startupProbe", "readinessProbe", "livenessProbe"] {
            assert!(passes(pod, probe, &address), "{probe}");
        }
        running
    };
    let first = start();
    first.load_and_query("token");
    first.stop();
    let answer = start().get("/v1/query?database=xmark&xpath=name(/*)", "token");
    assert_eq!(answer.expect(200).text().trim(), "site");
}
