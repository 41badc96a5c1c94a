//! The documents under test, and their place in the work directory.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::UNIX_EPOCH;

use crate::Result;
use crate::options::Options;
use crate::repeat::repeat;
use crate::support::service::{Service, pathfork};

const GENERATED_SCALE: &str = "0.5";

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Xmark,
    Dblp,
    Pubmed,
}

impl Shape {
    pub const ALL: [Self; 3] = [Self::Xmark, Self::Dblp, Self::Pubmed];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|shape| shape.name() == name)
    }

    /// Also the database's name, which two of the paper's splits spell out.
    pub fn name(self) -> &'static str {
        match self {
            Self::Xmark => "xmark",
            Self::Dblp => "dblp",
            Self::Pubmed => "pubmed",
        }
    }

    pub fn has_generator(self) -> bool {
        self != Self::Pubmed
    }

    pub fn given_file(self, options: &Options) -> Option<&Path> {
        match self {
            Self::Xmark => options.xmark.as_deref(),
            Self::Dblp => options.dblp.as_deref(),
            Self::Pubmed => options.pubmed.as_deref(),
        }
    }

    fn is_container(self, path: &[String]) -> bool {
        match (self, path) {
            (Self::Xmark, [_site, section]) => section != "regions",
            (Self::Xmark, [_site, section, _continent]) => section == "regions",
            (Self::Dblp | Self::Pubmed, [_root]) => true,
            _ => false,
        }
    }
}

pub struct Dataset {
    pub shape: Shape,
    pub file: PathBuf,
    pub dtd: Option<PathBuf>,
    /// Where the file came from, for a person.
    pub origin: String,
    /// Changes whenever the file's content may have.
    version: String,
    folder: PathBuf,
}

impl Dataset {
    pub fn prepare(shape: Shape, options: &Options, work_dir: &Path) -> Result<Self> {
        let folder = work_dir.join("documents").join(shape.name());
        fs::create_dir_all(&folder)?;
        let (source, origin) = match shape.given_file(options) {
            Some(file) => (
                file.canonicalize()
                    .map_err(|error| format!("{}: {error}", file.display()))?,
                file_name(file),
            ),
            None => (
                generate(shape, &folder)?,
                format!("generated at scale {GENERATED_SCALE}"),
            ),
        };
        let (times, dtd) = match shape {
            Shape::Xmark => (options.repeat, None),
            Shape::Dblp => (
                options.dblp_repeat.unwrap_or(options.repeat),
                options.dblp_dtd.clone(),
            ),
            Shape::Pubmed => (options.pubmed_repeat.unwrap_or(options.repeat), None),
        };
        let metadata = fs::metadata(&source)?;
        let modified = metadata.modified()?.duration_since(UNIX_EPOCH)?;
        let version = format!(
            "{origin}, {} bytes, modified {modified:?}, times {times}",
            metadata.len()
        );
        let mut dataset = Self {
            shape,
            file: source,
            dtd,
            origin,
            version,
            folder,
        };
        if times > 1 {
            dataset.repeat_records(times)?;
        }
        Ok(dataset)
    }

    fn repeat_records(&mut self, times: u32) -> Result<()> {
        let repeated = self.folder.join("repeated.xml");
        self.make_once("repeated file", repeated.exists(), || {
            // Stock BaseX looks for the DTD beside the document.
            if let Some(dtd) = &self.dtd {
                fs::write(self.folder.join(file_name(dtd)), fs::read(dtd)?)?;
            }
            Ok(repeat(&self.file, &repeated, times, |path| {
                self.shape.is_container(path)
            })?)
        })?;
        self.file = repeated;
        self.origin += &format!(", records repeated {times} times");
        Ok(())
    }

    pub fn load_into(&self, service: &Service) -> Result<()> {
        let name = self.shape.name();
        let exists = service.get(&format!("/v1/databases/{name}")).status == 200;
        self.make_once("pathfork database", exists, || self.send_to(service))
    }

    pub fn send_to(&self, service: &Service) -> Result<()> {
        let mut load = pathfork();
        load.args(["load", self.shape.name()])
            .arg(&self.file)
            .args(["--url", &service.url]);
        if let Some(dtd) = &self.dtd {
            load.arg("--dtd").arg(dtd);
        }
        run(load.stdout(std::io::stderr()))
    }

    fn stamp(&self, product: &str) -> PathBuf {
        self.folder
            .join(product.replace(' ', "-"))
            .with_extension("stamp")
    }

    /// Calls `make`, unless `product` exists and was made to the end from this same data.
    pub fn make_once(
        &self,
        product: &str,
        exists: bool,
        make: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let stamp = self.stamp(product);
        if exists && fs::read_to_string(&stamp).is_ok_and(|version| version == self.version) {
            return Ok(());
        }
        eprintln!("{}: making the {product}", self.shape.name());
        fs::write(&stamp, "")?;
        make()?;
        Ok(fs::write(&stamp, &self.version)?)
    }
}

fn generate(shape: Shape, folder: &Path) -> Result<PathBuf> {
    let file = folder.join("generated.xml");
    if !file.exists() {
        let partial = file.with_extension("partial");
        run(pathfork()
            .args(["generate", shape.name(), "--scale", GENERATED_SCALE])
            .stdout(File::create(&partial)?))?;
        fs::rename(partial, &file)?;
    }
    Ok(file)
}

pub fn run(command: &mut Command) -> Result<()> {
    let status = command.status()?;
    if !status.success() {
        return Err(format!("{command:?} ended with {status}").into());
    }
    Ok(())
}

pub fn file_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}
