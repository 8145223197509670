//! Nodes that must not be let in.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::time::Duration;

use denforce::protocol::{Action, Session};
use denforce::{Algorithm, Program, Spec};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::cluster::{Cluster, NAMES, SPEC, rows};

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
    nodes.iter_mut().enumerate().for_each(|(index, node)| node.feed(&rows(index, &cluster.trace)));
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
fn greet_as_north(cluster: &Cluster, identity: Option<&str>, expected: [&str; 2]) {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(cluster.path("net/ca.pem")).unwrap()).unwrap();
    #[allow(deprecated, reason = "it takes the provider that the nodes use")]
    let config = ClientConfig::builder().with_root_certificates(roots);
    let config = Arc::new(match identity {
        Some(identity) => {
            let certificate = CertificateDer::from_pem_file(cluster.path(&format!("{identity}.pem"))).unwrap();
            let key = PrivateKeyDer::from_pem_file(cluster.path(&format!("{identity}.key"))).unwrap();
            config.with_client_auth_cert(vec![certificate], key).unwrap()
        }
        None => config.with_no_client_auth(),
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
    let frames = [&b"denforce link 1\nnorth"[..], &greeting.bytes];
    let bytes = frames.map(|frame| [&(frame.len() as u32).to_be_bytes(), frame].concat()).concat();
    while east.child.try_wait().unwrap().is_none() {
        if let Ok(socket) = TcpStream::connect(("127.0.0.1", cluster.first_port)) {
            let connection = ClientConnection::new(config.clone(), "127.0.0.1".try_into().unwrap()).unwrap();
            let mut stream = StreamOwned::new(connection, socket);
            let _ = stream.write_all(&bytes).and_then(|()| stream.read_to_end(&mut Vec::new()));
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    let outcome = east.finish();
    assert!(outcome.stderr.contains(expected[1]), "{}", outcome.stderr);
    assert_eq!(outcome.expect(4, expected[0]).len(), 1);
}

#[test]
fn a_components_own_certificate_is_heard() {
    greet_as_north(&Cluster::new(1), Some("net/certificates/north"), ["`north` runs another spec", "fingerprints"]);
}

#[test]
fn another_components_certificate_is_not_heard() {
    greet_as_north(
        &Cluster::new(1),
        Some("net/certificates/west"),
        ["`north` is missing", "certificate is for `west`"],
    );
}

#[test]
fn no_certificate_is_not_heard() {
    greet_as_north(&Cluster::new(1), None, ["`north` is missing", "it has no certificate"]);
}

#[test]
fn another_authoritys_certificate_is_not_heard() {
    let cluster = Cluster::new(1);
    cluster.spawn("init spec.toml --dir foreign").finish().expect(0, "");
    greet_as_north(&cluster, Some("foreign/certificates/north"), ["`north` is missing", "from another authority"]);
}

#[test]
fn a_node_that_dials_the_wrong_component_says_so() {
    let cluster = Cluster::new(1);
    let [east, north] = [0, 1].map(|index| format!(":{}", cluster.first_port + index));
    let swapped = cluster.read("net/network.toml").replace(&east, "@").replace(&north, &east).replace('@', &north);
    cluster.write("net/swapped.toml", &swapped);
    let _east = cluster.node(0, "{}.csv");
    cluster.node(2, "{}.csv --network net/swapped.toml --timeout 3").finish().expect(4, "the node there is `east`");
}

/// Replaces the cluster's certificates by some that start in the given years.
fn issue_from(cluster: &Cluster, years: [i32; 3]) {
    let mut authority = rcgen::CertificateParams::default();
    authority.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    let authority = rcgen::CertifiedIssuer::self_signed(authority, rcgen::KeyPair::generate().unwrap()).unwrap();
    cluster.write("net/ca.pem", &authority.pem());
    for (name, year) in NAMES.into_iter().zip(years) {
        let mut params = rcgen::CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        params.distinguished_name.push(rcgen::DnType::CommonName, name);
        params.not_before = rcgen::date_time_ymd(year, 1, 1);
        let key = rcgen::KeyPair::generate().unwrap();
        cluster.write(&format!("net/certificates/{name}.pem"), &params.signed_by(&key, &authority).unwrap().pem());
        cluster.write(&format!("net/certificates/{name}.key"), &key.serialize_pem());
    }
}

/// To a certificate that starts in the year 3000, today's clock is as one of 1970 is to a certificate of 1975.
#[test]
fn a_clock_that_was_never_set_keeps_no_node_out() {
    let cluster = Cluster::new(3);
    let issued = CertificateDer::from_pem_file(cluster.path("net/certificates/east.pem")).unwrap();
    assert_eq!(x509_parser::parse_x509_certificate(&issued).unwrap().1.validity().not_before.timestamp(), 0);

    issue_from(&cluster, [3000; 3]);
    for (index, node) in cluster.nodes("{}.csv").into_iter().enumerate() {
        assert_eq!(node.finish().expect(0, ""), rows(index, &cluster.expected(Algorithm::Compiled)));
    }

    issue_from(&cluster, [3000, 2000, 3000]);
    let _east = cluster.node(0, "{}.csv");
    cluster.node(1, "{}.csv --timeout 3").finish().expect(4, "is this machine's clock set?");
}
