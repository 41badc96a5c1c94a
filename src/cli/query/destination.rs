//! Where `query` and `scan` write an answer: standard output, or the file that `-o` names.

use std::fs::{self, File, Permissions};
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::cli::client::BoxError;

const FORMATS: [(&str, &str); 10] = [
    ("csv", "csv"),
    ("jsonl", "jsonl"),
    ("parquet", "parquet"),
    ("arrow", "arrow"),
    ("arrows", "arrow"),
    ("feather", "feather"),
    ("json", "json"),
    ("ndjson", "ndjson"),
    ("xml", "xml"),
    ("txt", "raw"),
];

pub struct Destination {
    file: File,
    draft: Option<Draft>,
}

/// A file that takes its name only when it is whole.
struct Draft {
    target: PathBuf,
    /// Where the system allows it, the file has no name yet, so that even a kill leaves nothing.
    temporary: Option<TempPath>,
}

/// Gives `None` for a name with no extension.
pub fn format_of(path: &Path) -> Result<Option<&'static str>, String> {
    let Some(extension) = path.extension() else {
        return Ok(None);
    };
    let mut formats = FORMATS.iter();
    let known = formats.find(|(known, _)| extension.eq_ignore_ascii_case(known));
    known.map(|(_, format)| Some(*format)).ok_or_else(|| {
        let known = FORMATS.map(|(known, _)| format!(".{known}")).join(", ");
        let extension = extension.display();
        format!("no format has the extension .{extension}; use --format, or one of {known}")
    })
}

impl Destination {
    pub fn open(path: Option<&Path>, is_binary: bool) -> Result<Self, BoxError> {
        let destination = match path.filter(|path| path.as_os_str() != "-") {
            Some(path) => Self::at(path)
                .map_err(|cause| format!("cannot write {}: {cause}", path.display()))?,
            None => Self::direct(io::stdout().as_fd().try_clone_to_owned()?.into()),
        };
        match is_binary && destination.file.is_terminal() {
            true => Err("this format is not text; name a file with -o, or use a pipe".into()),
            false => Ok(destination),
        }
    }

    fn direct(file: File) -> Self {
        Self { file, draft: None }
    }

    fn at(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|known| !known.is_file()) {
            return File::create(path).map(Self::direct);
        }
        // A link stays a link, and the file behind it is replaced.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let (file, temporary) = match nameless_file(folder_of(&target)) {
            Some(file) => (file, None),
            None => {
                let (file, name) = draft_names().tempfile_in(folder_of(&target))?.into_parts();
                (file, Some(name))
            }
        };
        if let Some(existing) = existing {
            file.set_permissions(existing.permissions())?;
        }
        let draft = Some(Draft { target, temporary });
        Ok(Self { file, draft })
    }

    /// Whether nobody sees what is written before [`Self::keep`].
    pub fn is_draft(&self) -> bool {
        self.draft.is_some()
    }

    /// Ends an answer that is whole. Without this call, a file that `-o` names is not touched.
    pub fn keep(self) -> Result<(), BoxError> {
        let Some(Draft { target, temporary }) = self.draft else {
            return Ok(());
        };
        let named = temporary.map_or_else(|| give_a_name(&self.file, folder_of(&target)), Ok);
        let kept = named.and_then(|name| name.persist(&target).map_err(|failure| failure.error));
        kept.map_err(|cause| format!("cannot write {}: {cause}", target.display()).into())
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Gives `false` if the reader has left, as `head` does.
pub fn has_reader(written: io::Result<()>) -> Result<bool, BoxError> {
    match written {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        Err(error) => Err(format!("cannot write the answer: {error}").into()),
    }
}

fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

fn draft_names() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".pathfork-");
    builder.permissions(Permissions::from_mode(0o666));
    builder
}

/// Such a file gets its name through `/proc`.
fn link_to(file: &File) -> String {
    format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file))
}

#[cfg(target_os = "linux")]
fn nameless_file(folder: &Path) -> Option<File> {
    use rustix::fs::{Mode, OFlags};
    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
    fs::metadata(link_to(&file)).is_ok().then_some(file)
}

#[cfg(not(target_os = "linux"))]
fn nameless_file(_: &Path) -> Option<File> {
    None
}

fn give_a_name(file: &File, folder: &Path) -> io::Result<TempPath> {
    use rustix::fs::{AtFlags, CWD, linkat};
    let link = |name: &Path| {
        Ok(linkat(
            CWD,
            link_to(file),
            CWD,
            name,
            AtFlags::SYMLINK_FOLLOW,
        )?)
    };
    Ok(draft_names().make_in(folder, link)?.into_temp_path())
}
