//! The network file: where each node listens, and where the certificates are.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use denforce::{Error, Result, Spec};
use serde::Deserialize;
use toml::Spanned;

use crate::address::Address;
use crate::certificates::{self, NewFile, Tls};

const FILE_NAME: &str = "network.toml";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NetworkFile {
    nodes: BTreeMap<String, Spanned<String>>,
    tls: Option<Tls>,
}

pub struct Network {
    /// By component.
    addresses: Vec<Address>,
    /// None for plain TCP.
    pub tls: Option<Tls>,
}

/// The start of an address in the file. All nodes of a network have the same.
#[derive(Clone, Copy, PartialEq)]
pub enum Scheme {
    Tcp,
    Tls,
}

impl Scheme {
    fn prefix(self) -> &'static str {
        match self {
            Self::Tcp => "tcp/",
            Self::Tls => "tls/",
        }
    }
}

impl Network {
    /// `path` is the file, or the directory that `init` wrote it to.
    pub fn load(path: &Path, spec: &Spec, allow_plain_tcp: bool) -> Result<Self> {
        let path = if path.is_dir() { path.join(FILE_NAME) } else { path.to_owned() };
        let text = denforce::read_text(&path)?;
        let directory = path.parent().unwrap_or(Path::new("."));
        Self::parse(&text, directory, spec, allow_plain_tcp).map_err(|error| error.in_file(path.display()))
    }

    fn parse(text: &str, directory: &Path, spec: &Spec, allow_plain_tcp: bool) -> Result<Self> {
        let file: NetworkFile = toml::from_str(text)
            .map_err(|cause| Error::invalid(cause.message()).at(text, cause.span().unwrap_or(0..0)))?;
        let mut nodes = NodeTable::new(spec, allow_plain_tcp);
        for (name, endpoint) in &file.nodes {
            nodes.add(name, endpoint.get_ref()).map_err(|error| error.at(text, endpoint.span()))?;
        }
        let addresses = nodes.addresses()?;
        let tls = match (nodes.scheme, file.tls) {
            (Some(Scheme::Tls), Some(tls)) => Some(tls.within(directory)),
            (Some(Scheme::Tls), None) => {
                return Err(Error::invalid("tls/ addresses need a [tls] table")
                    .with_help("`denforce-node init` writes one, with the certificates"));
            }
            _ => None,
        };
        Ok(Self { addresses, tls })
    }

    pub fn address(&self, component: usize) -> &Address {
        &self.addresses[component]
    }

    /// Writes a network file, and for TLS all certificates, into a directory. Returns the file's path.
    pub fn create(directory: &Path, spec: &Spec, addresses: Vec<Address>, scheme: Scheme) -> Result<PathBuf> {
        let mut nodes = toml::Table::new();
        for (component, address) in spec.components().iter().zip(&addresses) {
            nodes.insert(component.name().to_owned(), format!("{}{address}", scheme.prefix()).into());
        }
        let mut file = toml::Table::new();
        file.insert("nodes".to_owned(), nodes.into());
        if scheme == Scheme::Tls {
            file.insert("tls".to_owned(), toml::Value::try_from(Tls::default()).expect("the default paths are UTF-8"));
        }
        let text = file.to_string();
        // Nothing is written that a node would refuse.
        let allow_plain_tcp = false;
        let network = Self::parse(&text, directory, spec, allow_plain_tcp)?;

        let path = directory.join(FILE_NAME);
        let mut files = vec![NewFile { path: path.clone(), text, is_secret: false }];
        if let Some(tls) = &network.tls {
            files.extend(certificates::issue(tls, spec, &addresses)?);
        }
        certificates::write_all(&files)?;
        Ok(path)
    }
}

/// Checks the entries of `[nodes]`, one by one.
struct NodeTable<'a> {
    spec: &'a Spec,
    allow_plain_tcp: bool,
    /// Every component has a key, and an address once its entry is read.
    by_name: BTreeMap<&'a str, Option<Address>>,
    by_address: BTreeMap<Address, &'a str>,
    /// That of the first entry.
    scheme: Option<Scheme>,
}

impl<'a> NodeTable<'a> {
    fn new(spec: &'a Spec, allow_plain_tcp: bool) -> Self {
        let by_name = spec.components().iter().map(|component| (component.name(), None)).collect();
        Self { spec, allow_plain_tcp, by_name, by_address: BTreeMap::new(), scheme: None }
    }

    fn add(&mut self, name: &'a str, endpoint: &str) -> Result<()> {
        // The spec's own look-up is slower, but has the error that suggests a name.
        let component = if self.by_name.contains_key(name) {
            name
        } else {
            self.spec.components()[self.spec.component_index(name)?].name()
        };
        let Some((scheme, address)) = parse_endpoint(endpoint) else {
            return Err(Error::invalid("this is not an address")
                .with_help("write \"tls/HOST:PORT\", or \"tcp/127.0.0.1:PORT\""));
        };
        if self.scheme.is_some_and(|first| first != scheme) {
            return Err(Error::invalid("tcp/ and tls/ are mixed")
                .with_help("one plain link would let anyone in, so use tls/ for all nodes"));
        }
        if scheme == Scheme::Tcp && !address.is_loopback() && !self.allow_plain_tcp {
            return Err(Error::invalid(format!("plain TCP is for loopback only, and {} is not that", address.host))
                .with_help("use tls/, with certificates from `denforce-node init`; or pass --allow-plain-tcp"));
        }
        if let Some(other) = self.by_address.insert(address.clone(), name) {
            return Err(Error::invalid(format!("`{other}` and `{name}` have the same address"))
                .with_help("give each node a port of its own"));
        }
        self.scheme = Some(scheme);
        self.by_name.insert(component, Some(address));
        Ok(())
    }

    /// By component. It fails unless each has one.
    fn addresses(&self) -> Result<Vec<Address>> {
        let mut addresses = Vec::new();
        for component in self.spec.components() {
            let name = component.name();
            let missing = || Error::invalid(format!("[nodes] has no address for component `{name}`"));
            addresses.push(self.by_name[name].clone().ok_or_else(missing)?);
        }
        Ok(addresses)
    }
}

fn parse_endpoint(text: &str) -> Option<(Scheme, Address)> {
    for scheme in [Scheme::Tcp, Scheme::Tls] {
        if let Some(address) = text.strip_prefix(scheme.prefix()) {
            return Some((scheme, Address::parse(address)?));
        }
    }
    None
}
