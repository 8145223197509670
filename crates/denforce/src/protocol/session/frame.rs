//! What sessions send each other.

use serde::{Deserialize, Serialize};

use crate::wire::{VERSION, decode, encode};

/// Tells another version of the protocol from noise. It and the version byte never move.
const MAGIC: [u8; 4] = *b"dnfc";
pub(super) const MAX_BYTES: usize = 16 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Frame {
    /// Tells this node from another that claims the same component. It is saved with the state.
    pub identity: u64,
    pub body: Body,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Body {
    /// The `index`-th message from the sender to the receiver in a step.
    Data { step: u64, index: u8, payload: Payload },
    /// Handshake, heartbeat and request to resend, all in one. Repeating or losing one is harmless.
    Status(Status),
    /// The node with this identity is not welcome.
    Refusal { identity: u64, fault: Fault },
    /// Asks for an echo, to learn whether what was sent before it is lost or only slow.
    Probe(u64),
    /// The probe, and as in a status.
    Echo { probe: u64, done: u64, received: u8 },
    /// A message of `mesh`, which has its step in it.
    Mesh(Vec<u8>),
    /// As a status, for `mesh`.
    Heartbeat(Heartbeat),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Payload {
    /// The paper's algorithms can skip a component. So each tells the first that it has its event,
    /// and waits to be told that all have.
    Ready,
    Go,
    Enforcer(Vec<u8>),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Status {
    pub algorithm: String,
    pub fingerprint: [u8; 16],
    /// The receiver's identity, once accepted.
    pub knows: Option<u64>,
    /// The steps decided, and how many of the receiver's messages for the next one have arrived.
    pub done: u64,
    pub received: u8,
    pub end: Option<End>,
    /// Whether the sender has emitted its last step, and whether it knows that of the receiver.
    pub is_finished: bool,
    pub saw_finished: bool,
    /// The sender is giving up, because of this component.
    pub alarm: Option<(usize, Fault)>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Heartbeat {
    /// Of the link.
    pub fingerprint: [u8; 16],
    pub knows: Option<u64>,
    /// The step at hand, and whether the sender is waiting for the receiver's message for it.
    pub step: u64,
    pub is_waiting: bool,
    /// It is held up by a node that may still be starting.
    pub is_starting: bool,
    pub is_finished: bool,
}

/// No step after `after` will be decided.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct End {
    pub after: u64,
    pub by: usize,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Cause {
    InputEnded,
    AssumptionBroken,
    Failed,
}

/// What is wrong with a peer.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Fault {
    Missing,
    Lost,
    Version(u8),
    Algorithm,
    Program,
    Claimed,
    Unreachable,
}

impl Fault {
    pub fn describe(self, peer: &str) -> String {
        match self {
            Self::Missing => format!(
                "peer `{peer}` is missing: it did not answer within the timeout; \
                 is it running, can it be reached, and is its certificate from the same authority?"
            ),
            Self::Lost => format!("peer `{peer}` is lost: it was silent for longer than the timeout"),
            Self::Unreachable => format!(
                "a message to peer `{peer}` did not get through within the timeout; the link is too slow for it, or keeps failing"
            ),
            Self::Version(version) => format!("peer `{peer}` speaks protocol version {version}, not {VERSION}"),
            Self::Algorithm => format!("peer `{peer}` runs another algorithm"),
            Self::Program => format!("peer `{peer}` runs another spec: the programs' fingerprints differ"),
            Self::Claimed => format!("two nodes claim component `{peer}`, or it was restarted without its saved state"),
        }
    }
}

pub(super) enum Unreadable {
    Noise,
    Version(u8),
}

impl Frame {
    pub fn encode(&self) -> Vec<u8> {
        encode(&(MAGIC, VERSION, self))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Unreadable> {
        match bytes.strip_prefix(&MAGIC) {
            Some([VERSION, frame @ ..]) => decode(frame).map_err(|_| Unreadable::Noise),
            Some(&[version, ..]) => Err(Unreadable::Version(version)),
            _ => Err(Unreadable::Noise),
        }
    }
}
