//! Questions as people ask them: hints, habits from XPath 1.0, and awkward characters.

mod namespaces;

use reqwest::Method;
use serde_json::json;

use crate::cli::client;
use crate::fixture::{ON_BASEX, SERVICE, WITHOUT_TABLES, assert_detail_has, files_of, problem};
use crate::support::oracle::with;
use crate::support::scan;
use crate::support::service::Answer;

#[test]
fn an_empty_answer_says_which_namespace_or_name_was_meant() {
    let play =
        "<play xmlns='http://example.org/é' xmlns:x='u:x'><speaker who='a'/><x:note/></play>";
    let services = [&*SERVICE, &*WITHOUT_TABLES];
    for service in services {
        service.put("hinted", play).expect(201);
    }
    let default = json!({"namespaces": {"": "http://example.org/é"}});
    for (xpath, settings, wanted) in [
        (
            "//speaker",
            json!({}),
            Some("namespaces to {\"\": \"http://example.org/é\"}"),
        ),
        ("count(/play/speaker)", json!({}), Some("default namespace")),
        (
            "//t:speaker",
            json!({"namespaces": {"t": "http://example.org/"}}),
            Some("not in http://example.org/."),
        ),
        ("//note", json!({}), Some("`x:note`")),
        (
            "//spaeker",
            default.clone(),
            Some("Did you mean `speaker`?"),
        ),
        (
            "//*:Speaker | //Speaker",
            default.clone(),
            Some("Did you mean `speaker`?"),
        ),
        (
            "//speaker/who",
            default.clone(),
            Some("Did you mean `@who`?"),
        ),
        ("//speaker[@who = 'b']", default.clone(), None),
        ("//unheard", default.clone(), None),
        ("//speaker", default.clone(), None),
    ] {
        for service in services {
            let answer = service
                .query(with(
                    &json!({"database": "hinted", "xpath": xpath}),
                    settings.clone(),
                ))
                .expect(200);
            let hints = service.summary(answer.id())["hints"].take();
            let header = answer
                .headers
                .get("x-query-hint")
                .map(|value| value.to_str().unwrap().replace("%C3%A9", "é"));
            assert_eq!(header.as_deref(), hints[0].as_str(), "{xpath}");
            match wanted {
                Some(wanted) => assert!(
                    header.is_some_and(|hint| hint.contains(wanted)),
                    "{xpath}: {hints}"
                ),
                None => assert_eq!(hints, json!([]), "{xpath}"),
            }
        }
    }
    let columns = json!([{"name": "c", "xpath": "speaker"}]);
    let doubted =
        WITHOUT_TABLES.query(json!({"database": "hinted", "xpath": "/*", "columns": columns}));
    assert!((doubted.header("x-query-hint")).starts_with("The column `c` may match nothing."));
    let said = String::from_utf8(client(&["query", "hinted", "//speaker"], b"").stderr).unwrap();
    assert!(
        said.starts_with("advice: ") && said.contains("--ns"),
        "{said}"
    );
}

fn hints_in(said: &str) -> Vec<&str> {
    let lines = said.lines();
    lines
        .filter_map(|line| line.strip_prefix("advice: "))
        .collect()
}

#[test]
fn a_step_that_can_match_nothing_gets_one_hint_from_both_engines_and_a_scan() {
    let article = "<article key='k'><author>A. Name of some length</author><info><year>1</year></info></article>";
    let late = "<book><isbn>1</isbn><part xmlns='u:p'><page/></part></book>";
    let documents = [
        (
            "a.xml".to_owned(),
            format!("<dblp>{}</dblp>", article.repeat(4000)),
        ),
        ("b.xml".to_owned(), format!("<dblp>{late}</dblp>")),
    ];
    let files = files_of(&documents);
    for service in [&*WITHOUT_TABLES, &*SERVICE] {
        service
            .put_all("dead_ends", &crate::fixture::parts(&documents))
            .expect(201);
    }
    let request = |xpath: &str, column: Option<&str>| {
        let mut fields = json!({"database": "dead_ends", "xpath": xpath});
        if let Some(column) = column {
            fields["columns"] =
                json!([{"name": "all", "xpath": "."}, {"name": "c", "xpath": column}]);
        }
        fields
    };
    for (xpath, column, wanted) in [
        ("/article", None, Some("Did you mean `/dblp/article`?")),
        (
            "//article[autor = 'x']",
            None,
            Some("Its path is /dblp/article/author."),
        ),
        ("count(//article/key)", None, Some("Did you mean `@key`?")),
        // These answers are too long to be held back.
        ("//article", Some("year"), Some("`info/year`")),
        (
            "/dblp/article",
            Some("Author"),
            Some("In the column `c`, the step `Author` can match nothing"),
        ),
        ("//article", Some("isbn"), Some("at /dblp/book/isbn")),
        ("/dblp/*", Some("isbn"), None),
        ("//article", Some("author | isbn"), None),
        ("//*:part", Some("*:page"), None),
        ("//article[author = 'nobody']", None, None),
    ] {
        let fields = request(xpath, column);
        let said = scan::said(&scan::without_basex(&fields, &files));
        let hints = hints_in(&said);
        assert_eq!(hints.len(), wanted.iter().len(), "{fields}: {said}");
        assert!(wanted.is_none_or(|wanted| said.contains(wanted)), "{said}");
        // The second request gets a cached plan.
        for service in [&*WITHOUT_TABLES, &*ON_BASEX, &*SERVICE, &*SERVICE] {
            let answer = service.query(fields.clone()).expect(200);
            let headers: Vec<_> = answer.headers.get_all("x-query-hint").iter().collect();
            assert_eq!(headers, hints, "{fields}");
            assert_eq!(service.summary(answer.id())["hints"], json!(hints));
        }
    }

    // Only a table has every namespace, and only a whole scan has every path.
    let bare = request("//*:part", Some("page"));
    for (service, wanted) in [
        (&*WITHOUT_TABLES, None),
        (&*SERVICE, Some("default namespace u:p")),
    ] {
        let hints = service.summary(service.query(bare.clone()).id())["hints"].to_string();
        assert_eq!(hints.contains("can match nothing"), wanted.is_some());
        assert!(
            wanted.is_none_or(|wanted| hints.contains(wanted)),
            "{hints}"
        );
    }
    let limited = with(&request("//article", Some("autor")), json!({"limit": 2}));
    let said = scan::said(&scan::without_basex(&limited, &files));
    assert!(
        said.contains("in the part that was read") && said.contains("`author`"),
        "{said}"
    );

    for format in ["json", "jsonl", "arrow", "parquet"] {
        let flags = ["--col", "n=ISBN", "--format", format];
        let file = files[1].to_str().unwrap();
        for command in [["query", "dead_ends", "//book"], ["scan", "//book", file]] {
            let said = scan::said(&client(&[&command[..], &flags].concat(), b""));
            assert!(said.starts_with("advice: In the column `n`"), "{said}");
        }
    }
}

#[test]
fn a_habit_from_xpath_1_gets_its_code_and_a_rewrite_that_works() {
    let records = "<r><p n='1'><author>xa</author><author>b</author><year>2001</year><year>3</year></p>\
        <p n='2'><author>b</author><author>xa</author><year>n/a</year></p></r>";
    SERVICE.put("habits", records).expect(201);
    for (xpath, code, answer) in [
        ("//p[contains(author, 'x')]/@n", "XPTY0004", "n=\"1\"\n"),
        ("string(//author)", "XPTY0004", "xa\n"),
        ("//p[1]/(year + 1)", "XPTY0004", "2002\n"),
        ("//p[count(year) = '2']/@n", "XPTY0004", "n=\"1\"\n"),
        (
            "//p[starts-with(count(year), '1')]/@n",
            "XPTY0004",
            "n=\"2\"\n",
        ),
        ("//p[year > 2000]/@n", "FORG0001", "n=\"1\"\n"),
    ] {
        let refusal = problem(
            SERVICE.query(json!({"database": "habits", "xpath": xpath})),
            400,
        );
        assert_eq!(refusal["xpath_code"], code, "{refusal}");
        assert_detail_has(&refusal, refusal["rewrite"].as_str().unwrap());
        let rewritten = SERVICE.query(json!({"database": "habits", "xpath": refusal["rewrite"]}));
        assert_eq!(rewritten.expect(200).text(), answer, "{refusal}");
    }
}

#[test]
fn any_character_works_in_a_url_a_form_and_json_without_a_type() {
    SERVICE
        .put("signs", "<a>C++ &amp; #1 {\"ü\"} 100%</a>")
        .expect(201);
    let xpath = "/a[. = 'C++ & #1 {\"ü\"} 100%'] ! (1 + 1)";
    let encoded = percent_encoding::utf8_percent_encode(xpath, percent_encoding::NON_ALPHANUMERIC);
    let (form, json) = (
        format!("database=signs&xpath={encoded}"),
        json!({"database": "signs", "xpath": xpath}).to_string(),
    );
    let post = || SERVICE.request(Method::POST, "/v1/query");
    let as_curl = || post().header("content-type", "application/x-www-form-urlencoded");
    for request in [
        SERVICE.request(Method::GET, &format!("/v1/query?{form}")),
        as_curl().body(form.clone()),
        as_curl().body(json.clone()),
        post().body(json.clone()),
    ] {
        assert_eq!(Answer::of(request).expect(200).text(), "2\n");
    }
    let pasted = SERVICE.query(json!({"database": "signs", "xpath": "/a[. = “x”]"}));
    assert_detail_has(&problem(pasted, 400), "typographic quote");
}
