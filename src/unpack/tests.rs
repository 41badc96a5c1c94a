use std::io::{Cursor, Write};

use zip::write::{SimpleFileOptions, ZipWriter};

use super::*;
use crate::error::Code;

const MIB: usize = 1 << 20;

/// The names of the documents in an archive.
fn unpack(mut archive: &[u8]) -> Result<Vec<String>> {
    let (mut names, rules) = (Vec::new(), Rules::default());
    let mut consumer = |_: &mut dyn Read, context: Context<'_>| {
        names.push(context.name.to_owned());
        Ok(Findings::default())
    };
    let mut unpacker = Unpacker::new(std::env::temp_dir(), &rules, |_, _| Ok(()), &mut consumer);
    unpacker.add(File {
        name: "upload",
        location: "upload",
        role: Role::Sole,
        charset: None,
        content: &mut archive,
    })?;
    unpacker.finish()?;
    Ok(names)
}

#[track_caller]
fn assert_past_limit(archive: &[u8], wanted: &str) {
    let error = unpack(archive).unwrap_err();
    assert_eq!(error.code, Code::LimitExceeded, "{error}");
    assert!(error.detail.contains(wanted), "{error}");
}

/// Builds a tar with an entry of this kind and size, followed by `a.xml`.
fn tar_after(kind: tar::EntryType, size: usize) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (kind, name, size) in [(kind, "first", size), (tar::EntryType::Regular, "a.xml", 4)] {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(kind);
        header.set_size(size as u64);
        tar.append_data(&mut header, name, &vec![b'x'; size][..])
            .unwrap();
    }
    tar.into_inner().unwrap()
}

fn zip_of(files: impl IntoIterator<Item = (String, usize)>) -> Vec<u8> {
    let stored = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, size) in files {
        zip.start_file(name, stored).unwrap();
        zip.write_all(&vec![0; size]).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn tar_headers_are_bounded_and_contents_are_not() {
    use tar::EntryType::{GNULongLink, GNULongName, Regular, XGlobalHeader, XHeader};
    for kind in [GNULongName, GNULongLink, XHeader] {
        assert_past_limit(&tar_after(kind, 2 * MIB), "limit of 1 MiB");
    }
    for (kind, size) in [
        (GNULongLink, MIB / 2),
        (Regular, 2 * MIB),
        (XGlobalHeader, 2 * MIB),
    ] {
        assert_eq!(unpack(&tar_after(kind, size)).unwrap(), ["a.xml"]);
    }
}

#[test]
fn a_zip_table_is_bounded_and_contents_are_not() {
    let long_names = (0..560).map(|number| (format!("{number}{}", "x".repeat(60_000)), 0));
    assert_past_limit(&zip_of(long_names), "limit of 32 MiB");

    // So many members need the zip64 form of the table.
    for others in [0, 66_000] {
        let others = (0..others).map(|number| (format!(".{number}"), 0));
        let files = [("a.xml".to_owned(), 33 * MIB)].into_iter().chain(others);
        let mut zip = zip_of(files);
        assert_eq!(unpack(&zip).unwrap(), ["a.xml"]);

        if let Some(end) = memchr::memmem::rfind(&zip, b"PK\x06\x06") {
            let counts = [750_000u64.to_le_bytes(); 2].concat();
            zip[end + 24..end + 40].copy_from_slice(&counts);
            assert_eq!(unpack(&zip).unwrap_err().code, Code::DamagedArchive);
        }
    }
}
