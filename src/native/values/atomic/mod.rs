//! The atomic types: their lexical forms, their arithmetic, and the casts between them.

mod arithmetic;
mod cast;
mod decimal;
mod duration;
pub mod floats;
mod moment;
pub mod numbers;

pub use arithmetic::arithmetic;
pub use cast::cast;
pub use decimal::{Decimal, Ties};
pub use duration::Duration;
pub use moment::Moment;

const NANOS_PER_SECOND: i128 = 1_000_000_000;
const SECONDS_PER_DAY: i64 = 86_400;
