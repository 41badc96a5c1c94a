//! Stock BaseX, the baseline: one session on a JVM with default settings.

use std::cell::RefCell;
use std::io::{self, Write};
use std::path::Path;

use crate::Result;
use crate::dataset::{Dataset, Shape};
use crate::measure::{Contender, Sink};
use crate::support::basex::{Session, Stock};

/// Sessions are idle for long while others load and run, and BaseX would close them.
const STAY_OPEN: &str = "-Dorg.basex.KEEPALIVE=0";

pub struct Baseline {
    session: RefCell<Session>,
    /// A database in memory lives as long as the session that made it keeps it open.
    _keeper: Option<Session>,
    _server: Stock,
}

impl Baseline {
    pub fn start(home: &Path) -> Self {
        Self::on(Stock::start(home, &[STAY_OPEN]), None)
    }

    fn on(server: Stock, keeper: Option<Session>) -> Self {
        Self {
            session: RefCell::new(server.session()),
            _keeper: keeper,
            _server: server,
        }
    }

    pub fn start_in_memory(home: &Path, dataset: &Dataset) -> Result<Self> {
        let name = dataset.shape.name();
        eprintln!("{name}: making the stock database in memory");
        let server = Stock::start(home, &[STAY_OPEN]);
        let mut keeper = server.session();
        keeper.command("SET MAINMEM true")?;
        create(&mut keeper, dataset)?;
        Ok(Self::on(server, Some(keeper)))
    }

    pub fn version(&self) -> Result<String> {
        self.command("XQUERY string(db:system()//version)")
    }

    pub fn load(&self, dataset: &Dataset) -> Result<()> {
        let name = dataset.shape.name();
        let exists = self.command(&format!("OPEN {name}")).is_ok();
        dataset.make_once("stock database", exists, || {
            create(&mut self.session.borrow_mut(), dataset)?;
            // From here on it is read from disk, as it would be in a later invocation.
            self.command("CLOSE").map(drop)
        })
    }

    /// Opens the database, so a query is good only until the next one is made.
    pub fn query(&self, shape: Shape, xpath: &str) -> Result<StockQuery<'_>> {
        self.open(shape)?;
        Ok(self.on_open_database(xpath))
    }

    pub fn open(&self, shape: Shape) -> Result<()> {
        self.command(&format!("OPEN {}", shape.name())).map(drop)
    }

    pub fn on_open_database(&self, xpath: &str) -> StockQuery<'_> {
        let (session, xpath) = (&self.session, xpath.to_owned());
        StockQuery { session, xpath }
    }

    fn command(&self, command: &str) -> Result<String> {
        Ok(self.session.borrow_mut().command(command)?)
    }
}

fn create(session: &mut Session, dataset: &Dataset) -> Result<()> {
    // BaseX 9 knows only the first option, and later versions only the second.
    session
        .command("SET CHOP false")
        .or_else(|_| session.command("SET STRIPWS false"))?;
    // Java's own parser gives up on as many entities as DBLP has.
    let has_dtd = dataset.dtd.is_some();
    session.command(&format!("SET DTD {has_dtd}"))?;
    session.command(&format!("SET INTPARSE {has_dtd}"))?;
    let (name, file) = (dataset.shape.name(), dataset.file.display());
    session.command(&format!("CREATE DB {name} {file}"))?;
    Ok(())
}

pub struct StockQuery<'a> {
    session: &'a RefCell<Session>,
    xpath: String,
}

impl Contender for StockQuery<'_> {
    fn stream(&self, sink: Sink) -> Result<()> {
        self.session
            .borrow_mut()
            .stream(&self.xpath, &mut SinkWriter(sink))?;
        Ok(())
    }
}

struct SinkWriter<'a>(Sink<'a>);

impl Write for SinkWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
