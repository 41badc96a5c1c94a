//! A list of PRE values, in memory while it is short and in a mapped file beyond that.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;

use bytes::Bytes;
use futures_util::{StreamExt, stream};

use super::spool::Storage;
use crate::basex::Input;
use crate::error::{Result, blocking};
use crate::mapping;

const WIDTH: usize = size_of::<u32>();
const MEMORY_BYTES: usize = 2 << 20;
/// This many values are turned into text at a time.
const TEXT_BATCH: usize = 16 << 10;

#[derive(Clone, Default)]
pub struct NodeList {
    bytes: Bytes,
    mapped: bool,
}

#[derive(Default)]
pub struct NodeListBuilder {
    recent: Vec<u8>,
    file: Option<File>,
}

impl NodeListBuilder {
    pub async fn extend(&mut self, pres: &[u32], storage: &Storage) -> Result<()> {
        let bytes = size_of_val(pres);
        let earlier = self.recent.len();
        self.recent
            .extend(pres.iter().flat_map(|pre| pre.to_ne_bytes()));
        let stays = self.file.is_none() && earlier + bytes < MEMORY_BYTES;
        if !(stays && storage.hold_memory(bytes)) {
            storage.hold_disk(self.recent.len())?;
            let mut file = match self.file.take() {
                Some(file) => file,
                None => storage.new_file().await?,
            };
            let bytes = std::mem::take(&mut self.recent);
            let write = move || file.write_all(&bytes).map(|()| file);
            self.file = Some(blocking("write nodes to disk", write).await?);
        }
        Ok(())
    }

    pub async fn finish(self) -> Result<NodeList> {
        let Self { recent, file } = self;
        let mapped = file.is_some();
        let bytes = match file {
            None => recent.into(),
            Some(file) => {
                Bytes::from_owner(blocking("map the nodes", move || mapping::read(&file)).await?)
            }
        };
        Ok(NodeList { bytes, mapped })
    }
}

impl NodeList {
    pub fn of(pres: &[u32]) -> Self {
        Self {
            bytes: pres.iter().flat_map(|pre| pre.to_ne_bytes()).collect(),
            mapped: false,
        }
    }

    pub fn len(&self) -> usize {
        self.bytes.len() / WIDTH
    }

    pub fn iter(&self) -> impl Iterator<Item = u32> + Clone {
        let (values, _) = self.bytes.as_chunks::<WIDTH>();
        values.iter().map(|value| u32::from_ne_bytes(*value))
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        Self {
            bytes: self.bytes.slice(range.start * WIDTH..range.end * WIDTH),
            mapped: self.mapped,
        }
    }

    /// Reads the values, away from the runtime if that can mean waiting for the disk.
    pub async fn read<T: Send + 'static>(
        self,
        read: impl FnOnce(Self) -> T + Send + 'static,
    ) -> io::Result<T> {
        match self.mapped {
            true => Ok(tokio::task::spawn_blocking(|| read(self)).await?),
            false => Ok(read(self)),
        }
    }

    /// Streams the values as text, with a space between them.
    pub fn text(&self) -> Input {
        let all = self.clone();
        let batch = move |start: usize| {
            let nodes = all.slice(start..all.len().min(start + TEXT_BATCH));
            nodes.read(move |nodes| {
                let (mut text, mut digits) =
                    (Vec::with_capacity(nodes.len() * 9), itoa::Buffer::new());
                for pre in nodes.iter() {
                    text.push(b' ');
                    text.extend_from_slice(digits.format(pre).as_bytes());
                }
                Bytes::from(text).slice(usize::from(start == 0)..)
            })
        };
        stream::iter((0..self.len()).step_by(TEXT_BATCH))
            .then(batch)
            .boxed()
    }
}
