//! What is made from a database to speed up its queries. All of it can be made again.
//!
//! [`mod@derive`] sees to what a version lacks. [`survey`] gathers its statistics, which
//! [`saved_statistics`] keeps on disk, and [`imaging`] has BaseX write its image.

pub mod derive;
pub mod imaging;
pub mod saved_statistics;
pub mod survey;
