//! Reads a form piece by piece, so that nothing large is taken from who may not send it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::body::{Body, Bytes};
use axum::extract::multipart::{Field, MultipartError, MultipartRejection};
use axum::extract::{FromRequest, Multipart, Request};
use coordinator::{Code, Error, Result, Spool};
use sha2::{Digest, Sha256};
use tokio_stream::StreamExt;

use crate::visit::Visit;

const MAX_FIELD_BYTES: usize = 1 << 20;
/// A judge's form has one for each seat.
const MAX_FIELDS: usize = 8 + game::MAX_SEATS;

/// The parser keeps what comes before a field's content until that starts, and searches it again and again.
const MAX_UNPARSED_BYTES: usize = 2 << 20;

pub fn invalid(message: impl ToString) -> Error {
    Error::Refused(Code::InvalidArgument, message.to_string())
}

/// How many bytes the parser has taken since it last gave anything.
#[derive(Clone, Default)]
struct Unparsed(Arc<AtomicUsize>);

impl Unparsed {
    fn after<T>(&self, parsed: std::result::Result<T, MultipartError>) -> Result<T> {
        self.0.store(0, Ordering::Relaxed);
        parsed.map_err(|error| invalid(format!("the form cannot be read: {}", rpc::causes(&error))))
    }
}

/// A multipart form that has yet to be read.
pub struct Form {
    multipart: Multipart,
    unparsed: Unparsed,
}

impl<S: Send + Sync> FromRequest<S> for Form {
    type Rejection = MultipartRejection;

    async fn from_request(request: Request, state: &S) -> std::result::Result<Self, Self::Rejection> {
        let unparsed = Unparsed::default();
        let counter = unparsed.0.clone();
        let count = move |chunk: std::result::Result<Bytes, axum::Error>| {
            let chunk = chunk?;
            if counter.fetch_add(chunk.len(), Ordering::Relaxed) > MAX_UNPARSED_BYTES {
                return Err(axum::Error::new("a field's headers are too long"));
            }
            Ok(chunk)
        };
        let request = request.map(|body| Body::from_stream(body.into_data_stream().map(count)));
        Ok(Self { multipart: Multipart::from_request(request, state).await?, unparsed })
    }
}

/// One field of a form, whose content has yet to be read.
pub struct Part<'a> {
    field: Field<'a>,
    unparsed: &'a Unparsed,
}

impl Form {
    pub async fn next_part(&mut self) -> Result<Option<Part<'_>>> {
        let field = self.unparsed.after(self.multipart.next_field().await)?;
        Ok(field.map(|field| Part { field, unparsed: &self.unparsed }))
    }
}

impl Part<'_> {
    async fn chunk(&mut self) -> Result<Option<Bytes>> {
        self.unparsed.after(self.field.chunk().await)
    }
}

/// A field that may be large. Those whose names start with `archive` are.
pub struct Archive<'a> {
    pub name: String,
    first: Bytes,
    part: Part<'a>,
}

impl Archive<'_> {
    /// As the sender's machine calls it.
    pub fn file_name(&self) -> &str {
        self.part.field.file_name().unwrap_or(&self.name)
    }

    pub async fn copy_to(mut self, spool: &mut Spool) -> Result<()> {
        spool.write(&self.first).await?;
        while let Some(chunk) = self.part.chunk().await? {
            spool.write(&chunk).await?;
        }
        Ok(())
    }
}

/// The text fields that have been read.
#[derive(Default)]
pub struct Fields(BTreeMap<String, String>);

impl FromIterator<(String, String)> for Fields {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(fields: I) -> Self {
        Self(fields.into_iter().collect())
    }
}

impl Fields {
    pub fn get(&self, name: &str) -> String {
        self.0.get(name).cloned().unwrap_or_default()
    }

    pub fn line(&self, name: &str) -> String {
        self.get(name).trim().to_owned()
    }

    pub fn all(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn is_ticked(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Result<T> {
        self.line(name).parse().map_err(|_| invalid(format!("{name} must be a whole number")))
    }

    /// Reads a form that is only for the organizer, and has no archive. Nobody else's is read at all.
    pub async fn read_organizers(visit: &Visit, form: Form) -> Result<Self> {
        visit.caller.require_organizer()?;
        Self::read(visit, form).await
    }

    /// Reads a form that has no archive.
    pub async fn read(visit: &Visit, mut form: Form) -> Result<Self> {
        let mut fields = Self::default();
        while let Some(part) = form.next_part().await? {
            fields.take(visit, part).await?;
        }
        fields.finish()
    }

    /// Keeps a text field, or returns an archive that is not empty. The first field must be the
    /// proof that the form is ours.
    pub async fn take<'a>(&mut self, visit: &Visit, mut part: Part<'a>) -> Result<Option<Archive<'a>>> {
        let name = part.field.name().unwrap_or_default().to_owned();
        let (first_field, mut bytes) = (self.0.is_empty(), Vec::new());
        if self.0.len() == MAX_FIELDS || self.0.insert(name.clone(), String::new()).is_some() {
            return Err(invalid("the form has too many fields"));
        }
        while let Some(chunk) = part.chunk().await? {
            if name.starts_with("archive") && !first_field && !chunk.is_empty() {
                return Ok(Some(Archive { name, first: chunk, part }));
            }
            bytes.extend_from_slice(&chunk);
            if bytes.len() > MAX_FIELD_BYTES {
                return Err(invalid(format!(
                    "a text or a text file may have at most {} MB",
                    MAX_FIELD_BYTES >> 20
                )));
            }
        }
        // Comparing hashes takes the same time wherever the values differ.
        if first_field && (name != "csrf" || Sha256::digest(&bytes) != Sha256::digest(&visit.csrf)) {
            return Err(stale());
        }
        self.0.insert(name, wire::text::decode(&bytes).map_err(invalid)?);
        Ok(None)
    }

    /// A form with no field at all has proved nothing.
    pub fn finish(self) -> Result<Self> {
        if self.0.is_empty() { Err(stale()) } else { Ok(self) }
    }
}

fn stale() -> Error {
    Error::Refused(
        Code::PermissionDenied,
        "this form is not from your present session; reload its page and send it again".to_owned(),
    )
}
