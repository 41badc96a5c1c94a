//! The service behind an nginx that has `proxy_pass` and no other setting.

use std::fs;
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::json;

use crate::support::process::{Process, eventually, free_port, scratch_dir};
use crate::support::service::{Answer, Service};

/// All but `proxy_pass` only keeps nginx in one process and in its folder.
const CONFIG: &str = "
    daemon off; master_process off; user root; pid pid; error_log stderr;
    events {}
    http {
        access_log off;
        client_body_temp_path body; proxy_temp_path proxy;
        fastcgi_temp_path fastcgi; scgi_temp_path scgi; uwsgi_temp_path uwsgi;
        server { listen ADDRESS; location / { proxy_pass UPSTREAM; } }
    }";

struct Proxied {
    service: Service,
    address: String,
    _nginx: Process,
}

static PROXIED: LazyLock<Proxied> = LazyLock::new(|| {
    let env = [("PATHFORK_ALLOWED_HOSTS", "intranet.example")];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    service.put("db", "<a/>").expect(201);
    let (folder, address) = (scratch_dir(), format!("127.0.0.1:{}", free_port()));
    let config = CONFIG.replace("ADDRESS", &address);
    let config = config.replace("UPSTREAM", &service.url);
    fs::write(folder.join("nginx.conf"), config).unwrap();
    // Debian keeps it off the PATH of users other than root.
    let program = Some("/usr/sbin/nginx").filter(|path| Path::new(path).exists());
    let mut command = Command::new(program.unwrap_or("nginx"));
    let nginx = Process::spawn(command.args(["-c", "nginx.conf", "-p"]).arg(folder));
    eventually("nginx listens", || TcpStream::connect(&address).ok());
    Proxied {
        service,
        address,
        _nginx: nginx,
    }
});

fn request(method: Method, path: &str) -> RequestBuilder {
    let url = format!("http://{}{path}", PROXIED.address);
    PROXIED.service.http.request(method, url)
}

/// A request with the headers that a browser adds. An empty `site` is left out.
fn from_page(request: RequestBuilder, origin: &str, site: &str) -> Answer {
    let request = request.header("origin", origin);
    Answer::of(match site {
        "" => request,
        _ => request.header("sec-fetch-site", site),
    })
}

fn post(media_type: &str) -> RequestBuilder {
    let body = json!({"database": "db", "xpath": "/a"}).to_string();
    let request = request(Method::POST, "/v1/query").body(body);
    request.header("content-type", media_type)
}

#[test]
fn a_late_failure_does_not_look_like_the_end() {
    let ask = |xpath: &str| {
        let fields = json!({"database": "db", "xpath": xpath, "split": "none"});
        Answer::of(request(Method::POST, "/v1/query").json(&fields))
    };
    let failed = ask("(1 to 100001) ! (1 idiv (100001 - .))").expect(400);
    assert_eq!(failed.json()["xpath_code"], "FOAR0001");

    let expected: String = (1..=100_000).map(|n| format!("{n}\n")).collect();
    let whole = ask("1 to 100000").expect(200);
    assert!(whole.text() == expected);
    assert_eq!(whole.header("content-length"), expected.len().to_string());
}

#[test]
fn the_dashboard_can_query_load_and_drop() {
    let on_loopback = format!("http://{}", PROXIED.address);
    for (origin, site) in [
        (on_loopback.as_str(), "same-origin"),
        ("https://any.example", "same-origin"),
        ("http://192.0.2.1", ""),
        ("http://intranet.example", ""),
    ] {
        let answer = from_page(post("application/json"), origin, site);
        assert_eq!(answer.expect(200).text(), "<a/>\n");
        let path = "/v1/databases/loaded";
        from_page(request(Method::PUT, path).body("<b/>"), origin, site).expect(201);
        from_page(request(Method::DELETE, path), origin, site).expect(204);
    }
}

#[test]
fn other_pages_are_still_refused() {
    for (origin, site) in [
        ("https://other.example", "cross-site"),
        ("http://127.0.0.1:1", "same-site"),
        ("null", ""),
        // These pages have pointed their own name at the proxy.
        ("http://rebound.example", ""),
        ("http://rebound.example", "same-origin"),
    ] {
        from_page(post("application/json"), origin, site).expect(403);
        from_page(request(Method::DELETE, "/v1/databases/db"), origin, site).expect(403);
    }
    // A page at another address gets no preflight, and nothing that needs none.
    let elsewhere = "http://192.0.2.2";
    for request in [
        request(Method::OPTIONS, "/v1/query"),
        request(Method::GET, "/v1/query?database=db&xpath=1"),
        post("text/plain"),
        post("text/plain; application/json"),
        post("application/x-www-form-urlencoded"),
    ] {
        let refused = from_page(request, elsewhere, "").expect(403);
        assert!(!refused.headers.contains_key("access-control-allow-origin"));
    }
}
