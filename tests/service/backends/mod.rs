//! The service with its workers and stock servers, also when they fail.

pub mod attached;
pub mod bucket;
pub mod coordinator;
pub mod faults;
pub mod logins;
pub mod replicas;
pub mod startup;
pub mod stopping;
#[cfg(target_os = "linux")]
pub mod workers;
