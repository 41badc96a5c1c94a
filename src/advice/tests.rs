//! Which steps get a remark, and which must not.

use super::{Question, Shape, Uris, for_steps};
use crate::statistics::{NodeKind, PathFacts, Paths};
use crate::xpath::ast::Field;
use crate::xpath::{Scope, parse};

/// Each dot is a level. The paths of texts are left out, as they are in a scan.
const PATHS: &str = "dblp .article ..@key ..author ..title ...i ..info ...year ..x:note \
    .book ..@key ..editor ..isbn ..title";

fn remarks(query: &str, column: Option<&str>) -> Vec<String> {
    let facts = |kind, depth, name: &str| PathFacts::new(kind, depth, name.into(), 1);
    let named = PATHS.split(' ').map(|entry| {
        let name = entry.trim_start_matches('.');
        let depth = 1 + entry.len() - name.len();
        match name.strip_prefix('@') {
            Some(name) => facts(NodeKind::Attribute, depth, name),
            None => facts(NodeKind::Element, depth, name),
        }
    });
    let all = [facts(NodeKind::Document, 0, "")].into_iter().chain(named);
    let shape = Shape {
        paths: &Paths::new(all.collect()).unwrap(),
        uris: &Uris::OfNames([("x:note", vec!["u:x"])].into_iter().collect()),
        is_whole: true,
    };
    let parsed = |text| parse(text, Field::Xpath, &Scope::default()).unwrap();
    let question = Question {
        query: parsed(query),
        columns: Vec::from_iter(column.map(|text| ("c".to_owned(), parsed(text)))),
    };
    for_steps(&question, &shape)
}

#[test]
fn a_dead_end_gets_the_real_path() {
    for (query, column, wanted) in [
        (
            "/article/title",
            None,
            "no root element has that name. Did you mean `/dblp/article`?",
        ),
        (
            "//article/year",
            None,
            "`info/year`? Its path is /dblp/article/info/year.",
        ),
        ("//book/key", None, "`@key`? Its path is /dblp/book/@key."),
        ("//book/@isbn", None, "Did you mean `isbn`?"),
        ("count(/DBLP/book)", None, "Did you mean `dblp`?"),
        (
            "//article[autor = 'x']",
            None,
            "/dblp/article has no such child. Did you mean `author`?",
        ),
        ("//article[not(autor)]", None, "Did you mean `author`?"),
        (
            "//author | //editr",
            None,
            "the data has no such element. Did you mean `editor`?",
        ),
        (
            "for $b in //book return $b/author",
            None,
            "There is `author` at /dblp/article/author.",
        ),
        ("//i/ancestor::book", None, "has no such ancestor"),
        ("//article/note", None, "only as `x:note`"),
        (
            "//book",
            Some("titel"),
            "In the column `c`, the step `titel` can match nothing",
        ),
        ("(//book)[1]", Some("string(@kye)"), "Did you mean `@key`?"),
        (
            "head(/dblp/*)",
            Some("edit_person"),
            "its 2 paths, such as /dblp/article, have no",
        ),
        (
            "//book",
            Some(".//ed"),
            "The nearest real names there: `editor`, ",
        ),
        ("id('a')", Some("titel"), "Did you mean `title`?"),
        ("/book", Some("titel"), "Did you mean `/dblp/book`?"),
    ] {
        let remarks = remarks(query, column);
        assert!(
            remarks.len() == 1 && remarks[0].contains(wanted),
            "{query}: {remarks:?}"
        );
    }
}

#[test]
fn what_may_match_or_is_not_needed_gets_no_remark() {
    for (query, column) in [
        ("/dblp/*", Some("isbn")),
        ("//article", Some("(author | editor)[1]")),
        (
            "//article",
            Some("if (isbn) then isbn else /dblp/book/isbn"),
        ),
        ("//article[not(isbn) or unheard]", Some(".//@key")),
        ("//author/node()/..", Some("../title")),
        (
            "//author/text()",
            Some("parent::author/following-sibling::title"),
        ),
        ("//@key", Some("following::i/ancestor::article")),
        ("//i | //isbn", Some("ancestor-or-self::book/editor")),
        (
            "//title//ancestor::title/self::title",
            Some("descendant-or-self::title"),
        ),
        ("//parent::author", Some("//Q{u:x}note | //*:note")),
        ("let $a := //book return //article[$a/isbn]", Some("author")),
        ("for $a in //book, $a in //article return $a/author", None),
        (
            "let $a := //book return function($a) { $a/author }(//article)",
            None,
        ),
        ("analyze-string('a', 'a')", Some("*:match")),
        ("json-to-xml('{}') ! /*:map", None),
        ("root(//i)/dblp", None),
    ] {
        assert_eq!(remarks(query, column), [""; 0], "{query}");
    }
}
