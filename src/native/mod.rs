//! The native engine evaluates XPath over the node table, and gives BaseX's answer or none.
//!
//! [`mod@compile`] turns a query into a [`Program`], or names the construct that it does not take. A
//! program is a few *streams*. Each selects nodes by a pipeline that works on any range of PRE
//! values by itself, so a [`job`] can take one range on one thread. Within a job, [`evaluate`] works
//! on batches: each operator takes a column with a sequence for each of about a thousand context
//! items. What does not depend on the context is a *global*, which is a stream again, and is
//! gathered once when a job first asks for it. [`values`] has XPath's numbers and strings.
//!
//! A query's [`guard`] can stop its work, and has the budget on which each job's [`allowance`] draws.
//!
//! The [`driver`] runs the jobs, for the service and for a scan, and [`fold`] joins the aggregates of a
//! scan's batches. `docs/engines/native.md` says what the engine takes.

mod allowance;
mod compile;
mod driver;
mod evaluate;
mod fold;
mod gather;
mod guard;
mod job;
mod program;
mod shared;
mod values;

pub use compile::{Target, Unsupported, compile};
pub use driver::{Evaluation, Host, Outcome, Pool};
pub use fold::Fold;
pub use guard::{Guard, StopOnDrop};
pub use job::{Done, Goal, Yield};
pub use program::{Dialect, Program, StreamId};
pub use shared::Shared;
pub use values::{Item, Unicode};

/// Why an evaluation has ended without a result.
#[derive(Debug, PartialEq)]
pub enum Abort {
    /// The job can run again once this global has been gathered.
    Needs(StreamId),
    /// The query has a dynamic error, on which BaseX gives the verdict.
    Error(&'static str),
    /// The engine cannot be sure of BaseX's result for this value.
    Inexact(&'static str),
    /// The intermediate result of a batch is too large, and fewer context items may do.
    BatchTooLarge,
    /// The budget has no more just now, and fewer context items in any of the batches may do.
    NoMemory,
    TooLarge,
    Stopped,
}

type Result<T> = std::result::Result<T, Abort>;
