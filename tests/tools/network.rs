//! A coordinator and three workers, each in a network namespace with a disk of its own.
//! This needs root.

use std::fs::{self, File};
use std::os::fd::AsFd;
use std::process::Command;

use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};
use serde_json::json;

use crate::support::basex::Stock;
use crate::support::oracle::{Expected, with};
use crate::support::process::{self, Process, eventually, scratch_dir};
use crate::support::replicas::{WORKER_PASSWORD, Worker, laborious, numbered};
use crate::support::service::Service;

/// It lasts as long as its process.
struct Namespace(Process);

impl Namespace {
    fn new() -> Self {
        let holder = Process::spawn(Command::new("unshare").args(["--net", "sleep", "infinity"]));
        let mut namespace = Self(holder);
        eventually("the namespace is there", || {
            assert!(namespace.0.try_wait().is_none(), "only root can make one");
            let name = fs::read_to_string(format!("/proc/{}/comm", namespace.0.pid())).ok()?;
            (name == "sleep\n").then_some(())
        });
        namespace.ip("link set lo up");
        namespace
    }

    fn path(&self) -> String {
        format!("/proc/{}/ns/net", self.0.pid())
    }

    fn ip(&self, commands: &str) {
        let mut command = Command::new("nsenter");
        command.args([&format!("--net={}", self.path()), "ip", "-batch", "-"]);
        let output = process::run(&mut command, commands.replace("; ", "\n").as_bytes());
        assert!(output.status.success(), "{commands}: {output:?}");
    }
}

fn host(number: usize) -> String {
    format!("10.84.0.{number}")
}

fn address(number: usize) -> String {
    format!("{}:1984", host(number))
}

fn plug_in(switch: &Namespace, number: usize) -> Namespace {
    let machine = Namespace::new();
    switch.ip(&format!(
        "link add port{number} type veth peer name eth0 netns {}; \
         link set port{number} master switch up",
        machine.0.pid()
    ));
    machine.ip(&format!(
        "address add {}/24 dev eth0; link set eth0 up",
        host(number)
    ));
    machine
}

/// Its disk is a file system that only it can see, and that ends with it.
fn start_worker(machine: &Namespace) -> Worker {
    let (disk, network) = (scratch_dir(), format!("--net={}", machine.path()));
    let mount = r#"mount -t tmpfs disk "$0" && exec "$@""#;
    let shell = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        mount,
        disk.to_str().unwrap(),
    ];
    let wrapper = [&["nsenter", &network][..], &shell].concat();
    Worker::start(&wrapper, &disk, "0.0.0.0:1984", 1)
}

#[test]
fn one_query_runs_on_three_machines_that_fail_and_return() {
    let (switch, coordinator) = (Namespace::new(), 10);
    switch.ip("link add switch type bridge; link set switch up");
    let here = plug_in(&switch, coordinator);
    let machines = [1, 2, 3].map(|number| plug_in(&switch, number));
    // What this thread starts from now on is on the coordinator's machine.
    let network = File::open(here.path()).unwrap();
    move_into_link_name_space(network.as_fd(), Some(LinkNameSpaceType::Network)).unwrap();

    let mut workers: Vec<_> = machines.iter().map(start_worker).collect();
    let hosts = scratch_dir().join("hosts");
    let announce = |numbers: &[usize]| {
        let line = |&number: &usize| format!("{} workers.test\n", host(number));
        fs::write(&hosts, numbers.iter().map(line).collect::<String>()).unwrap();
    };
    announce(&[1, 2, 3]);
    let mount = r#"mount --bind "$0" /etc/hosts && exec "$@""#;
    let service = Service::start_under(
        &[
            "unshare",
            "--mount",
            "sh",
            "-c",
            mount,
            hosts.to_str().unwrap(),
        ],
        &scratch_dir(),
        &["--backend", "pathfork://workers.test"],
        &[WORKER_PASSWORD],
    );

    let document = numbered("récord", 3000);
    let stock = Stock::start(&scratch_dir(), &[]);
    stock
        .session()
        .create("spread", document.as_bytes())
        .unwrap();
    let expected = Expected::of(&mut stock.session(), &laborious("spread", 1));
    let assert_served_by = |numbers: &[usize]| {
        for image in [true, false] {
            let fields = with(&laborious("spread", 100), json!({"image": image}));
            let used = service.workers_behind(service.query(fields), &expected);
            assert_eq!(used, numbers.iter().copied().map(address).collect());
        }
    };
    service.put("spread", document).expect(201);
    assert_eq!(service.replicas("spread"), ["serving"; 3]);
    assert_served_by(&[1, 2, 3]);

    // The switch drops its packets, so nobody is told.
    std::thread::scope(|scope| {
        let fields = with(&laborious("spread", 10_000), json!({"image": false}));
        let query = scope.spawn(|| service.query(fields));
        service.await_busy(&address(2));
        switch.ip("link set port2 nomaster");
        let used = service.workers_behind(query.join().unwrap(), &expected);
        assert!(used.contains(&address(2)), "{used:?}");
    });
    assert_eq!(service.replicas("spread"), ["serving", "down", "serving"]);
    assert_served_by(&[1, 3]);
    switch.ip("link set port2 master switch");
    service.await_replicas("spread", &["serving"; 3]);
    assert_served_by(&[1, 2, 3]);

    workers.pop().unwrap().kill();
    service.await_replicas("spread", &["serving", "serving", "down"]);
    workers.push(start_worker(&machines[2]));
    service.await_replicas("spread", &["serving"; 3]);
    assert_served_by(&[1, 2, 3]);

    announce(&[3]);
    service.await_replicas("spread", &["serving"]);
    assert_served_by(&[3]);
    announce(&[1, 3]);
    service.await_replicas("spread", &["serving"; 2]);
    assert_served_by(&[1, 3]);
}
