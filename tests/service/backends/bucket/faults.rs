//! A store that stalls or slows down for a moment costs neither a load nor a start.

use std::thread;
use std::time::{Duration, Instant};

use super::s3::{Fate, S3};
use crate::loads::databases::children;

/// The first request with each of these beginnings has this fate.
fn once_each(beginnings: &[&'static str], fate: fn() -> Fate) -> impl FnMut(&str) -> Fate + use<> {
    let mut left = beginnings.to_vec();
    move |request| match left.iter().position(|own| request.starts_with(own)) {
        Some(index) => {
            left.remove(index);
            fate()
        }
        None => Fate::Served,
    }
}

/// Each of these kinds of request is refused for 2.5 s from its first.
fn slow_at(beginnings: &[&'static str]) -> impl FnMut(&str) -> Fate + use<> {
    let mut firsts = Vec::from_iter(beginnings.iter().map(|own| (*own, None)));
    move |request| {
        let kind = firsts.iter_mut().find(|(own, _)| request.starts_with(own));
        let since = kind.map(|(_, first)| first.get_or_insert_with(Instant::now).elapsed());
        match since.is_some_and(|since| since < Duration::from_millis(2500)) {
            true => Fate::SlowDown,
            false => Fate::Served,
        }
    }
}

/// Starts a service, loads, and starts another, all under the rule.
fn assert_outlasted(rule: impl FnMut(&str) -> Fate + Send + 'static) {
    let store = S3::start();
    store.set_rule(rule);
    // This only shortens the wait for a piece, and still outlasts the store's client's own retries.
    let settings = [("AWS_TIMEOUT", "13s")];
    let writer = store.service(&settings);
    writer.put("db", "<a>kept</a>").expect(201);
    writer.stop();
    assert_eq!(children(&store.service(&settings), "db"), "kept\n");
    let objects = &store.state.lock().unwrap().objects;
    let manifests = objects.keys().filter(|key| key.starts_with("manifests/"));
    assert_eq!(manifests.count(), 1);
}

#[test]
fn a_load_and_a_start_outlast_slow_down_and_stalled_requests() {
    let small = ["LIST", "PUT probes/", "PUT changes/", "PUT manifests/"];
    // These mostly wait, so they run side by side.
    thread::scope(|scope| {
        let kinds = [
            "LIST",
            "PUT generations/",
            "PUT manifests/",
            "GET generations/",
        ];
        scope.spawn(move || assert_outlasted(slow_at(&kinds)));
        scope.spawn(|| assert_outlasted(once_each(&small, || Fate::AnswerStalls)));
        for piece in ["PUT generations/", "GET generations/"] {
            scope.spawn(move || assert_outlasted(once_each(&[piece], || Fate::Stalls)));
        }
    });
}
