//! Where a node listens, and how Zenoh is told so.

use std::collections::BTreeSet;
use std::fmt;
use std::net::{IpAddr, TcpListener, ToSocketAddrs};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    pub host: String,
    pub port: u16,
}

impl Address {
    pub fn loopback(port: u16) -> Self {
        Self { host: "127.0.0.1".to_owned(), port }
    }

    /// Strict, as Zenoh would read settings from anything after the port.
    pub fn parse(text: &str) -> Option<Self> {
        let (host, port) = text.rsplit_once(':')?;
        let is_name =
            !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '_'));
        let host = if is_name {
            host
        } else {
            host.strip_prefix('[')?.strip_suffix(']').filter(|ip| ip.parse::<std::net::Ipv6Addr>().is_ok())?
        };
        Some(Self { host: host.to_owned(), port: port.parse().ok().filter(|&port| port != 0)? })
    }

    /// Zenoh takes all before the last colon for the TLS server name, which must have no brackets.
    /// The system's resolver reads an IPv6 address that way too.
    pub fn to_dial(&self, scheme: &str) -> String {
        if scheme == "tls" { format!("tls/{}:{}", self.host, self.port) } else { format!("{scheme}/{self}") }
    }

    /// Zenoh would bind only the first address of a name, which is often one that no peer can reach.
    /// So this gives each that is this machine's; or the address as it is, if none can be bound.
    pub fn to_listen_on(&self, scheme: &str) -> Vec<String> {
        let resolved: BTreeSet<_> = (&*self.host, self.port).to_socket_addrs().into_iter().flatten().collect();
        let is_elsewhere =
            |address| TcpListener::bind(address).is_err_and(|cause| cause.kind() != std::io::ErrorKind::AddrInUse);
        let own: Vec<_> = resolved
            .into_iter()
            .filter(|&address| !is_elsewhere(address))
            .map(|address| format!("{scheme}/{address}"))
            .collect();
        if own.is_empty() { vec![format!("{scheme}/{self}")] } else { own }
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
