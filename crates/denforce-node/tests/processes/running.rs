//! Runs in which nothing goes wrong on the network.

use denforce::Algorithm;

use crate::cluster::{Cluster, SPEC, rows};

#[test]
fn the_joined_output_equals_one_process_for_every_algorithm() {
    let cluster = Cluster::new(100);
    for algorithm in [Algorithm::Compiled, Algorithm::Global, Algorithm::Local] {
        let expected = cluster.expected(algorithm);
        assert_ne!(expected, cluster.trace);
        for (index, node) in cluster.nodes(&format!("{{}}.csv --algorithm {algorithm}")).into_iter().enumerate() {
            assert_eq!(node.finish().expect(0, ""), rows(index, &expected));
        }
    }
}

#[test]
fn a_closed_loop_may_pause_for_longer_than_the_timeout() {
    let cluster = Cluster::new(3);
    let mut nodes = cluster.nodes("--timeout 4 --network plain.toml");
    for line in 0..=3 {
        nodes.iter_mut().enumerate().for_each(|(index, node)| node.feed(&rows(index, &cluster.trace)[line..=line]));
        nodes.iter_mut().for_each(|node| node.await_lines(line + 1));
        std::thread::sleep(std::time::Duration::from_secs(if line == 1 { 5 } else { 0 }));
    }
    nodes.iter_mut().for_each(|node| node.close_input());
    for (index, node) in nodes.into_iter().enumerate() {
        assert_eq!(node.finish().expect(0, ""), rows(index, &cluster.expected(Algorithm::Compiled)));
    }
}

#[test]
fn unequal_traces_end_at_the_last_common_step() {
    let cluster = Cluster::new(20);
    cluster.write("north.csv", &rows(1, &cluster.trace[..7]).join("\n"));
    for (index, node) in cluster.nodes("{}.csv").into_iter().enumerate() {
        let note = if index == 1 { "" } else { "the trace of `north` ended after step 7" };
        assert_eq!(node.finish().expect(0, note), rows(index, &cluster.expected(Algorithm::Compiled)[..7]));
    }
}

#[test]
fn a_bad_row_stops_its_node_and_the_others_say_so() {
    let cluster = Cluster::new(5);
    cluster.write("west.csv", "step,w\n1,0\n2,maybe\n");
    let [east, _north, west] = cluster.nodes("{}.csv");
    assert_eq!(west.finish().expect(2, "line 3, column 2").len(), 2);
    assert_eq!(east.finish().expect(4, "peer `west` stopped on an error after step 1").len(), 2);
}

#[test]
fn launch_joins_the_nodes_and_leaves_none_behind() {
    let cluster = Cluster::new(0);
    cluster.write("all.csv", "t;w;n;e\nx;no;yes;yes\ny;yes;no;no\n");
    for flags in ["", "--tls --algorithm local"] {
        let output = cluster.spawn(&format!("launch spec.toml all.csv {flags}")).finish().expect(0, "");
        assert_eq!(output, ["t;w;n;e", "x;no;no;yes", "y;yes;no;no"]);
    }
    cluster
        .write("assuming.toml", &format!("{}\nassumptions.calm = 'G !e'", SPEC.replace("east.outputs", "east.inputs")));
    cluster.spawn("launch assuming.toml all.csv").finish().expect(1, "step 1: the inputs break the assumption `calm`");

    #[cfg(target_os = "linux")]
    {
        let mut launcher = cluster.spawn("launch spec.toml");
        launcher.feed(&["e,n,w".to_owned(), "0,0,0".to_owned()]);
        launcher.await_lines(2);
        let directory = cluster.path("").canonicalize().unwrap();
        let processes = || {
            std::fs::read_dir("/proc")
                .unwrap()
                .flatten()
                .filter(|entry| entry.path().join("cwd").read_link().is_ok_and(|cwd| cwd == directory))
                .count()
        };
        assert_eq!(processes(), 4);
        drop(launcher);
        assert!((0..200).any(|_| processes() == 0 || {
            std::thread::sleep(std::time::Duration::from_millis(50));
            false
        }));
    }
}

#[test]
fn mistakes_in_the_network_file_are_located() {
    let cluster = Cluster::new(1);
    let (plain, port) = (cluster.read("plain.toml"), cluster.first_port.to_string());
    for (text, expected) in [
        (plain.replace("[nodes]", "[node]"), "unknown field `node`"),
        (plain.replace("north =", "nort ="), "did you mean `north`"),
        (plain.replacen("tcp/", "udp/", 1), "line 2, column 8: this is not an address"),
        (plain.replace(&port, &format!("{port}#iface=lo")), "this is not an address"),
        (plain.replacen("tcp/", "tls/", 1), "mixed"),
        (plain.replace(&(cluster.first_port + 1).to_string(), &port), "the same address"),
        (plain.replace("west =", "#"), "no address for component `west`"),
        // Refused as the file is read, before any socket is opened.
        (plain.replacen("127.0.0.1", "host.invalid", 1), "--allow-plain-tcp"),
    ] {
        cluster.write("bad.toml", &text);
        cluster.node(0, "{}.csv --network bad.toml").finish().expect(2, expected);
    }
}

#[test]
fn a_wrong_header_is_reported_without_waiting_for_the_peers() {
    Cluster::new(1).node(0, "west.csv --timeout 100000").finish().expect(2, "no column for `e`");
}
