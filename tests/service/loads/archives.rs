//! Archives that are sound but unusual. Each is loaded and scanned, with the same outcome.

use std::fs;
use std::io::{Cursor, Write};
use std::process::Output;

use serde_json::json;
use tar::EntryType::{self, Continuous, Directory, Fifo, Link, Regular, Symlink};

use crate::cli::{client, complaint, stdout};
use crate::fixture::SERVICE;
use crate::loads::packed::{archive, compress};
use crate::support::process::scratch_dir;
use crate::support::scan::{said, without_basex};

const COMPRESSIONS: [&str; 4] = ["gzip", "bzip2", "xz", "zstd"];
const ARCHIVES: [&str; 3] = ["zip", "tar", "7z"];
const LEFT_OUT: &str = "Files left out, as they were not taken for documents";
const RENAMED: &str = "Documents renamed, to have a valid URI of their own";

fn load_and_scan(database: &str, file_name: &str, bytes: &[u8]) -> [Output; 2] {
    let file = scratch_dir().join(file_name);
    fs::write(&file, bytes).unwrap();
    let load = client(&["load", database, file.to_str().unwrap()], b"");
    [
        load,
        without_basex(&json!({"xpath": "/r/string()"}), &[file]),
    ]
}

fn answer(database: &str, xpath: &str) -> String {
    let fields = json!({"database": database, "xpath": xpath});
    SERVICE.query(fields).expect(200).text()
}

/// Demands these texts of the roots, and exactly this report.
#[track_caller]
fn assert_reads(database: &str, bytes: &[u8], texts: &str, report: &str) {
    let [load, scan] = load_and_scan(database, "in.bin", bytes);
    assert_eq!([said(&load), said(&scan)], [report; 2]);
    stdout(load);
    for found in [stdout(scan), answer(database, "/r/string()")] {
        assert_eq!(Vec::from_iter(found.lines()).join(" "), texts);
    }
}

/// Each member has its content, or else the target of its link.
fn tar_of(members: &[(EntryType, &[u8], &str)]) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for &(kind, name, mut text) in members {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(kind);
        header.as_old_mut().name[..name.len()].copy_from_slice(name);
        if matches!(kind, Link | Symlink) {
            header.set_link_name(std::mem::take(&mut text)).unwrap();
        }
        header.set_size(text.len() as u64);
        header.set_cksum();
        tar.append(&header, text.as_bytes()).unwrap();
    }
    tar.into_inner().unwrap()
}

/// Gives a member a name that the `zip` crate would not write.
fn with_name(mut zip: Vec<u8>, from: &[u8], to: &[u8]) -> Vec<u8> {
    for at in Vec::from_iter(memchr::memmem::find_iter(&zip, from)) {
        zip[at..][..to.len()].copy_from_slice(to);
    }
    zip
}

#[test]
fn namesakes_in_a_zip_or_7z_are_all_read() {
    let files = |second| -> [(&str, &[u8]); 3] {
        [
            ("a.xml", b"<r>1</r>"),
            (second, b"<r>2</r>"),
            ("b.xml", b"<r>3</r>"),
        ]
    };
    let zip = with_name(archive("zip", &files("x.xml")), b"x.xml", b"a.xml");
    for bytes in [zip, archive("7z", &files("a.xml"))] {
        let report = format!("{RENAMED}: 1\n  a.xml: a~2.xml\n");
        assert_reads("namesakes", &bytes, "1 2 3", &report);
        let uris = answer("namesakes", "/r/substring-after(base-uri(), 'namesakes/')");
        assert_eq!(uris, "a.xml\na~2.xml\nb.xml\n");
    }
}

#[test]
fn a_later_member_of_a_tar_replaces_the_earlier() {
    let tar = tar_of(&[
        (Regular, b"a.xml", "<r>old and broken"),
        (Regular, b"r.dtd", "<!ENTITY e 'old'>"),
        (Regular, b"b.xml", "<!DOCTYPE r SYSTEM 'r.dtd'><r>&e;</r>"),
        (Regular, b"./a.xml", "<r>new</r>"),
        (Regular, b"r.dtd", "<!ENTITY e 'newer'>"),
    ]);
    let why = "the tar has a later version of it";
    let report = format!("{LEFT_OUT}: 2\n  a.xml: {why}\n  r.dtd: {why}\n");
    assert_reads("updated-tar", &tar, "new newer", &report);
}

#[test]
fn links_are_reported() {
    let tar = |kind| {
        tar_of(&[
            (Directory, b"in/", ""),
            (Regular, b"a.xml", "<r>1</r>"),
            (kind, b"b.xml", if kind == Fifo { "" } else { "../b.xml" }),
        ])
    };

    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::default();
    zip.add_directory("in", options).unwrap();
    zip.start_file("a.xml", options).unwrap();
    zip.write_all(b"<r>1</r>").unwrap();
    zip.add_symlink("b.xml", "../b.xml", options).unwrap();

    let mut seven = sevenz_rust2::ArchiveWriter::new(Cursor::new(Vec::new())).unwrap();
    for (name, mode, text) in [
        ("a.xml", 0o100644, "<r>1</r>"),
        ("b.xml", 0o120777, "../b.xml"),
    ] {
        let mut entry = sevenz_rust2::ArchiveEntry::new_file(name);
        (entry.has_windows_attributes, entry.windows_attributes) = (true, mode << 16 | 0x8000);
        (seven.push_archive_entry(entry, Some(text.as_bytes()))).unwrap();
    }

    let [zip, seven] = [zip.finish().unwrap(), seven.finish().unwrap()].map(Cursor::into_inner);
    for bytes in [tar(Symlink), tar(Fifo), zip, seven] {
        let report = format!("{LEFT_OUT}: 1\n  b.xml: it is a link or a special file\n");
        assert_reads("links", &bytes, "1", &report);
    }
}

#[test]
fn a_hard_link_is_a_copy_of_its_file() {
    let tar = tar_of(&[
        (Regular, b"a.xml", "<r>1</r>"),
        (Continuous, b"b.xml", "<r>2</r>"),
        (Link, b"a.xml", "a.xml"),
        (Link, b"c.xml", "./a.xml"),
    ]);
    assert_reads("hard-links", &tar, "1 2 1", "");
    let dangling = tar_of(&[(Link, b"a.xml", "absent.xml")]);
    for output in load_and_scan("hard-links", "in.tar", &dangling) {
        assert!(complaint(output).contains("--hard-dereference"));
    }
}

#[test]
fn archives_end_to_end_are_all_read() {
    let pair = |format, second| {
        [("a.xml", b"<r>1</r>"), (second, b"<r>2</r>")]
            .map(|(name, text)| archive(format, &[(name, text)]))
    };
    for format in ARCHIVES {
        assert_reads("joined", &pair(format, "b.xml").concat(), "1 2", "");
        let report = format!("{RENAMED}: 1\n  a.xml: a~2.xml\n");
        assert_reads("joined", &pair(format, "a.xml").concat(), "1 2", &report);

        let [first, second] = pair(format, "b.xml");
        let with_stray_bytes = match format {
            "zip" => [&second[..second.len() - 30], &first].concat(),
            _ => [&first[..], b"<r>2</r>"].concat(),
        };
        let report = format!("{LEFT_OUT}: 1\n  in.bin: some of its bytes are in no archive\n");
        assert_reads("joined", &with_stray_bytes, "1", &report);
    }
    for format in COMPRESSIONS {
        let streams = pair("tar", "b.xml").map(|tar| compress(format, &tar));
        assert_reads("joined", &streams.join(&[0; 7][..]), "1 2", "");
    }
    let [first, second] = pair("tar", "b.xml");
    for output in load_and_scan("joined", "in.tar", &[&first, &second[..1024]].concat()) {
        assert!(complaint(output).contains("its tar data is cut short"));
    }
}

#[test]
fn zeros_may_follow_the_data() {
    let files: [(&str, &[u8]); 1] = [("a.xml", b"<r>1</r>")];
    let streams = COMPRESSIONS.map(|format| compress(format, files[0].1));
    let archives = ARCHIVES.map(|format| archive(format, &files));
    let packed_tar = compress("gzip", &archive("tar", &files));
    for bytes in streams.iter().chain(&archives).chain([&packed_tar]) {
        assert_reads("padded", &[&bytes[..], &[0; 10_001]].concat(), "1", "");
    }
    for (format, stream) in COMPRESSIONS.iter().zip(streams) {
        let bytes = [&stream[..], &[0; 100], b"these bytes are no stream"].concat();
        for output in load_and_scan("padded", "in.bin", &bytes) {
            assert!(complaint(output).contains(&format!("its {format} data")));
        }
    }
}

#[test]
fn a_split_zip_loads_if_it_has_one_part_and_otherwise_says_how_to_join_them() {
    let zip = archive("zip", &[("a.xml", b"<r>1</r>")]);
    for mark in [b"PK\x07\x08", b"PK00"] {
        // The offsets of the member and of the table count the mark.
        let mut marked = [mark, &zip[..]].concat();
        for (record, field) in [(b"PK\x01\x02", 42), (b"PK\x05\x06", 16)] {
            let at = memchr::memmem::rfind(&marked, record).unwrap();
            marked[at + field] += 4;
        }
        assert_reads("split", &marked, "1", "");
    }
    let (first, last) = zip.split_at(40);
    for (name, part) in [
        ("in.z01", &[b"PK\x07\x08", first].concat()[..]),
        ("in.zip", last),
    ] {
        for output in load_and_scan("split", name, part) {
            assert!(complaint(output).contains("zip -s 0"));
        }
    }
}

#[test]
fn names_that_are_not_utf_8_keep_their_letters() {
    let zip = archive(
        "zip",
        &[("m_ller.xml", b"<r>1</r>"), ("möller.xml", b"<r>2</r>")],
    );
    let tar = tar_of(&[
        (Regular, b"m\xFCller.xml", "<r>1</r>"),
        (Regular, b"m\xF6ller.xml", "<r>2</r>"),
    ]);
    for bytes in [with_name(zip, b"m_ller", b"m\x81ller"), tar] {
        assert_reads("letters", &bytes, "2 1", "");
        let uris = answer("letters", "/r/substring-after(base-uri(), 'letters/')");
        assert_eq!(uris, "möller.xml\nmüller.xml\n");
    }
}
