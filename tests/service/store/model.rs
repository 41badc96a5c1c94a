//! Random changes, after each of which every engine must answer as stock BaseX does on one load of the
//! live documents.

use std::path::{Path, PathBuf};

use reqwest::Method;
use serde_json::{Value, json};

use super::{SMALL_SEGMENTS, count_folders, described, names, segment_folders};
use crate::answers::random::namespaced;
use crate::fixture::{STOCK, parts, problem};
use crate::loads::databases::conditions::etag;
use crate::support::dice::{Dice, seed};
use crate::support::oracle::{Expected, with};
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::{Answer, Service};

const STEPS: usize = 30;
const DATABASE: &str = "modelled";
const EVERY_NODE: &str = "/descendant-or-self::node() ! (., @*)";
/// The native engine must take each, wherever the segments end.
const QUERIES: [&str; 18] = [
    EVERY_NODE,
    "count(/), count(//r), count(//*), count(//@*)",
    "//r[@k = 'k3']",
    "//r[text() = 'v2']/@n",
    "(//r)[last()]",
    "(//r)[7]/..",
    "(/*)[position() mod 2 = 0] ! name()",
    "(//r)[position() > last() - 3]/@n",
    "subsequence(//s | //r, 4, 9)",
    "reverse(//r/@n) ! string()",
    "sum(//r/number(@n)), max(//r/@n), avg(//r/number(@n))",
    "distinct-values(//r/string(@k))",
    "let $all := //r[@n > 60] return //s[@to = $all/@k]",
    "let $all := //s return $all[last()] is (//s)[1]",
    "for $r in (//r)[position() <= 3] return count(//s[@to = $r/@k])",
    "let $all := //r return ($all[@n < 50] except $all[@k = 'k1'])/following-sibling::*[1]",
    "//r[@k = //s/@to]/@n",
    "string-join(//*:e[@*]/name(), ' ')",
];

struct Model {
    dice: Dice,
    data_dir: PathBuf,
    service: Service,
    live: Vec<(String, String)>,
    mode: &'static str,
    named: u32,
}

fn start(data_dir: &Path) -> Service {
    let log = ("PATHFORK_LOG", "info,pathfork::catalog=debug");
    Service::start(data_dir, &["--workers", "1"], &[SMALL_SEGMENTS, log])
}

fn rows(dice: &mut Dice) -> String {
    let count = dice.pick(&[0, 2, 5, 90]);
    let row = |_| {
        let (key, number) = (dice.index(8), dice.between(1, 999));
        match dice.percent(70) {
            true => format!(
                "<r k='k{key}' n='{}.{}'>v{}</r>",
                number / 10,
                number % 10,
                key % 3
            ),
            false => format!("<s to='k{key}'><t{}/></s>", number % 20),
        }
    };
    format!("<d>{}</d>", String::from_iter((0..count).map(row)))
}

impl Model {
    fn document(&mut self, name: String) -> (String, String) {
        match self.dice.percent(35) {
            true => (name, namespaced::document(&mut self.dice, false)),
            false => (name, rows(&mut self.dice)),
        }
    }

    fn fresh(&mut self, most: u32) -> Vec<(String, String)> {
        let count = self.dice.between(1, most);
        let fresh = |_| {
            self.named += 1;
            let stem = self.dice.pick(&["a", "a", "a.zip", "é"]);
            self.document(format!("part{}/{stem}{}.xml", self.named % 2, self.named))
        };
        (0..count).map(fresh).collect()
    }

    /// The first is often among them, since BaseX stores its namespaces in a way of its own.
    fn some_names(&mut self) -> Vec<String> {
        let chance = |place: usize| if place == 0 { 40 } else { 20 };
        let live = self.live.iter().enumerate();
        let chosen = live.filter(|(place, _)| self.dice.percent(chance(*place)));
        chosen.map(|(_, (name, _))| name.clone()).collect()
    }

    fn mode_parameter(&mut self) -> String {
        if self.dice.percent(60) {
            return String::new();
        }
        self.mode = self.dice.pick(&["now", "now", "later", "later", "never"]);
        format!("basex={}", self.mode)
    }

    fn send(&mut self, flag: &str, documents: Vec<(String, String)>) {
        let target = format!("{DATABASE}?{flag}&{}", self.mode_parameter());
        let answer = self.service.put_all(&target, &parts(&documents));
        assert!(matches!(answer.status, 200 | 201), "{answer:?}");
        (self.live).retain(|(old, _)| documents.iter().all(|(new, _)| new != old));
        self.live.extend(documents);
    }

    /// Gives what it did.
    fn change(&mut self) -> &'static str {
        let chosen = self.some_names();
        match self.dice.index(20) {
            roll if roll == 0 || self.live.is_empty() => {
                self.live.clear();
                let documents = self.fresh(12);
                self.send("append=false", documents);
                "load"
            }
            1..=7 if !chosen.is_empty() && chosen.len() < self.live.len() => {
                let path = format!(
                    "/v1/databases/{DATABASE}/documents?{}",
                    self.mode_parameter()
                );
                let request = self.service.request(Method::DELETE, &path);
                Answer::of(request.json(&json!({"documents": chosen}))).expect(204);
                self.live.retain(|(name, _)| !chosen.contains(name));
                "removal"
            }
            8..=13 => {
                let mut documents = self.fresh(2);
                documents.extend(chosen.into_iter().map(|name| self.document(name)));
                self.send("upsert=true", documents);
                "upsert"
            }
            _ => {
                let documents = self.fresh(4);
                self.send("append=true", documents);
                "append"
            }
        }
    }

    fn check(&mut self, history: &[&str]) {
        let (service, mut oracle) = (&self.service, STOCK.session());
        oracle.create_all(DATABASE, &parts(&self.live)).unwrap();
        let live = Vec::from_iter(self.live.iter().map(|(name, _)| name.clone()));
        assert_eq!(names(service, DATABASE), live, "{history:?}");
        let mut compare = |query: Value, ways: &[(Value, Value)]| {
            let query = with(&query, json!({"database": DATABASE}));
            let expected = Expected::of(&mut oracle, &query);
            for (way, plan) in ways {
                let answer = service.query(with(&query, way.clone()));
                if self.mode == "never" && plan["engine"] != "native" {
                    assert_eq!(problem(answer, 409)["code"], "needs_basex");
                } else if let Err(fault) = expected.compare(service, &answer, plan) {
                    panic!("{query} {way} after {history:?}: {fault}");
                }
            }
        };
        let native = (json!({"partitions": 3}), json!({"engine": "native"}));
        let on_basex = (json!({"engine": "basex"}), json!({"engine": "basex"}));
        for (index, xpath) in QUERIES.into_iter().enumerate() {
            let ways = [native.clone(), on_basex.clone()];
            let count = 1 + usize::from(index % 3 == history.len() % 3);
            compare(json!({"xpath": xpath}), &ways[..count]);
        }
        let images =
            [true, false].map(|image| (json!({"split": "none", "image": image}), json!({})));
        compare(json!({"xpath": EVERY_NODE}), &images);
        let through_tmp = (
            json!({"partitions": 3}),
            json!({"engine": "basex", "strategy": "server"}),
        );
        compare(
            json!({"prefix": "/*/*", "suffix": "(@*, node())"}),
            &[through_tmp],
        );
        compare(json!({"xpath": "/ ! base-uri()"}), &[on_basex]);
    }
}

#[test]
fn random_changes_give_what_one_load_of_the_live_documents_gives() {
    let data_dir = scratch_dir();
    let mut model = Model {
        dice: Dice::new(seed()),
        service: start(&data_dir),
        data_dir,
        live: Vec::new(),
        mode: "now",
        named: 0,
    };
    let (mut history, mut logs, mut most_segments) = (Vec::new(), String::new(), 0);
    for step in 1..=STEPS {
        history.push(model.change());
        if step % 12 == 0 {
            let tag = etag(&model.service, DATABASE);
            logs += &model.service.logs();
            assert!(model.service.stop().success());
            model.service = start(&model.data_dir);
            assert_eq!(etag(&model.service, DATABASE), tag);
            history.push("restart");
        }
        model.check(&history);
        let segments = described(&model.service, DATABASE)["segments"].as_u64();
        most_segments = most_segments.max(segments.unwrap());
    }
    logs += &model.service.logs();
    assert!(logs.contains("merged") && most_segments > 2, "{history:?}");
    assert!(!logs.contains("WARN"), "{logs}");
    eventually("only the current files are left", || {
        let named = segment_folders(&model.data_dir, DATABASE).len();
        let [segments, copies] =
            ["segments", "basex"].map(|own| count_folders(&model.data_dir.join(own)));
        (segments == named && copies <= 1).then_some(())
    });
}
