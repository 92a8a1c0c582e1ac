//! Reads a database's URL as libpq does, as far as that concerns TLS.

use std::path::PathBuf;
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::{Host, TargetSessionAttrs};

use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encryption {
    Off,
    /// TLS where the server offers it, with any certificate.
    IfOffered,
    /// TLS, with the server's certificate and name checked.
    Verified,
}

pub(crate) struct Address {
    pub config: Config,
    pub encryption: Encryption,
    /// The file that `sslrootcert` names.
    pub authority: Option<PathBuf>,
}

/// The words of `host=a password='b c'`, with their quotes.
fn words(text: &str) -> Vec<String> {
    let (mut words, mut quoted, mut escaped) = (Vec::<String>::new(), false, false);
    let mut is_new = true;
    for character in text.chars() {
        if character.is_whitespace() && !quoted && !escaped {
            is_new = true;
            continue;
        }
        // There may be spaces around the equals sign.
        let continues =
            character == '=' || words.last().is_some_and(|word| word.find('=') == Some(word.len() - 1));
        match words.last_mut() {
            Some(word) if !is_new || continues => word.push(character),
            _ => words.push(character.to_string()),
        }
        is_new = false;
        quoted ^= character == '\'' && !escaped;
        escaped = character == '\\' && !escaped;
    }
    words
}

/// Takes a parameter out of a URL or a list of keywords, and returns its last value.
fn take_parameter(url: &mut String, name: &str) -> Option<String> {
    let prefix = format!("{name}=");
    let is_it = |pair: &String| pair.starts_with(&prefix);
    if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
        let (found, rest): (Vec<_>, Vec<_>) = words(url).into_iter().partition(is_it);
        *url = rest.join(" ");
        return found.last().map(|pair| pair[prefix.len()..].trim_matches('\'').to_owned());
    }
    let after_login = url.find('@').unwrap_or(0);
    let query_at = after_login + url[after_login..].find('?')?;
    let (found, rest): (Vec<_>, Vec<_>) = url[query_at + 1..].split('&').map(str::to_owned).partition(is_it);
    url.replace_range(query_at + 1.., &rest.join("&"));
    let value = &found.last()?[prefix.len()..];
    Some(percent_encoding::percent_decode_str(value).decode_utf8_lossy().into_owned())
}

impl Address {
    /// The URL may hold a password, so no message quotes it.
    pub fn parse(url: &str) -> Result<Self> {
        let mut url = url.trim().to_owned();
        let (mode, authority) =
            (take_parameter(&mut url, "sslmode"), take_parameter(&mut url, "sslrootcert"));
        let mut config: Config = url
            .parse()
            .map_err(|error| Error::Setup(format!("the database URL: {}", rpc::causes(&error))))?;
        config
            .application_name("wolfleague")
            .connect_timeout(Duration::from_secs(5))
            .tcp_user_timeout(Duration::from_secs(15))
            .keepalives_idle(Duration::from_secs(5))
            .keepalives_interval(Duration::from_secs(2));
        // Of several servers, only the primary is of any use.
        if config.get_hosts().len().max(config.get_hostaddrs().len()) > 1 {
            config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        }
        let hosts = config.get_hosts();
        let is_socket = !hosts.is_empty() && hosts.iter().all(|host| matches!(host, Host::Unix(_)));
        let encryption = match mode.as_deref() {
            Some("disable") => Encryption::Off,
            Some("require" | "verify-ca" | "verify-full") => Encryption::Verified,
            None | Some("allow" | "prefer") if is_socket => Encryption::Off,
            None | Some("allow" | "prefer") if authority.is_some() => Encryption::Verified,
            None | Some("allow" | "prefer") => Encryption::IfOffered,
            Some(other) => {
                return Err(Error::Setup(format!(
                    "the database URL: sslmode is disable, prefer, require or verify-full, not {other:?}"
                )));
            }
        };
        let authority = authority.filter(|file| file != "system").map(PathBuf::from);
        Ok(Self { config, encryption, authority })
    }

    /// Which database it is, without the password.
    pub fn describe(&self) -> String {
        let user = self.config.get_user().unwrap_or("the system's user");
        let name = self.config.get_dbname().unwrap_or(user);
        let port = self.config.get_ports().first().unwrap_or(&5432);
        match self.config.get_hosts().first() {
            Some(_) if self.config.get_hosts().len() > 1 => {
                format!("{name:?} on the primary of {} servers, as {user}", self.config.get_hosts().len())
            }
            Some(Host::Tcp(host)) => format!("{name:?} on {host}:{port}, as {user}"),
            Some(Host::Unix(folder)) => format!("{name:?} at {}, as {user}", folder.display()),
            None => format!("{name:?}, as {user}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tls_parameters_are_read_from_either_form_and_never_from_a_password() {
        for url in [
            "postgres://me:a%20sslmode=disable@db/cup?sslrootcert=%2Fmy%20ca.pem&sslmode=verify-full",
            "postgresql://me:a%20sslmode=disable@db/cup?connect_timeout=3&sslrootcert=/my%20ca.pem",
            "host=db user=me password='a sslmode=disable' sslrootcert = '/my ca.pem' dbname=cup",
        ] {
            let address = Address::parse(url).unwrap();
            assert_eq!(
                (address.encryption, &address.authority),
                (Encryption::Verified, &Some("/my ca.pem".into()))
            );
            assert_eq!(address.config.get_password(), Some(&b"a sslmode=disable"[..]));
            assert_eq!(address.describe(), "\"cup\" on db:5432, as me");
        }
        let encryption = |url| Address::parse(url).map(|address| address.encryption).ok();
        assert_eq!(
            ["postgres://db", "host=/run", "postgres://db?sslmode=disable", "host=db sslmode=maybe"]
                .map(encryption),
            [Some(Encryption::IfOffered), Some(Encryption::Off), Some(Encryption::Off), None]
        );
    }
}
