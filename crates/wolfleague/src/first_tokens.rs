//! The tokens that a coordinator leaves in its data folder, for commands that are run beside it.

use std::net::IpAddr;
use std::path::{Path, PathBuf};

use coordinator::TokenRole;
use tonic::codegen::http::Uri;

use crate::backend::DEFAULT_DATA;

/// It holds the port of the coordinator that was last started on the folder.
const PORT_FILE: &str = "coordinator.port";

pub fn file(data: &Path, role: TokenRole) -> PathBuf {
    data.join(format!("{role}.token"))
}

pub fn note_port(data: &Path, port: u16) {
    if [TokenRole::Organizer, TokenRole::Worker].into_iter().any(|role| file(data, role).exists()) {
        // Without it, a command that names the coordinator only has to be given its token.
        let _ = std::fs::write(data.join(PORT_FILE), port.to_string());
    }
}

/// Whether the address is that of the folder's own coordinator. No other may be sent its tokens.
fn is_own(address: &str, data: &Path) -> bool {
    let Ok(uri) = address.parse::<Uri>() else { return false };
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
    let is_loopback =
        host.eq_ignore_ascii_case("localhost") || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    let noted = std::fs::read_to_string(data.join(PORT_FILE)).ok().and_then(|port| port.parse().ok());
    is_loopback && uri.port_u16() == Some(noted.unwrap_or(crate::client::DEFAULT_PORT))
}

/// The file with this role's token for the coordinator at `address`, if one was started in this folder.
pub fn find(address: Option<&str>, role: TokenRole) -> Option<PathBuf> {
    let data = std::env::var_os("WOLFLEAGUE_DATA").filter(|data| !data.is_empty());
    let folders = data.map(PathBuf::from).into_iter().chain([DEFAULT_DATA.into()]);
    let own = folders.filter(|data| address.is_none_or(|address| is_own(address, data)));
    own.map(|data| file(&data, role)).find(|file| file.exists())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_folders_own_coordinator_on_loopback_is_sent_its_tokens() {
        let data = tempfile::tempdir().unwrap();
        std::fs::write(file(data.path(), TokenRole::Organizer), "secret").unwrap();
        note_port(data.path(), 7700);
        for own in ["127.0.0.1:7700", "localhost:7700", "https://localhost:7700/", "http://[::1]:7700"] {
            assert!(is_own(own, data.path()), "{own}");
        }
        for other in [
            "127.0.0.1:7600",
            "localhost.example:7700",
            "http://127.0.0.1:7700@example.org:7700",
            "localhost",
        ] {
            assert!(!is_own(other, data.path()), "{other}");
        }
    }
}
