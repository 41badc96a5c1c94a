//! Loading and dropping on all workers. Those that are down catch up when they are back.

use std::sync::Arc;

use futures_util::future::join_all;

use super::generation::Generation;
use super::{Replicated, shelf};
use crate::backend::{Copies, Server};
use crate::catalog::transfer::{self, Manifest};
use crate::catalog::{LoadPhase, Loaded, Name, Progress, Upload, Version, build};
use crate::error::{Error, Result};

impl Replicated {
    /// One worker builds the database, and the others get its files.
    pub async fn load(
        self: &Arc<Self>,
        name: &Name,
        upload: Upload,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        self.look().await?;
        let builder = self.fit_machines().into_iter().min_by_key(|s| s.busy());
        let builder = builder.ok_or_else(Error::no_server)?;
        let draft = self.state.lock().claim(&transfer::new_draft());
        let built = async {
            let scratch = self.directory.scratch();
            let built = build::create(&builder, name, &draft, upload, scratch, progress).await?;
            let manifest = Manifest::of(&builder, &draft).await?;
            let generation = self.next_generation(name, Some(&manifest.digest));
            let copies = Copies::on(builder.site, None);
            let version = self.version_of(built.0, &generation, copies, builder.dialect.clone());
            shelf::put(&builder, &draft, &generation).await?;
            Ok((version, generation, manifest, built.1))
        };
        let (version, generation, manifest, notes) = match built.await {
            Ok(built) => built,
            Err(error) => {
                let _ = transfer::remove(&builder, &[&draft]).await;
                return Err(error);
            }
        };

        let mut others = self.fit_machines();
        others.retain(|server| server.site != builder.site);
        tokio::join!(
            self.spread(&builder, &manifest, &others, &generation, &version.copies),
            async {
                let declarations = Some(notes.declarations);
                self.deriver.complete(&version, declarations).await;
                progress.enter(LoadPhase::Copying);
            }
        );
        let replaced = self.publish(generation, Some(&version)).await?;
        Ok(Loaded {
            version,
            replaced,
            skipped: notes.skipped,
        })
    }

    pub async fn remove(self: &Arc<Self>, name: &Name) -> Result<()> {
        self.look().await?;
        if (self.state.lock().newest(name)).is_none_or(Generation::is_dropped) {
            return Err(Error::no_database(name.as_str()));
        }
        let dropped = self.next_generation(name, None);
        self.publish(dropped, None).await.map(drop)
    }

    fn fit_machines(&self) -> Vec<Arc<Server>> {
        let (mut machines, state) = (self.machines(), self.state.lock());
        machines.retain(|server| state.dialect.as_ref() == Some(&server.dialect));
        machines
    }

    fn next_generation(&self, name: &Name, digest: Option<&str>) -> Generation {
        Generation::after(self.state.lock().newest(name), name, digest)
    }

    /// Gives whether the name was in use. Of two loads at once the later generation stays,
    /// whichever ends first.
    async fn publish(
        &self,
        generation: Generation,
        version: Option<&Arc<Version>>,
    ) -> Result<bool> {
        let _round = self.round.lock().await;
        let (holders, others): (Vec<Arc<Server>>, Vec<Arc<Server>>) = (self.machines().into_iter())
            .partition(|server| version.is_none_or(|version| version.copies.serves(server.site)));
        let publish_on = async |servers: &[Arc<Server>]| {
            join_all(servers.iter().map(|s| shelf::publish(s, &generation))).await
        };
        // The others must not hear of a generation that nobody can give them.
        let outcomes = publish_on(&holders).await.into_iter();
        (outcomes.reduce(Result::or)).unwrap_or_else(|| Err(Error::no_server()))?;
        publish_on(&others).await;

        let mut state = self.state.lock();
        let was_in_use = (state.newest(&generation.name)).is_some_and(|g| !g.is_dropped());
        if let (Some(tracked), Some(version)) = (state.learn(generation), version) {
            (tracked.copies, tracked.version) = (version.copies.clone(), Some(version.clone()));
        }
        Ok(was_in_use)
    }
}
