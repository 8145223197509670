//! Issuing and checking certificates. A certificate's common name is its component.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use denforce::{Error, Result, Spec};
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose,
};
use serde::{Deserialize, Serialize};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::GeneralName;
use x509_parser::parse_x509_certificate;

use crate::address::Address;

/// The `[tls]` table. Its paths are relative to the network file.
#[derive(Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Tls {
    /// The certificate authority's certificate.
    pub ca: PathBuf,
    /// The directory with `NAME.pem` and `NAME.key` for each component.
    pub certificates: PathBuf,
}

impl Default for Tls {
    fn default() -> Self {
        Self { ca: "ca.pem".into(), certificates: "certificates".into() }
    }
}

impl Tls {
    /// The paths as they are for a network file in this directory.
    pub fn within(&self, directory: &Path) -> Self {
        Self { ca: directory.join(&self.ca), certificates: directory.join(&self.certificates) }
    }

    /// A component's certificate and private key.
    pub fn identity(&self, component: &str) -> [PathBuf; 2] {
        ["pem", "key"].map(|ending| self.certificates.join(format!("{component}.{ending}")))
    }
}

pub struct NewFile {
    pub path: PathBuf,
    pub text: String,
    pub is_secret: bool,
}

/// A new authority, and a certificate for each component that is valid for its host.
pub fn issue(tls: &Tls, spec: &Spec, addresses: &[Address]) -> Result<Vec<NewFile>> {
    issue_files(tls, spec, addresses).map_err(|cause| Error::invalid(format!("cannot issue the certificates: {cause}")))
}

fn issue_files(tls: &Tls, spec: &Spec, addresses: &[Address]) -> Result<Vec<NewFile>, rcgen::Error> {
    // The space keeps this from being any component's name.
    let mut params = certificate_params("denforce authority", Vec::new())?;
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate()?)?;
    let mut files = vec![
        NewFile { path: tls.ca.clone(), text: authority.pem(), is_secret: false },
        NewFile { path: tls.ca.with_extension("key"), text: authority.key().serialize_pem(), is_secret: true },
    ];

    for (component, address) in spec.components().iter().zip(addresses) {
        let mut params = certificate_params(component.name(), vec![address.host.clone()])?;
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        let key = KeyPair::generate()?;
        let certificate = params.signed_by(&key, &authority)?;
        let [certificate_path, key_path] = tls.identity(component.name());
        files.push(NewFile { path: certificate_path, text: certificate.pem(), is_secret: false });
        files.push(NewFile { path: key_path, text: key.serialize_pem(), is_secret: true });
    }
    Ok(files)
}

fn certificate_params(common_name: &str, hosts: Vec<String>) -> Result<CertificateParams, rcgen::Error> {
    let mut params = CertificateParams::new(hosts)?;
    // A machine whose clock was never set says 1970.
    params.not_before = rcgen::date_time_ymd(1970, 1, 1);
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, common_name);
    Ok(params)
}

/// Writes new files, secrets readable by the owner alone. If any exists, none is written.
pub fn write_all(files: &[NewFile]) -> Result<()> {
    if let Some(existing) = files.iter().find(|file| file.path.exists()) {
        return Err(Error::invalid(format!("{} exists already", existing.path.display()))
            .with_help("new certificates would lock out the nodes that use the old ones; pick another directory"));
    }
    for file in files {
        write(file).map_err(|cause| Error::io(format_args!("cannot write {}", file.path.display()), &cause))?;
    }
    Ok(())
}

fn write(file: &NewFile) -> io::Result<()> {
    fs::create_dir_all(file.path.parent().unwrap_or(Path::new(".")))?;
    let mut options = OpenOptions::new();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, if file.is_secret { 0o600 } else { 0o644 });
    options.open(&file.path)?.write_all(file.text.as_bytes())
}

/// What a node shows to its peers, and whom it trusts.
pub struct Identity {
    pub authorities: Vec<CertificateDer<'static>>,
    /// Its own certificate first.
    pub chain: Vec<CertificateDer<'static>>,
    pub key: PrivateKeyDer<'static>,
    /// The start of its own certificate, from 1970 on.
    pub valid_from: Duration,
}

/// Also says at once what the peers would object to in the component's certificate.
pub fn load(tls: &Tls, component: &str, address: &Address) -> Result<Identity> {
    let [certificate_path, key_path] = tls.identity(component);
    let authorities = read_certificates(&tls.ca)?;
    let key = PrivateKeyDer::from_pem_slice(&read(&key_path)?)
        .map_err(|_| Error::invalid("this is not a private key in PEM").in_file(key_path.display()))?;
    let chain = read_certificates(&certificate_path)?;
    let valid_from =
        check(&chain[0], component, &address.host).map_err(|error| error.in_file(certificate_path.display()))?;
    Ok(Identity { authorities, chain, key, valid_from })
}

fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(|cause| Error::io(format_args!("TLS needs {}", path.display()), &cause))
}

/// At least one.
fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_slice_iter(&read(path)?).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        _ => Err(Error::invalid("this is not a certificate in PEM").in_file(path.display())),
    }
}

/// The component that a certificate is for.
pub fn common_name(certificate: &CertificateDer) -> Option<String> {
    let (_, certificate) = parse_x509_certificate(certificate).ok()?;
    let name = certificate.subject().iter_common_name().next()?;
    name.as_str().ok().map(str::to_owned)
}

/// Fails unless the certificate is for this component and host. Gives the start of its validity.
fn check(certificate: &CertificateDer, component: &str, host: &str) -> Result<Duration> {
    let (Some(owner), Ok((_, certificate))) = (common_name(certificate), parse_x509_certificate(certificate)) else {
        return Err(Error::invalid("this is not a certificate with a common name"));
    };
    if owner != component {
        return Err(Error::invalid(format!("the certificate is for component `{owner}`, not `{component}`")));
    }
    check_host(&certificate, component, host)?;
    Ok(Duration::from_secs(certificate.validity().not_before.timestamp().try_into().unwrap_or(0)))
}

fn check_host(certificate: &X509Certificate, component: &str, host: &str) -> Result<()> {
    let hosts = certified_hosts(certificate);
    let host = match host.parse::<IpAddr>() {
        Ok(ip) => ip.to_string(),
        Err(_) => host.trim_end_matches('.').to_lowercase(),
    };
    let wildcard = host.split_once('.').map(|(_, domain)| format!("*.{domain}"));
    if hosts.iter().any(|known| known.trim_end_matches('.') == host || Some(known) == wildcard.as_ref()) {
        return Ok(());
    }
    let hosts = hosts.join(" or ");
    let message = format!("the certificate of `{component}` is for the host {hosts}, but the network file has {host}");
    Err(Error::invalid(message)
        .with_help("change the address back, or issue new certificates with `denforce-node init --address`"))
}

/// The names, in lower case, and the IP addresses that a certificate is valid for.
fn certified_hosts(certificate: &X509Certificate) -> Vec<String> {
    let Ok(Some(names)) = certificate.subject_alternative_name() else { return Vec::new() };
    let mut hosts = Vec::new();
    for name in &names.value.general_names {
        match *name {
            GeneralName::DNSName(name) => hosts.push(name.to_lowercase()),
            GeneralName::IPAddress(bytes) => {
                if let Ok(ipv4) = <[u8; 4]>::try_from(bytes) {
                    hosts.push(IpAddr::from(ipv4).to_string());
                } else if let Ok(ipv6) = <[u8; 16]>::try_from(bytes) {
                    hosts.push(IpAddr::from(ipv6).to_string());
                }
            }
            _ => {}
        }
    }
    hosts
}
