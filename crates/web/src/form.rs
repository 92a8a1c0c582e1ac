//! Reads a form piece by piece, so that nothing large is taken from who may not send it.

use std::collections::HashMap;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::Multipart;
use axum::extract::multipart::{Field, MultipartError};
use coordinator::{Code, Error, Result, Spool};
use sha2::{Digest, Sha256};

use crate::visit::Visit;

const MAX_FIELD_BYTES: usize = 1 << 20;
const MAX_FIELDS: usize = 16;
const PATIENCE: Duration = Duration::from_secs(60);

pub fn invalid(message: impl ToString) -> Error {
    Error::Refused(Code::InvalidArgument, message.to_string())
}

async fn patiently<T>(read: impl Future<Output = std::result::Result<T, MultipartError>>) -> Result<T> {
    tokio::time::timeout(PATIENCE, read).await.map_err(|_| invalid("the form stalled"))?.map_err(invalid)
}

/// A field that may be large. Those whose names start with `archive` are.
pub struct Archive<'a> {
    pub name: String,
    first: Bytes,
    field: Field<'a>,
}

impl Archive<'_> {
    pub async fn pour(mut self, spool: &mut Spool) -> Result<()> {
        spool.write(&self.first).await?;
        while let Some(chunk) = patiently(self.field.chunk()).await? {
            spool.write(&chunk).await?;
        }
        Ok(())
    }
}

/// The text fields that have been read.
#[derive(Default)]
pub struct Fields(HashMap<String, String>);

impl Fields {
    pub fn get(&self, name: &str) -> String {
        self.0.get(name).cloned().unwrap_or_default()
    }

    pub fn line(&self, name: &str) -> String {
        self.get(name).trim().to_owned()
    }

    pub fn is_ticked(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Result<T> {
        self.line(name).parse().map_err(|_| invalid(format!("{name} must be a whole number")))
    }

    /// Reads a form that has no archive.
    pub async fn read(visit: &Visit, mut form: Multipart) -> Result<Self> {
        let mut fields = Self::default();
        while let Some(field) = next_field(&mut form).await? {
            fields.take(visit, field).await?;
        }
        fields.finish()
    }

    /// Keeps a text field, or returns an archive that is not empty. The first field must be the
    /// proof that the form is ours.
    pub async fn take<'a>(&mut self, visit: &Visit, mut field: Field<'a>) -> Result<Option<Archive<'a>>> {
        let name = field.name().unwrap_or_default().to_owned();
        let (first_field, mut bytes) = (self.0.is_empty(), Vec::new());
        if self.0.len() == MAX_FIELDS || self.0.insert(name.clone(), String::new()).is_some() {
            return Err(invalid("the form has too many fields"));
        }
        while let Some(chunk) = patiently(field.chunk()).await? {
            if name.starts_with("archive") && !first_field && !chunk.is_empty() {
                return Ok(Some(Archive { name, first: chunk, field }));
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

pub async fn next_field(form: &mut Multipart) -> Result<Option<Field<'_>>> {
    patiently(form.next_field()).await
}
