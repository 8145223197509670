//! What sessions send each other. The order of fields and variants is the format, so new variants go at the end.

use serde::{Deserialize, Serialize};

use crate::wire::{VERSION, decode, encode};

/// Tells another version of the protocol from noise. It and the version byte never move.
const MAGIC: [u8; 4] = *b"dnfc";
pub(super) const MAX_BYTES: usize = 16 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Frame {
    /// The sender's random number, which tells it from another node that claims the same component. It is saved with
    /// the state, so a node that resumes keeps it.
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
    /// Answers a probe. `done` and `received` are as in a [`Status`].
    Echo { probe: u64, done: u64, received: u8 },
    /// A message of `mesh`, which has its step in it.
    Mesh(Vec<u8>),
    /// The handshake, heartbeat and request to resend of `mesh`.
    Heartbeat(Heartbeat),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Payload {
    /// The barrier of the paper's algorithms: a component tells the coordinator that it has its row.
    Ready,
    /// The coordinator says that all have theirs.
    Go,
    /// A message of the algorithm itself.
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
    /// Present if the sender is giving up.
    pub alarm: Option<Alarm>,
}

/// Why a node gives up.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Alarm {
    /// The component that has the fault.
    pub culprit: usize,
    pub fault: Fault,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Heartbeat {
    /// That of the link, and not of the whole program.
    pub fingerprint: [u8; 16],
    /// The receiver's identity, once accepted.
    pub knows: Option<u64>,
    /// The step at hand, and whether the sender is waiting for the receiver's message for it.
    pub step: u64,
    pub is_waiting: bool,
    /// The sender is at step 1, or is held up by a node that may still be starting.
    pub is_starting: bool,
    /// The sender will take no more steps.
    pub is_finished: bool,
}

/// No step after `after` will be decided.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct End {
    pub after: u64,
    /// The component that cannot take the next step.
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
    /// It was never heard.
    Missing,
    /// It fell silent.
    Lost,
    /// It has this other version of the protocol.
    Version(u8),
    /// It runs another algorithm.
    Algorithm,
    /// It has another fingerprint.
    Program,
    /// Its component is known under another identity.
    Claimed,
    /// It is heard, but a message does not reach it.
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
    /// It is malformed, or too large.
    Noise,
    /// It is of this other version of the protocol.
    Version(u8),
}

impl Frame {
    pub fn encode(&self) -> Vec<u8> {
        encode(&(MAGIC, VERSION, self))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Unreadable> {
        if bytes.len() > MAX_BYTES {
            return Err(Unreadable::Noise);
        }
        match bytes.strip_prefix(&MAGIC) {
            Some([VERSION, frame @ ..]) => decode(frame).map_err(|_| Unreadable::Noise),
            Some(&[version, ..]) => Err(Unreadable::Version(version)),
            _ => Err(Unreadable::Noise),
        }
    }
}
