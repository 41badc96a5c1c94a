//! The XQuery with which BaseX writes a cell of each form.

use crate::xpath::cell::{EXACT_INTEGERS, Form};
use crate::xpath::names::{RESERVED_URI, XSI_URI};

/// Each value follows its length, since any character that BaseX can write can be in a value.
const COUNTED: &str = "string() ! concat(string-length(.), ':', .)";

/// Gives the text before the cell's expression, and the text after it.
pub fn around_values(form: Form) -> [String; 2] {
    let [item, write] = ["item", "write"].map(|name| format!("$Q{{{RESERVED_URI}}}{name}"));
    let as_text = format!("data({item}) ! {COUNTED}");
    let as_json = format!("'j' || {write}({write}, {item}) ! {COUNTED}");
    let each = |cases: String| {
        [
            format!("string-join(for {item} in ("),
            format!(") return typeswitch ({item}) {cases} default return {as_text})"),
        ]
    };
    let with_json = |[before, after]: [String; 2]| {
        [
            format!("(let {write} := {} return {before}", json_writer()),
            after + ")",
        ]
    };
    match form {
        Form::Text | Form::Numbers | Form::Fields => {
            ["string-join(data(".to_owned(), format!(") ! {COUNTED})")]
        }
        Form::Nillable => each(format!(
            "case {item} as element() return \
             if ({item}/@Q{{{XSI_URI}}}nil/normalize-space() = ('true', '1') and string({item}) = '') \
             then 'n' else {as_text}"
        )),
        Form::Integers => [
            format!("string-join(for {item} in data("),
            format!(
                ") return (typeswitch ({item}) case {item} as xs:double return \
                 if (abs({item}) le {EXACT_INTEGERS:e} and floor({item}) eq {item}) \
                 then xs:integer({item}) else {item} default return {item}) ! {COUNTED})"
            ),
        ],
        Form::Maps => with_json(each(format!("case map(*) return {as_json}"))),
        Form::Containers => with_json(each(format!("case map(*) | array(*) return {as_json}"))),
        Form::Json => with_json([format!("let {item} := ("), format!(") return {as_json}")]),
    }
}

/// A function that takes itself and any items. `serialize` will not do: it refuses sequences, and
/// its order of keys and its escapes differ from one release to the next.
fn json_writer() -> String {
    let quoted = |text: &str| {
        format!(
            r#"'"' || replace(replace(replace(replace({text}, '["\\]', '\\$0'), '\n', '\\n'), '\r', '\\r'), '\t', '\\t') || '"'"#
        )
    };
    let (key, text) = (quoted("string($key)"), quoted("string(data($all))"));
    format!(
        "function($write, $all) {{ typeswitch ($all) \
         case empty-sequence() return 'null' \
         case $map as map(*) return '{{' || string-join(\
         for $key in map:keys($map) order by string($key) \
         return {key} || ':' || $write($write, $map($key)), ',') || '}}' \
         case $array as array(*) return '[' || string-join(\
         for $place in 1 to array:size($array) return $write($write, $array($place)), ',') || ']' \
         case $plain as xs:boolean | xs:decimal return string($plain) \
         case $number as xs:double | xs:float return switch (string($number)) \
         case 'INF' return '\"Infinity\"' case '-INF' return '\"-Infinity\"' \
         case 'NaN' return '\"NaN\"' default return string($number) \
         case item() return {text} \
         default return '[' || string-join($all ! $write($write, .), ',') || ']' }}"
    )
}
