//! The routes that run and explain queries.
//!
//! [`query`] reads a request's [`fields`], from JSON or [`parameters`], and [`negotiation`] picks
//! its format. [`answer`] then turns the engine's chunks into a response, through [`compression`]
//! or an [`answer_file`] if the client asks for one, and the [`outlet`] hands that to the connection.
//! [`explain`] stops after the plan, and [`queries`] shows running and recent queries.

pub mod answer;
pub mod answer_file;
pub mod compression;
pub mod explain;
pub mod fields;
pub mod negotiation;
mod outlet;
pub mod parameters;
pub mod queries;
pub mod query;
