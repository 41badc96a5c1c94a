//! The tables that the benchmark can print, one a file.

pub mod breakdown;
pub mod frames;
pub mod loads;
pub mod lookup;
pub mod memory;
pub mod polling;
pub mod ratios;
pub mod replicas;
pub mod scaling;
pub mod scans;
pub mod splits;
