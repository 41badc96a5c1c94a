//! What `unpack` needs of the service's errors. The real module would bring in the whole service.

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
#[error("{detail}")]
pub struct Error {
    pub code: Code,
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Code {
    BadRequest,
    MalformedXml,
    DamagedArchive,
    LimitExceeded,
    Internal,
}

impl Error {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        let detail = detail.into();
        Self { code, detail }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(Code::BadRequest, detail)
    }

    pub fn from_disk(doing: &str, cause: &std::io::Error) -> Self {
        Self::new(Code::Internal, format!("cannot {doing}: {cause}"))
    }

    pub fn about(self, name: &str) -> Self {
        Self::new(self.code, format!("{name}: {}", self.detail))
    }
}
