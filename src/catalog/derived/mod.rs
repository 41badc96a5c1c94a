//! The statistics, the image and the node table, which are made from a database to speed up its
//! queries. All can be made again.
//!
//! [`mod@derive`] makes whatever a version lacks. [`survey`] gathers the statistics, which
//! [`saved_statistics`] keeps on disk, and [`imaging`] has BaseX write the image. [`warm_up`] then
//! readies the workers for the first queries.

pub mod derive;
pub mod imaging;
pub mod saved_statistics;
pub mod survey;
mod warm_up;
