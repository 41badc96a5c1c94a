//! Why a query got its plan.

use serde::Serialize;
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    Hinted,
    Requested,
    Native,
    NativePrefix,
    Ranges,
    BestCut,
    IndexSplit,
    Operands,
    Aggregates,
    Cheap,
    NoGain,
    IndexLookup,
    PathIndex,
    InnerRoot,
    NotAPath,
    TooComplex,
    NoStatistics,
    WorkersBusy,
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
            Self::Native => "The native engine evaluates it on the node table, in ranges.",
            Self::NativePrefix => {
                "The native engine finds the hits of the longest prefix that it takes, and BaseX runs the rest."
            }
            Self::Ranges => {
                "Each task finds the prefix's hits in its own range of the database, so nothing \
                 runs serially."
            }
            Self::BestCut => "Cut where the prefix is cheap and leaves enough hits to share out.",
            Self::IndexSplit => "Starts from an index, whose hits are shared out among the tasks.",
            Self::Operands => {
                "The operands run as independent queries, and are combined in document order."
            }
            Self::Aggregates => {
                "The aggregated paths run in parallel, and BaseX finishes on the nodes that decide \
                 the result."
            }
            Self::Cheap => {
                "Runs whole because it is too cheap to repay a split; give partitions to force one."
            }
            Self::NoGain => {
                "Runs whole because no split is estimated to be clearly faster; give partitions to \
                 force one."
            }
            Self::IndexLookup => {
                "Runs whole because BaseX can answer it from an index, which a split would lose; \
                 give split=N to cut it anyway."
            }
            Self::PathIndex => "Runs whole because BaseX may answer it from its path statistics.",
            Self::InnerRoot => {
                "Runs whole because a path inside it starts from /, and only in the whole query can \
                 BaseX evaluate that once or by an index; pass its value as a variable instead."
            }
            Self::NotAPath => {
                "Runs whole because it is neither a path, nor a union of paths, nor an aggregate \
                 over one."
            }
            Self::TooComplex => {
                "Runs whole because it is too large to plan quickly; give prefix and suffix."
            }
            Self::NoStatistics => {
                "Runs whole because the database has no statistics: they are still being gathered, \
                 it needs BaseX's OPTIMIZE after an update, or it has too many distinct paths."
            }
            Self::WorkersBusy => "Runs whole because every worker is busy with other queries.",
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
