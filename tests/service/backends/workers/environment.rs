//! What the service inherits from its machine: limits, Java's variables and the locale.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use serde_json::json;

use crate::backends::startup::refusal;
use crate::fixture::{STOCK, assert_detail_has, problem, shop};
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::Service;

fn attached_under(limits: &str) -> Service {
    let args = ["--backend", &STOCK.url()];
    Service::start_under(&["prlimit", limits], &scratch_dir(), &args, &[])
}

fn assert_loads_and_answers(service: &Service) {
    service.put("db", "<a>é</a>").expect(201);
    let answer = service.query(json!({"database": "db", "xpath": "string(/a)"}));
    assert_eq!(answer.expect(200).text(), "é\n");
}

#[test]
fn the_soft_limit_on_open_files_is_raised() {
    let service = attached_under("--nofile=64:1000");
    let limits = fs::read_to_string(format!("/proc/{}/limits", service.pid())).unwrap();
    let line = limits.lines().find(|line| line.contains("open files"));
    assert_eq!(line.unwrap().matches(" 1000 ").count(), 2, "{limits}");
}

#[test]
fn kept_partition_sets_do_not_use_up_a_low_hard_limit() {
    let service = attached_under("--nofile=40:40");
    for n in 0..34 {
        let prefix = format!("//name[. != '{n}']");
        let fields = json!({"database": shop(), "prefix": prefix, "suffix": "..",
            "partitions": 2, "strategy": "server"});
        service.query(fields).expect(200);
    }
    service.await_log("partition_sets is lowered");
}

#[test]
fn running_out_of_open_files_is_named_and_shows_in_readiness() {
    let service = attached_under("--nofile=1000:1000");
    let ask = |n: u32| {
        let prefix = format!("//name[. != '{n}']");
        service.query(json!({"database": shop(), "prefix": prefix, "suffix": "..",
            "partitions": 2, "strategy": "server"}))
    };
    let set_limit = |current| {
        let pid = Pid::from_raw(service.pid() as i32);
        let (current, maximum) = (Some(current), Some(1000));
        prlimit(pid, Resource::Nofile, Rlimit { current, maximum }).unwrap();
    };
    // The client keeps this connection, and the service could accept no other.
    ask(0).expect(200);
    set_limit(3);
    assert_detail_has(&problem(service.get("/readyz"), 503), "open files");
    // Each set takes one of the idle sessions, until a new one is needed.
    let failed = (1..30).map(ask).find(|answer| answer.status != 200);
    let failed = problem(failed.unwrap(), 503);
    assert_detail_has(&failed, "run out of open files");
    assert!(!failed.to_string().contains("worker_heap_mb"), "{failed}");

    set_limit(1000);
    eventually("it is ready", || {
        (service.get("/readyz").status == 200).then_some(())
    });
    ask(30).expect(200);
}

#[test]
fn heaps_and_collectors_in_javas_variables_do_not_reach_the_workers() {
    let env = [
        ("JAVA_TOOL_OPTIONS", "-Xmx77g -XX:+UseG1GC -Dkept='a b'"),
        ("JDK_JAVA_OPTIONS", "-Xms76g"),
        ("_JAVA_OPTIONS", "-Xmx3m -XX:+UseParallelGC"),
    ];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    assert_loads_and_answers(&service);
    let of_worker = |file| {
        let bytes = fs::read(format!("/proc/{}/{file}", service.workers()[0])).unwrap();
        String::from_utf8_lossy(&bytes).into_owned()
    };
    assert!(of_worker("environ").contains("JAVA_TOOL_OPTIONS=-Dkept='a b'\0"));
    assert!(of_worker("cmdline").contains("-Xmx"));
    service.await_log("-Xms76g from JDK_JAVA_OPTIONS");
}

#[test]
fn a_collector_in_the_settings_replaces_ours() {
    let env = [("PATHFORK_JAVA_OPTIONS", "-XX:+UseG1GC")];
    assert_loads_and_answers(&Service::start(&scratch_dir(), &["--workers", "1"], &env));
}

#[test]
fn an_option_that_basex_does_not_know_is_logged() {
    let options = "-Dorg.basex.FAIRLOK=true -Dorg.basex.fairlock=false -Dorg.basex.INLINELIMIT=5";
    let env = [("PATHFORK_JAVA_OPTIONS", options)];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    assert_loads_and_answers(&service);
    let logs = service.await_log("BaseX has no option FAIRLOK");
    assert_eq!(logs.matches("has no option").count(), 1, "{logs}");
}

#[test]
fn a_data_directory_whose_path_is_not_utf_8_is_refused() {
    let folder = scratch_dir();
    let (latin, link) = (folder.join(OsStr::from_bytes(b"\xE9")), folder.join("link"));
    fs::create_dir(&latin).unwrap();
    std::os::unix::fs::symlink(latin, &link).unwrap();
    let message = refusal(&[("--data-dir", link.to_str().unwrap())], &[]);
    assert!(message.contains("not UTF-8"), "{message}");
}

#[test]
fn a_data_directory_may_have_accents_whatever_the_locale() {
    let folder = scratch_dir().join("données 日本");
    for locale in ["", "xx_XX.UTF-8"] {
        let env = ["LC_ALL", "LC_CTYPE", "LANG"].map(|name| (name, locale));
        let service = Service::start(&folder, &["--workers", "1"], &env);
        assert_loads_and_answers(&service);
        service.delete("/v1/databases/db").expect(204);
        assert!(service.stop().success());
    }
}
