//! Loading, storing and dropping databases.

pub mod appending;
pub mod contents;
pub mod databases;
pub mod derived;
pub mod loading;
pub mod packed;
pub mod storage;
