//! The socket address in a call.

use std::fmt;
use std::net::{IpAddr, SocketAddr};

use crate::PORT;
use crate::notify::Call;

pub(crate) enum Address {
    Internet(SocketAddr),
    Other(String),
}

impl Address {
    pub fn read(call: &Call, pointer: u64, length: u64) -> Self {
        let bytes = call.read(pointer, (length as u32).min(128) as usize);
        let port = || u16::from_be_bytes([bytes[2], bytes[3]]);
        let internet = |ip: IpAddr| Self::Internet(SocketAddr::new(ip.to_canonical(), port()));
        let family = bytes.first_chunk().map(|&family| i32::from(u16::from_ne_bytes(family)));
        let from = |offset: usize| bytes.get(offset..).unwrap_or_default();
        match (family, from(4).first_chunk::<4>(), from(8).first_chunk::<16>()) {
            (Some(libc::AF_INET), Some(&ip), _) => internet(ip.into()),
            (Some(libc::AF_INET6), _, Some(&ip)) => internet(ip.into()),
            (Some(libc::AF_UNIX), ..) => Self::Other(match from(2) {
                [0, name @ ..] => {
                    format!("the abstract socket {}", String::from_utf8_lossy(name).trim_end_matches('\0'))
                }
                path => String::from_utf8_lossy(path).split('\0').next().unwrap_or_default().to_owned(),
            }),
            _ => Self::Other("an address".to_owned()),
        }
    }

    /// Whether it is this machine's loopback, on one of these ports.
    pub fn is_local_on(&self, ports: &[u16]) -> bool {
        let Self::Internet(to) = self else { return false };
        ports.contains(&to.port()) && (to.ip().is_loopback() || to.ip().is_unspecified())
    }

    pub fn is_the_game(&self) -> bool {
        self.is_local_on(&[PORT])
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Internet(address) => address.fmt(f),
            Self::Other(address) => address.fmt(f),
        }
    }
}
