//! What a load has mended, left out or done without: a count of each kind, and its first places.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

const MAX_TEXT_BYTES: usize = 1000;
const MAX_GLOBS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = FindingKind)]
pub enum Kind {
    ControlCharacter,
    SurrogatePair,
    HtmlEntity,
    BareAmpersand,
    JoinedDocument,
    MissingRoot,
    BrokenDtd,
    EndedPrefix,
    OverruledEncoding,
    BadFile,
    LeftOut,
    EntityFile,
    AbsentDtd,
    StandInDtd,
    Renamed,
    OutsideRecords,
    /// A later release has reported a kind that this one does not know.
    #[serde(other)]
    Other,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Finding {
    pub kind: Kind,
    /// What was counted, for people.
    pub title: String,
    pub count: u64,
    /// The first few.
    pub places: Vec<Place>,
    /// With `left_out`: the values of `include` that would take the other XML files as well.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub include: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = FindingPlace)]
pub struct Place {
    pub file: String,
    /// From 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    /// In characters, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Findings(Vec<Finding>);

impl Kind {
    fn title(self) -> &'static str {
        match self {
            Self::ControlCharacter => "Control characters replaced by U+FFFD",
            Self::SurrogatePair => "Surrogate pairs read as one character",
            Self::HtmlEntity => "Undefined entities read as HTML's",
            Self::BareAmpersand => "Bare ampersands read as text",
            Self::JoinedDocument => "Documents parted from the one before",
            Self::MissingRoot => "Runs of records put in a root element, <records>",
            Self::BrokenDtd => "Broken declarations passed over in a DOCTYPE",
            Self::EndedPrefix => "Prefixes left in scope where XML 1.1 ends them",
            Self::OverruledEncoding => "Declared encodings overruled",
            Self::BadFile => "Files left out, as they cannot be read",
            Self::LeftOut => "Files left out, as they were not taken for documents",
            Self::EntityFile => "Files read only as entities of other documents",
            Self::AbsentDtd => "Documents read without a DTD that they name",
            Self::StandInDtd => "Documents read with another DTD than they name",
            Self::Renamed => "Documents renamed, to have a valid URI of their own",
            Self::OutsideRecords => "Elements left out, as they are in no record",
            Self::Other => "Other findings",
        }
    }

    fn most_places(self) -> usize {
        match self {
            Self::BadFile => 100,
            Self::LeftOut | Self::Renamed => 20,
            _ => 5,
        }
    }
}

impl Place {
    pub fn file(name: &str) -> Self {
        Self {
            file: name.to_owned(),
            ..Self::default()
        }
    }

    pub fn with(self, detail: impl Into<String>) -> Self {
        let detail = Some(detail.into());
        Self { detail, ..self }
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.file)?;
        if let (Some(line), Some(column)) = (self.line, self.column) {
            write!(formatter, ", line {line}, column {column}")?;
        }
        match &self.detail {
            Some(detail) => write!(formatter, ": {detail}"),
            None => Ok(()),
        }
    }
}

fn shorten(text: &mut String) {
    if text.len() > MAX_TEXT_BYTES {
        text.truncate(text.floor_char_boundary(MAX_TEXT_BYTES));
        text.push('…');
        text.shrink_to_fit();
    }
}

impl Finding {
    fn add_place(&mut self, place: impl FnOnce() -> Place) {
        if self.places.len() < self.kind.most_places() {
            let mut place = place();
            shorten(&mut place.file);
            place.detail.iter_mut().for_each(shorten);
            self.places.push(place);
        }
    }

    fn add_glob(&mut self, glob: String) {
        let has_room = self.include.len() < MAX_GLOBS && glob.len() <= MAX_TEXT_BYTES;
        if has_room && !self.include.contains(&glob) {
            self.include.push(glob);
        }
    }
}

impl Findings {
    /// `place` is called only for the first few, so it may be slow.
    pub fn note(&mut self, kind: Kind, place: impl FnOnce() -> Place) {
        self.note_many(kind, 1, place);
    }

    /// Counts several at one place.
    pub fn note_many(&mut self, kind: Kind, count: u64, place: impl FnOnce() -> Place) {
        let finding = self.entry(kind);
        finding.count = finding.count.saturating_add(count);
        finding.add_place(place);
    }

    /// Names a glob that would take files that have been left out.
    pub fn suggest(&mut self, glob: String) {
        if self.of(Kind::LeftOut).is_some() {
            self.entry(Kind::LeftOut).add_glob(glob);
        }
    }

    /// Adds the globs of the files that were taken to any that are suggested, because `--include`
    /// replaces the usual choice.
    pub fn suggest_too(&mut self, taken: Vec<String>) {
        if (self.of(Kind::LeftOut)).is_some_and(|finding| !finding.include.is_empty()) {
            taken.into_iter().for_each(|glob| self.suggest(glob));
        }
    }

    pub fn merge(&mut self, later: Self) {
        for other in later.0 {
            let finding = self.entry(other.kind);
            finding.count = finding.count.saturating_add(other.count);
            for place in other.places {
                finding.add_place(|| place);
            }
            for glob in other.include {
                finding.add_glob(glob);
            }
        }
    }

    fn entry(&mut self, kind: Kind) -> &mut Finding {
        let index = self.0.iter().position(|finding| finding.kind == kind);
        let index = index.unwrap_or_else(|| {
            self.0.push(Finding {
                kind,
                title: kind.title().to_owned(),
                count: 0,
                places: Vec::new(),
                include: Vec::new(),
            });
            self.0.len() - 1
        });
        &mut self.0[index]
    }

    pub fn of(&self, kind: Kind) -> Option<&Finding> {
        self.0.iter().find(|finding| finding.kind == kind)
    }

    /// The names of the first files that have a finding of this kind.
    pub fn files(&self, kind: Kind) -> Vec<String> {
        let places = self.of(kind).into_iter().flat_map(|found| &found.places);
        places.map(|place| place.file.clone()).collect()
    }

    pub fn all(&self) -> &[Finding] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The error for a load that has these findings and no document.
    pub fn no_document(&self) -> crate::error::Error {
        let first_bad = self.of(Kind::BadFile).and_then(|bad| bad.places.first());
        let globs = self.of(Kind::LeftOut).map(|left| &left.include[..]);
        crate::error::Error::bad_request(match (first_bad, globs) {
            (Some(first), _) => format!("no document is left, as none can be read; first {first}"),
            (None, Some(globs @ [_, ..])) => format!(
                "there is no document among the files; --include (include=) would take {}",
                globs.join(", ")
            ),
            _ => "there is no document: no file is named like XML, or begins as XML".to_owned(),
        })
    }
}
