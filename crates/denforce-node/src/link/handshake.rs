//! Opening a connection: TLS, if the network has it, and then a greeting each way that names the sender.
//!
//! Under TLS the name must be the certificate's, so a node can speak only as its own component.

use std::collections::BTreeMap;
use std::io;

use tokio::net::TcpStream;

use super::connection::Connection;
use super::tls::{self, Credentials};
use crate::address::Address;

/// The component's name follows.
const GREETING: &str = "denforce link 1\n";
const LONGEST_GREETING: usize = 64 << 10;

pub struct Handshake {
    pub own_name: String,
    /// The name of each component that a rule links to this one.
    pub peers: BTreeMap<usize, String>,
    /// None for plain TCP.
    pub credentials: Option<Credentials>,
}

pub enum Failure {
    /// Nobody is there, or the connection broke. That is ordinary while nodes start and stop.
    Broken,
    /// One end will not have the other, for a reason that the operator should hear.
    Refused(String),
}

impl From<io::Error> for Failure {
    fn from(cause: io::Error) -> Self {
        tls::explain(&cause).map_or(Self::Broken, Self::Refused)
    }
}

impl Handshake {
    pub async fn dial(&self, peer: usize, address: &Address) -> Result<Connection, Failure> {
        let stream = TcpStream::connect((&*address.host, address.port)).await?;
        stream.set_nodelay(true)?;
        let (mut connection, certified) = match &self.credentials {
            Some(credentials) => credentials.connect(stream, &address.host).await?,
            None => (Connection(Box::new(stream)), None),
        };
        self.greet(&mut connection).await?;
        let name = self.read_greeting(&mut connection, certified).await?;
        if name != self.peers[&peer] {
            return Err(Failure::Refused(format!("the node there is `{name}`")));
        }
        Ok(connection)
    }

    /// Gives the peer that has dialled.
    pub async fn answer(&self, stream: TcpStream) -> Result<(usize, Connection), Failure> {
        stream.set_nodelay(true)?;
        let (mut connection, certified) = match &self.credentials {
            Some(credentials) => credentials.accept(stream).await?,
            None => (Connection(Box::new(stream)), None),
        };
        let name = self.read_greeting(&mut connection, certified).await?;
        let Some((&peer, _)) = self.peers.iter().find(|(_, known)| **known == name) else {
            return Err(Failure::Refused(format!("no rule links `{name}` to this node; has it another spec?")));
        };
        self.greet(&mut connection).await?;
        Ok((peer, connection))
    }

    async fn greet(&self, connection: &mut Connection) -> io::Result<()> {
        connection.write_frame(format!("{GREETING}{}", self.own_name).as_bytes()).await
    }

    /// The other end's name. `certified` is the name in its certificate.
    async fn read_greeting(&self, connection: &mut Connection, certified: Option<String>) -> Result<String, Failure> {
        let frame = connection.read_frame(LONGEST_GREETING).await?.unwrap_or_default();
        let Some(name) = str::from_utf8(&frame).ok().and_then(|text| text.strip_prefix(GREETING)) else {
            let reason = "it is no node of this release, or only one of the two network files has `tls/`";
            return Err(Failure::Refused(reason.to_owned()));
        };
        if self.credentials.is_some() && certified.as_deref() != Some(name) {
            let owner = certified.unwrap_or_default();
            return Err(Failure::Refused(format!("it claims to be `{name}`, and its certificate is for `{owner}`")));
        }
        Ok(name.to_owned())
    }
}
