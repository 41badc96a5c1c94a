//! What queries answer, and by which plan.

pub mod advice;
pub mod cases;
pub mod errors;
pub mod escapes;
pub mod fallbacks;
pub mod formats;
mod hints;
pub mod image;
mod inferred;
pub mod native;
mod nested;
pub mod planner;
pub mod prefixes;
pub mod random;
pub mod rewrites;
mod tables;
pub mod typed;
