use std::io::Read;
use std::sync::Arc;

use super::*;
use crate::findings::Findings;
use crate::xml::Vocabulary;

fn segments(segment_bytes: usize) -> (Arc<Segments>, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let style = Style {
        strips_whitespace: false,
        spaces_empty_instructions: true,
    };
    let path = folder.path().to_owned();
    let segments = Segments::new(path.clone(), path, segment_bytes, style);
    (segments.into(), folder)
}

fn written(segments: &Arc<Segments>, documents: &[(&str, &str)], is_first: bool) -> Vec<Member> {
    let mut writer = Writer::new(segments, false, is_first);
    for (name, text) in documents {
        let (mut handler, vocabulary) = (writer.begin(name).unwrap(), &mut Vocabulary::default());
        read_stored(&mut text.as_bytes(), &mut handler, vocabulary).unwrap();
    }
    writer.finish().unwrap()
}

fn listed(snapshot: &Snapshot) -> Vec<String> {
    let each = snapshot.documents(0).map(|document| {
        let mut source = String::new();
        document
            .source()
            .unwrap()
            .read_to_string(&mut source)
            .unwrap();
        format!("{} {source}", document.name())
    });
    each.collect()
}

#[test]
fn a_document_comes_back_with_the_declarations_of_its_source() {
    let (segments, _folder) = segments(1 << 20);
    let text =
        r#"<b:r xmlns:a="u:a" xmlns:b="u:b" k="&lt;"><e xmlns:b="u:b"/><a:e xmlns=""/></b:r>"#;
    let members = written(
        &segments,
        &[("one", "<r/>"), ("two", text), ("three", text)],
        true,
    );
    let snapshot = Snapshot::new(members).unwrap();
    assert_eq!(
        listed(&snapshot),
        [
            "one <r/>".to_owned(),
            format!("two {text}"),
            format!("three {text}")
        ]
    );
    let shown = r#"<b:r xmlns:b="u:b" xmlns:a="u:a" k="&lt;"><e/><a:e/></b:r>"#;
    assert_eq!(snapshot.find("two").unwrap().text(), shown.as_bytes());
}

#[test]
fn the_last_of_one_key_stays_and_a_deletion_reaches_only_what_came_before() {
    for segment_bytes in [1, 10, 1 << 20] {
        let (segments, _folder) = segments(segment_bytes);
        let old = written(
            &segments,
            &[("a", "<o/>"), ("b", "<o/>"), ("z", "<o/>")],
            true,
        );
        let new = [
            ("a", "<n/>"),
            ("c", "<n/>"),
            ("a", "<m/>"),
            ("d", "<n/>"),
            ("b", "<m/>"),
        ];
        let mut deletions = Deletions::new(&segments);
        ["b", "c", "d"]
            .iter()
            .for_each(|name| deletions.add(name).unwrap());
        deletions.end_file(3);
        let new = written(&segments, &new, false);
        let mut addition = Addition::new(new, true, Namesakes::Removed, deletions);
        let members = addition.after(&old, &mut Findings::default()).unwrap();
        let expected = ["z <o/>", "a <m/>", "d <n/>", "b <m/>"];
        assert_eq!(listed(&Snapshot::new(members).unwrap()), expected);
    }
}

#[test]
fn a_merge_keeps_the_removals_that_came_while_it_ran() {
    let (segments, _folder) = segments(1000);
    let pair = |n: usize| {
        written(
            &segments,
            &[(&format!("{n}a"), "<r/>"), (&format!("{n}b"), "<r/>")],
            n == 0,
        )
    };
    let before = Snapshot::new((0..5).flat_map(pair).collect()).unwrap();
    let before = before.without(&["1a".to_owned()]).unwrap();
    let merge = Merge::write(&before, Merge::due(&before).unwrap(), &|| false).unwrap();
    let later = before
        .without(&["0a", "1b", "3b"].map(String::from))
        .unwrap();
    let merged = merge.apply(&later).unwrap().unwrap();
    assert_eq!((merged.members.len(), listed(&merged)), (1, listed(&later)));
}

#[test]
fn many_small_changes_leave_few_segments_and_no_other_folder() {
    let (segments, folder) = segments(1 << 20);
    let mut snapshot = Snapshot::new(Vec::new()).unwrap();
    for n in 0..60 {
        let new = written(
            &segments,
            &[(&n.to_string(), &format!("<r>{}</r>", "x".repeat(500)))],
            false,
        );
        snapshot = Snapshot::new([snapshot.members.clone(), new].concat()).unwrap();
        while let Some(run) = Merge::due(&snapshot) {
            let merge = Merge::write(&snapshot, run, &|| false).unwrap();
            snapshot = merge.apply(&snapshot).unwrap().unwrap();
        }
        assert!(snapshot.members.len() <= 10);
    }
    assert_eq!(snapshot.count(), 60);
    assert_eq!(
        folder.path().read_dir().unwrap().count(),
        snapshot.members.len()
    );
}
