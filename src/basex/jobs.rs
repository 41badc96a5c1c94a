//! Stops the commands that build a database. They cannot carry a marker, as a query does.

use super::Dialect;

impl Dialect {
    /// A query that stops every job that writes to one of these databases.
    pub fn stop_writers(&self, stored_names: &[&str]) -> String {
        let (list, stop) = match self.version.starts_with("9.") {
            true => ("jobs:list-details", "jobs:stop"),
            false => ("job:list-details", "job:remove"),
        };
        format!(
            "{list}()[tokenize(@writes, ',') = tokenize('{}')] ! {stop}(@id)",
            stored_names.join(" ")
        )
    }
}
