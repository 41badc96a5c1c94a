//! The programs in `docs/reference/api.md`.

use crate::support::pages;
use crate::support::process::scratch_dir;
use crate::support::service::Service;

#[test]
fn every_example_prints_what_the_page_says() {
    let service = Service::start(&scratch_dir(), &["--workers", "2"], &[]);
    let languages = pages::run_examples("docs/reference/api.md", &service, &scratch_dir());
    assert_eq!(languages, ["sh", "python", "js"]);
}
