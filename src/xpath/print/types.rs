//! Prints kind tests and sequence types.

use super::Notation;
use crate::xpath::ast::{ItemType, KindTest, Name, Occurrence, SequenceType};
use crate::xpath::names::Role;

pub fn kind_test(out: &mut impl Notation, test: &KindTest) {
    match test {
        KindTest::Node => out.push("node("),
        KindTest::Text => out.push("text("),
        KindTest::Comment => out.push("comment("),
        KindTest::NamespaceNode => out.push("namespace-node("),
        KindTest::ProcessingInstruction(target) => {
            out.push("processing-instruction(");
            out.push(target.as_deref().unwrap_or_default());
        }
        KindTest::Document(element) => {
            out.push("document-node(");
            if let Some(element) = element {
                kind_test(out, element);
            }
        }
        KindTest::Element(name, annotation, nillable) => {
            out.push("element(");
            name_and_annotation(out, Role::Element, name.as_ref(), annotation.as_ref());
            if *nillable {
                out.push("?");
            }
        }
        KindTest::Attribute(name, annotation) => {
            out.push("attribute(");
            name_and_annotation(out, Role::Attribute, name.as_ref(), annotation.as_ref());
        }
    }
    out.push(")");
}

fn name_and_annotation(
    out: &mut impl Notation,
    role: Role,
    name: Option<&Name>,
    annotation: Option<&Name>,
) {
    match name {
        Some(name) => out.name(name, role),
        None if annotation.is_some() => out.push("*"),
        None => {}
    }
    if let Some(annotation) = annotation {
        out.push(", ");
        out.name(annotation, Role::Type);
    }
}

pub fn sequence_type(out: &mut impl Notation, sequence: &SequenceType) {
    let SequenceType::Of(item, occurrence) = sequence else {
        return out.push("empty-sequence()");
    };
    // Without parentheses the occurrence would belong to the function's result.
    if *occurrence != Occurrence::One && matches!(**item, ItemType::Function(Some(_))) {
        out.push("(");
        item_type(out, item);
        out.push(")");
    } else {
        item_type(out, item);
    }
    out.push(occurrence.spelling());
}

fn item_type(out: &mut impl Notation, item: &ItemType) {
    match item {
        ItemType::Item => out.push("item()"),
        ItemType::Node(test) => kind_test(out, test),
        ItemType::Atomic(name) => out.name(name, Role::Type),
        ItemType::Function(None) => out.push("function(*)"),
        ItemType::Function(Some((parameters, result))) => {
            out.push("function(");
            out.joined(parameters, ", ", sequence_type);
            out.push(") as ");
            sequence_type(out, result);
        }
        ItemType::Map(None) => out.push("map(*)"),
        ItemType::Map(Some((key, value))) => {
            out.push("map(");
            out.name(key, Role::Type);
            out.push(", ");
            sequence_type(out, value);
            out.push(")");
        }
        ItemType::Array(None) => out.push("array(*)"),
        ItemType::Array(Some(member)) => {
            out.push("array(");
            sequence_type(out, member);
            out.push(")");
        }
    }
}
