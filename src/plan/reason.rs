//! Why a query got its plan.

use serde::Serialize;
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    Hinted,
    Requested,
    NoHint,
    NoSuchStep,
    PrefixNotNodes,
    PrefixUnordered,
    UsesPosition,
    SuffixNotUniform,
    AttributeSiblings,
    NotRepeatable,
    ErrorInSplit,
    DatabaseChanging,
}

impl Reason {
    pub fn words(self) -> &'static str {
        match self {
            Self::Hinted => "Cut where the request says.",
            Self::Requested => "Runs whole because the request says split=none.",
            Self::NoHint => {
                "Runs whole because split=auto found no hint; give prefix and suffix, or split=N."
            }
            Self::NoSuchStep => {
                "Runs whole because the query is not a path with that many steps; // is no step."
            }
            Self::PrefixNotNodes => {
                "Runs whole because the prefix may give something other than nodes of the \
                 database; cut after an axis step."
            }
            Self::PrefixUnordered => {
                "Runs whole because the values must follow the prefix's own order, which is not \
                 document order."
            }
            Self::UsesPosition => {
                "Runs whole because the suffix uses position() or last() of its own context, \
                 which each partition would count differently."
            }
            Self::SuffixNotUniform => {
                "Runs whole because a step of the suffix may give new nodes, or both nodes and \
                 values, which cannot be put in order."
            }
            Self::AttributeSiblings => {
                "Runs whole because it asks for the siblings of what may be attributes, and \
                 BaseX's answer to that depends on how the attribute was reached."
            }
            Self::NotRepeatable => {
                "Runs whole because it uses the clock, random numbers or generate-id(), which \
                 differ between workers."
            }
            Self::ErrorInSplit => {
                "Ran again whole because a part raised an error, which the whole query might \
                 never meet."
            }
            Self::DatabaseChanging => {
                "Ran again whole because the database was updated again and again between its parts."
            }
        }
    }
}
