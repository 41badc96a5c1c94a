//! The functions and types that a query may name.

use std::fmt;

use super::names::{ARRAY_URI, DB_URI, FN_URI, MAP_URI, MATH_URI, XS_URI};
use Arity::{AtLeast, OneOf};

/// The numbers of arguments that XPath 3.1 gives a function. BaseX's own additions stay out.
#[derive(Clone, Copy)]
pub enum Arity {
    OneOf(&'static [usize]),
    AtLeast(usize),
}

impl Arity {
    pub fn admits(self, count: usize) -> bool {
        match self {
            OneOf(counts) => counts.contains(&count),
            AtLeast(least) => count >= least,
        }
    }
}

impl fmt::Display for Arity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            OneOf([1]) => f.write_str("1 argument"),
            OneOf(counts) => {
                let counts: Vec<_> = counts.iter().map(usize::to_string).collect();
                write!(f, "{} arguments", counts.join(" or "))
            }
            AtLeast(least) => write!(f, "{least} or more arguments"),
        }
    }
}

/// The functions of one namespace, by local name.
pub fn in_namespace(uri: &str) -> impl Iterator<Item = (&'static str, Arity)> {
    let (functions, types): (&[_], &[_]) = match uri {
        FN_URI => (FN, &[]),
        MATH_URI => (MATH, &[]),
        MAP_URI => (MAP, &[]),
        ARRAY_URI => (ARRAY, &[]),
        DB_URI => (DB, &[]),
        XS_URI => (&[], &[ATOMIC_TYPES, LIST_TYPES]),
        _ => (&[], &[]),
    };
    let constructors = types
        .iter()
        .copied()
        .flatten()
        .map(|name| (*name, OneOf(&[1])));
    functions.iter().copied().chain(constructors)
}

const FN: &[(&str, Arity)] = &[
    ("abs", OneOf(&[1])),
    ("adjust-date-to-timezone", OneOf(&[1, 2])),
    ("adjust-dateTime-to-timezone", OneOf(&[1, 2])),
    ("adjust-time-to-timezone", OneOf(&[1, 2])),
    ("analyze-string", OneOf(&[2, 3])),
    ("apply", OneOf(&[2])),
    ("avg", OneOf(&[1])),
    ("base-uri", OneOf(&[0, 1])),
    ("boolean", OneOf(&[1])),
    ("ceiling", OneOf(&[1])),
    ("codepoint-equal", OneOf(&[2])),
    ("codepoints-to-string", OneOf(&[1])),
    ("collation-key", OneOf(&[1, 2])),
    ("compare", OneOf(&[2, 3])),
    ("concat", AtLeast(2)),
    ("contains", OneOf(&[2, 3])),
    ("contains-token", OneOf(&[2, 3])),
    ("count", OneOf(&[1])),
    ("current-date", OneOf(&[0])),
    ("current-dateTime", OneOf(&[0])),
    ("current-time", OneOf(&[0])),
    ("data", OneOf(&[0, 1])),
    ("dateTime", OneOf(&[2])),
    ("day-from-date", OneOf(&[1])),
    ("day-from-dateTime", OneOf(&[1])),
    ("days-from-duration", OneOf(&[1])),
    ("deep-equal", OneOf(&[2, 3])),
    ("default-collation", OneOf(&[0])),
    ("default-language", OneOf(&[0])),
    ("distinct-values", OneOf(&[1, 2])),
    ("document-uri", OneOf(&[0, 1])),
    ("element-with-id", OneOf(&[1, 2])),
    ("empty", OneOf(&[1])),
    ("encode-for-uri", OneOf(&[1])),
    ("ends-with", OneOf(&[2, 3])),
    ("error", OneOf(&[0, 1, 2, 3])),
    ("escape-html-uri", OneOf(&[1])),
    ("exactly-one", OneOf(&[1])),
    ("exists", OneOf(&[1])),
    ("false", OneOf(&[0])),
    ("filter", OneOf(&[2])),
    ("floor", OneOf(&[1])),
    ("fold-left", OneOf(&[3])),
    ("fold-right", OneOf(&[3])),
    ("for-each", OneOf(&[2])),
    ("for-each-pair", OneOf(&[3])),
    ("format-date", OneOf(&[2, 5])),
    ("format-dateTime", OneOf(&[2, 5])),
    ("format-integer", OneOf(&[2, 3])),
    ("format-number", OneOf(&[2, 3])),
    ("format-time", OneOf(&[2, 5])),
    ("function-arity", OneOf(&[1])),
    ("function-name", OneOf(&[1])),
    ("generate-id", OneOf(&[0, 1])),
    ("has-children", OneOf(&[0, 1])),
    ("head", OneOf(&[1])),
    ("hours-from-dateTime", OneOf(&[1])),
    ("hours-from-duration", OneOf(&[1])),
    ("hours-from-time", OneOf(&[1])),
    ("id", OneOf(&[1, 2])),
    ("idref", OneOf(&[1, 2])),
    ("implicit-timezone", OneOf(&[0])),
    ("in-scope-prefixes", OneOf(&[1])),
    ("index-of", OneOf(&[2, 3])),
    ("innermost", OneOf(&[1])),
    ("insert-before", OneOf(&[3])),
    ("iri-to-uri", OneOf(&[1])),
    ("json-to-xml", OneOf(&[1, 2])),
    ("lang", OneOf(&[1, 2])),
    ("last", OneOf(&[0])),
    ("local-name", OneOf(&[0, 1])),
    ("local-name-from-QName", OneOf(&[1])),
    ("lower-case", OneOf(&[1])),
    ("matches", OneOf(&[2, 3])),
    ("max", OneOf(&[1, 2])),
    ("min", OneOf(&[1, 2])),
    ("minutes-from-dateTime", OneOf(&[1])),
    ("minutes-from-duration", OneOf(&[1])),
    ("minutes-from-time", OneOf(&[1])),
    ("month-from-date", OneOf(&[1])),
    ("month-from-dateTime", OneOf(&[1])),
    ("months-from-duration", OneOf(&[1])),
    ("name", OneOf(&[0, 1])),
    ("namespace-uri", OneOf(&[0, 1])),
    ("namespace-uri-for-prefix", OneOf(&[2])),
    ("namespace-uri-from-QName", OneOf(&[1])),
    ("nilled", OneOf(&[0, 1])),
    ("node-name", OneOf(&[0, 1])),
    ("normalize-space", OneOf(&[0, 1])),
    ("normalize-unicode", OneOf(&[1, 2])),
    ("not", OneOf(&[1])),
    ("number", OneOf(&[0, 1])),
    ("one-or-more", OneOf(&[1])),
    ("outermost", OneOf(&[1])),
    ("parse-ietf-date", OneOf(&[1])),
    ("parse-json", OneOf(&[1, 2])),
    ("path", OneOf(&[0, 1])),
    ("position", OneOf(&[0])),
    ("prefix-from-QName", OneOf(&[1])),
    ("QName", OneOf(&[2])),
    ("random-number-generator", OneOf(&[0, 1])),
    ("remove", OneOf(&[2])),
    ("replace", OneOf(&[3, 4])),
    ("resolve-QName", OneOf(&[2])),
    ("resolve-uri", OneOf(&[1, 2])),
    ("reverse", OneOf(&[1])),
    ("root", OneOf(&[0, 1])),
    ("round", OneOf(&[1, 2])),
    ("round-half-to-even", OneOf(&[1, 2])),
    ("seconds-from-dateTime", OneOf(&[1])),
    ("seconds-from-duration", OneOf(&[1])),
    ("seconds-from-time", OneOf(&[1])),
    ("serialize", OneOf(&[1, 2])),
    ("sort", OneOf(&[1, 2, 3])),
    ("starts-with", OneOf(&[2, 3])),
    ("string", OneOf(&[0, 1])),
    ("string-join", OneOf(&[1, 2])),
    ("string-length", OneOf(&[0, 1])),
    ("string-to-codepoints", OneOf(&[1])),
    ("subsequence", OneOf(&[2, 3])),
    ("substring", OneOf(&[2, 3])),
    ("substring-after", OneOf(&[2, 3])),
    ("substring-before", OneOf(&[2, 3])),
    ("sum", OneOf(&[1, 2])),
    ("tail", OneOf(&[1])),
    ("timezone-from-date", OneOf(&[1])),
    ("timezone-from-dateTime", OneOf(&[1])),
    ("timezone-from-time", OneOf(&[1])),
    ("tokenize", OneOf(&[1, 2, 3])),
    ("translate", OneOf(&[3])),
    ("true", OneOf(&[0])),
    ("unordered", OneOf(&[1])),
    ("upper-case", OneOf(&[1])),
    ("xml-to-json", OneOf(&[1, 2])),
    ("year-from-date", OneOf(&[1])),
    ("year-from-dateTime", OneOf(&[1])),
    ("years-from-duration", OneOf(&[1])),
    ("zero-or-one", OneOf(&[1])),
];

const MATH: &[(&str, Arity)] = &[
    ("acos", OneOf(&[1])),
    ("asin", OneOf(&[1])),
    ("atan", OneOf(&[1])),
    ("atan2", OneOf(&[2])),
    ("cos", OneOf(&[1])),
    ("exp", OneOf(&[1])),
    ("exp10", OneOf(&[1])),
    ("log", OneOf(&[1])),
    ("log10", OneOf(&[1])),
    ("pi", OneOf(&[0])),
    ("pow", OneOf(&[2])),
    ("sin", OneOf(&[1])),
    ("sqrt", OneOf(&[1])),
    ("tan", OneOf(&[1])),
];

const MAP: &[(&str, Arity)] = &[
    ("contains", OneOf(&[2])),
    ("entry", OneOf(&[2])),
    ("find", OneOf(&[2])),
    ("for-each", OneOf(&[2])),
    ("get", OneOf(&[2])),
    ("keys", OneOf(&[1])),
    ("merge", OneOf(&[1, 2])),
    ("put", OneOf(&[3])),
    ("remove", OneOf(&[2])),
    ("size", OneOf(&[1])),
];

const ARRAY: &[(&str, Arity)] = &[
    ("append", OneOf(&[2])),
    ("filter", OneOf(&[2])),
    ("flatten", OneOf(&[1])),
    ("fold-left", OneOf(&[3])),
    ("fold-right", OneOf(&[3])),
    ("for-each", OneOf(&[2])),
    ("for-each-pair", OneOf(&[3])),
    ("get", OneOf(&[2])),
    ("head", OneOf(&[1])),
    ("insert-before", OneOf(&[3])),
    ("join", OneOf(&[1])),
    ("put", OneOf(&[3])),
    ("remove", OneOf(&[2])),
    ("reverse", OneOf(&[1])),
    ("size", OneOf(&[1])),
    ("sort", OneOf(&[1, 2, 3])),
    ("subarray", OneOf(&[2, 3])),
    ("tail", OneOf(&[1])),
];

const DB: &[(&str, Arity)] = &[("attribute", OneOf(&[2, 3])), ("text", OneOf(&[2]))];

/// The atomic and union types that have a constructor.
pub const ATOMIC_TYPES: &[&str] = &[
    "anyURI",
    "base64Binary",
    "boolean",
    "byte",
    "date",
    "dateTime",
    "dateTimeStamp",
    "dayTimeDuration",
    "decimal",
    "double",
    "duration",
    "ENTITY",
    "error",
    "float",
    "gDay",
    "gMonth",
    "gMonthDay",
    "gYear",
    "gYearMonth",
    "hexBinary",
    "ID",
    "IDREF",
    "int",
    "integer",
    "language",
    "long",
    "Name",
    "NCName",
    "negativeInteger",
    "NMTOKEN",
    "nonNegativeInteger",
    "nonPositiveInteger",
    "normalizedString",
    "numeric",
    "positiveInteger",
    "QName",
    "short",
    "string",
    "time",
    "token",
    "unsignedByte",
    "unsignedInt",
    "unsignedLong",
    "unsignedShort",
    "untypedAtomic",
    "yearMonthDuration",
];

pub const ABSTRACT_TYPES: &[&str] = &["anyAtomicType", "NOTATION"];

pub const LIST_TYPES: &[&str] = &["ENTITIES", "IDREFS", "NMTOKENS"];

/// Types that only `element(…)` and `attribute(…)` can name.
pub const NODE_TYPES: &[&str] = &["anySimpleType", "anyType", "untyped"];
