//! What is made from a database to speed up its queries: its statistics, image and table. All can be
//! made again, and queries are answered without them meanwhile.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempPath;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

use super::head_start::{HeadStart, Order, Prepared};
use super::imaging::Imaging;
use super::survey::Survey;
use super::{saved_statistics, warm_up};
use crate::backend::{Backend, Lease, Queue};
use crate::basex::Dialect;
use crate::catalog::Version;
use crate::catalog::version::require_stamp;
use crate::config::Config;
use crate::error::{Result, blocking};
use crate::image::{Identity, Image, Images};
use crate::table::{Census, Collection, Table};

const IMAGE_FILE: &str = "image";
const TABLE_FILE: &str = "table";

/// What each database is to have beside its statistics. A table needs the image.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub image: bool,
    pub table: bool,
}

impl Wanted {
    pub fn of(config: &Config) -> Self {
        Self {
            image: config.image,
            table: config.native_engine,
        }
    }
}

pub struct Deriver {
    backend: Arc<Backend>,
    pub scratch: Arc<Path>,
    wanted: Wanted,
    /// This limits the work in the background to one database at a time.
    background: Semaphore,
}

impl Deriver {
    pub fn new(backend: Arc<Backend>, scratch: &Path, wanted: Wanted) -> Arc<Self> {
        Arc::new(Self {
            backend,
            scratch: scratch.into(),
            wanted,
            background: Semaphore::new(1),
        })
    }

    fn is_complete(&self, version: &Version) -> bool {
        let has_table = !self.wanted.table || version.collection().is_some();
        version.statistics().is_some()
            && (!self.wanted.image || version.image().is_some() && has_table)
    }

    /// What a load onto this BaseX can write by itself. An append needs the image of its base.
    pub fn order(
        &self,
        dialect: &Dialect,
        strips_whitespace: bool,
        base: Option<&Version>,
    ) -> Option<Order> {
        let base = match base {
            Some(version) => Some(version.image()?),
            None => None,
        };
        (self.wanted.image && dialect.has_known_serializer()).then(|| Order {
            base,
            style: dialect.style(strips_whitespace),
            basex: dialect.version.clone(),
            table: self.wanted.table,
            scratch: self.scratch.clone(),
        })
    }

    /// Makes whatever the version lacks. A failure only costs speed, so it is logged.
    pub async fn complete(&self, version: &Arc<Version>, head_start: HeadStart) {
        let census = self
            .adopt(version, head_start)
            .await
            .unwrap_or_else(|error| {
                tracing::warn!(database = version.info.name, %error, "BaseX writes the image");
                None
            });
        let (statistics, image) =
            tokio::join!(self.statistics(version, census), self.image(version));
        // A table that is still to be built needs no worker, and leaves cores idle.
        warm_up::start(&self.backend, version);
        let table = self.table(version).await;
        for (what, outcome) in [
            ("statistics", statistics),
            ("image", image),
            ("table", table),
        ] {
            if let Err(error) = outcome {
                tracing::warn!(database = version.info.name, %error, "no {what}");
            }
        }
    }

    /// Starts `complete` in the background, unless it is under way or has just failed.
    pub fn complete_later(self: &Arc<Self>, version: &Arc<Version>) -> Option<JoinHandle<()>> {
        if self.is_complete(version) || !version.claim_deriving() {
            return None;
        }
        let (deriver, version) = (self.clone(), Arc::downgrade(version));
        Some(tokio::spawn(async move {
            let _permit = deriver.background.acquire().await;
            if let Some(version) = version.upgrade() {
                deriver.complete(&version, HeadStart::Nothing).await;
                version.end_deriving(deriver.is_complete(&version));
            }
        }))
    }

    async fn lease(&self, version: &Version) -> Result<Lease> {
        let backend = &self.backend;
        backend.lease(&version.copies, Queue::Regular, None).await
    }

    /// Gives the version what its load has written, if that agrees with BaseX.
    async fn adopt(&self, version: &Version, head_start: HeadStart) -> Result<Option<Census>> {
        let Some(Prepared {
            image: (image, draft),
            table,
        }) = head_start.finish(&version.label).await?
        else {
            return Ok(None);
        };
        let mut imaging = Imaging {
            lease: &mut self.lease(version).await?,
            version,
            identity: identity_of(version),
        };
        imaging.check(&image).await?;
        keep(draft, path_of(version, IMAGE_FILE)).await?;
        version.set_image(image);
        let Some((table, draft, census)) = table else {
            return Ok(None);
        };
        keep(draft, path_of(version, TABLE_FILE)).await?;
        version.set_collection(table);
        Ok(Some(census))
    }

    /// Compares a sample of BaseX's nodes with those of the images.
    pub async fn compare(&self, version: &Version, images: Arc<Images>) -> Result<()> {
        let mut imaging = Imaging {
            lease: &mut self.lease(version).await?,
            version,
            identity: identity_of(version),
        };
        imaging.compare(images).await
    }

    pub async fn statistics(&self, version: &Arc<Version>, census: Option<Census>) -> Result<()> {
        if version.statistics().is_some() {
            return Ok(());
        }
        let mut lease = self.lease(version).await?;
        let survey = Survey {
            session: lease.session(),
            dialect: &version.dialect,
            version,
        };
        let statistics = Arc::new(survey.run(census).await?);
        require_unchanged(&mut lease, version).await?;
        drop(lease);
        version.set_statistics(statistics.clone());
        let saved = version.clone();
        blocking("save statistics", move || {
            saved_statistics::write(&saved, &statistics)
        })
        .await
    }

    async fn image(&self, version: &Arc<Version>) -> Result<()> {
        if !self.wanted.image || version.image().is_some() {
            return Ok(());
        }
        let mut lease = self.lease(version).await?;
        let (identity, path) = (identity_of(version), path_of(version, IMAGE_FILE));
        let mut imaging = Imaging {
            lease: &mut lease,
            version,
            identity,
        };
        let image = match reopen(&mut imaging, path.clone()).await {
            Some(image) => image,
            None => self.build(&mut imaging, path).await?,
        };
        require_unchanged(&mut lease, version).await?;
        version.set_image(image);
        Ok(())
    }

    async fn table(&self, version: &Version) -> Result<()> {
        let Some(image) = version
            .image()
            .filter(|_| self.wanted.table && version.collection().is_none())
        else {
            return Ok(());
        };
        let path = path_of(version, TABLE_FILE);
        let (scratch, database) = (self.scratch.clone(), version.info.name.clone());
        let open_or_build = move || {
            if let Some(file) = path.as_ref().and_then(|path| File::open(path).ok()) {
                match Table::open(file, image.clone()) {
                    Ok(table) => return Ok(table),
                    Err(error) => tracing::warn!(database, %error, "rebuilding the table"),
                }
            }
            let (file, draft) = tempfile::NamedTempFile::new_in(scratch)?.into_parts();
            let table = Table::build(file, image)?;
            path.map_or(Ok(()), |path| draft.persist(path))?;
            Ok(table)
        };
        let table = blocking("make the table", open_or_build).await?;
        version.set_collection(Collection::of(table.with_indexes(&self.scratch).into()));
        Ok(())
    }

    async fn build(&self, imaging: &mut Imaging<'_>, path: Option<PathBuf>) -> Result<Arc<Image>> {
        let scratch = self.scratch.clone();
        let draft = blocking("create the image", move || {
            tempfile::NamedTempFile::new_in(scratch)
        })
        .await?;
        let (file, draft) = draft.into_parts();
        let built = imaging.build(file, self.scratch.clone()).await;
        keep(draft, path.filter(|_| built.is_ok())).await?;
        built
    }
}

fn identity_of(version: &Version) -> Identity {
    Identity {
        generation: version.label.clone(),
        nodes: version.info.nodes,
        basex: version.dialect.version.clone(),
    }
}

fn path_of(version: &Version, file: &str) -> Option<PathBuf> {
    version.folder.as_ref().map(|folder| folder.join(file))
}

/// Gives a file its name, or leaves it with none. It needs no sync, since a file that a crash has cut
/// fails its checksum.
async fn keep(draft: TempPath, path: Option<PathBuf>) -> Result<()> {
    let name = move || match path {
        Some(path) => {
            fs::create_dir_all(path.parent().unwrap_or(&path))?;
            Ok(draft.persist(path)?)
        }
        None => draft.close(),
    };
    blocking("save a derived file", name).await
}

/// Opens the image that was saved earlier, if there is one and it is still right.
async fn reopen(imaging: &mut Imaging<'_>, path: Option<PathBuf>) -> Option<Arc<Image>> {
    let (path, identity) = (path?, imaging.identity.clone());
    let open = move || match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        file => Ok(Some(Arc::new(Image::open(file?, &identity)?))),
    };
    let checked: Result<Option<Arc<Image>>> = async {
        let image = blocking("open the image", open).await?;
        if let Some(image) = &image {
            imaging.check(image).await?;
        }
        Ok(image)
    }
    .await;
    let database = &imaging.version.info.name;
    checked
        .inspect_err(|error| tracing::warn!(database, %error, "rebuilding the image"))
        .ok()?
}

async fn require_unchanged(lease: &mut Lease, version: &Version) -> Result<()> {
    match lease.stamp.clone() {
        Some(stamp) => require_stamp(lease.session(), &version.stored_name, &stamp).await,
        None => Ok(()),
    }
}
