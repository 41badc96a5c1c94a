//! Compressed files and archives.

use std::io::{Cursor, Write};

use reqwest::Method;

use crate::cli::{complaint, stdout};
use crate::fixture::{SERVICE, assert_detail_has, problem};
use crate::loads::databases::children;
use crate::support::process::{self, scratch_dir};
use crate::support::service::{Answer, pathfork_under};

const FORMATS: [&str; 4] = ["gzip", "bzip2", "xz", "zstd"];

pub fn compress(format: &str, bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    let mut encoder: Box<dyn Write> = match format {
        "gzip" => Box::new(flate2::write::GzEncoder::new(&mut out, Default::default())),
        "bzip2" => Box::new(bzip2::write::BzEncoder::new(&mut out, Default::default())),
        "xz" => Box::new(liblzma::write::XzEncoder::new(&mut out, 1)),
        _ => {
            let mut encoder = zstd::Encoder::new(&mut out, 1).unwrap();
            encoder.include_checksum(true).unwrap();
            Box::new(encoder.auto_finish())
        }
    };
    encoder.write_all(bytes).unwrap();
    drop(encoder);
    out
}

pub fn archive(format: &str, files: &[(&str, &[u8])]) -> Vec<u8> {
    if format == "7z" {
        let mut writer = sevenz_rust2::ArchiveWriter::new(Cursor::new(Vec::new())).unwrap();
        let entries = files
            .iter()
            .map(|(name, _)| sevenz_rust2::ArchiveEntry::new_file(name));
        let contents = files.iter().map(|(_, bytes)| (*bytes).into());
        (writer.push_archive_entries(entries.collect(), contents.collect())).unwrap();
        return writer.finish().unwrap().into_inner();
    }
    if format == "zip" {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (name, bytes) in files {
            zip.start_file(*name, zip::write::SimpleFileOptions::default())
                .unwrap();
            zip.write_all(bytes).unwrap();
        }
        return zip.finish().unwrap().into_inner();
    }
    let mut tar = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        tar.append_data(&mut header, name, *bytes).unwrap();
    }
    tar.into_inner().unwrap()
}

fn numbers() -> String {
    let numbers: String = (0..3000).map(|n| format!("<n>{}</n>", n * 7919)).collect();
    format!("<a>{numbers}</a>")
}

#[test]
fn compression_is_known_by_content_also_in_several_streams() {
    for format in FORMATS {
        let streams = [
            compress(format, b"<a><b>first"),
            compress(format, format!(" {format}</b></a>").as_bytes()),
        ];
        assert!(SERVICE.put("compressed", streams.concat()).status < 300);
        assert_eq!(
            children(&SERVICE, "compressed"),
            format!("<b>first {format}</b>\n")
        );
    }
}

#[test]
fn an_archive_loads_like_the_folder_it_was_made_of() {
    let zipped = compress("gzip", b"<a>2</a>");
    let files: [(&str, &[u8]); 6] = [
        ("in/zé z.xml", b"<!DOCTYPE a SYSTEM 'a.dtd'><a>&three;</a>"),
        ("in/b/c.xml.gz", &zipped),
        ("in/a.xml", b"<a>1</a>"),
        ("__MACOSX/in/._a.xml", b"\0\x05\x16\x07"),
        ("in/notes.txt", b"not XML"),
        ("in/a.dtd", b"<!ENTITY three '3'>"),
    ];
    let tar = archive("tar", &files);
    for packed in [
        archive("zip", &files),
        archive("7z", &files),
        compress("xz", &tar),
        tar,
    ] {
        let loaded = SERVICE.put("archived", packed).json();
        assert_eq!(
            loaded["skipped"],
            serde_json::json!(["in/notes.txt"]),
            "{loaded}"
        );
        assert_eq!(children(&SERVICE, "archived"), "1\n2\n3\n");
    }
}

#[test]
fn a_cut_or_damaged_file_is_an_error_that_names_its_format() {
    let document = numbers();
    let files = [
        ("a.xml", document.as_bytes()),
        ("b.xml", document.as_bytes()),
    ];
    for format in FORMATS.into_iter().chain(["zip", "tar", "7z"]) {
        let whole = match format {
            "zip" | "tar" | "7z" => archive(format, &files),
            _ => compress(format, document.as_bytes()),
        };
        let mut harmed = vec![whole[..whole.len() / 3].to_vec()];
        let mut flipped = whole.clone();
        if format == "tar" {
            // Exactly between the two members, and in the first one's header.
            harmed.push(whole[..(whole.len() - 1024) / 2].to_vec());
            flipped[1] ^= 0x55;
        } else {
            harmed.push(whole[..whole.len() - 3].to_vec());
            flipped[whole.len() / 4] ^= 0x55;
        }
        for bytes in harmed.into_iter().chain([flipped]) {
            let refusal = problem(SERVICE.put("harmed", bytes), 400);
            assert_detail_has(&refusal, &format!("its {format} data"));
        }
    }
    problem(SERVICE.get("/v1/databases/harmed"), 404);
}

#[test]
fn runaway_decompression_is_refused() {
    // Space after the root is never stored, so this costs only the unpacking.
    let spaces = compress("zstd", &vec![b' '; 8 << 20]);
    let bomb = [compress("zstd", b"<a/>"), spaces.repeat(100)].concat();
    assert_detail_has(&problem(SERVICE.put("bomb", bomb), 413), "300 times");
}

#[test]
fn a_content_encoding_is_decoded_or_refused() {
    let put = |media_type: &str, encoding: &str, body: Vec<u8>| {
        let request = SERVICE.request(Method::PUT, "/v1/databases/content-encoding");
        let request = request.header("content-type", media_type);
        Answer::of(request.header("content-encoding", encoding).body(body))
    };
    put("text/xml", "identity", b"<a/>".into()).expect(201);
    for (encoding, format) in [("gzip", "gzip"), ("X-GZip", "gzip"), ("zstd", "zstd")] {
        let body = compress(format, format!("<a>{encoding}</a>").as_bytes());
        put("text/xml", encoding, body).expect(200);
        assert_eq!(children(&SERVICE, "content-encoding").trim(), encoding);
    }
    for (media_type, encoding) in [
        ("text/xml", "br"),
        ("text/xml", "deflate"),
        ("text/xml", "gzip, gzip"),
        ("multipart/form-data; boundary=b", "gzip"),
    ] {
        let answer = put(media_type, encoding, b"<a/>".into()).expect(415);
        assert!(answer.header("accept-encoding").contains("identity"));
        assert_eq!(problem(answer, 415)["code"], "unsupported_encoding");
    }
}

#[test]
fn a_zip_may_use_lzma_and_its_checksum_counts() {
    let text = b"<a>lzma</a>";
    let options = liblzma::stream::LzmaOptions::new_preset(1).unwrap();
    let stream = liblzma::stream::Stream::new_lzma_encoder(&options).unwrap();
    let mut encoder = liblzma::write::XzEncoder::new_stream(Vec::new(), stream);
    encoder.write_all(text).unwrap();
    let alone = encoder.finish().unwrap();
    let member = [&[9, 4, 5, 0], &alone[..5], &alone[13..]].concat();

    // The zip crate writes no LZMA here, so a stored member gets that method, checksum and size.
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("a.xml", stored).unwrap();
    zip.write_all(&member).unwrap();
    let mut zip = zip.finish().unwrap().into_inner();
    let entry = zip
        .windows(4)
        .position(|mark| mark == b"PK\x01\x02")
        .unwrap();
    for method in [8, entry + 10] {
        zip[method] = 14;
        zip[method + 6..][..4].copy_from_slice(&crc32fast::hash(text).to_le_bytes());
        zip[method + 14] = text.len() as u8;
    }
    SERVICE.put("lzma", zip.clone()).expect(201);
    assert_eq!(children(&SERVICE, "lzma"), "lzma\n");
    zip[entry + 16] ^= 1;
    assert_detail_has(&problem(SERVICE.put("lzma", zip), 400), "checksum");
}

#[test]
fn nested_archives_end_within_a_cap_on_memory_and_time() {
    let wrapped = |inner: &[u8], format: &str, copies: usize| {
        // Long names fill the list of members after fewer archives.
        let names: Vec<String> = (0..copies).map(|n| format!("{n:0500}.bin")).collect();
        archive(
            format,
            &Vec::from_iter(names.iter().map(|name| (&**name, inner))),
        )
    };
    let nested = |content: &[u8], formats: &[&str], copies: usize| {
        let wrap = |inner: Vec<u8>, format: &&str| wrapped(&inner, format, copies);
        formats.iter().fold(content.to_vec(), wrap)
    };
    let spaced = format!("<a/>{}", " ".repeat(100_000));
    let file = scratch_dir().join("nested");
    for (bytes, outcome) in [
        (nested(b"<a/>", &["zip", "tar", "7z", "zip"], 2), Ok("16\n")),
        (nested(b"<a/>", &["zip"; 5], 1), Err("limit of 4")),
        (nested(spaced.as_bytes(), &["zip"; 4], 30), Err("300 times")),
        (
            nested(&archive("zip", &[]), &["zip"; 3], 60),
            Err("list of waiting documents passes the limit"),
        ),
    ] {
        std::fs::write(&file, bytes).unwrap();
        let mut scan = pathfork_under(&["prlimit", "--data=536870912", "--cpu=120"]);
        let output = process::run(scan.args(["scan", "count(/*)"]).arg(&file), b"");
        match outcome {
            Ok(answer) => assert_eq!(stdout(output), answer),
            Err(cause) => {
                let message = complaint(output);
                assert!(message.contains(cause), "{message}");
            }
        }
    }
}
