//! One connection to BaseX. All the calls of a query go out at once, so it costs one round trip.

use std::io;

use bytes::{Buf, Bytes, BytesMut};
use futures_util::StreamExt;
use futures_util::stream::BoxStream;

use super::login::salted_hash;
use super::reply::Reply;
use super::socket::Socket;
use super::wire::{self, ContainsNul, Framing, Opcode};
use super::{Endpoint, Error, Fault, Keepalive, Login, Result};

pub(super) const READ_BYTES: usize = 128 << 10;
/// The limit for anything that is read whole. Results are streamed and have no limit.
const MAX_STRING_BYTES: usize = 16 << 20;

pub type Input = BoxStream<'static, io::Result<Bytes>>;

pub struct Query<'a> {
    pub text: &'a str,
    pub context: Context<'a>,
    /// The name of an external variable, and its value as a string.
    pub binding: Option<(&'a str, Input)>,
    pub framing: Framing,
}

#[derive(Clone, Copy)]
pub enum Context<'a> {
    Unused,
    /// The database stays open for later queries, which keeps its caches warm.
    Kept(&'a str),
    /// The database is closed again, because its owner cannot replace it while it is open.
    Borrowed(&'a str),
}

pub enum Store<'a> {
    NewDatabase(&'a str),
    NewDocument(&'a str),
}

pub struct Session {
    pub(super) socket: Socket,
    pub(super) buffer: BytesMut,
    /// Whether a request is out whose reply has not been read to the end.
    pub(super) in_reply: bool,
    next_query_id: u64,
    open_database: Option<String>,
    hang_up: &'static str,
}

impl From<ContainsNul> for Error {
    fn from(_: ContainsNul) -> Self {
        Self::Refused(Fault::parse("a NUL character cannot be sent to BaseX"))
    }
}

impl Session {
    pub async fn connect(endpoint: &Endpoint) -> Result<Self> {
        let mut session = Self {
            socket: Socket::connect(&endpoint.address, endpoint.lost.clone()).await?,
            buffer: BytesMut::new(),
            in_reply: false,
            next_query_id: 0,
            open_database: None,
            hang_up: endpoint.keepalive.hang_up(),
        };
        session.log_in(endpoint).await?;
        // BaseX 9.7 indents by default.
        session
            .set_options(&["SERIALIZER method=basex,indent=no"])
            .await?;
        if let Keepalive::Renewed(renewal) = &endpoint.keepalive {
            match session.command(&renewal.enrolment()).await {
                // A server that refuses this refuses the renewal too, and that is logged.
                Ok(_) | Err(Error::Refused(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(session)
    }

    async fn log_in(&mut self, endpoint: &Endpoint) -> Result<()> {
        const NO_NONCE: Error = Error::Protocol("its greeting has no nonce");
        let (user, password) = (&endpoint.account.user, &endpoint.account.password.0);
        let greeting = self.read_string().await?;
        let mut request = Vec::new();
        wire::put_string(&mut request, user)?;
        let hash = match endpoint.login {
            Login::Digest => wire::login_hash(&greeting, user, password).ok_or(NO_NONCE)?,
            Login::Salted => {
                let (_, nonce) = greeting.split_once(':').ok_or(NO_NONCE)?;
                // An empty hash asks for the salt. Before BaseX 13 it is just a wrong hash.
                request.push(0);
                self.socket.write_all(&std::mem::take(&mut request)).await?;
                self.fill().await?;
                if self.buffer[0] == 1 {
                    return Err(Error::Denied);
                }
                salted_hash(&self.read_string().await?, nonce, password)?
            }
        };
        wire::put_string(&mut request, &hash)?;
        self.socket.write_all(&request).await?;
        self.read_flag().await?.then_some(()).ok_or(Error::Denied)
    }

    /// Whether the next bytes from the server will answer the next request.
    pub fn is_usable(&self) -> bool {
        !self.in_reply && self.buffer.is_empty() && self.socket.is_quiet()
    }

    pub fn in_reply(&self) -> bool {
        self.in_reply
    }

    pub fn open_database(&self) -> Option<&str> {
        self.open_database.as_deref()
    }

    pub async fn command(&mut self, text: &str) -> Result<String> {
        let mut request = Vec::new();
        wire::put_string(&mut request, text)?;
        self.send(&request).await?;
        let outcome = self.read_command_reply().await?;
        self.in_reply = false;
        outcome.map_err(Error::Refused)
    }

    /// BaseX refuses an unknown command without taking a lock, so a busy server still reacts.
    pub async fn ping(&mut self) -> Result<()> {
        match self.command("PING").await {
            Ok(_) | Err(Error::Refused(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Makes the session fail within seconds whenever the server's machine cannot be reached.
    pub fn probe_the_network(&self) -> io::Result<()> {
        self.socket.probe_the_network()
    }

    /// Waits until an idle session is over.
    pub async fn ended(&mut self) -> Error {
        let unasked = Error::Protocol("it spoke unasked");
        self.fill().await.err().unwrap_or(unasked)
    }

    /// Each option is `NAME value`.
    pub async fn set_options(&mut self, options: &[&str]) -> Result<()> {
        let mut request = Vec::new();
        for option in options {
            wire::put_string(&mut request, &format!("SET {option}"))?;
        }
        self.send(&request).await?;
        let mut fault = None;
        for _ in options {
            fault = fault.or(self.read_command_reply().await?.err());
        }
        self.in_reply = false;
        fault.map_or(Ok(()), |fault| Err(Error::Refused(fault)))
    }

    /// Uploads a document. If `input` fails, the upload is never finished, so the server cannot
    /// take a part for the whole.
    pub async fn store(&mut self, target: Store<'_>, mut input: Input) -> Result<()> {
        let mut request = Vec::new();
        match target {
            Store::NewDatabase(name) => wire::put_call(&mut request, Opcode::Create, name)?,
            Store::NewDocument(path) => wire::put_call(&mut request, Opcode::Add, path)?,
        }
        while let Some(chunk) = input.next().await {
            wire::put_escaped(&mut request, &chunk?);
            self.send_if_long(&mut request).await?;
        }
        request.push(0);
        self.send(&request).await?;
        let info = self.read_string().await?;
        let stored = self.read_flag().await?;
        self.in_reply = false;
        if stored {
            Ok(())
        } else {
            Err(Error::Refused(Fault::parse(&info)))
        }
    }

    /// Runs a query of our own whose result is short.
    pub async fn evaluate(&mut self, text: &str) -> Result<String> {
        self.collect(Query::plain(text)).await
    }

    pub async fn collect(&mut self, query: Query<'_>) -> Result<String> {
        let mut reply = self.query(query).await?;
        let mut result = Vec::new();
        while let Some(chunk) = reply.chunk().await? {
            result.extend_from_slice(&chunk);
            if result.len() > MAX_STRING_BYTES {
                return Err(Error::Protocol("a reply is too long"));
            }
        }
        result.pop();
        Ok(String::from_utf8_lossy(&result).into_owned())
    }

    pub async fn query(&mut self, query: Query<'_>) -> Result<Reply<'_>> {
        // The server numbers a session's queries from 0 and never refuses one at this stage, so
        // the bind that follows cannot meet an unknown id and be run as commands.
        let id = self.next_query_id.to_string();
        let opens = match query.context {
            Context::Kept(name) if self.open_database() != Some(name) => Some(name),
            Context::Borrowed(name) => Some(name),
            _ => None,
        };
        let closes_database = matches!(query.context, Context::Borrowed(_));
        let binds = query.binding.is_some();

        let mut request = Vec::with_capacity(query.text.len() + 128);
        if let Some(name) = opens {
            wire::put_string(&mut request, &format!("OPEN {name}"))?;
        }
        wire::put_call(&mut request, Opcode::Query, query.text)?;
        if let Some((name, value)) = query.binding {
            wire::put_call(&mut request, Opcode::Bind, &id)?;
            wire::put_string(&mut request, name)?;
            self.send_value(&mut request, value).await?;
            wire::put_string(&mut request, "xs:string")?;
        }
        let run = match query.framing {
            Framing::Items => Opcode::Results,
            Framing::Text => Opcode::Execute,
        };
        wire::put_call(&mut request, run, &id)?;
        wire::put_call(&mut request, Opcode::Close, &id)?;
        if closes_database {
            wire::put_string(&mut request, "CLOSE")?;
        }
        self.send(&request).await?;
        self.next_query_id += 1;

        let mut earlier_fault = None;
        if let Some(name) = opens {
            earlier_fault = self
                .read_command_reply()
                .await?
                .err()
                .map(Fault::of_opening);
            let kept = earlier_fault.is_none() && !closes_database;
            self.open_database = kept.then(|| name.to_owned());
        }
        if self.read_string().await? != id || !self.read_flag().await? {
            return Err(Error::Protocol("it gave a query an unexpected id"));
        }
        if binds {
            self.read_string().await?;
            earlier_fault = earlier_fault.or(self.read_status().await?);
        }
        Ok(Reply::new(
            self,
            query.framing,
            closes_database,
            earlier_fault,
        ))
    }

    /// Finds out whether a fault means a missing database. BaseX translates that message, and gives
    /// other failures to open a database the same code. So the server is asked for a database that
    /// it cannot have, and the two messages are compared.
    pub(super) async fn translate(&mut self, fault: &mut Fault) -> Result<()> {
        if fault.may_be_translated() {
            let absent = format!("absent_{:016x}", rand::random::<u64>());
            let mut request = Vec::new();
            wire::put_string(
                &mut request,
                &format!("XQUERY db:property('{absent}', 'size')"),
            )?;
            self.send(&request).await?;
            if let Err(sample) = self.read_command_reply().await? {
                fault.compare_with_missing(&absent, &sample);
            }
        }
        Ok(())
    }

    /// Says that no request will follow, and waits until the server has finished and hung up.
    pub async fn drain(&mut self) {
        self.socket.end_writing().await;
        while self.fill().await.is_ok() {
            self.buffer.clear();
        }
    }

    async fn send_value(&mut self, request: &mut Vec<u8>, mut value: Input) -> Result<()> {
        while let Some(chunk) = value.next().await.transpose()? {
            if chunk.contains(&0) {
                return Err(ContainsNul.into());
            }
            request.extend_from_slice(&chunk);
            self.send_if_long(request).await?;
        }
        request.push(0);
        Ok(())
    }

    async fn send_if_long(&mut self, request: &mut Vec<u8>) -> Result<()> {
        if request.len() >= READ_BYTES {
            self.send(request).await?;
            request.clear();
        }
        Ok(())
    }

    async fn send(&mut self, request: &[u8]) -> Result<()> {
        self.in_reply = true;
        Ok(self.socket.write_all(request).await?)
    }

    async fn fill(&mut self) -> Result<()> {
        self.fill_with_room(4 << 10).await
    }

    pub(super) async fn fill_with_room(&mut self, room: usize) -> Result<()> {
        self.buffer.reserve(room);
        match self.socket.read_buf(&mut self.buffer).await? {
            0 => Err(io::Error::new(io::ErrorKind::UnexpectedEof, self.hang_up).into()),
            _ => Ok(()),
        }
    }

    async fn read_flag(&mut self) -> Result<bool> {
        if self.buffer.is_empty() {
            self.fill().await?;
        }
        match self.buffer.get_u8() {
            0 => Ok(true),
            1 => Ok(false),
            _ => Err(Error::Protocol("a reply has no status")),
        }
    }

    pub(super) async fn read_string(&mut self) -> Result<String> {
        let mut searched = 0;
        loop {
            if let Some(at) = memchr::memchr(0, &self.buffer[searched..]) {
                let text = String::from_utf8_lossy(&self.buffer[..searched + at]).into_owned();
                self.buffer.advance(searched + at + 1);
                return Ok(text);
            }
            searched = self.buffer.len();
            if searched > MAX_STRING_BYTES {
                return Err(Error::Protocol("a reply is too long"));
            }
            self.fill().await?;
        }
    }

    /// Reads the status of a query opcode, where the flag comes before the message.
    pub(super) async fn read_status(&mut self) -> Result<Option<Fault>> {
        if self.read_flag().await? {
            return Ok(None);
        }
        Ok(Some(Fault::parse(&self.read_string().await?)))
    }

    /// Reads the reply to a command, where the flag comes last.
    pub(super) async fn read_command_reply(
        &mut self,
    ) -> Result<std::result::Result<String, Fault>> {
        let (result, info) = (self.read_string().await?, self.read_string().await?);
        Ok(match self.read_flag().await? {
            true => Ok(result),
            false => Err(Fault::parse(&info)),
        })
    }
}

impl<'a> Query<'a> {
    pub fn plain(text: &'a str) -> Self {
        Self {
            text,
            context: Context::Unused,
            binding: None,
            framing: Framing::Text,
        }
    }
}
