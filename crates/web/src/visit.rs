//! Who is looking at a page, and in which language.

use std::convert::Infallible;

use axum::extract::FromRequestParts;
use axum::http::header::{ACCEPT_LANGUAGE, COOKIE};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Uri};
use coordinator::{Caller, Coordinator};
use sha2::{Digest, Sha256};
use talk::Language;

use crate::Site;
use crate::links::Links;

pub const TOKEN_COOKIE: &str = "wolfleague_token";
pub const LANGUAGE_COOKIE: &str = "wolfleague_language";

pub struct Visit {
    pub coordinator: Coordinator,
    pub caller: Caller,
    pub language: Language,
    pub links: Links,
    /// Where this page is in the other language.
    pub translation: String,
    /// What a form must send back. Only who holds the token can know it, and it is empty without one.
    pub csrf: String,
}

fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let mut pairs = headers
        .get_all(COOKIE)
        .iter()
        .filter_map(|header| header.to_str().ok())
        .flat_map(|header| header.split(';'));
    pairs.find_map(|pair| pair.trim().strip_prefix(name)?.strip_prefix('=')).filter(|value| !value.is_empty())
}

pub fn chosen_language(uri: &Uri) -> Option<Language> {
    uri.query()?.split('&').find_map(|pair| Language::from_word(pair.strip_prefix("lang=")?))
}

pub fn other(language: Language) -> Language {
    if language == Language::English { Language::Japanese } else { Language::English }
}

impl FromRequestParts<Site> for Visit {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, site: &Site) -> Result<Self, Infallible> {
        let accepted =
            parts.headers.get(ACCEPT_LANGUAGE).and_then(|header| header.to_str().ok()).unwrap_or_default();
        let language = chosen_language(&parts.uri)
            .or_else(|| Language::from_word(cookie(&parts.headers, LANGUAGE_COOKIE)?))
            .or_else(|| accepted.split(',').find_map(|tag| Language::from_word(tag.trim().get(..2)?)))
            .unwrap_or(Language::English);
        let token = cookie(&parts.headers, TOKEN_COOKIE);
        // Whose token has been revoked is the public again.
        let caller = site.coordinator.authenticate(token).await.ok();
        let csrf = token
            .filter(|_| caller.is_some())
            .map(|token| hex::encode(Sha256::new_with_prefix("csrf ").chain_update(token).finalize()));
        let kept = parts
            .uri
            .query()
            .unwrap_or_default()
            .split('&')
            .filter(|pair| !pair.is_empty() && !pair.starts_with("lang="));
        let page = if parts.method.is_safe() {
            format!("?{}", kept.map(|pair| format!("{pair}&")).collect::<String>())
        } else {
            "/?".to_owned()
        };
        Ok(Self {
            coordinator: site.coordinator.clone(),
            caller: caller.unwrap_or_default(),
            language,
            links: Links::Served,
            translation: format!("{page}lang={}", other(language)),
            csrf: csrf.unwrap_or_default(),
        })
    }
}

impl Visit {
    /// The one of the two that is in the visitor's language.
    pub fn say<T>(&self, english: T, japanese: T) -> T {
        if self.language == Language::English { english } else { japanese }
    }

    pub fn is_served(&self) -> bool {
        matches!(self.links, Links::Served)
    }
}
