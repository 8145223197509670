//! Unusual addresses, paths and names; and typed families on real nodes.

use crate::cluster::{Cluster, NAMES, free_ports, rows};

fn init(cluster: &Cluster, directory: &str, host: &str) {
    let addresses: String =
        NAMES.iter().zip(cluster.first_port..).map(|(name, port)| format!(" --address {name}={host}:{port}")).collect();
    cluster.spawn(&format!("init spec.toml --dir {directory}{addresses}")).finish().expect(0, "");
}

#[test]
fn nodes_meet_on_any_loopback_address_with_certificates_at_any_path() {
    let has_ipv6 = std::net::TcpListener::bind("[::1]:0").is_ok();
    for host in ["localhost"].into_iter().chain(has_ipv6.then_some("[::1]")) {
        let cluster = Cluster::new(5);
        init(&cluster, "a;b?c#d=e", host);
        for (index, node) in cluster.nodes("{}.csv --network a;b?c#d=e").into_iter().enumerate() {
            assert_eq!(node.finish().expect(0, ""), rows(index, &cluster.expected(denforce::Algorithm::Compiled)));
        }
    }
}

#[test]
fn a_host_that_its_certificate_does_not_name_is_an_error_at_once() {
    let cluster = Cluster::new(1);
    init(&cluster, "named", "plant_a");
    cluster.write("named/network.toml", &cluster.read("net/network.toml"));
    cluster
        .node(0, "{}.csv --network named")
        .finish()
        .expect(2, "is for the host plant_a, but the network file has 127.0.0.1");
}

#[test]
fn a_typed_family_runs_with_tls_and_state_and_resumes() {
    let cluster = Cluster::new(0);
    let spec = "let.n = 1\ncomponents.r = { for = 'i in 1 to n', inputs.gap = 'real', outputs.x = '0 to 200' }\n\
        rules.r = 'G(r[1].x + r[2].x <= 100) & all(m in r: G(m.gap < prev(m.gap) -> m.x <= prev(m.x)))'";
    cluster.write("typed.toml", spec);
    cluster
        .spawn(&format!("init typed.toml --set n=2 --dir typed --first-port {}", free_ports(2)))
        .finish()
        .expect(0, "");
    let steps = [["1,2.0,70\n", "1,2.0,70\n"], ["2,1.5,90\n", "2,2.5,40\n"]];
    for (length, expected) in [(1, ["1,2.0,70", "1,2.0,30"]), (2, ["2,1.5,70", "2,2.5,30"])] {
        let nodes = [1, 2].map(|robot| {
            cluster.write(
                &format!("{robot}.csv"),
                &steps[..length].iter().fold("step,gap,x\n".to_owned(), |text, rows| text + rows[robot - 1]),
            );
            cluster.spawn(&format!(
                "run typed.toml {robot}.csv --set n=2 --network typed --component r[{robot}] --state s{robot}"
            ))
        });
        assert_eq!(nodes.map(|node| node.finish().expect(0, "").pop().unwrap()), expected);
    }
    cluster.write("all.csv", "r[1].gap,r[1].x,r[2].gap,r[2].x\n0.1,70,0.2,70\n");
    cluster.spawn("launch typed.toml all.csv --set n=2 --tls -o all.csv").finish().expect(2, "is also an input");
    cluster.spawn("launch typed.toml all.csv --set n=2 --tls -o out.jsonl").finish().expect(0, "");
    assert_eq!(cluster.read("out.jsonl"), "{\"r[1].gap\":0.1,\"r[1].x\":70,\"r[2].gap\":0.2,\"r[2].x\":30}\n");
}
