//! The threads that read the inputs. Each takes one *unit* of consecutive files after another.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::evaluation::Output;
use super::filter::Filter;
use super::naming::Source;
use super::outbox::Outbox;
use super::queue::{Backlog, Ticket};
use super::{Input, Scan, needs_basex, read_ahead};
use crate::error::{Code, Error, Result};
use crate::findings::Findings;
use crate::image::Chunk;
use crate::native::Guard;
use crate::unpack::{Context, File, Resources, Unpacker};
use crate::xml::{self, Sharing, Tee, Vocabulary};

/// Small files are gathered into units of this size, so that they share batches.
const UNIT_BYTES: u64 = 256 << 10;
const FEW_UNITS_PER_CORE: usize = 4;
const UNITS_AHEAD: usize = 1024;
pub const STOP_CHECKS: Duration = Duration::from_millis(50);

pub enum Message {
    /// It is only sent if the query asks for the names of documents.
    Source(Source),
    Text(Chunk),
    Output(Output),
    /// The unit has been read, and has had so many documents.
    End(Result<(Findings, u64)>),
}

type UnitMessages = Receiver<(Message, Ticket)>;

/// The messages of all units, in order.
pub struct Messages {
    units: Receiver<UnitMessages>,
    units_left: usize,
    current: Option<UnitMessages>,
}

struct Units {
    waiting: std::iter::Enumerate<std::vec::IntoIter<Vec<Arc<Input>>>>,
    started: SyncSender<UnitMessages>,
}

struct Lane {
    scan: Arc<Scan>,
    resources: Arc<Resources>,
    backlog: Arc<Backlog>,
    /// There are more cores than lanes.
    reads_ahead: bool,
    /// There are too few units to keep all cores busy to the end.
    sharing: Option<Sharing>,
}

/// Reports what is read, and ends with the scan.
struct Watched<'a>(Box<dyn Read + Send>, &'a Scan);

fn into_units(documents: Vec<Arc<Input>>) -> Vec<Vec<Arc<Input>>> {
    let (mut units, mut bytes): (Vec<Vec<Arc<Input>>>, u64) = (Vec::new(), 0);
    for document in documents {
        let size = document.size.unwrap_or_default();
        match units.last_mut() {
            Some(unit) if bytes < UNIT_BYTES => unit.push(document),
            _ => {
                units.push(vec![document]);
                bytes = 0;
            }
        }
        bytes += size;
    }
    units
}

fn add(unpacker: &mut Unpacker<'_>, input: &Arc<Input>, scan: &Scan) -> Result<()> {
    unpacker.add(File {
        name: &input.name,
        location: &input.location,
        role: input.role,
        charset: None,
        content: &mut Watched(input.open()?, scan),
    })
}

/// Reads the DTDs and entity files once, for all lanes.
fn gather(inputs: &[Arc<Input>], scan: &Scan) -> Result<Arc<Resources>> {
    let mut no_documents = |_: &mut dyn Read, _: Context<'_>| Ok(Findings::default());
    let (scratch, rules) = (std::env::temp_dir(), &scan.settings.rules);
    let mut unpacker = Unpacker::new(scratch, rules, xml::check, &mut no_documents);
    (inputs.iter()).try_for_each(|input| add(&mut unpacker, input, scan))?;
    Ok(unpacker.resources())
}

pub(super) fn start(scan: &Arc<Scan>, inputs: &[Arc<Input>]) -> Result<Messages> {
    let (resources, documents): (Vec<Arc<Input>>, Vec<Arc<Input>>) =
        (inputs.iter().cloned()).partition(|input| input.role.is_resource(&input.name));
    let resources = gather(&resources, scan)?;
    let units = match documents.iter().any(|input| input.may_hold_dtds) {
        true => vec![documents],
        false => into_units(documents),
    };
    let cores = scan.settings.cores;
    let ((started, receiver), units_left) = (mpsc::sync_channel(UNITS_AHEAD), units.len());
    let cores_each = (cores / units_left.max(1)).max(2).min(cores);
    let sharing = Sharing::among(cores_each, scan.settings.stack_bytes)
        .filter(|_| units_left < FEW_UNITS_PER_CORE * cores);
    let waiting = units.into_iter().enumerate();
    let units = Arc::new(Mutex::new(Units { waiting, started }));
    for _ in 0..cores.min(units_left) {
        let (lane, units) = (
            Lane {
                scan: scan.clone(),
                resources: resources.clone(),
                backlog: Arc::default(),
                reads_ahead: units_left < cores,
                sharing,
            },
            units.clone(),
        );
        let builder = thread::Builder::new().stack_size(scan.settings.stack_bytes);
        (builder.spawn(move || lane.run(&units)))
            .map_err(|cause| Error::internal("start a thread", cause))?;
    }
    Ok(Messages {
        units: receiver,
        units_left,
        current: None,
    })
}

impl Messages {
    pub fn next(&mut self, guard: &Guard) -> Result<Option<Message>> {
        let crashed = || Error::internal("read the input", "a thread has crashed");
        while self.units_left > 0 {
            if guard.is_stopped() {
                return Err(Error::new(Code::Cancelled, "the reader has left"));
            }
            let unit = match self.current.take() {
                Some(unit) => unit,
                None => self.units.recv().map_err(|_| crashed())?,
            };
            let message = match unit.recv_timeout(STOP_CHECKS) {
                Ok((message, _)) => Some(message),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => return Err(crashed()),
            };
            match message {
                // A lane that was stopped has failed for no fault of the input.
                _ if guard.is_stopped() => continue,
                Some(Message::End(_)) => self.units_left -= 1,
                _ => self.current = Some(unit),
            }
            if message.is_some() {
                return Ok(message);
            }
        }
        Ok(None)
    }
}

impl Lane {
    fn run(self, units: &Mutex<Units>) {
        let mut vocabulary = Vocabulary::default();
        loop {
            let (sender, receiver) = mpsc::channel();
            // One lock covers both steps, so that the receivers are in the order of the units.
            let mut units = units.lock();
            let next = units.waiting.next();
            let Some((index, unit)) = next.filter(|_| units.started.send(receiver).is_ok()) else {
                return;
            };
            drop(units);
            let outbox = || Outbox::new(&self.scan, &self.backlog, &sender);
            let outcome = self.read(&unit, index > 0, outbox(), &mut vocabulary);
            let has_failed = outcome.is_err();
            if outbox().send(Message::End(outcome), 0).is_err() || has_failed {
                return;
            }
        }
    }

    fn read(
        &self,
        unit: &[Arc<Input>],
        is_added: bool,
        outbox: Outbox<'_>,
        vocabulary: &mut Vocabulary,
    ) -> Result<(Findings, u64)> {
        let Scan {
            settings,
            reach,
            is_cut,
            ..
        } = &*self.scan;
        let filter = Filter::new(reach, *is_cut, outbox, settings.style, is_added);
        let mut lookout = settings.sightings.lookout();
        let mut handlers = Tee(filter, &mut lookout);
        // Pieces wait for input that is megabytes ahead, which a pipe may take long to give.
        let sharing = self
            .sharing
            .filter(|_| unit.iter().all(|input| input.size.is_some()));
        let mut consume = |content: &mut dyn Read, context: Context<'_>| {
            if self.scan.needs_names {
                let (name, location) = (context.name.to_owned(), context.location.to_owned());
                let bytes = name.len() + location.len();
                let source = Source {
                    name,
                    location,
                    documents_before: handlers.0.documents,
                };
                handlers.0.sink().send(Message::Source(source), bytes)?;
            }
            let mut read = |mut content: &mut dyn Read| {
                let mut reader = xml::Reader::open(&mut content, context)?;
                while reader.read_document_shared(&mut handlers, vocabulary, sharing)? {}
                Ok(reader.into_findings())
            };
            let outcome = match self.reads_ahead && sharing.is_none() {
                true => read_ahead::beside(content, settings.stack_bytes, read)
                    .map_err(|cause| Error::internal("read the input", cause))?,
                false => read(content),
            };
            outcome.map_err(|error| match error {
                xml::Error::Write(cause) => cause_of(cause),
                error => error.about(context.name),
            })
        };
        let unpacker = Unpacker::new(
            std::env::temp_dir(),
            &settings.rules,
            xml::check,
            &mut consume,
        );
        let mut unpacker = unpacker.with_resources(self.resources.clone());
        (unit.iter()).try_for_each(|input| add(&mut unpacker, input, &self.scan))?;
        let findings = unpacker.finish()?;
        let documents = handlers.0.documents;
        handlers
            .0
            .finish()
            .map(|_| (findings, documents))
            .map_err(cause_of)
    }
}

/// The serializer's own errors are about input that only BaseX can take.
fn cause_of(error: io::Error) -> Error {
    (error.downcast::<Error>()).unwrap_or_else(|cause| needs_basex(cause.to_string()))
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.guard.is_stopped() {
            return Err(io::Error::other("the scan has ended"));
        }
        (self.0.read(buffer)).inspect(|&count| (self.1.settings.on_read)(count))
    }
}
