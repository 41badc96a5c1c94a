//! Random dates, numbers and patterns give the same value, or the same error, on both engines.

use serde_json::{Value, json};

use crate::fixture::{self, SERVICE};
use crate::support::dice::{Dice, seed};
use crate::support::oracle;

const EXPRESSIONS: usize = 500;

/// Its bytes, or the code of its error. There is none if the native engine leaves it to BaseX.
fn outcome(database: &str, xpath: &str, engine: &str) -> Option<Result<String, Value>> {
    let answer = SERVICE.query(json!({"database": database, "xpath": xpath, "engine": engine}));
    if answer.status == 200 {
        return Some(Ok(String::from_utf8(answer.body).unwrap()));
    }
    let mut problem = answer.json();
    assert!(problem["code"] != "invalid_xpath", "{xpath}: {problem}");
    (problem["code"] != "not_native").then(|| Err(problem["xpath_code"].take()))
}

pub fn compare(database: &str, mut make: impl FnMut(&mut Dice) -> String) {
    fixture::database(database);
    let count = std::env::var("PATHFORK_TEST_QUERIES").map_or(EXPRESSIONS, |n| n.parse().unwrap());
    let (dice, mut faults, mut answered) = (&mut Dice::new(seed()), Vec::new(), 0);
    for xpath in (0..count).map(|_| make(dice)) {
        let Some(native) = outcome(database, &xpath, "native") else {
            continue;
        };
        answered += usize::from(native.is_ok());
        match outcome(database, &xpath, "basex") {
            Some(basex) if basex == native => {}
            basex => faults.push(format!(
                "{xpath}\n    native: {native:?}\n    BaseX:  {basex:?}"
            )),
        }
    }
    oracle::assert_no_faults(&faults);
    assert!(answered > count / 2, "only {answered} had a native answer");
}

fn moment(dice: &mut Dice, kind: &str) -> String {
    let year = dice.pick(&[1, 987, 1582, 1900, 1970, 2000, 2023, 2024, 9999]);
    let date = format!(
        "{year:04}-{:02}-{:02}",
        dice.between(1, 12),
        dice.pick(&[1, 2, 3, 11, 22, 28, 29, 30])
    );
    let fraction = dice.pick(&["", "", ".5", ".025", ".123456"]);
    let time = format!(
        "{:02}:{:02}:{:02}{fraction}",
        dice.pick(&[0, 1, 11, 12, 23]),
        dice.between(0, 59),
        dice.between(0, 59)
    );
    let text = match kind {
        "date" => date,
        "time" => time,
        _ => format!("{date}T{time}"),
    };
    format!(
        "xs:{kind}('{text}{}')",
        dice.pick(&["", "", "Z", "+05:30", "-08:00", "+14:00"])
    )
}

fn duration(dice: &mut Dice, is_in_months: bool) -> String {
    let (sign, amounts) = (
        dice.pick(&["", "", "-"]),
        [(); 3].map(|()| dice.between(0, 70)),
    );
    match is_in_months {
        true => format!(
            "xs:yearMonthDuration('{sign}P{}Y{}M')",
            amounts[0], amounts[1]
        ),
        false => format!(
            "xs:dayTimeDuration('{sign}P{}DT{}H{}.25S')",
            amounts[0], amounts[1], amounts[2]
        ),
    }
}

#[test]
fn dates_times_and_durations() {
    const DAYS: [&str; 12] = [
        "[Y]", "[Y01]", "[M01]", "[MNn]", "[MN,3-3]", "[D]", "[D1o]", "[Dw]", "[d]", "[FNn]",
        "[YI]", "[Z]",
    ];
    const HOURS: [&str; 8] = ["[H01]", "[h]", "[m]", "[s]", "[f001]", "[P]", "[Z]", "[z]"];
    compare("shop", |dice| {
        let kind = dice.pick(&["date", "time", "dateTime"]);
        let is_in_months = kind != "time" && dice.percent(50);
        let (one, other) = (moment(dice, kind), moment(dice, kind));
        let (span, other_span) = (duration(dice, is_in_months), duration(dice, is_in_months));
        match dice.between(1, 10) {
            1 => format!("{one} - {other}"),
            2 => format!("{one} {} {span}", dice.pick(&["+", "-"])),
            3 => format!("{one} {} {other}", dice.pick(&["lt", "eq", ">="])),
            4 => format!(
                "{span} {} {other_span}",
                dice.pick(&["+", "-", "div", "lt"])
            ),
            5 => format!(
                "{span} {} {}",
                dice.pick(&["*", "div"]),
                dice.pick(&["2", "-3", "0.5", "1.25"])
            ),
            6 => format!(
                "adjust-{kind}-to-timezone({one}, {})",
                dice.pick(&[
                    "()",
                    "xs:dayTimeDuration('PT0S')",
                    "xs:dayTimeDuration('-PT9H30M')"
                ])
            ),
            7 => format!(
                "{one} cast as xs:{}",
                dice.pick(&["date", "time", "dateTime", "gYearMonth", "gDay", "string"])
            ),
            8 => format!(
                "{}(({one}, {other}))",
                dice.pick(&["min", "max", "sort", "distinct-values"])
            ),
            _ => {
                let markers = [(); 3].map(|()| {
                    match kind == "time" || kind == "dateTime" && dice.percent(50) {
                        true => dice.pick(&HOURS),
                        false => dice.pick(&DAYS),
                    }
                });
                format!("format-{kind}({one}, '{}')", markers.join(" "))
            }
        }
    });
}

fn number(dice: &mut Dice) -> String {
    let sign = dice.pick(&["", "", "-"]);
    let whole = dice.pick(&[0, 1, 2, 7, 10, 999, 1234, 1_000_000, 123_456_789]);
    let fraction = dice.pick(&["5", "25", "05", "125", "995", "3333"]);
    match dice.between(1, 8) {
        1..=2 => format!("({sign}{whole})"),
        3..=4 => format!("({sign}{whole}.{fraction})"),
        5 => format!("({sign}{whole}.{fraction}e{})", dice.pick(&[0, 0, 2, -3])),
        6 => format!("xs:float('{sign}{whole}.{fraction}')"),
        7 => format!("xs:untypedAtomic('{sign}{whole}.{fraction}')"),
        _ => format!("xs:double('{}')", dice.pick(&["NaN", "INF", "-0"])),
    }
}

#[test]
fn numbers() {
    const PICTURES: [&str; 9] = [
        "0",
        "0.0",
        "#,##0.00",
        "#.##",
        "000.#",
        "0%",
        "#,###",
        "0.0e0",
        "0.00;(0.00)",
    ];
    compare("shop", |dice| {
        let (one, other) = (number(dice), number(dice));
        match dice.between(1, 10) {
            1..=3 => format!(
                "{one} {} {other}",
                dice.pick(&["+", "-", "*", "div", "idiv", "mod", "=", "<"])
            ),
            4 => format!(
                "{}({one})",
                dice.pick(&["abs", "floor", "ceiling", "round", "math:sqrt", "string"])
            ),
            5 => format!(
                "{}({one}, {})",
                dice.pick(&["round", "round-half-to-even"]),
                dice.pick(&[0, 1, 2, -1])
            ),
            6 => format!(
                "{one} cast as xs:{}",
                dice.pick(&["integer", "decimal", "float", "double", "boolean", "byte"])
            ),
            7 => format!(
                "{}(({one}, {other}))",
                dice.pick(&["sum", "avg", "min", "max"])
            ),
            8 => format!(
                "format-integer({}, '{}')",
                dice.between(0, 2500),
                dice.pick(&["1", "0001", "#,##0", "a", "I", "w", "Ww", "1;o", "w;o"])
            ),
            _ => format!("format-number({one}, '{}')", dice.pick(&PICTURES)),
        }
    });
}

fn pattern(dice: &mut Dice, depth: u32) -> String {
    const ATOMS: [&str; 16] = [
        "a",
        "b",
        "B",
        "é",
        " ",
        ".",
        r"\d",
        r"\w",
        r"\s",
        r"\p{Lu}",
        r"\P{L}",
        r"\p{IsBasicLatin}",
        "[a-c]",
        "[^ab]",
        "[a-z-[b]]",
        r"\i",
    ];
    let piece = |dice: &mut Dice| {
        let atom = match dice.between(1, 8) {
            1 if depth > 0 => format!("({})", pattern(dice, depth - 1)),
            2 if depth > 0 => format!(
                "(?:{}|{})",
                pattern(dice, depth - 1),
                pattern(dice, depth - 1)
            ),
            _ => dice.pick(&ATOMS).to_owned(),
        };
        atom + dice.pick(&["", "", "", "", "+", "?", "+?", "{1,2}"])
    };
    (0..dice.between(1, 3)).map(|_| piece(dice)).collect()
}

#[test]
fn patterns() {
    compare("shop", |dice| {
        let text = String::from_iter(
            (0..12).map(|_| dice.pick(&['a', 'a', 'b', 'B', 'c', 'é', '1', ' ', '\n', '-'])),
        );
        let source = match dice.between(1, 8) {
            1 => format!("^{}", pattern(dice, 1)),
            2 => format!("{}$", pattern(dice, 1)),
            3 => format!(r"(\w){}\1", dice.pick(&["", ".", ".?"])),
            _ => pattern(dice, 2),
        };
        // A pattern that is computed takes another way than one that is written in place.
        let source = if dice.percent(25) {
            format!("substring('{source}', count(/))")
        } else {
            format!("'{source}'")
        };
        let flags = dice.pick(&["", "", "", "i", "s", "m", "x", "q"]);
        match dice.between(1, 4) {
            1 => format!("matches('{text}', {source}, '{flags}')"),
            2 => format!("replace('{text}', {source}, '<$0>', '{flags}')"),
            3 => format!("tokenize('{text}', {source}, '{flags}') ! ('<' || . || '>')"),
            _ => format!(
                "analyze-string('{text}', {source}, '{flags}')/* ! (local-name() || ':' || .)"
            ),
        }
    });
}
