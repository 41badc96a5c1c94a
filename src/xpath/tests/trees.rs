//! Random syntax trees, with any node in any place, as the planner may build them.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

use crate::xpath::XS_URI;
use crate::xpath::ast::{
    Axis, Binder, Expr, InlineFunction, ItemType, Key, Kind, KindTest, ListOperator, Name,
    NodeTest, Occurrence, Operator, SequenceType, Spelling, Step, TypeOperator, Value,
};

fn one_of(words: &'static str) -> impl Strategy<Value = &'static str> {
    select(words.split_whitespace().collect::<Vec<_>>())
}

/// Mostly keywords, of XPath and of XQuery.
fn word() -> impl Strategy<Value = String> {
    let words = "a a-b a.1 é e1 Q div or if for return else map array function text element \
        instance is child namespace delete try update";
    one_of(words).prop_map(str::to_owned)
}

fn named(uri: &str, local: &str, spelling: Spelling) -> Name {
    Name {
        uri: uri.into(),
        local: local.to_owned(),
        spelling,
    }
}

fn in_t(local: &str) -> Name {
    named("urn:t", local, Spelling::Prefixed("t".to_owned()))
}

fn name() -> impl Strategy<Value = Name> {
    prop_oneof![
        4 => word().prop_map(|local| Name::plain(&local)),
        1 => word().prop_map(|local| in_t(&local)),
        1 => word().prop_map(|local| named("urn:'(:&", &local, Spelling::Braced)),
    ]
}

fn xs(local: &str) -> Name {
    named(XS_URI, local, Spelling::Prefixed("xs".to_owned()))
}

fn kind_test() -> impl Strategy<Value = KindTest> {
    let element = || {
        (option::of(name()), option::of(any::<bool>())).prop_map(|(name, nillable)| {
            KindTest::Element(
                name,
                nillable.map(|_| xs("untyped")),
                nillable == Some(true),
            )
        })
    };
    prop_oneof![
        select(vec![
            KindTest::Node,
            KindTest::Text,
            KindTest::Comment,
            KindTest::NamespaceNode
        ]),
        option::of(word()).prop_map(KindTest::ProcessingInstruction),
        option::of(element().prop_map(Box::new)).prop_map(KindTest::Document),
        element(),
        (option::of(name()), option::of(Just(xs("untypedAtomic"))))
            .prop_map(|(name, annotation)| KindTest::Attribute(name, annotation)),
    ]
}

fn sequence_of(item: impl Strategy<Value = ItemType>) -> impl Strategy<Value = SequenceType> {
    use Occurrence::{Any, AtLeastOne, One, Optional};
    (item, select(vec![One, Optional, Any, AtLeastOne]))
        .prop_map(|(item, occurrence)| SequenceType::Of(Box::new(item), occurrence))
}

fn sequence_type() -> BoxedStrategy<SequenceType> {
    let simple = prop_oneof![
        Just(SequenceType::Empty),
        sequence_of(select(vec![
            ItemType::Item,
            ItemType::Atomic(xs("integer"))
        ])),
        sequence_of(kind_test().prop_map(ItemType::Node)),
    ];
    let nest = |inner: BoxedStrategy<SequenceType>| {
        sequence_of(prop_oneof![
            option::of((vec(inner.clone(), 0..3), inner.clone())).prop_map(ItemType::Function),
            option::of((Just(xs("string")), inner.clone())).prop_map(ItemType::Map),
            option::of(inner).prop_map(ItemType::Array),
        ])
    };
    simple.prop_recursive(2, 6, 2, nest).boxed()
}

fn axis_and_test() -> BoxedStrategy<(Axis, NodeTest)> {
    let axes = "child child child child attribute parent self descendant descendant-or-self \
        ancestor ancestor-or-self following following-sibling preceding preceding-sibling";
    let test = prop_oneof![
        name().prop_map(NodeTest::Name),
        select(vec![
            NodeTest::AnyName,
            NodeTest::InNamespace(in_t("")),
            NodeTest::Kind(KindTest::Node)
        ]),
        word().prop_map(NodeTest::Local),
        kind_test().prop_map(NodeTest::Kind),
    ];
    (
        one_of(axes).prop_map(|axis| Axis::from_spelling(axis).unwrap()),
        test,
    )
        .boxed()
}

fn step((axis, test): (Axis, NodeTest), predicates: Vec<Expr>, implied: bool) -> Kind {
    Kind::Step(Step {
        axis,
        test,
        predicates,
        implied,
    })
}

fn leaf() -> impl Strategy<Value = Kind> {
    let double_slash = (Axis::DescendantOrSelf, NodeTest::Kind(KindTest::Node));
    prop_oneof![
        axis_and_test().prop_map(|head| step(head, Vec::new(), false)),
        select(vec![
            Kind::Root,
            Kind::ContextItem,
            step(double_slash, Vec::new(), true)
        ]),
        "[a\"'&(:){}\n]{0,4}".prop_map(Kind::String),
        select(vec![
            Kind::Integer("1".to_owned()),
            Kind::Decimal("1.".to_owned()),
            Kind::Decimal(".5".to_owned()),
            Kind::Double("1e-1".to_owned()),
            Kind::Variable(Name::plain("v")),
            Kind::Parameter(Name::plain("n"), Value::Integer(2)),
            Kind::Sequence(Vec::new()),
            Kind::FunctionReference(Name::standard("count"), 1),
        ]),
    ]
}

fn operation(inner: &BoxedStrategy<Expr>) -> impl Strategy<Value = Kind> + use<> {
    let boxed = || inner.clone().prop_map(Box::new);
    let binary =
        "= != < <= > >= eq ne lt le gt ge is << >> to + + + - * * * div idiv mod intersect except";
    let cast_target = select(vec![Occurrence::One, Occurrence::Optional]).prop_map(|occurrence| {
        SequenceType::Of(Box::new(ItemType::Atomic(xs("string"))), occurrence)
    });
    let typed = prop_oneof![
        (
            select(vec![TypeOperator::InstanceOf, TypeOperator::TreatAs]),
            sequence_type()
        ),
        (
            select(vec![TypeOperator::CastableAs, TypeOperator::CastAs]),
            cast_target
        ),
    ];
    prop_oneof![
        2 => (one_of("or and || | !"), vec(inner.clone(), 2..4)).prop_map(|(operator, operands)| {
            Kind::List(ListOperator::from_spelling(operator).unwrap(), operands)
        }),
        4 => (one_of(binary), boxed(), boxed()).prop_map(|(operator, left, right)| {
            Kind::Binary(Operator::from_spelling(operator).unwrap(), left, right)
        }),
        2 => (typed, boxed()).prop_map(|((operator, target), operand)| Kind::Typed(operator, operand, target)),
        1 => prop_oneof![boxed().prop_map(Kind::Negate), boxed().prop_map(Kind::Plus)],
        1 => (one_of("for let some every"), name(), boxed(), boxed()).prop_map(|(binder, name, value, body)| {
            Kind::Bind(Binder::from_spelling(binder).unwrap(), name, value, body)
        }),
        1 => (boxed(), boxed(), boxed()).prop_map(|(condition, then, otherwise)| Kind::If(condition, then, otherwise)),
    ]
}

fn navigation(inner: &BoxedStrategy<Expr>) -> impl Strategy<Value = Kind> + use<> {
    let boxed = || inner.clone().prop_map(Box::new);
    let key = prop_oneof![
        select(vec![Key::All, Key::Integer("1".to_owned())]),
        word().prop_map(Key::Name),
        boxed().prop_map(Key::Computed),
    ];
    prop_oneof![
        3 => vec(inner.clone(), 2..5).prop_map(Kind::Path),
        1 => (axis_and_test(), vec(inner.clone(), 1..3)).prop_map(|(head, predicates)| step(head, predicates, false)),
        1 => (boxed(), vec(inner.clone(), 1..3)).prop_map(|(base, predicates)| Kind::Filter(base, predicates)),
        1 => (option::of(boxed()), key).prop_map(|(base, key)| Kind::Lookup(base, key)),
    ]
}

fn construction(inner: &BoxedStrategy<Expr>) -> impl Strategy<Value = Kind> + use<> {
    let boxed = || inner.clone().prop_map(Box::new);
    let arguments = |count| vec(option::of(inner.clone()), count);
    let parameters = vec((name(), option::of(sequence_type())), 0..2);
    prop_oneof![
        vec(inner.clone(), 2..4).prop_map(Kind::Sequence),
        arguments(2..4).prop_map(|arguments| Kind::Call(Name::standard("concat"), arguments)),
        (boxed(), arguments(0..3))
            .prop_map(|(function, arguments)| Kind::DynamicCall(function, arguments)),
        (parameters, option::of(sequence_type()), inner.clone()).prop_map(
            |(parameters, result, body)| {
                Kind::InlineFunction(Box::new(InlineFunction {
                    parameters,
                    result,
                    body,
                }))
            }
        ),
        vec((inner.clone(), inner.clone()), 0..3).prop_map(Kind::Map),
        vec(inner.clone(), 0..3).prop_map(Kind::SquareArray),
        boxed().prop_map(Kind::CurlyArray),
    ]
}

/// A tree that is valid in the tests' scope.
pub fn any_tree() -> impl Strategy<Value = Expr> {
    let body = leaf()
        .prop_map(Expr::from)
        .prop_recursive(4, 48, 2, |inner| {
            prop_oneof![2 => operation(&inner), 1 => navigation(&inner), 1 => construction(&inner)]
                .prop_map(Expr::from)
        });
    body.prop_map(|body| {
        let value = Box::new(Kind::ContextItem.into());
        Kind::Bind(Binder::Let, Name::plain("v"), value, Box::new(body)).into()
    })
}
