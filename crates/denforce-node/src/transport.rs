//! Frames over Zenoh: direct links between peers, with no broker and no scouting.
//!
//! A frame's key is `denforce/SENDER/RECEIVER`. Under TLS, access control lets a certificate
//! publish only with its own component as the sender, so the key can be believed.

use std::collections::HashMap;
use std::sync::mpsc;
use std::time::Duration;

use denforce::protocol::{Message, Session};
use denforce::{Error, ErrorKind, Result, Spec};
use serde_json::{Value, json};
use zenoh::Wait;
use zenoh::pubsub::Publisher;
use zenoh::qos::CongestionControl;

use crate::certificates;
use crate::network::Network;

pub struct Transport {
    zenoh: zenoh::Session,
    spec: Spec,
    name: String,
    publishers: HashMap<usize, Publisher<'static>>,
}

impl Transport {
    pub fn open(network: &Network, spec: &Spec, component: usize, peers: &[usize], timeout: Duration) -> Result<Self> {
        let name = spec.components()[component].name();
        if let Some(tls) = &network.tls {
            certificates::check(tls, name)?;
        }
        let config = configuration(network, spec, component, peers, timeout).to_string();
        let zenoh = zenoh::Config::from_json5(&config).and_then(|config| zenoh::open(config).wait()).map_err(|cause| {
            let address = network.address(component);
            match std::net::TcpListener::bind(address.to_string()) {
                Err(cause) if cause.kind() == std::io::ErrorKind::AddrInUse => {
                    Error::new(ErrorKind::Peer, format!("{address} is in use: another node claims component `{name}`, or another program has the port"))
                }
                Err(cause) => Error::io(format_args!("cannot listen on {address}"), &cause),
                Ok(_) => failure(&cause),
            }
        })?;
        Ok(Self { zenoh, spec: spec.clone(), name: name.to_owned(), publishers: HashMap::new() })
    }

    /// Calls `deliver` with the sending component and the bytes of each frame, on Zenoh's threads.
    /// A sender that the spec does not have comes as an index past its components.
    pub fn listener<F: Fn(usize, &[u8]) + Send + Sync + 'static>(
        &self,
        deliver: F,
    ) -> impl FnOnce() -> Result<()> + use<F> {
        let components: HashMap<_, _> = self
            .spec
            .components()
            .iter()
            .zip(0..)
            .map(|(component, index)| (component.name().to_owned(), index))
            .collect();
        let (zenoh, key) = (self.zenoh.clone(), format!("denforce/*/{}", self.name));
        move || {
            let subscriber = zenoh.declare_subscriber(key).callback(move |sample| {
                let sender = sample.key_expr().as_str().split('/').nth(1).and_then(|name| components.get(name));
                deliver(sender.copied().unwrap_or(components.len()), &sample.payload().to_bytes());
            });
            subscriber.background().wait().map_err(|cause| failure(&cause))
        }
    }

    /// Zenoh reports success even for what it loses, so the session resends, and failures are ignored.
    pub fn send(&mut self, message: Message) {
        if !self.publishers.contains_key(&message.to) {
            let key = format!("denforce/{}/{}", self.name, self.spec.components()[message.to].name());
            // Blocking is safe: in lock-step, far less is in flight than the buffers hold.
            let publisher =
                self.zenoh.declare_publisher(key).express(true).congestion_control(CongestionControl::Block).wait();
            self.publishers.extend(publisher.ok().map(|publisher| (message.to, publisher)));
        }
        if let Some(publisher) = self.publishers.get(&message.to) {
            let _ = publisher.put(message.bytes).wait();
        }
    }

    /// Gives the last frames time to leave, without waiting long for a frozen peer.
    pub fn closer(&self) -> impl FnOnce() + use<> {
        let zenoh = self.zenoh.clone();
        move || {
            std::thread::sleep(Duration::from_millis(20));
            let (closed, is_closed) = mpsc::channel();
            std::thread::spawn(move || closed.send(zenoh.close().wait().is_ok()));
            let _ = is_closed.recv_timeout(Duration::from_secs(1));
        }
    }
}

/// Zenoh ends its messages with a place in its own source.
fn failure(cause: &zenoh::Error) -> Error {
    let text = cause.to_string();
    let reason = text.find(".rs:").and_then(|place| text[..place].rfind(" at ")).map_or(&*text, |end| &text[..end]);
    Error::invalid(format!("cannot start the network: {reason}"))
}

fn configuration(network: &Network, spec: &Spec, component: usize, peers: &[usize], timeout: Duration) -> Value {
    let name = |index: usize| spec.components()[index].name();
    // Of two peers, the later name dials; names agree even where the specs' orders do not.
    let dialled: Vec<_> =
        peers.iter().filter(|&&peer| name(peer) < name(component)).map(|&peer| network.endpoint(peer)).collect();
    // A dead link must be noticed in time to dial again before the timeout.
    let lease = (timeout / 3).clamp(Duration::from_secs(1), Duration::from_secs(10)).as_millis() as u64;
    let mut config = json!({
        "mode": "peer",
        "scouting": { "multicast": { "enabled": false }, "gossip": { "enabled": false } },
        "open": { "return_conditions": { "connect_scouted": false, "declares": false } },
        "listen": { "endpoints": [network.endpoint(component)] },
        "connect": { "endpoints": dialled, "retry": { "period_init_ms": 25, "period_max_ms": 200, "period_increase_factor": 2 } },
        "transport": {
            "unicast": { "open_timeout": 2 * lease, "accept_timeout": 2 * lease },
            "link": {
                "protocols": [network.scheme()],
                "tx": { "lease": lease, "keep_alive": 4 },
                "rx": { "max_message_size": 2 * Session::MAX_FRAME_BYTES },
            },
        },
    });
    if let Some(tls) = &network.tls {
        let [certificate, key] = tls.identity(name(component)).map(|path| path.display().to_string());
        config["transport"]["link"]["tls"] = json!({
            "root_ca_certificate": tls.ca.display().to_string(),
            "enable_mtls": true,
            "verify_name_on_connect": true,
            "listen_certificate": certificate,
            "listen_private_key": key,
            "connect_certificate": certificate,
            "connect_private_key": key,
        });
        config["access_control"] = access_control(name(component), peers.iter().map(|&peer| name(peer)).collect());
    }
    config
}

/// Each peer's certificate may publish as that peer and hear what is addressed to it, and no more.
fn access_control(own: &str, peers: Vec<&str>) -> Value {
    let rule = |id: String, flow: &str, message: &str, key: String| json!({ "id": id, "permission": "allow", "flows": [flow], "messages": [message], "key_exprs": [key] });
    let (mut rules, mut subjects, mut policies) = (Vec::new(), Vec::new(), Vec::new());
    for peer in peers {
        let ids = ["speaks", "listens", "is told", "is asked"].map(|role| format!("{peer} {role}"));
        policies.push(json!({ "rules": ids, "subjects": [peer] }));
        subjects.push(json!({ "id": peer, "cert_common_names": [peer] }));
        let [speaks, listens, is_told, is_asked] = ids;
        rules.extend([
            rule(speaks, "ingress", "put", format!("denforce/{peer}/{own}")),
            rule(listens, "ingress", "declare_subscriber", format!("denforce/*/{peer}")),
            rule(is_told, "egress", "put", format!("denforce/{own}/{peer}")),
            rule(is_asked, "egress", "declare_subscriber", format!("denforce/*/{own}")),
        ]);
    }
    json!({ "enabled": true, "default_permission": "deny", "rules": rules, "subjects": subjects, "policies": policies })
}
