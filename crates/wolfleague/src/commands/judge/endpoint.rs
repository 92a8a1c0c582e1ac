//! Calls an OpenAI-compatible endpoint, and waits when it is busy or down.

use std::time::Duration;

use anyhow::{bail, ensure};
use chrono::{DateTime, Utc};
use serde_json::{Value, json};
use ureq::http::{Response, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

/// One request is tried this often, with pauses that double from the first.
const TRIES: u32 = 8;
const FIRST_PAUSE: Duration = Duration::from_secs(1);

/// An endpoint that asks for a longer wait has run out of quota, and the run ends.
const LONGEST_PAUSE: Duration = Duration::from_secs(15 * 60);
const MAX_ANSWER_BYTES: u64 = 1 << 20;

pub struct Endpoint {
    agent: ureq::Agent,
    url: String,
    model: String,
    key: Option<String>,
    /// Until it has refused one, and answered without.
    takes_schema: bool,
}

struct Answer {
    status: u16,
    retry_after: Option<Duration>,
    body: String,
}

/// It is a number of seconds, or a date.
fn retry_after(response: &Response<ureq::Body>) -> Option<Duration> {
    let text = response.headers().get("retry-after")?.to_str().ok()?.trim();
    match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => (DateTime::parse_from_rfc2822(text).ok()?.to_utc() - Utc::now()).to_std().ok(),
    }
}

impl Endpoint {
    pub fn new(address: &str, model: &str, key: Option<String>, timeout: Duration) -> anyhow::Result<Self> {
        let url = format!(
            "{}/chat/completions",
            address.trim_end_matches('/').trim_end_matches("/chat/completions")
        );
        let is_http = url.parse::<Uri>().is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
        ensure!(is_http, "--endpoint needs an address such as https://HOST/v1");
        let trusted = rustls_native_certs::load_native_certs().certs;
        let roots = trusted.iter().map(|certificate| Certificate::from_der(certificate).to_owned());
        // It fails only if a provider has been installed already.
        let _ = rpc::crypto_provider().as_ref().clone().install_default();
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_global(Some(timeout))
            .tls_config(TlsConfig::builder().root_certs(RootCerts::from(roots)).build())
            .build()
            .into();
        let key = key.map(|key| key.trim().to_owned()).filter(|key| !key.is_empty());
        Ok(Self { agent, url, model: model.to_owned(), key, takes_schema: true })
    }

    fn post(&self, body: &Value) -> Result<Answer, ureq::Error> {
        let mut request = self.agent.post(&self.url).content_type("application/json");
        if let Some(key) = &self.key {
            request = request.header("authorization", format!("Bearer {key}"));
        }
        let mut response = request.send(body.to_string())?;
        let (status, retry_after) = (response.status().as_u16(), retry_after(&response));
        let body =
            response.body_mut().with_config().limit(MAX_ANSWER_BYTES).lossy_utf8(true).read_to_string()?;
        Ok(Answer { status, retry_after, body })
    }

    /// An error's text may repeat the key.
    fn describe(&self, answer: &Answer) -> String {
        let body = self.key.as_ref().map_or(answer.body.clone(), |key| answer.body.replace(key, "[the key]"));
        format!("the endpoint answers {}: {}", answer.status, rpc::printable_line(&body, 300))
    }

    /// Returns the first answer that waiting would not change.
    fn post_patiently(&self, body: &Value) -> anyhow::Result<Answer> {
        let (mut pause, mut tries) = (FIRST_PAUSE, 1);
        loop {
            let (problem, wait) = match self.post(body) {
                Ok(answer) if !matches!(answer.status, 408 | 429 | 500..) => return Ok(answer),
                Ok(answer) => (self.describe(&answer), answer.retry_after.unwrap_or(pause)),
                Err(error) => (format!("the request to the endpoint has failed: {error}"), pause),
            };
            ensure!(wait <= LONGEST_PAUSE, "{problem}, and asks for a wait of {} s", wait.as_secs());
            ensure!(tries < TRIES, "{problem}, after {TRIES} tries");
            eprintln!("Waiting {} s: {problem}", wait.as_secs_f64().ceil());
            std::thread::sleep(wait);
            (pause, tries) = (2 * pause, tries + 1);
        }
    }

    /// What the model says. The inner error is a refusal of this request alone, as when it is too long.
    pub fn complete(&mut self, messages: &[Value], schema: &Value) -> anyhow::Result<Result<String, String>> {
        let plain = json!({ "model": self.model, "messages": messages });
        let mut strict = plain.clone();
        strict["response_format"] = json!({ "type": "json_schema", "json_schema": { "name": "ranking", "strict": true, "schema": schema } });
        let mut answer = self.post_patiently(if self.takes_schema { &strict } else { &plain })?;
        if self.takes_schema && matches!(answer.status, 400 | 422) {
            answer = self.post_patiently(&plain)?;
            self.takes_schema = answer.status != 200;
        }
        match answer.status {
            200 => {
                let body: Value = serde_json::from_str(&answer.body).unwrap_or_default();
                Ok(Ok(body["choices"][0]["message"]["content"].as_str().unwrap_or_default().to_owned()))
            }
            400 | 413 | 422 => Ok(Err(self.describe(&answer))),
            401 | 403 => bail!("{}; check OPENAI_API_KEY or --api-key-file", self.describe(&answer)),
            _ => bail!("{}; check --endpoint and --model", self.describe(&answer)),
        }
    }
}
