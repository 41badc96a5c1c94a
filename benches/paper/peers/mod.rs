//! What pathfork is timed beside: what a user could take instead, and a socket that only sends.

mod pugixml;
mod socket;
mod stock;

pub use pugixml::Pugixml;
pub use socket::BareSocket;
pub use stock::Baseline;

use crate::Result;
use crate::measure::{Contender, Sink};
use crate::queries::Query;

pub struct PugixmlQuery<'a> {
    peer: &'a Pugixml,
    fields: Vec<&'static str>,
}

impl Pugixml {
    pub fn query(&self, query: &Query) -> PugixmlQuery<'_> {
        let columns = query.columns.iter().map(|[_, xpath]| *xpath);
        let fields = query.for_pugixml.into_iter().chain(columns).collect();
        PugixmlQuery { peer: self, fields }
    }
}

impl Contender for PugixmlQuery<'_> {
    fn stream(&self, sink: Sink) -> Result<()> {
        Ok(self.peer.ask(&self.fields, sink)?)
    }
}
