//! Loads, appends, upserts and removals. Each makes a snapshot, has BaseX copy it if the database's
//! mode says so, and commits it.

use std::sync::Arc;

use super::intake::Intake;
use super::{Managed, Owned};
use crate::catalog::append::{ATTEMPTS, overtaken};
use crate::catalog::{Loaded, Name, Precondition, Progress, Report, Upload};
use crate::config::CopyMode;
use crate::error::{Code, Error, Result};
use crate::findings::Findings;
use crate::store::{Addition, Member, Snapshot};

/// What a change does to the documents that the database has.
enum Edit {
    Add(Box<Addition>, Findings),
    Remove(Vec<String>),
}

/// What a client asks of any change.
#[derive(Clone, Copy)]
struct Terms<'a> {
    name: &'a Name,
    basex: Option<CopyMode>,
    precondition: &'a Precondition,
    progress: &'a Arc<Progress>,
}

impl Edit {
    /// Gives the next snapshot, and how many of the old documents it has. This blocks.
    fn apply(&mut self, base: Option<&Snapshot>) -> Result<(Arc<Snapshot>, u64)> {
        match (self, base) {
            (Self::Add(addition, findings), _) => {
                let old = base.map_or(&[][..], |base| &base.members);
                let members = addition.after(old, findings)?;
                let kept = members[..old.len()].iter().map(Member::documents).sum();
                Ok((Snapshot::new(members)?, kept))
            }
            (Self::Remove(names), Some(base)) => {
                let snapshot = base.without(&Vec::from_iter(
                    names.iter().map(|name| base.stored_name(name)),
                ))?;
                Ok((snapshot.clone(), snapshot.count()))
            }
            (Self::Remove(_), None) => Err(Error::internal("remove", "there is no database")),
        }
    }

    fn findings(&self) -> Findings {
        match self {
            Self::Add(_, findings) => findings.clone(),
            Self::Remove(_) => Findings::default(),
        }
    }
}

impl Managed {
    pub(in crate::catalog) async fn load(
        self: &Arc<Self>,
        name: &Name,
        upload: Upload,
        precondition: &Precondition,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        let terms = Terms {
            name,
            basex: upload.storing.basex,
            precondition,
            progress,
        };
        let load = async {
            self.check(terms).await?;
            let adds = upload.append || upload.storing.upsert;
            let is_first = !adds || self.database(name).is_err();
            let has_copy = self.mode(terms) != CopyMode::Never;
            let (catalog, reading) = (self.clone(), progress.clone());
            let read = move || Intake::read(&catalog, upload, (is_first, has_copy), &reading);
            let (addition, findings) = tokio::task::spawn_blocking(read).await??;
            let edit = Edit::Add(addition.into(), findings);
            match adds {
                true => self.edit(terms, edit).await,
                false => self.attempt(terms, None, edit).await.1,
            }
        };
        self.tidy_after(load.await).await
    }

    pub(in crate::catalog) async fn remove_documents(
        self: &Arc<Self>,
        name: &Name,
        documents: Vec<String>,
        basex: Option<CopyMode>,
        precondition: &Precondition,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        let terms = Terms {
            name,
            basex,
            precondition,
            progress,
        };
        self.require_basex_for(basex)?;
        let removed = self.edit(terms, Edit::Remove(documents)).await;
        self.tidy_after(removed).await
    }

    /// A change that has failed leaves nothing behind by the time its client is told.
    async fn tidy_after(&self, outcome: Result<Loaded>) -> Result<Loaded> {
        if outcome.is_err() {
            self.segments.removed().await;
        }
        outcome
    }

    fn require_basex_for(&self, basex: Option<CopyMode>) -> Result<()> {
        match basex {
            Some(CopyMode::Now) if !self.has_basex() => Err(Error::new(
                Code::NeedsBasex,
                "basex=now needs BaseX, and this service was started with --basex never",
            )),
            _ => Ok(()),
        }
    }

    /// Refuses what would fail anyway, before the upload is read.
    async fn check(&self, terms: Terms<'_>) -> Result<()> {
        self.require_basex_for(terms.basex)?;
        match self.bucket() {
            Some(bucket) => bucket.check(terms.name, terms.precondition).await,
            None => (terms.precondition).check(terms.name, self.label(terms.name).as_deref()),
        }
    }

    fn mode(&self, terms: Terms<'_>) -> CopyMode {
        let own = || Some(self.owned(terms.name)?.mode);
        terms.basex.or_else(own).unwrap_or(self.default_mode)
    }

    /// Applies the edit to the newest version, again if another change overtakes it.
    async fn edit(self: &Arc<Self>, terms: Terms<'_>, mut edit: Edit) -> Result<Loaded> {
        let (name, fate) = (terms.name, &terms.progress.fate);
        for _ in 0..ATTEMPTS {
            let database = self.database(name).ok();
            let _turn = match &database {
                Some(database) => Some(fate.unless_cancelled(database.turn.lock()).await?),
                None => None,
            };
            if let Some(bucket) = self.bucket() {
                bucket.refresh(name).await?;
            }
            let base = match fate.unless_cancelled(self.opened(name)).await? {
                Err(error)
                    if error.code == Code::DatabaseNotFound && matches!(edit, Edit::Add(..)) =>
                {
                    None
                }
                opened => opened?.0.owned().cloned(),
            };
            let label = base.as_ref().map(|base| &*base.label);
            terms.precondition.check(name, label)?;
            let precondition = &Precondition::still(label);
            match (self.attempt(
                Terms {
                    precondition,
                    ..terms
                },
                base.as_deref(),
                edit,
            ))
            .await
            {
                (Some(again), Err(error)) if error.code == Code::PreconditionFailed => edit = again,
                (_, outcome) => return outcome,
            }
            fate.withdraw_commit();
        }
        Err(overtaken())
    }

    /// Also gives the edit back, for another attempt.
    async fn attempt(
        self: &Arc<Self>,
        terms: Terms<'_>,
        base: Option<&Owned>,
        mut edit: Edit,
    ) -> (Option<Edit>, Result<Loaded>) {
        let old = base.and_then(|base| base.data.snapshot().cloned());
        let apply = move || (edit.apply(old.as_deref()), edit);
        let (applied, edit) = match tokio::task::spawn_blocking(apply).await {
            Ok(applied) => applied,
            Err(crash) => return (None, Err(crash.into())),
        };
        let findings = edit.findings();
        let finish = async { self.finish(terms, base, applied?, findings).await };
        (Some(edit), finish.await)
    }

    async fn finish(
        self: &Arc<Self>,
        terms: Terms<'_>,
        base: Option<&Owned>,
        (snapshot, kept): (Arc<Snapshot>, u64),
        findings: Findings,
    ) -> Result<Loaded> {
        let (name, mode) = (terms.name, self.mode(terms));
        if mode != CopyMode::Never
            && let Some(limit) = snapshot.passed_limit(self.copy_nodes)
        {
            return Err(past_limit(&format!(
                "the database passes BaseX's limit of {limit}"
            )));
        }
        let mut all_findings = base.map_or_else(Findings::default, |base| base.info.report.clone());
        all_findings.merge(findings.clone());
        let mut next = Owned::of(self, name, snapshot, all_findings, mode);
        let removed_documents = base.map_or(0, |base| base.info.documents - kept);
        if let Some(base) = base.filter(|_| removed_documents == 0) {
            next.extend(base);
        }
        if mode == CopyMode::Now && self.has_basex() {
            next = self.with_copy(name, next, terms.progress).await?;
        }
        let (version, replaced) = self
            .commit(name, next, terms.precondition, terms.progress)
            .await?;
        let report = Report {
            findings,
            kept_documents: base.map(|_| kept),
            removed_documents,
        };
        Ok(Loaded {
            version,
            replaced,
            report,
        })
    }
}

/// The refusal of a database that is too much for BaseX.
pub(super) fn past_limit(cause: &str) -> Error {
    let detail = format!("{cause}; with --basex never (basex=never) it needs no copy in BaseX");
    Error::new(Code::LimitExceeded, detail)
}
