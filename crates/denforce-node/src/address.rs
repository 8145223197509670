//! Where a node listens.

use std::collections::BTreeSet;
use std::fmt;
use std::io;
use std::net::{IpAddr, Ipv6Addr, TcpListener, ToSocketAddrs};

use denforce::{Error, ErrorKind, Result};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    pub host: String,
    pub port: u16,
}

impl Address {
    pub fn loopback(port: u16) -> Self {
        Self { host: "127.0.0.1".to_owned(), port }
    }

    /// `HOST:PORT`, with an IPv6 address in brackets.
    pub fn parse(text: &str) -> Option<Self> {
        let (host, port) = text.rsplit_once(':')?;
        let ipv6 = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        let is_host = match ipv6 {
            Some(ip) => ip.parse::<Ipv6Addr>().is_ok(),
            None => !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '_')),
        };
        let port = port.parse().ok()?;
        // Port 0 would be a random one, which no peer could know.
        if !is_host || port == 0 {
            return None;
        }
        Some(Self { host: ipv6.unwrap_or(host).to_owned(), port })
    }

    /// Binds each address of the host that is this machine's. The first alone is often one that no peer can reach.
    pub fn listen(&self, component: &str) -> Result<Vec<TcpListener>> {
        let cannot_listen = |cause: io::Error| Error::io(format_args!("cannot listen on {self}"), &cause);
        let resolved: BTreeSet<_> = (&*self.host, self.port).to_socket_addrs().map_err(cannot_listen)?.collect();
        let mut listeners = Vec::new();
        let mut failure = io::ErrorKind::AddrNotAvailable.into();
        for address in resolved {
            match TcpListener::bind(address) {
                Ok(listener) => listeners.push(listener),
                Err(cause) if cause.kind() == io::ErrorKind::AddrInUse => {
                    let reason =
                        format!("another node claims component `{component}`, or another program has the port");
                    return Err(Error::new(ErrorKind::Peer, format!("{self} is in use: {reason}")));
                }
                Err(cause) => failure = cause,
            }
        }
        if listeners.is_empty() { Err(cannot_listen(failure)) } else { Ok(listeners) }
    }

    pub fn is_loopback(&self) -> bool {
        self.host == "localhost" || self.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.host.contains(':') {
            write!(f, "[{}]:{}", self.host, self.port)
        } else {
            write!(f, "{}:{}", self.host, self.port)
        }
    }
}
