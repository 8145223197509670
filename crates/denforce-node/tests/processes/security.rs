//! Nodes that must not be let in.

use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use denforce::protocol::{Action, Session};
use denforce::{Program, Spec};
use serde_json::json;
use zenoh::Wait;

use crate::cluster::{Cluster, SPEC};

#[test]
fn init_keeps_keys_private_and_overwrites_nothing() {
    let cluster = Cluster::new(0);
    for key in ["net/ca.key", "net/certificates/east.key"] {
        assert_eq!(cluster.path(key).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    let authority = cluster.read("net/ca.pem");
    cluster.spawn("init spec.toml --dir net").finish().expect(2, "exists already");
    assert_eq!(cluster.read("net/ca.pem"), authority);
}

#[test]
fn a_wrong_spec_is_refused_by_name() {
    let cluster = Cluster::new(5);
    cluster.write("other.toml", &SPEC.replace("[0,2]", "[0,3]"));
    let (east, north) = (cluster.node(0, "{}.csv"), cluster.node(1, "other.toml {}.csv"));
    assert_eq!(east.finish().expect(4, "peer `north` runs another spec").len(), 1);
    assert_eq!(north.finish().expect(4, "peer `east` runs another spec").len(), 1);
}

#[test]
fn a_second_node_for_a_component_is_refused_by_name() {
    let cluster = Cluster::new(1);
    let mut nodes = cluster.nodes("");
    nodes.iter_mut().enumerate().for_each(|(index, node)| node.feed(&crate::cluster::rows(index, &cluster.trace)));
    nodes.iter_mut().for_each(|node| node.await_lines(2));
    cluster.node(2, "{}.csv").finish().expect(4, "another node claims component `west`");
    let elsewhere = cluster
        .read("net/network.toml")
        .replace(&(cluster.first_port + 2).to_string(), &crate::cluster::free_ports(1).to_string());
    cluster.write("net/elsewhere.toml", &elsewhere);
    assert_eq!(
        cluster
            .node(2, "{}.csv --network net/elsewhere.toml")
            .finish()
            .expect(4, "two nodes claim component `west`")
            .len(),
        1
    );
    nodes.iter_mut().for_each(|node| node.close_input());
    nodes.into_iter().for_each(|node| _ = node.finish().expect(0, ""));
}

#[test]
fn a_node_notices_its_own_wrong_or_missing_certificate() {
    let cluster = Cluster::new(1);
    std::fs::rename(cluster.path("net/certificates/west.pem"), cluster.path("net/certificates/north.pem")).unwrap();
    cluster.node(1, "{}.csv").finish().expect(2, "is for component `west`, not `north`");
    cluster.node(2, "{}.csv").finish().expect(2, "west.pem");
}

/// Greets the node `east` as `north`, with a wrong spec, using the certificate in `identity` if any.
/// `east` names the wrong spec if the greeting gets through, and else says that `north` is missing.
fn greet_as_north(cluster: &Cluster, identity: Option<&str>, expected: &str) {
    let mut tls = json!({ "root_ca_certificate": cluster.path("net/ca.pem"), "enable_mtls": identity.is_some() });
    if let Some(identity) = identity {
        tls["connect_certificate"] = json!(cluster.path(&format!("{identity}.pem")));
        tls["connect_private_key"] = json!(cluster.path(&format!("{identity}.key")));
    }
    let config = json!({
        "mode": "peer",
        "scouting": { "multicast": { "enabled": false }, "gossip": { "enabled": false } },
        "listen": { "endpoints": [] },
        "connect": { "endpoints": [format!("tls/127.0.0.1:{}", cluster.first_port)], "retry": { "period_init_ms": 50, "period_max_ms": 100 } },
        "transport": { "link": { "tls": tls } },
    });
    let mut session = Session::new(
        &Program::compile(&Spec::parse(&SPEC.replace("[0,2]", "[0,3]")).unwrap()).unwrap(),
        1,
        1,
        Duration::from_secs(1),
    );
    session.tick(Duration::ZERO);
    let Some(Action::Send(greeting)) = session.poll() else { panic!("a session starts by greeting") };

    let mut east = cluster.node(0, "{}.csv --timeout 3");
    let zenoh = zenoh::open(zenoh::Config::from_json5(&config.to_string()).unwrap()).wait().unwrap();
    while east.child.try_wait().unwrap().is_none() {
        for key in ["denforce/north/east", "denforce/*/east"] {
            zenoh.put(key, greeting.bytes.clone()).wait().unwrap();
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    assert_eq!(east.finish().expect(4, expected).len(), 1);
}

#[test]
fn a_components_own_certificate_is_heard() {
    greet_as_north(&Cluster::new(1), Some("net/certificates/north"), "`north` runs another spec");
}

#[test]
fn another_components_certificate_is_not_heard() {
    greet_as_north(&Cluster::new(1), Some("net/certificates/west"), "`north` is missing");
}

#[test]
fn no_certificate_is_not_heard() {
    greet_as_north(&Cluster::new(1), None, "`north` is missing");
}

#[test]
fn another_authoritys_certificate_is_not_heard() {
    let cluster = Cluster::new(1);
    cluster.spawn("init spec.toml --dir foreign").finish().expect(0, "");
    greet_as_north(&cluster, Some("foreign/certificates/north"), "`north` is missing");
}
