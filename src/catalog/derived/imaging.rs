//! Has BaseX serialize a database into an image, and compares the two.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::mpsc;

use crate::backend::Lease;
use crate::basex::{Dialect, Framing, ItemDecoder, Query};
use crate::catalog::Version;
use crate::error::{Error, Result, blocking};
use crate::image::{Draft, Identity, Image, Images};
use crate::output::{Event, ItemKind};

pub struct Imaging<'a> {
    pub lease: &'a mut Lease,
    pub version: &'a Version,
    pub identity: Identity,
}

impl Imaging<'_> {
    pub async fn build(&mut self, file: File, scratch: Arc<Path>) -> Result<Arc<Image>> {
        let (sender, mut chunks) = mpsc::channel::<Bytes>(8);
        let write = blocking("write the image", move || {
            let (mut draft, mut decoder) = (Draft::new(file, &scratch)?, ItemDecoder::default());
            while let Some(chunk) = chunks.blocking_recv() {
                decoder.events(&chunk).try_for_each(|event| match event {
                    Event::Start(_) => Ok(()),
                    Event::Text(text) => draft.write(text),
                    Event::End => draft.end_document(),
                })?;
            }
            Ok(draft)
        });
        let documents = self.version.documents();
        let (draft, ()) = tokio::try_join!(write, self.run(&documents, sender))?;

        let identity = self.identity.clone();
        let index = move || draft.finish(&identity.generation, &identity.basex, None);
        let image = Arc::new(blocking("index the image", index).await?);
        self.check(&image).await.map(|()| image)
    }

    /// Compares an image with the database as it is now.
    pub async fn check(&mut self, image: &Arc<Image>) -> Result<()> {
        if *image.identity() != self.identity {
            let cause = format!(
                "it has {:?}, and the database {:?}",
                image.identity(),
                self.identity
            );
            return Err(Error::internal("use the image", cause));
        }
        self.compare(Images::of(image.clone()).into()).await
    }

    async fn run(&mut self, body: &str, chunks: mpsc::Sender<Bytes>) -> Result<()> {
        let marker = format!("pathfork-image-{:016x}", rand::random::<u64>());
        self.lease.expect_marker(&marker);
        let text = Dialect::marking(&marker) + body;
        let query = Query {
            context: self.version.context(),
            framing: Framing::Items,
            ..Query::plain(&text)
        };
        let mut reply = self.lease.session().query(query).await?;
        while let Some(chunk) = reply.chunk().await? {
            // If the receiver is gone, its own error ends the work.
            let _ = chunks.send(chunk).await;
        }
        Ok(())
    }

    pub async fn compare(&mut self, images: Arc<Images>) -> Result<()> {
        let sampled = images.clone();
        let samples = blocking("read the image", move || Ok(sampled.samples())).await?;
        let pres = Vec::from_iter(samples.iter().map(|&id| images.pre_in_copy(id).to_string()));
        let query = self.version.nodes_at(&format!("({})", pres.join(",")));
        let (sender, mut chunks) = mpsc::channel::<Bytes>(8);
        let read = blocking("check the image", move || {
            let (readers, mut decoder, mut samples) = (
                images.readers(),
                ItemDecoder::default(),
                samples.into_iter(),
            );
            let mut expected: (ItemKind, Vec<u8>) = (ItemKind::Other, Vec::new());
            let mut matched = 0;
            let differs = || std::io::Error::other("a node differs from BaseX's");
            while let Some(chunk) = chunks.blocking_recv() {
                for event in decoder.events(&chunk) {
                    let agrees = match event {
                        Event::Start(kind) => samples
                            .next()
                            .and_then(|id| readers[id.segment()].node(id.pre()))
                            .is_some_and(|node| {
                                (expected, matched) = ((node.kind, node.pieces.concat()), 0);
                                kind == expected.0
                            }),
                        Event::Text(text) => {
                            matched += text.len();
                            expected.1.get(matched - text.len()..matched) == Some(text)
                        }
                        Event::End => matched == expected.1.len(),
                    };
                    if !agrees {
                        return Err(differs());
                    }
                }
            }
            samples.next().map_or(Ok(()), |_| Err(differs()))
        });
        let ask = self.run(&query, sender);
        tokio::try_join!(read, ask).map(drop)
    }
}
