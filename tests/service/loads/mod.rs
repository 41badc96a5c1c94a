//! Loading, storing and dropping databases.

pub mod appending;
pub mod archives;
pub mod contents;
pub mod databases;
pub mod derived;
pub mod encodings;
pub mod files;
pub mod loading;
pub mod packed;
pub mod storage;
