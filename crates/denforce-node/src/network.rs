//! The network file: where each node listens, and where the certificates are.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use denforce::{Error, Result, Spec};
use serde::Deserialize;
use toml::Spanned;

use crate::address::Address;
use crate::certificates::{self, Tls};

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

impl Network {
    pub fn load(path: &Path, spec: &Spec, allow_plain_tcp: bool) -> Result<Self> {
        let path = &if path.is_dir() { path.join(FILE_NAME) } else { path.to_owned() };
        let text = denforce::read_text(path)?;
        let directory = path.parent().unwrap_or(Path::new("."));
        Self::parse(&text, directory, spec, allow_plain_tcp).map_err(|error| error.in_file(path.display()))
    }

    fn parse(text: &str, directory: &Path, spec: &Spec, allow_plain_tcp: bool) -> Result<Self> {
        let file: NetworkFile = toml::from_str(text)
            .map_err(|cause| Error::invalid(cause.message()).at(text, cause.span().unwrap_or(0..0)))?;
        let mut addresses = vec![None; spec.components().len()];
        let indices: BTreeMap<_, _> = spec.components().iter().map(|component| component.name()).zip(0..).collect();
        let (mut uses_tls, mut owners) = (None, BTreeMap::new());
        for (name, endpoint) in &file.nodes {
            let fail =
                |message: String, help: &str| Err(Error::invalid(message).with_help(help).at(text, endpoint.span()));
            let component = indices
                .get(&**name)
                .map_or_else(|| spec.component_index(name), |&index| Ok(index))
                .map_err(|error| error.at(text, endpoint.span()))?;
            let parts = endpoint
                .get_ref()
                .split_once('/')
                .and_then(|(scheme, address)| Some((scheme, Address::parse(address)?)));
            let Some((scheme @ ("tcp" | "tls"), address)) = parts else {
                return fail("this is not an address".to_owned(), "write \"tls/HOST:PORT\", or \"tcp/127.0.0.1:PORT\"");
            };
            if *uses_tls.get_or_insert(scheme == "tls") != (scheme == "tls") {
                return fail(
                    "tcp/ and tls/ are mixed".to_owned(),
                    "one plain link would let anyone in, so use tls/ for all nodes",
                );
            }
            if scheme == "tcp" && !address.is_loopback() && !allow_plain_tcp {
                let help = "use tls/, with certificates from `denforce-node init`; or pass --allow-plain-tcp";
                return fail(format!("plain TCP is for loopback only, and {} is not that", address.host), help);
            }
            if let Some(other) = owners.insert(address.clone(), name) {
                return fail(
                    format!("`{other}` and `{name}` have the same address"),
                    "give each node a port of its own",
                );
            }
            addresses[component] = Some(address);
        }
        let listed = |(address, component): (Option<Address>, &denforce::Component)| {
            address
                .ok_or_else(|| Error::invalid(format!("[nodes] has no address for component `{}`", component.name())))
        };
        let addresses = addresses.into_iter().zip(spec.components()).map(listed).collect::<Result<_>>()?;
        let no_table = || {
            Error::invalid("tls/ addresses need a [tls] table")
                .with_help("`denforce-node init` writes one, with the certificates")
        };
        let tls = (uses_tls == Some(true))
            .then(|| file.tls.map(|tls| tls.within(directory)).ok_or_else(no_table))
            .transpose()?;
        Ok(Self { addresses, tls })
    }

    fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "tls" } else { "tcp" }
    }

    pub fn address(&self, component: usize) -> &Address {
        &self.addresses[component]
    }

    fn endpoint(&self, component: usize) -> String {
        format!("{}/{}", self.scheme(), self.addresses[component])
    }

    /// Writes a network file, and for TLS all certificates, into a directory. Returns its path.
    pub fn create(directory: &Path, spec: &Spec, addresses: Vec<Address>, uses_tls: bool) -> Result<PathBuf> {
        let network = Self { addresses, tls: uses_tls.then(Tls::default) };
        let nodes = spec
            .components()
            .iter()
            .enumerate()
            .map(|(index, component)| (component.name().to_owned(), network.endpoint(index).into()));
        let mut file = toml::Table::from_iter([("nodes".to_owned(), toml::Value::Table(nodes.collect()))]);
        file.extend(
            network
                .tls
                .iter()
                .map(|tls| ("tls".to_owned(), toml::Value::try_from(tls).expect("the default paths are UTF-8"))),
        );
        let text = file.to_string();
        Self::parse(&text, directory, spec, false)?;

        let path = directory.join(FILE_NAME);
        let mut files = vec![certificates::NewFile { path: path.clone(), text, is_secret: false }];
        if let Some(tls) = &network.tls {
            files.extend(certificates::issue(&tls.within(directory), spec, &network.addresses)?);
        }
        certificates::write_all(&files).map(|()| path)
    }
}
