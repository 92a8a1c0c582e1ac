//! Who is looking at a page, and in which language.

use axum::extract::FromRequestParts;
use axum::http::header::ACCEPT_LANGUAGE;
use axum::http::request::Parts;
use axum::response::Response;
use axum_extra::extract::CookieJar;
use coordinator::{Caller, Code, Coordinator, Error};
use sha2::{Digest, Sha256};
use talk::Language;

use crate::Site;
use crate::cookies::{self, chosen_language};
use crate::links::Links;

pub struct Visit {
    /// Kept to the visitor's share.
    pub coordinator: Coordinator,
    pub caller: Caller,
    pub language: Language,
    pub links: Links,
    /// Where this page is in the other language.
    pub translation: String,
    /// What a form must send back. Only who holds the cookie can know it, and it is empty without one.
    pub csrf: String,
}

pub fn other(language: Language) -> Language {
    if language == Language::English { Language::Japanese } else { Language::English }
}

impl FromRequestParts<Site> for Visit {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, site: &Site) -> Result<Self, Response> {
        let jar = CookieJar::from_headers(&parts.headers);
        let cookie = |name| jar.get(name).map(|cookie| cookie.value()).filter(|value| !value.is_empty());
        let accepted =
            parts.headers.get(ACCEPT_LANGUAGE).and_then(|header| header.to_str().ok()).unwrap_or_default();
        let language = chosen_language(&parts.uri)
            .or_else(|| Language::from_word(cookie(cookies::LANGUAGE)?))
            .or_else(|| accepted.split(',').find_map(|tag| Language::from_word(tag.trim().get(..2)?)))
            .unwrap_or(Language::English);
        let (secret, found) = match cookie(cookies::SIGN_IN) {
            Some(secret) => (Some(secret), site.coordinator.signed_in(secret).await),
            None => (cookie(cookies::TOKEN), site.coordinator.authenticate(cookie(cookies::TOKEN)).await),
        };
        let (caller, failure) = match found {
            Ok(caller) => (caller, None),
            // Whose sign-in has ended is the public again.
            Err(Error::Refused(Code::Unauthenticated, _)) => (Caller::default(), None),
            Err(failure) => (Caller::default(), Some(failure)),
        };
        let csrf = secret
            .filter(|_| !caller.is_public())
            .map(|secret| hex::encode(Sha256::new_with_prefix("csrf ").chain_update(secret).finalize()));
        let kept = parts
            .uri
            .query()
            .unwrap_or_default()
            .split('&')
            .filter(|pair| !pair.is_empty() && !pair.starts_with("lang="));
        let page = if parts.method.is_safe() {
            format!("?{}", kept.map(|pair| format!("{pair}&")).collect::<String>())
        } else {
            site.links().to("/?")
        };
        let visit = Self {
            coordinator: site.coordinator.on_behalf_of(&caller),
            caller,
            language,
            links: site.links(),
            translation: format!("{page}lang={}", other(language)),
            csrf: csrf.unwrap_or_default(),
        };
        match failure {
            Some(failure) => Err(visit.failure(failure)),
            None => Ok(visit),
        }
    }
}

impl Visit {
    /// The one of the two that is in the visitor's language.
    pub fn say<T>(&self, english: T, japanese: T) -> T {
        if self.language == Language::English { english } else { japanese }
    }

    /// The same visit as if nobody were signed in, for a page that must not show who is.
    pub fn anonymous(self) -> Self {
        Self { caller: Caller::default(), csrf: String::new(), ..self }
    }

    pub fn is_served(&self) -> bool {
        matches!(self.links, Links::Served(_))
    }
}
