//! Where the releases of BaseX differ in what the engine takes.

use super::{Abort, Result, Unicode};

#[derive(Clone, Copy)]
pub struct Dialect {
    /// The major and the minor number.
    pub release: (u32, u32),
    pub unicode: Unicode,
    /// BaseX runs in this machine's time zone, if it runs at all.
    pub shares_time_zone: bool,
}

impl Dialect {
    /// It allows some of what XPath 3.1 takes for an error.
    pub(super) fn speaks_xquery_4(self) -> bool {
        self.release >= (11, 0)
    }

    /// `min` gives the last of equal values.
    pub(super) fn has_last_minimum(self) -> bool {
        self.release >= (11, 0)
    }

    /// A double in the answer has an exponent only from 1e21 on.
    pub(super) fn writes_xquery_4_doubles(self) -> bool {
        self.release >= (11, 8)
    }

    /// In the answer, -0 is written as 0.
    pub(super) fn writes_zero_unsigned(self) -> bool {
        self.release == (12, 3)
    }

    /// A decimal is not rounded to a double to be compared with one.
    pub(super) fn compares_without_rounding(self) -> bool {
        self.release >= (12, 1)
    }

    /// Picks what BaseX 9 and 10 do, or what 12.4 does. The releases between changed step by step.
    pub(super) fn old_or_new<T>(self, old: T, new: T) -> Result<T> {
        match self.release {
            (..=10, _) => Ok(old),
            (12, 4..) => Ok(new),
            _ => Err(Abort::Inexact(
                "this release of BaseX may write or order a value otherwise",
            )),
        }
    }

    /// The implicit time zone, in minutes.
    pub(super) fn zone(self) -> Result<i16> {
        match self.shares_time_zone {
            true => Ok((chrono::Local::now().offset().local_minus_utc() / 60) as i16),
            false => Err(Abort::Inexact(
                "a value depends on the time zone of BaseX's machine",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rule_for_numbers_begins_with_its_own_release() {
        for (release, expected) in [
            ((10, 7), [false, false, false, false]),
            ((11, 7), [true, false, false, false]),
            ((11, 8), [true, true, false, false]),
            ((12, 0), [true, true, false, false]),
            ((12, 1), [true, true, true, false]),
            ((12, 3), [true, true, true, true]),
            ((12, 4), [true, true, true, false]),
        ] {
            let dialect = Dialect {
                release,
                unicode: Unicode::default(),
                shares_time_zone: false,
            };
            let rules = [
                dialect.has_last_minimum(),
                dialect.writes_xquery_4_doubles(),
                dialect.compares_without_rounding(),
                dialect.writes_zero_unsigned(),
            ];
            assert_eq!(rules, expected, "{release:?}");
        }
    }
}
