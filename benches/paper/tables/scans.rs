//! `pathfork scan` beside the tools that also start from a file.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::dataset::{self, Dataset, Shape};
use crate::fingerprint::Fingerprinter;
use crate::measure::{self, Contender, Sink};
use crate::peers::Pugixml;
use crate::queries::Query;
use crate::report::{self, Spread, geometric_mean, megabytes};
use crate::support::scan::{self, NO_JAVA};
use crate::{Result, procfs};

const SAXON_JAR: &str = "/usr/share/java/Saxon-HE.jar";
const TOOL_SECONDS: &str = "180";
const GZIP_FILES: usize = 100;
const GIGABYTE: usize = 1_000_000_000;

struct Scan<'a>(&'a Query, &'a [PathBuf]);

impl Scan<'_> {
    fn command(&self) -> Command {
        let mut command = scan::command(&self.0.fields(), self.1);
        command.envs([NO_JAVA]);
        command
    }
}

impl Contender for Scan<'_> {
    fn stream(&self, sink: Sink) -> Result<()> {
        let mut child = self.command().stdout(Stdio::piped()).spawn()?;
        let (mut stdout, mut buffer) = (child.stdout.take().ok_or("no pipe")?, vec![0; 1 << 20]);
        while let count @ 1.. = stdout.read(&mut buffer)? {
            sink(&buffer[..count]);
        }
        match child.wait()?.success() {
            true => Ok(()),
            false => Err(format!("the scan of {} failed", self.0.key).into()),
        }
    }
}

fn seconds(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let started = Instant::now();
    work().map(|()| started.elapsed().as_secs_f64())
}

fn to_nothing(command: &mut Command) -> Result<f64> {
    seconds(|| dataset::run(command.stdout(Stdio::null())))
}

pub fn print(
    datasets: &[Dataset],
    queries: &[Query],
    medline: Option<&Path>,
    work_dir: &Path,
    runs: u32,
) -> Result<()> {
    if let Some(xmark) = datasets
        .iter()
        .find(|dataset| dataset.shape == Shape::Xmark)
    {
        let headline: Vec<&Query> = queries.iter().filter(|query| query.is_headline()).collect();
        one_file(xmark, &headline, work_dir, runs)?;
    }
    if let Some(medline) =
        medline.filter(|_| queries.iter().any(|query| query.shape == Shape::Pubmed))
    {
        let queries: Vec<&Query> = queries
            .iter()
            .filter(|query| query.shape == Shape::Pubmed)
            .collect();
        let document = fs::read(medline)?;
        gzip_files(&document, &queries, work_dir, runs)?;
        memory(&document, queries.last().ok_or("no query is for MEDLINE")?)?;
    }
    Ok(())
}

fn one_file(xmark: &Dataset, queries: &[&Query], work_dir: &Path, runs: u32) -> Result<()> {
    let caption = "Seconds from the start of each process to the last byte of its answer. The scan and \
        pugixml take turns, and give the same bytes. xmllint and Saxon-HE run once, on the last query.";
    let headings = [
        "Query",
        "pathfork scan",
        "pugixml",
        "Scan over pugixml",
        "xmllint",
        "Saxon-HE",
    ];
    report::begin_table("A scan of one file", caption, &headings);
    let (files, mut ratios) = ([xmark.file.clone()], Vec::new());
    for (index, query) in queries.iter().enumerate() {
        let (scan, mut fingerprinter) = (Scan(query, &files), Fingerprinter::default());
        scan.stream(&mut |chunk| fingerprinter.push(chunk))?;
        let (answer, mut ours, mut theirs) = (fingerprinter.finish(), Vec::new(), Vec::new());
        for run in 0..runs {
            ours.push(measure::timed_run(&scan, answer)?.total.as_secs_f64());
            let peer = Pugixml::start(work_dir, std::slice::from_ref(&xmark.file))?;
            let time = peer.parse_time + measure::timed_run(&peer.query(query), answer)?.total;
            theirs.push(time.as_secs_f64());
            if run == 0 {
                measure::warm_up(&peer.query(query), Some(answer))?;
            }
        }
        let (ours, theirs) = (Spread::of(ours), Spread::of(theirs));
        let ratio = ours.median / theirs.median;
        let mut cells = vec![
            query.key.to_owned(),
            format!("{ours:.2}"),
            format!("{theirs:.2}"),
            format!("{ratio:.2}"),
        ];
        ratios.push(ratio);
        cells.extend(match index + 1 == queries.len() {
            true => other_tools(&xmark.file, query.xpath),
            false => Default::default(),
        });
        report::row(&cells);
    }
    print_mean(ratios, 3, headings.len());
    Ok(())
}

/// A tool that is missing, fails or takes too long gets a dash.
fn other_tools(file: &Path, xpath: &str) -> [String; 2] {
    let (file, query) = (file.to_string_lossy(), format!("-qs:{xpath}"));
    let source = format!("-s:{file}");
    let xmllint = ["xmllint", "--huge", "--xpath", xpath, &file];
    let saxon = [
        "java",
        "-XX:MaxRAMPercentage=60",
        "-cp",
        SAXON_JAR,
        "net.sf.saxon.Query",
        &source,
        &query,
        "!method=adaptive",
    ];
    [&xmllint[..], &saxon].map(|words| {
        let time = to_nothing(Command::new("timeout").arg(TOOL_SECONDS).args(words));
        time.map_or("–".to_owned(), |seconds| format!("{seconds:.1}"))
    })
}

fn print_mean(ratios: Vec<f64>, column: usize, columns: usize) {
    let mut cells = vec![String::new(); columns];
    cells[0] = "Geometric mean".to_owned();
    cells[column] = geometric_mean(ratios).map_or_else(String::new, |mean| format!("{mean:.2}"));
    report::row(&cells);
}

/// Parts a MEDLINE document into what comes before its records, the records, and the rest.
fn around_records(document: &[u8]) -> Result<[&[u8]; 3]> {
    let start = memchr::memmem::find(document, b"<MedlineCitation ").ok_or("no MEDLINE record")?;
    let end = memchr::memmem::rfind(document, b"</").ok_or("no end tag")?;
    Ok([&document[..start], &document[start..end], &document[end..]])
}

/// Writes the document with its records repeated up to at least this size, and gives the size.
fn write_repeated(
    [head, records, tail]: [&[u8]; 3],
    bytes: usize,
    mut out: impl Write,
) -> Result<usize> {
    let times = bytes.div_ceil(records.len());
    out.write_all(head)?;
    (0..times).try_for_each(|_| out.write_all(records))?;
    out.write_all(tail)?;
    Ok(head.len() + times * records.len() + tail.len())
}

fn gzip_files(document: &[u8], queries: &[&Query], work_dir: &Path, runs: u32) -> Result<()> {
    let folder = tempfile::tempdir_in(work_dir)?;
    let files: Vec<PathBuf> = (0..GZIP_FILES)
        .map(|n| folder.path().join(format!("{n:03}.xml.gz")))
        .collect();
    let mut encoder = GzEncoder::new(File::create(&files[0])?, Compression::default());
    let bytes = write_repeated(
        around_records(document)?,
        GIGABYTE / GZIP_FILES,
        &mut encoder,
    )?;
    encoder.finish()?;
    (files[1..].iter()).try_for_each(|file| fs::copy(&files[0], file).map(drop))?;

    let (mut zcat, mut scans) = (Vec::new(), vec![Vec::new(); queries.len()]);
    for _ in 0..runs {
        zcat.push(to_nothing(Command::new("zcat").args(&files))?);
        for (query, times) in queries.iter().zip(&mut scans) {
            times.push(seconds(|| Scan(query, &files).stream(&mut |_| {}))?);
        }
    }
    let (zcat, mut ratios) = (Spread::of(zcat), Vec::new());
    let caption = format!(
        "Seconds for {GZIP_FILES} gzip files of MEDLINE, which unpack to {} MB. `zcat` of them to nothing takes {zcat:.2}.",
        megabytes((GZIP_FILES * bytes) as u64)
    );
    report::begin_table(
        "A scan of many files",
        &caption,
        &["Query", "pathfork scan", "Scan over zcat"],
    );
    for (query, times) in queries.iter().zip(scans) {
        let ours = Spread::of(times);
        let ratio = ours.median / zcat.median;
        report::row(&[
            query.key.to_owned(),
            format!("{ours:.2}"),
            format!("{ratio:.2}"),
        ]);
        ratios.push(ratio);
    }
    print_mean(ratios, 2, 3);
    Ok(())
}

fn memory(document: &[u8], query: &Query) -> Result<()> {
    let caption = format!(
        "{} on one MEDLINE document that comes through a pipe. The peak is `VmHWM`.",
        query.key
    );
    report::begin_table(
        "A scan's memory",
        &caption,
        &["Input, MB", "Seconds", "Peak memory, MB"],
    );
    for gigabytes in [1, 10] {
        let (started, mut command) = (Instant::now(), Scan(query, &["-".into()]).command());
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .spawn()?;
        let (stdin, status) = (
            child.stdin.take().ok_or("no pipe")?,
            format!("/proc/{}/status", child.id()),
        );
        let (parts, mut peak) = (around_records(document)?, 0);
        let bytes = thread::scope(|scope| {
            let writing = scope.spawn(move || write_repeated(parts, gigabytes * GIGABYTE, stdin));
            while let Some(so_far) = procfs::bytes(&status, "VmHWM") {
                peak = so_far;
                thread::sleep(Duration::from_millis(10));
            }
            writing.join().map_err(|_| "the writer failed")?
        })?;
        if !child.wait()?.success() {
            return Err("the scan of a pipe failed".into());
        }
        report::row(&[
            megabytes(bytes as u64),
            format!("{:.1}", started.elapsed().as_secs_f64()),
            megabytes(peak),
        ]);
    }
    Ok(())
}
