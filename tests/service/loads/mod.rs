//! Loading, storing and dropping databases.

pub mod databases;
pub mod loading;
pub mod packed;
pub mod storage;
