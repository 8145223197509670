//! Issuing and checking certificates. A certificate's common name is its component.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use denforce::{Error, Result, Spec};
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose,
};
use x509_parser::pem::parse_x509_pem;

use serde::{Deserialize, Serialize};
use x509_parser::extensions::GeneralName;

use crate::address::Address;

/// Paths are relative to the network file.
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
    let named = |name: &str, hosts: Vec<String>| {
        let mut params = CertificateParams::new(hosts)?;
        params.distinguished_name = DistinguishedName::new();
        params.distinguished_name.push(DnType::CommonName, name);
        Ok::<_, rcgen::Error>(params)
    };
    let pair = |[certificate, key]: [PathBuf; 2], public: String, private: String| {
        [
            NewFile { path: certificate, text: public, is_secret: false },
            NewFile { path: key, text: private, is_secret: true },
        ]
    };
    let issue_all = || {
        // The space keeps this from being any component's name.
        let mut params = named("denforce authority", Vec::new())?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let authority = CertifiedIssuer::self_signed(params, KeyPair::generate()?)?;
        let mut files = Vec::from(pair(
            [tls.ca.clone(), tls.ca.with_extension("key")],
            authority.pem(),
            authority.key().serialize_pem(),
        ));
        for (component, address) in spec.components().iter().zip(addresses) {
            let mut params = named(component.name(), vec![address.host.clone()])?;
            params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
            let key = KeyPair::generate()?;
            files.extend(pair(
                tls.identity(component.name()),
                params.signed_by(&key, &authority)?.pem(),
                key.serialize_pem(),
            ));
        }
        Ok(files)
    };
    issue_all().map_err(|cause: rcgen::Error| Error::invalid(format!("cannot issue the certificates: {cause}")))
}

/// Writes new files, secrets readable by the owner alone. If any exists, none is written.
pub fn write_all(files: &[NewFile]) -> Result<()> {
    if let Some(existing) = files.iter().find(|file| file.path.exists()) {
        return Err(Error::invalid(format!("{} exists already", existing.path.display()))
            .with_help("new certificates would lock out the nodes that use the old ones; pick another directory"));
    }
    files.iter().try_for_each(|file| {
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, if file.is_secret { 0o600 } else { 0o644 });
        fs::create_dir_all(file.path.parent().unwrap_or(Path::new(".")))
            .and_then(|()| options.write(true).create_new(true).open(&file.path))
            .and_then(|mut opened| opened.write_all(file.text.as_bytes()))
            .map_err(|cause| Error::io(format_args!("cannot write {}", file.path.display()), &cause))
    })
}

/// Peers drop a wrong certificate without a word, so say here what they would object to.
/// Returns the authority's certificate, and the component's certificate and key.
pub fn load(tls: &Tls, component: &str, address: &Address) -> Result<[Vec<u8>; 3]> {
    let [certificate, key] = tls.identity(component);
    let read =
        |path: &Path| fs::read(path).map_err(|cause| Error::io(format_args!("TLS needs {}", path.display()), &cause));
    let (authority, key, pem) = (read(&tls.ca)?, read(&key)?, read(&certificate)?);
    check(&pem, component, &address.host).map_err(|error| error.in_file(certificate.display()))?;
    Ok([authority, pem, key])
}

fn check(pem: &[u8], component: &str, host: &str) -> Result<()> {
    let unreadable = || Error::invalid("this is not a certificate with a common name");
    let (_, pem) = parse_x509_pem(pem).map_err(|_| unreadable())?;
    let certificate = pem.parse_x509().map_err(|_| unreadable())?;
    let owner =
        certificate.subject().iter_common_name().next().and_then(|name| name.as_str().ok()).ok_or_else(unreadable)?;
    if owner != component {
        return Err(Error::invalid(format!("the certificate is for component `{owner}`, not `{component}`")));
    }
    let names =
        certificate.subject_alternative_name().ok().flatten().into_iter().flat_map(|names| &names.value.general_names);
    let hosts: Vec<_> = names
        .filter_map(|name| match *name {
            GeneralName::DNSName(name) => Some(name.to_lowercase()),
            GeneralName::IPAddress(bytes) => <[u8; 4]>::try_from(bytes)
                .map(IpAddr::from)
                .or(<[u8; 16]>::try_from(bytes).map(IpAddr::from))
                .ok()
                .map(|ip| ip.to_string()),
            _ => None,
        })
        .collect();
    let host = host.parse::<IpAddr>().map_or_else(|_| host.trim_end_matches('.').to_lowercase(), |ip| ip.to_string());
    let wildcard = host.split_once('.').map(|(_, domain)| format!("*.{domain}"));
    if hosts.iter().any(|known| known.trim_end_matches('.') == host || Some(known) == wildcard.as_ref()) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "the certificate of `{component}` is for the host {}, but the network file has {host}",
        hosts.join(" or ")
    ))
    .with_help("change the address back, or issue new certificates with `denforce-node init --address`"))
}
