//! Generated splits of paths that lead to real values, with and without the planner's help.
//!
//! `PATHFORK_TEST_SPLITS` sets how many, and `PATHFORK_TEST_SEED` gives other ones.

use std::collections::BTreeMap;

use serde_json::json;

use crate::SERVERS;
use crate::generated::unpacked;
use crate::support::dice::{Dice, seed};
use crate::support::oracle::{self, Expected, with};

const SPLITS: usize = 600;
/// Gives, for some short values, the value and then the steps that lead to it.
const LEAVES: &str = r#"let $all := (//@*[name() = local-name()], //*[not(*)])[matches(., '^[\p{L}\d .,\-]{1,30}$')]
    for $leaf in $all[position() mod (count($all) idiv 400 + 1) = 0]
    return string-join((string($leaf), $leaf/ancestor-or-self::* ! ('*:'[namespace-uri($leaf/ancestor-or-self::*[1])] || local-name()),
        $leaf[. instance of attribute()] ! ('@' || name())), '|')"#;
const ENDINGS: [&str; 9] = [
    "*",
    "@*",
    "*[1]",
    "descendant::*[last()]",
    ".//text()",
    "..",
    "name()",
    "descendant-or-self::*/*",
    "following-sibling::*[1]",
];

/// Gives the steps of a path from the root. One of them tests a value that lies below it.
fn path(dice: &mut Dice, leaves: &[Vec<String>]) -> Vec<String> {
    let (leaf, other) = (
        &leaves[dice.index(leaves.len())],
        &leaves[dice.index(leaves.len())],
    );
    let (value, names) = (&leaf[0], &leaf[1..]);
    let elements = names.iter().filter(|name| !name.starts_with('@')).count();
    let tested = elements - dice.index(elements.min(3));
    let (mut steps, mut has_skipped) = (Vec::new(), false);
    for (place, name) in names[..tested].iter().enumerate() {
        if place + 1 < tested && dice.percent(30) {
            has_skipped = true;
            continue;
        }
        let axis = match std::mem::take(&mut has_skipped) || dice.percent(10) {
            true => dice.pick(&[
                "descendant::",
                "descendant-or-self::",
                "descendant-or-self::*/",
                "descendant-or-self::node()/",
            ]),
            false => "",
        };
        steps.push(format!(
            "{axis}{}",
            if axis.is_empty() && dice.percent(20) {
                "*"
            } else {
                name
            }
        ));
    }
    let nodes = match &names[tested..] {
        [] => ".".to_owned(),
        below => below.join("/"),
    };
    let test = match dice.between(1, 10) {
        1 => format!("{nodes} = ('{value}', '{}')", other[0]),
        2 => format!("{nodes} = '{value}' or {nodes} = '{}'", other[0]),
        3 => format!("* and '{value}' = {nodes}"),
        4 => format!("{nodes} = '{value}'][1"),
        5 => format!("starts-with(({nodes})[1], '{value}')"),
        6 => "node()".to_owned(),
        _ => format!("{nodes} = '{value}'"),
    };
    match steps.last_mut().filter(|_| dice.percent(60)) {
        Some(last) => *last += &format!("[{test}]"),
        None => steps.push(format!("self::*[{test}]")),
    }
    steps.extend(dice.percent(70).then(|| dice.pick(&ENDINGS).to_owned()));
    steps
}

fn compare(database: &str, files: &[&str], share: usize) {
    let wanted =
        std::env::var("PATHFORK_TEST_SPLITS").map_or(SPLITS, |n| n.parse().unwrap()) * share / 100;
    let (stock, service) = &*SERVERS;
    let contents = Vec::from_iter(
        files
            .iter()
            .map(|file| (file.replace('/', "-") + ".xml", unpacked(file))),
    );
    let documents = Vec::from_iter(contents.iter().map(|(name, xml)| (&**name, &xml[..])));
    let mut session = stock.session();
    session.create_all(database, &documents).unwrap();
    service.put_all(database, &documents).expect(201);
    session.command(&format!("OPEN {database}")).unwrap();
    let split = |line: Vec<u8>| {
        String::from_utf8(line)
            .unwrap()
            .split('|')
            .map(String::from)
            .collect()
    };
    let leaves: Vec<Vec<String>> = session
        .items(LEAVES)
        .unwrap()
        .into_iter()
        .map(split)
        .collect();

    let (dice, mut splits, mut faults) = (&mut Dice::new(seed()), 0, Vec::new());
    let mut rewrites: BTreeMap<String, usize> = BTreeMap::new();
    while splits < wanted {
        let steps = path(dice, &leaves);
        // Each step is mapped alone, so that the oracle's optimizer has no path to get wrong.
        let plain = (steps.iter()).fold("/".to_owned(), |nodes, step| match &**step {
            "name()" => format!("({nodes}) ! name()"),
            _ => format!("([({nodes}) ! [{step}]?*]?*)/."),
        });
        let expected = Expected::of(&mut session, &json!({"database": database, "xpath": plain}));
        for cut in 1..steps.len() {
            let hint = json!({
                "database": database, "prefix": format!("/{}", steps[..cut].join("/")), "suffix": steps[cut..].join("/"),
                "partitions": dice.pick(&[None, None, Some(3)]), "cache": dice.percent(50),
            });
            for fields in [with(&hint, json!({"as_written": true})), hint] {
                match expected.compare(service, &service.query(fields.clone()), &json!({})) {
                    Ok(summary) => {
                        for rewrite in summary["plan"]["hint"]["rewrites"]
                            .as_array()
                            .into_iter()
                            .flatten()
                        {
                            assert!(fields["as_written"].is_null(), "{fields}");
                            *rewrites
                                .entry(rewrite.as_str().unwrap().to_owned())
                                .or_default() += 1;
                        }
                    }
                    Err(fault) => faults.push(format!("{fields}\n    {fault}")),
                }
            }
            splits += 1;
        }
    }
    println!("{database}: {splits} splits, {rewrites:?}");
    oracle::assert_no_faults(&faults);
    assert!(
        rewrites.values().sum::<usize>() > splits / 10,
        "{rewrites:?}"
    );
}

#[test]
fn hints_give_the_whole_answer_on_records() {
    compare("hinted_dblp", &["dblp-curated/dblp_curated_sample.xml"], 55);
}

#[test]
fn hints_give_the_whole_answer_on_several_documents_in_a_namespace() {
    compare(
        "hinted_dramas",
        &["tei/macbeth.xml", "tei/the-tempest.xml"],
        35,
    );
}

#[test]
fn hints_give_the_whole_answer_on_auctions() {
    compare("hinted_xmark", &["xmark-0.1.xml.xz"], 10);
}
