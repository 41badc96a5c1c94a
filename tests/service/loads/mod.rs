//! Loading, storing and dropping databases.

pub mod appending;
pub mod archives;
pub mod cancelling;
pub mod contents;
pub mod databases;
pub mod derived;
pub mod encodings;
pub mod files;
#[cfg(target_os = "linux")]
pub mod full_disk;
pub mod loading;
pub mod packed;
pub mod storage;
