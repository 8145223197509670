//! Mutual TLS 1.3, in which both ends trust the network's own authority and no other.

use std::io;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use denforce::{Error, Result};
use tokio::net::TcpStream;
use tokio_rustls::rustls::pki_types::{ServerName, UnixTime};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::time_provider::TimeProvider;
use tokio_rustls::rustls::{self, CertificateError, ClientConfig, CommonState, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::connection::Connection;
use crate::address::Address;
use crate::certificates::{self, Identity, Tls};

/// Only a whole record counts as a sign of life, so on a slow link they must be small.
const RECORD_BYTES: usize = 4 << 10;

pub struct Credentials {
    connector: TlsConnector,
    acceptor: TlsAcceptor,
}

/// A controller with no battery may start in 1970. The time is surely no earlier than its own certificate's start.
#[derive(Debug)]
struct Clock {
    earliest: Duration,
}

impl TimeProvider for Clock {
    fn current_time(&self) -> Option<UnixTime> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Some(UnixTime::since_unix_epoch(now.max(self.earliest)))
    }
}

impl Credentials {
    pub fn load(tls: &Tls, component: &str, address: &Address) -> Result<Self> {
        let identity = certificates::load(tls, component, address)?;
        Self::new(identity).map_err(|cause| {
            let [certificate, key] = tls.identity(component);
            let files = format!("{}, {} and {}", tls.ca.display(), certificate.display(), key.display());
            Error::invalid(format!("cannot set up TLS from {files}: {cause}"))
        })
    }

    fn new(identity: Identity) -> Result<Self, Box<dyn std::error::Error>> {
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with a C compiler alone")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let clock = Arc::new(Clock { earliest: identity.valid_from });
        let mut roots = RootCertStore::empty();
        for authority in identity.authorities {
            roots.add(authority)?;
        }
        let roots = Arc::new(roots);

        let mut client = ClientConfig::builder_with_details(provider.clone(), clock.clone())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_root_certificates(roots.clone())
            .with_client_auth_cert(identity.chain.clone(), identity.key.clone_key())?;
        client.max_fragment_size = Some(RECORD_BYTES);

        let mut server = ServerConfig::builder_with_details(provider.clone(), clock)
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_client_cert_verifier(WebPkiClientVerifier::builder_with_provider(roots, provider).build()?)
            .with_single_cert(identity.chain, identity.key)?;
        server.max_fragment_size = Some(RECORD_BYTES);
        // With no resumption, every connection shows its certificate.
        server.send_tls13_tickets = 0;

        Ok(Self { connector: Arc::new(client).into(), acceptor: Arc::new(server).into() })
    }

    /// Also gives the component that the other end's certificate names.
    pub async fn connect(&self, stream: TcpStream, host: &str) -> io::Result<(Connection, Option<String>)> {
        let host = ServerName::try_from(host.to_owned());
        let host = host.map_err(|cause| io::Error::other(rustls::Error::General(cause.to_string())))?;
        let stream = self.connector.connect(host, stream).await?;
        let owner = certified_name(stream.get_ref().1);
        Ok((Connection(Box::new(stream)), owner))
    }

    /// As [`connect`](Self::connect), for the end that listens.
    pub async fn accept(&self, stream: TcpStream) -> io::Result<(Connection, Option<String>)> {
        let stream = self.acceptor.accept(stream).await?;
        let owner = certified_name(stream.get_ref().1);
        Ok((Connection(Box::new(stream)), owner))
    }
}

fn certified_name(state: &CommonState) -> Option<String> {
    certificates::common_name(state.peer_certificates()?.first()?)
}

/// What the operator can do about an error, if it is one of TLS.
pub fn explain(cause: &io::Error) -> Option<String> {
    use CertificateError::{BadSignature, ExpiredContext, NotValidYetContext, UnknownIssuer};
    use rustls::Error::{AlertReceived, InvalidCertificate, InvalidMessage, NoCertificatesPresented};

    Some(match cause.get_ref()?.downcast_ref()? {
        InvalidCertificate(UnknownIssuer | BadSignature) => "its certificate is from another authority".to_owned(),
        InvalidCertificate(NotValidYetContext { .. }) => {
            "its certificate is not valid yet; is this machine's clock set?".to_owned()
        }
        InvalidCertificate(ExpiredContext { .. }) => {
            "its certificate has expired, or this machine's clock is ahead".to_owned()
        }
        NoCertificatesPresented => "it has no certificate".to_owned(),
        AlertReceived(alert) => format!("it refuses this node's certificate ({alert:?}); its own notes say why"),
        InvalidMessage(_) => "it does not speak TLS; do both network files have `tls/`?".to_owned(),
        other => other.to_string(),
    })
}
