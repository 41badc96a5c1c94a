use std::ops::Range;

use arrow_ipc::reader::StreamReader;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tokio::sync::mpsc;

use super::Memory;
use crate::error::{Code, Result};
use crate::output::{Event, Format, Heading, ItemKind, Shape, Sink};

type Row = Vec<Vec<String>>;

const TABLES: [Format; 7] = [
    Format::Csv,
    Format::Json,
    Format::Ndjson,
    Format::Jsonl,
    Format::Arrow,
    Format::Parquet,
    Format::Feather,
];

/// An empty kind is no type.
fn shape(format: Format, kinds: &[&str]) -> Shape {
    let heading = |(name, kind): (char, &&str)| Heading {
        name: name.to_string(),
        kind: (!kind.is_empty()).then(|| kind.parse().unwrap()),
        fields: Vec::new(),
    };
    Shape {
        columns: ('a'..).zip(kinds).map(heading).collect(),
        ..Shape::plain(format)
    }
}

fn row(cells: &[&[&str]]) -> Row {
    let cell = |values: &&[&str]| values.iter().map(|value| value.to_string()).collect();
    cells.iter().map(cell).collect()
}

/// Writes runs of the rows in turn as the native engine would and as BaseX would.
async fn write(sink: &mut Sink, shape: &Shape, rows: &[Row], runs: &[Range<usize>]) -> Result<()> {
    for (number, run) in runs.iter().enumerate() {
        let cells = rows[run.clone()].iter().flatten();
        let is_native = number % 2 == 0;
        let value = |value: &String| match (shape.is_tabulated(), is_native) {
            (false, _) => value.clone(),
            (true, true) => format!("{value}\0"),
            (true, false) => format!("{}:{value}", value.chars().count()),
        };
        let cells = cells.map(|cell| cell.iter().map(value).collect::<String>());
        if is_native {
            let mut fork = sink.writer.fork(0).fork(sink.writer.rows_wanted());
            for cell in cells {
                if !fork.is_full() {
                    fork.item(ItemKind::Other, &[cell.as_bytes()]);
                }
            }
            sink.append(fork.into_part()).await?;
            continue;
        }
        for cell in cells {
            sink.writer
                .extend([Event::Start(ItemKind::Other)].into_iter());
            for piece in cell.as_bytes().chunks(100_001) {
                sink.writer.extend([Event::Text(piece)].into_iter());
                if cell.len() > piece.len() {
                    sink.flush().await?;
                }
            }
            sink.writer.extend([Event::End].into_iter());
        }
        sink.flush().await?;
    }
    Ok(())
}

async fn chunks(shape: &Shape, rows: &[Row], runs: &[Range<usize>]) -> Result<Vec<Vec<u8>>> {
    let (sender, mut receiver) = mpsc::channel(1 << 20);
    let mut sink = Sink::new(shape, &Memory::new(64 << 20), sender);
    write(&mut sink, shape, rows, runs).await?;
    sink.finish().await?;
    let chunks = std::iter::from_fn(|| receiver.try_recv().ok());
    Ok(chunks.map(|chunk| chunk.bytes.to_vec()).collect())
}

async fn text(shape: &Shape, rows: &[Row]) -> Result<String> {
    let runs: Vec<_> = (0..rows.len()).map(|row| row..row + 1).collect();
    Ok(String::from_utf8(chunks(shape, rows, &runs).await?.concat()).unwrap())
}

const KINDS: [&str; 6] = ["", "integer", "boolean", "string[]", "boolean[]", "date[]"];

/// The rows make several batches, and a few are longer than a writer holds back.
fn random_rows(dice: &mut ChaCha8Rng) -> Vec<Row> {
    let long = "é:1😀\"".repeat(40_000);
    let mut cell = |most: usize, choices: &[&str]| -> Vec<String> {
        let count = dice.random_range(0..=most);
        let mut pick = || choices[dice.random_range(0..choices.len())].to_owned();
        (0..count).map(|_| pick()).collect()
    };
    let mut row = |number: usize| {
        vec![
            cell(2, &["", "2:ab", if number % 10 == 7 { &long } else { "x" }]),
            cell(1, &["1", "-20", " "]),
            cell(1, &["true", "true", "0"]),
            cell(3, &["a; b", "", "ü"]),
            cell(3, &["1", "1", "false", ""]),
            cell(2, &["2020-02-29"]),
        ]
    };
    (0..400).map(&mut row).collect()
}

fn random_runs(dice: &mut ChaCha8Rng, rows: usize) -> Vec<Range<usize>> {
    let most = [2, 9, 200][dice.random_range(0..3)];
    let mut runs = Vec::from([Range::default()]);
    while let Some(start) = runs.last().map(|run| run.end).filter(|&end| end < rows) {
        runs.push(start..rows.min(start + dice.random_range(0..most)));
    }
    runs
}

#[tokio::test]
async fn the_bytes_depend_on_the_rows_alone() {
    let mut dice = ChaCha8Rng::seed_from_u64(1);
    let rows = random_rows(&mut dice);
    let typed = TABLES.map(|format| shape(format, &KINDS));
    let untyped = [Format::Json, Format::Csv].map(|format| shape(format, &[""; 6]));
    for plain in typed.into_iter().chain(untyped) {
        for (offset, limit) in [(0, None), (1, None), (28, Some(150)), (400, None)] {
            let page = &rows[offset..limit.map_or(rows.len(), |limit| offset + limit)];
            let whole = std::slice::from_ref(&(0..page.len())).to_vec();
            let expected = chunks(&plain, page, &whole).await.unwrap().concat();
            let paged = Shape {
                offset: offset as u64,
                limit: limit.map(|limit| limit as u64),
                ..plain.clone()
            };
            let runs = random_runs(&mut dice, rows.len());
            let actual = chunks(&paged, &rows, &runs).await.unwrap().concat();
            assert!(actual == expected, "{paged:?} {runs:?}");
        }
    }
}

#[tokio::test]
async fn a_table_that_starts_again_goes_on_from_where_it_was() {
    let mut dice = ChaCha8Rng::seed_from_u64(2);
    let rows = random_rows(&mut dice);
    for format in [Format::Json, Format::Jsonl, Format::Arrow] {
        let shape = shape(format, &KINDS);
        let runs = random_runs(&mut dice, rows.len());
        let (sender, mut receiver) = mpsc::channel(1 << 20);
        let mut sink = Sink::new(&shape, &Memory::new(64 << 20), sender);
        let first = random_runs(&mut dice, 300);
        write(&mut sink, &shape, &rows, &first).await.unwrap();
        assert!(sink.has_sent_bytes());
        sink.start_again();
        write(&mut sink, &shape, &rows, &runs).await.unwrap();
        sink.finish().await.unwrap();
        let sent = std::iter::from_fn(|| receiver.try_recv().ok()).flat_map(|chunk| chunk.bytes);
        assert!(sent.eq(chunks(&shape, &rows, &runs).await.unwrap().concat()));
    }
}

#[tokio::test]
async fn no_reader_takes_the_first_chunks_for_the_whole() {
    let mut dice = ChaCha8Rng::seed_from_u64(3);
    let rows = random_rows(&mut dice);
    let runs: Vec<_> = (0..20).map(|run| run * 20..run * 20 + 20).collect();
    let arrow_rows = |bytes: &[u8]| {
        let batches = StreamReader::try_new(bytes, None).ok()?;
        batches.map(|batch| Some(batch.ok()?.num_rows())).sum()
    };
    let json_rows = |bytes: &[u8]| {
        let values = serde_json::Deserializer::from_slice(bytes).into_iter();
        (values.map(|value| value.ok().map(|_: serde::de::IgnoredAny| 1))).sum()
    };
    type Reader<'a> = &'a dyn Fn(&[u8]) -> Option<usize>;
    let readers: [(Format, Reader); 2] =
        [(Format::Arrow, &arrow_rows), (Format::Jsonl, &json_rows)];
    for (format, read) in readers {
        let chunks = chunks(&shape(format, &KINDS), &rows, &runs).await.unwrap();
        assert!(chunks.len() > 2);
        assert_eq!(read(&chunks.concat()), Some(rows.len()));
        for cut in 1..chunks.len() {
            assert_eq!(read(&chunks[..cut].concat()), None, "{format:?} {cut}");
        }
    }
}

#[tokio::test]
async fn each_text_format_has_its_way_with_nulls_and_lists() {
    let kinds = ["", "string", "number", "date[]"];
    let rows = [
        row(&[&["x", "y"], &["=1"], &["-3"], &["-0044-03-15", " "]]),
        row(&[&[], &[], &[], &[]]),
        row(&[&[""], &["-3"], &["-INF"], &[]]),
    ];
    let csv = "\"x; y\",\"'=1\",-3.0,\"[\"\"-0044-03-15\"\",null]\"\r\n\
               \"\",,,\"[]\"\r\n\"\",\"-3\",-Infinity,\"[]\"\r\n";
    let jsonl = r#"{"a":"x; y","b":"=1","c":-3.0,"d":["-0044-03-15",null]}
{"a":null,"b":null,"c":null,"d":[]}
{"a":"","b":"-3","c":"-Infinity","d":[]}
"#;
    let json = jsonl
        .trim()
        .replace('\n', ",")
        .replace("\"a\":null", "\"a\":\"\"");
    for (format, expected) in [
        (Format::Csv, csv),
        (Format::Jsonl, jsonl),
        (Format::Json, &json),
    ] {
        assert_eq!(text(&shape(format, &kinds), &rows).await.unwrap(), expected);
    }
    let lone_null = text(&shape(Format::Csv, &["number"]), &[row(&[&[]])]).await;
    assert_eq!(lone_null.unwrap(), "\"\"\r\n");
}

#[tokio::test]
async fn a_bad_cell_is_an_error_only_on_the_page_that_has_it() {
    let rows = [&["x"][..], &["1"], &["2", "3"], &["4"]].map(|values| row(&[values]));
    let page = |offset, limit| Shape {
        offset,
        limit: Some(limit),
        ..shape(Format::Csv, &["integer"])
    };
    assert_eq!(text(&page(1, 1), &rows).await.unwrap(), "1\r\n");
    assert_eq!(text(&page(3, 9), &rows).await.unwrap(), "4\r\n");
    for (offset, start) in [
        (0, r#"column 'a', row 1: "x" is not an integer"#),
        (1, r#"column 'a', row 3: there are 2 values ("2", "3")"#),
    ] {
        let error = text(&page(offset, 9), &rows).await.unwrap_err();
        assert_eq!(error.code, Code::InvalidCell);
        assert!(error.detail.starts_with(start), "{error}");
    }
}

#[tokio::test]
async fn counts_are_ranked_and_paged_within_their_memory() {
    let rows = ["c", "a", "b", "", "b", "a", "d", "b"].map(|value| row(&[&[value]]));
    let counts = Shape {
        value_counts: true,
        offset: 1,
        limit: Some(3),
        ..Shape::plain(Format::Csv)
    };
    let expected = "\"a\",2\r\n\"c\",1\r\n\"\",1\r\n";
    assert_eq!(text(&counts, &rows).await.unwrap(), expected);

    let (sender, _receiver) = mpsc::channel(1);
    let mut sink = Sink::new(&counts, &Memory::new(200), sender);
    let error = (write(&mut sink, &counts, &rows, &[0..4, 4..8]).await).unwrap_err();
    assert_eq!(error.code, Code::LimitExceeded);
    assert!(error.detail.contains("tabulation_bytes"));
}

#[tokio::test]
async fn sorted_pages_are_those_of_a_stable_sort_whatever_is_spilled() {
    let mut dice = ChaCha8Rng::seed_from_u64(4);
    let numbers = [
        "-INF", "-1e300", "-2", "-0", "0", "0.5", "10", "INF", "NaN", " ",
    ];
    let words = ["", "a", "a b", "ab", "b", "é"];
    let picks = Vec::from_iter(
        (0..3000).map(|_| [numbers.len(), words.len()].map(|all| dice.random_range(0..all))),
    );
    let rows = Vec::from_iter((picks.iter().enumerate()).map(|(id, &[number, word])| {
        row(&[&[numbers[number]], &[words[word]], &[&id.to_string()]])
    }));
    let plain = shape(Format::Jsonl, &["number", "", "integer"]);
    // The two zeros are equal, and the blank is a null.
    let rank = |number: usize| if number == 4 { 3 } else { number as i32 };
    let mut ids = Vec::from_iter(0..rows.len());
    ids.sort_by_key(|&id| (picks[id][0] == 9, -rank(picks[id][0]), picks[id][1]));
    for (offset, limit, memory) in [
        (0, None, 64 << 20),
        (0, None, 100_000),
        (7, Some(5), 100_000),
        (900, Some(1500), 100_000),
        (0, Some(0), 100_000),
    ] {
        let page = ids.iter().skip(offset).take(limit.unwrap_or(usize::MAX));
        let expected = text(&plain, &Vec::from_iter(page.map(|&id| rows[id].clone())))
            .await
            .unwrap();
        let sorted = Shape {
            order_by: vec!["-a".to_owned(), "b".to_owned()],
            offset: offset as u64,
            limit: limit.map(|limit| limit as u64),
            ..plain.clone()
        };
        let (sender, mut receiver) = mpsc::channel(1 << 20);
        let mut sink = Sink::new(&sorted, &Memory::new(memory), sender);
        write(
            &mut sink,
            &sorted,
            &rows,
            &random_runs(&mut dice, rows.len()),
        )
        .await
        .unwrap();
        sink.finish().await.unwrap();
        let sent = std::iter::from_fn(|| receiver.try_recv().ok()).flat_map(|chunk| chunk.bytes);
        assert!(sent.eq(expected.bytes()), "{offset} {limit:?} {memory}");
    }
}

#[tokio::test]
async fn combinations_are_counted_by_their_typed_values() {
    let rows = [
        row(&[&["01"], &["x", "y"]]),
        row(&[&["1"], &["y"]]),
        row(&[&["1?"], &[]]),
    ];
    let counts = Shape {
        value_counts: true,
        ..shape(Format::Csv, &["integer?", ""])
    };
    assert_eq!(
        text(&counts, &rows).await.unwrap(),
        "1,\"y\",2\r\n1,\"x\",1\r\n,,1\r\n"
    );
    let sorted = Shape {
        order_by: vec!["count".to_owned(), "-b".to_owned()],
        limit: Some(2),
        ..counts
    };
    assert_eq!(text(&sorted, &rows).await.unwrap(), "1,\"x\",1\r\n,,1\r\n");
}
