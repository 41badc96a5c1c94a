//! The native engine evaluates XPath over the node table, and gives BaseX's answer or none.
//!
//! [`mod@compile`] turns a query into a [`Program`], or names the construct that it does not take. A
//! program is a few *streams*. Each selects nodes by a pipeline that works on any range of PRE
//! values by itself, so a [`job`] can take one range on one thread. Within a job, [`evaluate`] works
//! on batches: each operator takes a column with a sequence for each of about a thousand context
//! items. What does not depend on the context is a *global*, which is a stream again, and is
//! gathered once when a job first asks for it. [`values`] has XPath's items, [`types`] tests and
//! converts them, and [`functions`] has a kernel for each function. [`tuples`] sorts and groups, and
//! [`listing`] prints a program, and [`brevity`] tells which of its streams are short.
//!
//! A query's [`guard`] can stop its work, and has the budget on which each job's [`allowance`] draws.
//!
//! The [`driver`] runs the jobs, for the service and for a scan, and [`fold`] joins the aggregates of a
//! scan's batches. `docs/reference/engines.md` says what the engine takes.

mod allowance;
mod brevity;
mod compile;
mod dialect;
mod driver;
mod evaluate;
mod fault;
mod fold;
mod functions;
mod gather;
mod guard;
mod job;
mod listing;
mod program;
mod shared;
mod tuples;
mod types;
mod values;

pub use compile::{Target, Unsupported, compile};
pub use dialect::Dialect;
pub use driver::{Evaluation, Host, Outcome, Pool};
pub use fault::Abort;
pub use fold::Fold;
pub use guard::{Disk, Guard, StopOnDrop};
pub use job::{Done, Goal, Yield};
pub use program::{Program, StreamId};
pub use shared::Shared;
pub use tuples::{Barrier, Holds, Merger, Origin, Rearranger};
pub use values::Item;
pub use values::patterns::Unicode;
pub use values::serialization::UNWRITABLE;

type Result<T> = std::result::Result<T, Abort>;
