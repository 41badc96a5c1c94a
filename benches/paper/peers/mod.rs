//! What pathfork is timed beside: what a user could take instead, and a socket that only sends.

mod pugixml;
mod socket;
mod stock;

pub use pugixml::Pugixml;
pub use socket::BareSocket;
pub use stock::Baseline;
