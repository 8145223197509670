//! Frames over Zenoh: direct links between peers, with no broker and no scouting.
//!
//! A frame's key is `denforce/SENDER/RECEIVER`. Under TLS, access control lets a certificate
//! publish only with its own component as the sender, so the key can be believed.

use std::collections::HashMap;
use std::sync::mpsc;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use denforce::protocol::{Message, Session};
use denforce::{Error, ErrorKind, Result, Spec};
use serde_json::{Value, json};
use zenoh::Wait;
use zenoh::qos::CongestionControl;

use crate::certificates;
use crate::network::Network;
use crate::outbox::Outbox;

pub struct Transport {
    zenoh: zenoh::Session,
    spec: Spec,
    name: String,
    outboxes: HashMap<usize, Outbox>,
    congestion: CongestionControl,
}

impl Transport {
    /// With `may_drop`, a link that is full loses frames, so that a frozen peer holds up nobody.
    pub fn open(
        network: &Network,
        spec: &Spec,
        component: usize,
        peers: &[usize],
        timeout: Duration,
        may_drop: bool,
    ) -> Result<Self> {
        let name = spec.components()[component].name();

        let config = configuration(network, spec, component, peers, timeout)?.to_string();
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
        Ok(Self {
            zenoh,
            spec: spec.clone(),
            name: name.to_owned(),
            outboxes: HashMap::new(),
            congestion: if may_drop { CongestionControl::Drop } else { CongestionControl::Block },
        })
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

    pub fn send(&mut self, message: Message) {
        if !self.outboxes.contains_key(&message.to) {
            let key = format!("denforce/{}/{}", self.name, self.spec.components()[message.to].name());
            let publisher = self.zenoh.declare_publisher(key).express(true).congestion_control(self.congestion).wait();
            self.outboxes.extend(publisher.ok().map(|publisher| (message.to, Outbox::new(publisher))));
        }
        if let Some(outbox) = self.outboxes.get(&message.to) {
            outbox.send(message.bytes);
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

fn configuration(
    network: &Network,
    spec: &Spec,
    component: usize,
    peers: &[usize],
    timeout: Duration,
) -> Result<Value> {
    let name = |index: usize| spec.components()[index].name();
    // Of two peers, the later name dials; names agree even where the specs' orders do not.
    let dialled: Vec<_> = peers
        .iter()
        .filter(|&&peer| name(peer) < name(component))
        .map(|&peer| network.address(peer).to_dial(network.scheme()))
        .collect();
    // A dead link must be noticed in time to dial again before the timeout.
    let lease = (timeout / 3).clamp(Duration::from_secs(1), Duration::from_secs(10)).as_millis() as u64;
    // A peer that restarts has two links for a while, and the last of a chain links to all.
    let links = 2 * peers.len() + 1_000;
    // A slow link is for the session to give up on, with its reason.
    let patience =
        timeout.saturating_mul(2).clamp(Duration::from_secs(5), Duration::from_secs(86_400)).as_micros() as u64;
    let mut config = json!({
        "mode": "peer",
        "scouting": { "multicast": { "enabled": false }, "gossip": { "enabled": false } },
        "open": { "return_conditions": { "connect_scouted": false, "declares": false } },
        "listen": { "endpoints": network.address(component).to_listen_on(network.scheme()) },
        "connect": { "endpoints": dialled, "retry": { "period_init_ms": 25, "period_max_ms": 200, "period_increase_factor": 2 } },
        "transport": {
            "unicast": { "open_timeout": 2 * lease, "accept_timeout": 2 * lease, "max_sessions": links, "accept_pending": links },
            "link": {
                "protocols": [network.scheme()],
                // Each batch renews the lease, so on a slow link they must be small.
                "tx": {
                    "lease": lease, "keep_alive": 4, "batch_size": 8192,
                    "queue": { "size": { "data": 16 }, "congestion_control": { "block": { "wait_before_close": patience }, "drop": { "wait_before_drop": 0 } } },
                },
                "rx": { "max_message_size": 2 * Session::MAX_FRAME_BYTES },
            },
        },
    });
    if let Some(tls) = &network.tls {
        // Zenoh splices paths into an endpoint unescaped, so it gets the contents.
        let [authority, certificate, key] = certificates::load(tls, name(component), network.address(component))?
            .map(|pem| BASE64_STANDARD.encode(pem));
        config["transport"]["link"]["tls"] = json!({
            "root_ca_certificate_base64": authority,
            "enable_mtls": true,
            "verify_name_on_connect": true,
            "listen_certificate_base64": certificate,
            "listen_private_key_base64": key,
            "connect_certificate_base64": certificate,
            "connect_private_key_base64": key,
        });
        config["access_control"] = access_control(name(component), peers.iter().map(|&peer| name(peer)).collect());
    }
    Ok(config)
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
