use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::trees::any_tree;
use super::{scope, tree};
use crate::xpath::ast::Field;
use crate::xpath::{Target, XQuery, parse};

/// Pieces of XPath in any order, which get further into the parser than random characters do.
fn token_soup() -> impl Strategy<Value = String> {
    let pieces = "/ // a t:a * *:a @ . .. :: child ( ) [ ] { } , : := ? # $n $ 1 1. 1e 'a' \" é Q{ \
        (: :) + - ! = < => | || or div to if then else for in return map array function instance \
        of as cast item node element xs:int count";
    let piece = select(pieces.split(' ').collect::<Vec<_>>());
    vec((piece, select(vec!["", " "])), 0..8).prop_map(|pieces| {
        pieces
            .into_iter()
            .flat_map(|(piece, gap)| [piece, gap])
            .collect()
    })
}

/// A valid expression with a stretch of it replaced.
fn damaged_text() -> impl Strategy<Value = String> {
    (any_tree(), any::<usize>(), 0..4usize, token_soup()).prop_map(|(expr, seed, length, patch)| {
        let mut text: Vec<char> = expr.to_string().chars().collect();
        let start = seed % text.len();
        text.splice(
            start..text.len().min(start + length),
            patch.chars().take(length),
        );
        text.into_iter().collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(31),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn printing_then_parsing_gives_the_same_tree(expr in any_tree()) {
        prop_assert_eq!(tree(&expr.to_string()), expr);
    }

    #[test]
    fn xquery_is_one_line(expr in any_tree()) {
        let mut query = XQuery::new(&Target { database: "shop", stored_name: "shop", documents: "db:open" });
        prop_assert!(!query.prolog(&scope()).expr(&expr).text().contains(char::is_control));
    }

    #[test]
    fn any_text_is_parsed_or_refused(
        text in prop_oneof![any::<String>(), token_soup(), damaged_text()]
    ) {
        match parse(&text, Field::Xpath, &scope()) {
            Ok(expr) => prop_assert_eq!(tree(&expr.to_string()), expr),
            Err(error) => prop_assert!(text.is_char_boundary(error.at.offset)),
        }
    }
}
