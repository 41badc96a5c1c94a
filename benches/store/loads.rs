//! A load in each mode beside BaseX's own, and changes of a hundredth.

use crate::corpus::{Corpus, load};
use crate::report::{self, Spread, megabytes};
use crate::seconds;
use crate::support::basex::Stock;
use crate::support::process::scratch_dir;
use crate::support::service::Service;

const RUNS: usize = 3;
const CAPTION: &str = "Seconds. Stock BaseX reads the files itself. pathfork gets them over HTTP, \
    and its time includes waiting for the disk. What waits for BaseX runs once, and the rest is \
    the median of 3 runs. The changes are of a hundredth of the files, with `--basex never`.";
const HEADINGS: [&str; 12] = [
    "Data",
    "Files, MB",
    "Segments, MB",
    "`CREATE DB`",
    "`now`",
    "Over BaseX's",
    "`later`",
    "`never`",
    "BaseX's over `never`",
    "Append",
    "Upsert",
    "The slower over `never`",
];

fn create_db(corpus: &Corpus) -> f64 {
    let home = scratch_dir();
    let stock = Stock::start(&home, &[]);
    let mut session = stock.session();
    let whitespace = session.command("SET CHOP false");
    (whitespace.or_else(|_| session.command("SET STRIPWS false"))).unwrap();
    let create = format!("CREATE DB {} {}", corpus.name, corpus.folder.display());
    let time = seconds(|| drop(session.command(&create).unwrap()));
    session
        .command(&format!("DROP DB {}", corpus.name))
        .unwrap();
    time
}

pub fn print(corpora: &[Corpus], with_basex: bool) {
    report::begin_table("Loading", CAPTION, &HEADINGS);
    for corpus in corpora {
        let theirs = if with_basex {
            create_db(corpus)
        } else {
            f64::NAN
        };
        let service = Service::start(&scratch_dir(), &[], &[]);
        let (name, path) = (&corpus.name, format!("/v1/databases/{}", corpus.name));
        let timed = |mode: &str| {
            service.delete(&path);
            // What is left of the last run would otherwise be written or removed during this one.
            std::thread::sleep(std::time::Duration::from_secs(1));
            std::process::Command::new("sync").status().unwrap();
            seconds(|| load(&service, name, &corpus.folder, &["--basex", mode]))
        };
        let [never, later] =
            ["never", "later"].map(|mode| Spread::of((0..RUNS).map(|_| timed(mode))));
        let now = if with_basex { timed("now") } else { f64::NAN };
        timed("never");
        let described = service.get(&path).json();
        let stored = ["image_bytes", "table_bytes"].map(|field| described[field].as_u64().unwrap());
        let changed = |flag: &str, prefix: &str| {
            let part = corpus.beginning(prefix, corpus.bytes / 100);
            seconds(|| load(&service, name, &part, &[flag]))
        };
        let [append, upsert] = ["--append", "--upsert"].map(|flag| {
            Spread::of((0..RUNS).map(|run| changed(flag, &format!("more{run}-")))).median
        });
        report::row(&[
            name.clone(),
            megabytes(corpus.bytes),
            megabytes(stored.iter().sum()),
            format!("{theirs:.1}"),
            format!("{now:.1}"),
            format!("{:.2}", now / theirs),
            format!("{:.2}", later.median),
            format!("{never:.2}"),
            format!("{:.1}", theirs / never.median),
            format!("{append:.3}"),
            format!("{upsert:.3}"),
            format!("{:.3}", append.max(upsert) / never.median),
        ]);
        service.delete(&path).expect(204);
        service.stop();
    }
}
