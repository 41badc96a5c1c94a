//! A segment is some whole documents, in three files that never change.

use std::fs::{self, File};
use std::io;
use std::sync::Arc;
use std::thread;

use super::Folder;
use super::documents::{self, Documents, Facts};
use super::folder::random_name;
use super::vocabulary::Vocabulary;
use crate::image::{Image, Transcript};
use crate::sealed::refusal;
use crate::table::Table;

const IMAGE: &str = "image";
const TABLE: &str = "table";
const DOCUMENTS: &str = "documents";
pub const FILES: [&str; 3] = [IMAGE, TABLE, DOCUMENTS];

pub struct Segment {
    pub folder: Arc<Folder>,
    pub image: Arc<Image>,
    /// There is none if the native engine cannot take the documents.
    pub table: Option<Arc<Table>>,
    pub documents: Documents,
}

/// A segment whose text is still being written.
pub struct Draft {
    folder: Arc<Folder>,
    pub text: Transcript,
    pub documents: documents::Draft,
    pub vocabulary: Vocabulary,
    pub is_first: bool,
}

/// A table can be made again from its image, so it is not synced.
fn build_table(folder: &Folder, image: &Arc<Image>) -> io::Result<Option<Arc<Table>>> {
    let (file, path) = tempfile::NamedTempFile::new_in(&folder.segments.scratch)?.into_parts();
    match Table::build(file, image.clone()) {
        Err(error) if error.kind() == io::ErrorKind::InvalidData => {
            tracing::warn!(segment = folder.name, %error, "no table");
            Ok(None)
        }
        table => {
            let table = table?;
            path.persist(folder.file(TABLE))?;
            Ok(Some(table.with_indexes(&folder.segments.scratch).into()))
        }
    }
}

impl Draft {
    pub fn new(folder: Arc<Folder>, is_first: bool) -> io::Result<Self> {
        let scratch = &folder.segments.scratch;
        Ok(Self {
            text: Transcript::new(folder.new_file(IMAGE)?, scratch)?,
            documents: documents::Draft::new(scratch),
            vocabulary: Vocabulary::default(),
            is_first,
            folder,
        })
    }

    /// On return the segment is on disk.
    pub fn seal(mut self) -> io::Result<Segment> {
        let (folder, id) = (self.folder, random_name());
        let image = Arc::new(self.text.finish(&id, "")?);
        let table = thread::scope(|scope| {
            let syncing = thread::Builder::new().spawn_scoped(scope, || image.sync())?;
            let table = build_table(&folder, &image);
            let synced = (syncing.join()).map_err(|_| io::Error::other("a thread has crashed"))?;
            synced.and(table)
        })?;
        self.vocabulary.add_segment(&image, table.as_deref());
        let facts = Facts {
            id,
            image: image.identity().clone(),
            is_first: self.is_first,
            spaces_empty_instructions: folder.segments.style.spaces_empty_instructions,
            vocabulary: self.vocabulary,
        };
        let documents = (self.documents).finish(folder.new_file(DOCUMENTS)?, &image, facts)?;
        folder.sync()?;
        Ok(Segment {
            folder,
            image,
            table,
            documents,
        })
    }
}

impl Segment {
    pub fn open_documents(folder: &Folder, id: &str) -> io::Result<Documents> {
        let documents = Documents::open(File::open(folder.file(DOCUMENTS))?)?;
        match documents.facts.id == id {
            true => Ok(documents),
            false => Err(refusal("it is another segment")),
        }
    }

    /// Reads all of its files, to check them.
    pub fn open(folder: Arc<Folder>, id: &str) -> io::Result<Self> {
        let documents = Self::open_documents(&folder, id)?;
        let image = Image::open(File::open(folder.file(IMAGE))?, &documents.facts.image)?;
        let image = Arc::new(image);
        let saved =
            File::open(folder.file(TABLE)).and_then(|file| Table::open(file, image.clone()));
        let table = match saved {
            Ok(table) => Some(table.with_indexes(&folder.segments.scratch).into()),
            Err(error) => {
                tracing::warn!(segment = folder.name, %error, "rebuilding the table");
                build_table(&folder, &image)?
            }
        };
        Ok(Self {
            folder,
            image,
            table,
            documents,
        })
    }

    pub fn is_unchanged(&self) -> bool {
        self.documents.is_unchanged()
            && (self.table.as_ref()).map_or_else(|| self.image.is_unchanged(), |t| t.is_unchanged())
    }

    /// Gives a segment in which some documents have other names. It takes over the files of this one,
    /// which the catalog must never have named.
    pub fn renamed(&self, mut name_of: impl FnMut(u32) -> String) -> io::Result<Self> {
        let (segments, old) = (&self.folder.segments, &self.documents);
        let (folder, image) = (Folder::create(segments)?, self.image.reader());
        let mut draft = documents::Draft::new(&segments.scratch);
        for number in 0..old.count() {
            draft.name(&name_of(number))?;
            for declared in old.declarations(number) {
                draft.declare(0, &declared?)?;
            }
            draft.end(image.range(old.pres(number).start).unwrap_or_default().end);
        }
        let facts = Facts {
            id: random_name(),
            ..old.facts.clone()
        };
        let documents = draft.finish(folder.new_file(DOCUMENTS)?, &self.image, facts)?;
        for file in [IMAGE]
            .into_iter()
            .chain(self.table.as_ref().map(|_| TABLE))
        {
            fs::rename(self.folder.file(file), folder.file(file))?;
        }
        folder.sync()?;
        Ok(Self {
            folder,
            image: self.image.clone(),
            table: self.table.clone(),
            documents,
        })
    }
}
