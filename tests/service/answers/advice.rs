//! Questions as people ask them: hints, habits from XPath 1.0, and awkward characters.

use reqwest::Method;
use serde_json::json;

use crate::cli::client;
use crate::fixture::{SERVICE, assert_detail_has, problem};
use crate::support::oracle::with;
use crate::support::service::Answer;

#[test]
fn an_empty_answer_says_which_namespace_or_name_was_meant() {
    let play =
        "<play xmlns='http://example.org/é' xmlns:x='u:x'><speaker who='a'/><x:note/></play>";
    SERVICE.put("hinted", play).expect(201);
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
        let answer = SERVICE
            .query(with(
                &json!({"database": "hinted", "xpath": xpath}),
                settings,
            ))
            .expect(200);
        let hints = SERVICE.summary(answer.id())["hints"].take();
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
    let said = String::from_utf8(client(&["query", "hinted", "//speaker"], b"").stderr).unwrap();
    assert!(
        said.starts_with("hint: ") && said.contains("--ns"),
        "{said}"
    );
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
