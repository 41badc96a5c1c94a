//! The statistics, the image and the node table, which are made from a database of BaseX to speed up
//! its queries. All can be made again. A copy of segments needs only the statistics.
//!
//! A load writes most of them by itself, in [`head_start`]. [`mod@derive`] checks that, and makes
//! whatever a version lacks: [`survey`] gathers the statistics, which [`saved_statistics`] keeps on
//! disk, and [`imaging`] has BaseX write the image. [`warm_up`] then readies the workers for the
//! first queries.

pub mod derive;
pub mod head_start;
pub mod imaging;
pub mod saved_statistics;
pub mod survey;
pub mod warm_up;
