//! A segment's folder. It goes with its last user, unless the catalog names it.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::Segments;

pub struct Folder {
    pub(super) segments: Arc<Segments>,
    pub name: String,
    is_kept: AtomicBool,
}

pub(super) fn random_name() -> String {
    format!("{:032x}", rand::random::<u128>())
}

impl Folder {
    pub fn create(segments: &Arc<Segments>) -> io::Result<Arc<Self>> {
        let folder = Self::named(segments, random_name());
        folder.keep(false);
        fs::create_dir(segments.path.join(&folder.name)).map(|()| folder)
    }

    /// Gives a folder that the catalog names.
    pub fn named(segments: &Arc<Segments>, name: String) -> Arc<Self> {
        Arc::new(Self {
            segments: segments.clone(),
            name,
            is_kept: AtomicBool::new(true),
        })
    }

    pub fn keep(&self, is_kept: bool) {
        self.is_kept.store(is_kept, SeqCst);
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.segments.path.join(&self.name).join(name)
    }

    pub(super) fn new_file(&self, name: &str) -> io::Result<File> {
        File::create_new(self.file(name))
    }

    /// Puts the names of the folder and its files on disk.
    pub fn sync(&self) -> io::Result<()> {
        File::open(self.file(""))?.sync_all()?;
        File::open(&self.segments.path)?.sync_all()
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if !*self.is_kept.get_mut() {
            let path = self.file("");
            // The next start removes whatever is left.
            self.segments.remove_later(move || {
                if let Err(error) = fs::remove_dir_all(&path)
                    && error.kind() != io::ErrorKind::NotFound
                {
                    tracing::warn!(path = %path.display(), %error, "cannot remove a segment");
                }
            });
        }
    }
}
