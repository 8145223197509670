//! `denforce-node init`

use std::collections::BTreeSet;

use denforce::{Error, Result};

use crate::address::Address;
use crate::args::InitArgs;
use crate::network::Network;

pub fn init(args: &InitArgs) -> Result<()> {
    let spec = args.solving.options().load(&args.spec)?;
    let mut addresses: Vec<_> =
        (args.first_port..=u16::MAX).take(spec.components().len()).map(Address::loopback).collect();
    if addresses.len() < spec.components().len() {
        return Err(Error::invalid("there are more components than ports").with_help("lower --first-port"));
    }
    for given in &args.address {
        let Some((name, address)) =
            given.split_once('=').and_then(|(name, address)| Some((name, Address::parse(address)?)))
        else {
            return Err(Error::invalid(format!("--address {given} is not of the form NAME=HOST:PORT")));
        };
        addresses[spec.component_index(name)?] = address;
    }
    let mut taken = BTreeSet::new();
    if let Some(address) = addresses.iter().find(|&address| !taken.insert(address)) {
        return Err(Error::invalid(format!("two nodes would have the same address, {address}"))
            .with_help("change --address or --first-port"));
    }
    let path = Network::create(&args.dir, &spec, addresses, true)?;
    crate::terminal::note(&format!(
        "wrote {}. Each node needs that, ca.pem, and its own two files in certificates/; no node needs ca.key",
        path.display()
    ));
    Ok(())
}
