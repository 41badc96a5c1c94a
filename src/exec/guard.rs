//! What surrounds a task's body on a copy that its owner can update.
//!
//! Naming the database takes its read lock, which keeps most updates out. But BaseX 10 and 12 take
//! no lock for some queries on the context, such as `for $r in //r return replace …`, so the stamp
//! is read again at the end.

use super::Run;
use crate::basex::Dialect;

pub const CHANGED_CODE: &str = "Q{urn:pathfork}changed";
const AT_START: &str = "$Q{urn:pathfork}stamp";

#[derive(Default)]
pub struct Guard {
    pub before: String,
    pub after: String,
}

impl Guard {
    /// Fails the task unless its copy stays the same throughout, and has `stamp` if one is given.
    pub fn new(run: &Run, stamp: Option<&str>, marker: &str) -> Self {
        let name = &run.version.stored_name;
        let fail = format!("error(QName('urn:pathfork', 'changed'), '{marker}')");
        let (mut before, mut after) = (run.printer(), run.printer());
        let prolog = before.text().len();
        let now = Dialect::version_stamp(name);
        before.raw(&format!("let {AT_START} := {now} return "));
        if let Some(stamp) = stamp {
            before.raw(&format!("if ({AT_START} ne ")).string(stamp);
            before.raw(&format!(") then {fail} else "));
        }
        before.raw("(");
        let at_end = Dialect::late_version_stamp(name);
        after.raw(&format!(
            ", if (({at_end}) ne {AT_START}) then {fail} else ())"
        ));
        Self {
            before: before.text()[prolog..].to_owned(),
            after: after.text()[prolog..].to_owned(),
        }
    }
}
