//! The object store, and what it must offer.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{Error as Fault, ObjectStore, ObjectStoreExt, PutMode};
use serde::{Deserialize, Serialize};
use url::Url;

use super::manifest::{FIRST_FORMAT, FORMAT};
use super::patience::{self, FOR_LARGE, FOR_SMALL, persist};
use crate::error::{Code, Error, Result};

const FORMAT_OBJECT: &str = "FORMAT";

pub struct Store {
    objects: Arc<dyn ObjectStore>,
    url: String,
}

#[derive(Serialize, Deserialize)]
struct Identity {
    format: u32,
    /// This tells the bucket from another, and from a new one at the same address.
    #[serde(default)]
    id: String,
}

impl fmt::Display for Store {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.url)
    }
}

fn from_fault(fault: Fault) -> Error {
    match fault {
        Fault::PermissionDenied { .. }
        | Fault::Unauthenticated { .. }
        | Fault::NotImplemented { .. }
        | Fault::NotFound { .. } => Error::new(Code::NotWritable, fault.to_string()),
        _ => Error::new(Code::BackendUnavailable, fault.to_string()),
    }
}

fn s3(url: &Url) -> std::result::Result<Arc<dyn ObjectStore>, Box<dyn std::error::Error>> {
    let mut builder = AmazonS3Builder::from_env()
        .with_bucket_name(url.host_str().ok_or("it names no bucket")?)
        .with_retry(patience::within_an_attempt());
    let endpoints = [AmazonS3ConfigKey::Endpoint, AmazonS3ConfigKey::S3Endpoint];
    let mut endpoints = endpoints
        .iter()
        .filter_map(|key| builder.get_config_value(key));
    if endpoints.any(|endpoint| endpoint.starts_with("http://")) {
        builder = builder.with_allow_http(true);
    }
    let prefix = Path::from_url_path(url.path())?;
    Ok(Arc::new(PrefixStore::new(builder.build()?, prefix)))
}

fn folder(url: &Url) -> std::result::Result<Arc<dyn ObjectStore>, Box<dyn std::error::Error>> {
    let path = (url.to_file_path()).map_err(|()| "a folder is written as file:///FOLDER")?;
    std::fs::create_dir_all(&path)?;
    let folder = LocalFileSystem::new_with_prefix(path)?;
    Ok(Arc::new(
        folder.with_fsync(true).with_automatic_cleanup(true),
    ))
}

impl Store {
    /// This blocks, and sends nothing yet.
    pub fn at(url: &str) -> std::result::Result<Self, String> {
        let forms = "bucket: write s3://BUCKET/PREFIX or file:///FOLDER, and give credentials as AWS_ variables";
        let parsed = Url::parse(url).map_err(|_| forms)?;
        let objects = match parsed.scheme() {
            _ if !parsed.username().is_empty() || parsed.query().is_some() => {
                return Err(forms.into());
            }
            "s3" => s3(&parsed),
            "file" => folder(&parsed),
            _ => return Err(forms.into()),
        };
        Ok(Self {
            objects: objects.map_err(|cause| format!("cannot use the bucket {url}: {cause}"))?,
            url: url.to_owned(),
        })
    }

    /// Checks the store, marks an empty one as ours, and gives the bucket's id. Only an error with the
    /// code `BackendUnavailable` may pass by itself.
    pub async fn identify(&self) -> Result<String> {
        let refusal = |detail: String| Error::new(Code::NotWritable, detail);
        // The folders are looked at first, since another service writes the format before them.
        let folders = self.folders("").await?;
        let ours = ["manifests", "generations", "changes"];
        let foreign = folders
            .iter()
            .find(|folder| ours.contains(&folder.as_str()));
        let mut stored = self.read(FORMAT_OBJECT).await?;
        if let (Some(folder), None) = (foreign, &stored) {
            return Err(refusal(format!(
                "it has '{folder}' but no {FORMAT_OBJECT}, so it is not pathfork's; choose another prefix"
            )));
        }
        if stored.is_none() {
            self.require_put_if_absent().await?;
            let id = format!("{:032x}", rand::random::<u128>());
            let identity = serde_json::json!(Identity { format: FORMAT, id });
            self.create(FORMAT_OBJECT, identity.to_string().into())
                .await?;
            stored = self.read(FORMAT_OBJECT).await?;
        }
        match serde_json::from_slice::<Identity>(&stored.unwrap_or_default()) {
            Ok(Identity { format: FORMAT, id }) => self.require_put_if_absent().await.map(|()| id),
            // A service of an earlier release must not start on manifests that it cannot read.
            Ok(Identity {
                format: FIRST_FORMAT,
                id,
            }) => {
                self.require_put_if_absent().await?;
                let identity = serde_json::json!(Identity {
                    format: FORMAT,
                    id: id.clone()
                });
                (self
                    .write_large(FORMAT_OBJECT, identity.to_string().into())
                    .await)
                    .map(|()| id)
            }
            Ok(Identity { format, .. }) => Err(refusal(format!(
                "it has format {format}, and this release reads up to format {FORMAT}; use a newer pathfork"
            ))),
            Err(cause) => Err(refusal(format!("its {FORMAT_OBJECT} is damaged: {cause}"))),
        }
    }

    async fn require_put_if_absent(&self) -> Result<()> {
        let probe = format!("probes/{:032x}", rand::random::<u128>());
        let is_overwritten = self.create(&probe, "first".into()).await?
            && self.create(&probe, "second".into()).await?;
        let probe = Path::from(probe);
        let _ = persist(&FOR_SMALL[..1], || self.objects.delete(&probe)).await;
        match is_overwritten {
            false => Ok(()),
            true => Err(Error::new(
                Code::NotWritable,
                "its store ignores put-if-absent (If-None-Match: *), so racing loads could be lost; \
                 use a store that honours it, such as S3 or a recent MinIO",
            )),
        }
    }

    /// Whether the store answers within `time`, if only with a refusal.
    pub async fn answers_within(&self, time: Duration) -> bool {
        (tokio::time::timeout(time, self.read(FORMAT_OBJECT)).await).is_ok()
    }

    /// Gives a small object, if it exists.
    pub async fn read(&self, path: &str) -> Result<Option<Bytes>> {
        self.get(path, &FOR_SMALL).await
    }

    pub async fn read_large(&self, path: &str) -> Result<Option<Bytes>> {
        self.get(path, &FOR_LARGE).await
    }

    async fn get(&self, path: &str, attempts: &[Duration]) -> Result<Option<Bytes>> {
        let path = &Path::from(path);
        let get = || async move { self.objects.get(path).await?.bytes().await };
        match persist(attempts, get).await {
            Err(Fault::NotFound { .. }) => Ok(None),
            outcome => outcome.map(Some).map_err(from_fault),
        }
    }

    /// Writes a small object unless it exists. After `false` or an error it may have been written all
    /// the same, by a request whose answer was lost.
    pub async fn create(&self, path: &str, content: Bytes) -> Result<bool> {
        let path = Path::from(path);
        let put = || (self.objects).put_opts(&path, content.clone().into(), PutMode::Create.into());
        match persist(&FOR_SMALL, put).await {
            Err(Fault::AlreadyExists { .. }) => Ok(false),
            outcome => outcome.map(|_| true).map_err(from_fault),
        }
    }

    pub async fn write_large(&self, path: &str, content: Bytes) -> Result<()> {
        let path = Path::from(path);
        let put = || self.objects.put(&path, content.clone().into());
        persist(&FOR_LARGE, put).await.map(drop).map_err(from_fault)
    }

    /// The names of the folders directly inside one.
    pub async fn folders(&self, path: &str) -> Result<Vec<String>> {
        let path = Path::from(path);
        let listed = persist(&FOR_SMALL, || self.objects.list_with_delimiter(Some(&path))).await;
        let folders = listed.map_err(from_fault)?.common_prefixes;
        Ok((folders.iter().filter_map(Path::filename))
            .map(String::from)
            .collect())
    }

    pub async fn count(&self, folder: &str) -> Result<u64> {
        let objects = self.objects.list(Some(&folder.into()));
        let counted = objects.try_fold(0, async |count, _| Ok(count + 1));
        counted.await.map_err(from_fault)
    }

    pub async fn remove(&self, folder: &str) -> Result<()> {
        let objects = self.objects.list(Some(&folder.into()));
        let paths = objects.map_ok(|object| object.location).boxed();
        let mut removals = self.objects.delete_stream(paths);
        while let Some(removal) = removals.next().await {
            match removal {
                // Another service may be removing the same folder.
                Ok(_) | Err(Fault::NotFound { .. }) => {}
                Err(fault) => return Err(from_fault(fault)),
            }
        }
        Ok(())
    }
}
