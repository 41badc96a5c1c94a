//! What differs between BaseX 9.7, 10 and 12.

use crate::image::Style;
use crate::native::{self, Unicode};

const OLDEST: (u32, u32) = (9, 7);

#[derive(Clone, Debug)]
pub struct Dialect {
    pub version: String,
    major: u32,
    minor: u32,
    /// The classes of its regular expressions are those of its Java.
    pub unicode: Unicode,
}

/// Servers of one release can share a database's files, whatever their Java.
impl PartialEq for Dialect {
    fn eq(&self, other: &Self) -> bool {
        self.version == other.version
    }
}

impl Dialect {
    /// Parses the reply to `INFO`, a command that needs read permission. The reply's labels may be
    /// translated.
    pub fn from_info(info: &str) -> Option<Self> {
        Self::of_version(info.lines().nth(1)?.split_once(':')?.1.trim())
    }

    pub fn oldest() -> Self {
        let (major, minor) = OLDEST;
        Self {
            version: format!("{major}.{minor}"),
            major,
            minor,
            unicode: Unicode::default(),
        }
    }

    pub fn of_version(version: &str) -> Option<Self> {
        let mut numbers = version.split(|c: char| !c.is_ascii_digit());
        let mut number = || numbers.next()?.parse().ok();
        Some(Self {
            version: version.to_owned(),
            major: number()?,
            minor: number().unwrap_or(0),
            unicode: Unicode::default(),
        })
    }

    pub fn is_supported(&self) -> bool {
        (self.major, self.minor) >= OLDEST
    }

    fn pick(&self, nine: &'static str, later: &'static str) -> &'static str {
        if self.major < 10 { nine } else { later }
    }

    /// The function from a database's name to its documents.
    pub fn documents(&self) -> &'static str {
        self.pick("db:open", "db:get")
    }

    /// The function from a database's name and PRE values to nodes, in document order.
    pub fn nodes_at(&self) -> &'static str {
        self.pick("db:open-pre", "db:get-pre")
    }

    /// The function from bytes to their MD5 hash.
    pub fn md5(&self) -> &'static str {
        if self.major < 11 { "hash:md5" } else { "hash" }
    }

    /// From BaseX 12 on, a name test can also select a member of a map. The optimizer then loses
    /// track of the step's type, and drops tests or nodes.
    pub fn mistypes_name_tests(&self) -> bool {
        self.major >= 12
    }

    /// BaseX is taken to run in this machine's time zone.
    pub fn for_native_engine(&self) -> native::Dialect {
        native::Dialect {
            release: (self.major, self.minor),
            unicode: self.unicode,
            shares_time_zone: true,
        }
    }

    /// A later release may write a rare node otherwise, which a sample would not show.
    pub fn has_known_serializer(&self) -> bool {
        self.major <= 12
    }

    /// A later release may name the files of its indexes otherwise, or their flags.
    pub fn has_known_files(&self) -> bool {
        self.major <= 12
    }

    pub fn style(&self, strips_whitespace: bool) -> Style {
        Style {
            strips_whitespace,
            spaces_empty_instructions: (self.major, self.minor) < (12, 1),
        }
    }

    /// When BaseX 9 and 10 put a filter or a variable in place, they can drop the `self` of an axis,
    /// or give the value another context.
    pub fn inlines_wrongly(&self) -> bool {
        self.major < 12
    }

    /// BaseX 9 and 10 take `a[b/c]/b` for `a/b[c]`.
    pub fn moves_predicates(&self) -> bool {
        self.major < 12
    }

    /// BaseX 9 and 10 can take `every` over nothing to be false.
    pub fn mistakes_empty_every(&self) -> bool {
        self.major < 12
    }

    /// From BaseX 10 on, `(a/E)[p]` can end in a Java exception if `E` is no step.
    pub fn expects_last_step(&self) -> bool {
        self.major >= 10
    }

    /// From BaseX 10 on, `subsequence((a, b), …)` can give other items than it should.
    pub fn cuts_lists_wrongly(&self) -> bool {
        self.major >= 10
    }

    /// In BaseX 12, `tokenize(a, " ")` parts at any run of whitespace. The releases of 11 may too.
    pub fn widens_space(&self) -> bool {
        self.major >= 11
    }

    pub fn strip_whitespace_option(&self) -> &'static str {
        self.pick("CHOP", "STRIPWS")
    }

    /// A declaration that makes a query findable. The job list does not show the text of a query
    /// that came by opcode, but it shows its locks, and a read lock on a new name blocks nothing.
    pub fn marking(marker: &str) -> String {
        format!("declare option Q{{http://basex.org}}lock '{marker}';")
    }

    /// A query that stops the marked query, and gives `true` if it found it.
    pub fn stop_marked(&self, marker: &str) -> String {
        let list = self.pick("jobs:list-details", "job:list-details");
        let stop = self.pick("jobs:stop", "job:remove");
        format!(
            "let $jobs := {list}()[tokenize(@reads, ',') = 'basex:{marker}'] \
             return ($jobs ! {stop}(@id), exists($jobs))"
        )
    }

    /// An expression whose value changes with every update of the database.
    pub fn version_stamp(stored_name: &str) -> String {
        Self::stamp(stored_name, "")
    }

    /// The stamp of `version_stamp`, but read only when the expression is evaluated. BaseX would
    /// read a constant property as it compiles.
    pub fn late_version_stamp(stored_name: &str) -> String {
        Self::stamp(
            stored_name,
            "[Q{http://basex.org/modules/random}double() lt 1]",
        )
    }

    fn stamp(stored_name: &str, filter: &str) -> String {
        ["inputdate", "timestamp", "nodes"]
            .map(|property| format!("db:property('{stored_name}', '{property}'{filter})"))
            .join(" || '/' || ")
    }

    /// A declaration that has binary items written as text, and not as their bytes.
    pub const BINARY_AS_TEXT: &str =
        "declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}binary 'no';";

    /// The entry of `users.xml` for a user who logs in over the wire.
    pub fn user_entry(account: &super::Account, permission: &str) -> String {
        let super::Account { user, password } = account;
        let digest = super::wire::password_digest(user, "BaseX", &password.0);
        // BaseX 9.7 insists on the second entry, which only its HTTP server reads. The hash given
        // here matches no password.
        format!(
            "<user name='{user}' permission='{permission}'>\
             <password algorithm='digest'><hash>{digest}</hash></password>\
             <password algorithm='salted-sha256'><salt>0</salt><hash>0</hash></password></user>"
        )
    }
}
