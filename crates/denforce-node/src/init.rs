//! `denforce-node init`: writes a network file and certificates.

use std::collections::BTreeSet;

use denforce::{Error, Result, Spec};

use crate::address::Address;
use crate::args::InitArgs;
use crate::network::{Network, Scheme};
use crate::terminal::note;

pub fn init(args: &InitArgs) -> Result<()> {
    let spec = args.solving.options().load(&args.spec)?;
    let path = Network::create(&args.dir, &spec, addresses(args, &spec)?, Scheme::Tls)?;
    note(&format!(
        "wrote {}. Each node needs that, ca.pem, and its own two files in certificates/; no node needs ca.key",
        path.display()
    ));
    Ok(())
}

/// By component: the address that was given, or else a port on loopback.
fn addresses(args: &InitArgs, spec: &Spec) -> Result<Vec<Address>> {
    let mut addresses: Vec<_> =
        (args.first_port..=u16::MAX).take(spec.components().len()).map(Address::loopback).collect();
    if addresses.len() < spec.components().len() {
        return Err(Error::invalid("there are more components than ports").with_help("lower --first-port"));
    }
    for given in &args.address {
        let malformed = || Error::invalid(format!("--address {given} is not of the form NAME=HOST:PORT"));
        let (name, address) = given.split_once('=').ok_or_else(malformed)?;
        let address = Address::parse(address).ok_or_else(malformed)?;
        addresses[spec.component_index(name)?] = address;
    }
    let mut taken = BTreeSet::new();
    for address in &addresses {
        if !taken.insert(address) {
            return Err(Error::invalid(format!("two nodes would have the same address, {address}"))
                .with_help("change --address or --first-port"));
        }
    }
    Ok(addresses)
}
