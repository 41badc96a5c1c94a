//! The image gives BaseX's bytes, or is not used.

use serde_json::json;

use crate::answers::random::namespaced;
use crate::fixture::{self, ON_BASEX, STOCK, parts};
use crate::support::dice::{self, Dice};
use crate::support::oracle::{check_every_node, with};
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::Service;

fn random_documents(index: u64, count: usize, odd: bool) -> Vec<(String, String)> {
    let dice = &mut Dice::new(dice::seed() * 100 + index);
    (0..count)
        .map(|n| (format!("{n}.xml"), namespaced::document(dice, odd)))
        .collect()
}

#[test]
fn every_node_of_random_documents_with_namespaces_has_the_bytes_of_basex() {
    let mut session = STOCK.session();
    for (index, count, odd) in [
        (0, 1, false),
        (1, 1, false),
        (2, 30, false),
        (3, 1, true),
        (4, 30, true),
    ] {
        let (name, documents) = (
            format!("namespaced{index}"),
            random_documents(index, count, odd),
        );
        session.create_all(&name, &parts(&documents)).unwrap();
        ON_BASEX.put_all(&name, &parts(&documents)).expect(201);
        let share = check_every_node(&mut session, &ON_BASEX, &name);
        assert!(
            share == 1.0 || odd && share > 0.0,
            "{name}: {share}\n{}",
            ON_BASEX.logs()
        );
    }
}

#[test]
fn every_format_is_the_same_with_and_without_the_image() {
    let long = "\"é\"\n".repeat(200_000);
    let document =
        format!("<a xmlns:p='u:p' k='&lt;'><!--c--><?p i?>t&amp;<p:b>{long}</p:b><c/></a>");
    fixture::load("formatted", document.as_bytes());
    for format in ["raw", "xml", "ndjson", "json"] {
        let fields = json!({"database": "formatted", "xpath": "reverse((/, //node(), //@*, /a))", "format": format});
        let [copied, serialized] = [true, false].map(|image| {
            let answer = ON_BASEX
                .query(with(&fields, json!({"image": image})))
                .expect(200);
            assert_eq!(
                ON_BASEX.summary(answer.id())["image_items"],
                if image { 10 } else { 0 }
            );
            let body = String::from_utf8(answer.body).unwrap();
            body.split("\"summary\"").next().unwrap().to_owned()
        });
        assert!(copied == serialized, "{format}");
    }
}

#[test]
fn an_attached_database_gets_an_image_on_request_and_a_new_one_after_an_update() {
    let mut owner = STOCK.session();
    owner
        .create_all("imaged", &parts(&random_documents(5, 10, true)))
        .unwrap();
    let attach = |env| Service::start(&scratch_dir(), &["--backend", &STOCK.url()], env);
    let service = attach(&[("PATHFORK_BACKEND_IMAGE", "true")]);
    for _ in 0..2 {
        eventually("there is an image", || {
            (check_every_node(&mut owner, &service, "imaged") > 0.0).then_some(())
        });
        owner
            .items("insert node <new>node</new> as first into (/*)[1]")
            .unwrap();
        assert_eq!(check_every_node(&mut owner, &service, "imaged"), 0.0);
    }
    assert_eq!(check_every_node(&mut owner, &attach(&[]), "imaged"), 0.0);
}
