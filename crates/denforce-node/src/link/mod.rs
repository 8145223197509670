//! The links to the peers: one TCP connection for each pair, under mutual TLS unless the network file says `tcp/`.
//!
//! A link may lose frames, when it breaks or a frozen peer lets it fill up. The session sends again what matters, so
//! sending never blocks and never fails.
//!
//! All connections are served by one thread, and each by one task. So no TLS stream is ever used by two threads.

mod connection;
mod handshake;
mod tls;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use denforce::protocol::Message;
use denforce::{Error, Result, Spec};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};

use self::connection::Connection;
use self::handshake::{Failure, Handshake};
use self::tls::Credentials;
use crate::address::Address;
use crate::network::Network;

/// The frames that may wait for one connection. Any more are lost.
const QUEUE_LENGTH: usize = 1_024;
/// A peer that restarted, or two nodes that claim one component, have several connections for a while.
const MOST_CONNECTIONS_PER_PEER: usize = 8;
const FIRST_REDIAL: Duration = Duration::from_millis(25);
const LONGEST_REDIAL: Duration = Duration::from_millis(200);
/// How long a node that ends waits for its last frames to be taken.
const LINGER: Duration = Duration::from_secs(1);
const MOST_NOTES: usize = 32;

/// The ports of a node, bound but not yet served.
pub struct Links {
    runtime: Runtime,
    listeners: Vec<TcpListener>,
    /// The peers that this node dials. The others dial it.
    dialled: Vec<(usize, Address)>,
    handshake: Handshake,
    /// A connection on which nothing comes for this long is dead.
    lease: Duration,
    outbox: Outbox,
}

/// Queues frames for the peers, from any thread.
#[derive(Clone, Default)]
pub struct Outbox(Arc<Mutex<Queues>>);

#[derive(Default)]
struct Queues {
    /// A queue for each connection.
    by_peer: BTreeMap<usize, Vec<mpsc::Sender<Vec<u8>>>>,
    is_closed: bool,
}

/// The thread that serves the links.
pub struct Serving {
    outbox: Outbox,
    stop: oneshot::Sender<()>,
    thread: JoinHandle<()>,
}

/// Takes the sending component and the bytes of a frame.
type Deliver = dyn Fn(usize, &[u8]) + Send + Sync;

/// What the tasks of that thread share.
struct Server {
    handshake: Handshake,
    lease: Duration,
    outbox: Outbox,
    deliver: Box<Deliver>,
    /// Each open connection holds it for reading, so that the end can wait for them all.
    open: tokio::sync::RwLock<()>,
    noted: Mutex<BTreeSet<String>>,
}

impl Links {
    /// `timeout` is the session's, after which it gives up on a peer.
    pub fn bind(network: &Network, spec: &Spec, component: usize, peers: &[usize], timeout: Duration) -> Result<Self> {
        let name = |index: usize| spec.components()[index].name();
        let address = network.address(component);
        let credentials =
            network.tls.as_ref().map(|tls| Credentials::load(tls, name(component), address)).transpose()?;

        let cannot_start = |cause| Error::io("cannot start the network", &cause);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(cannot_start)?;
        let mut listeners = Vec::new();
        for listener in address.listen(name(component))? {
            let _context = runtime.enter();
            listener.set_nonblocking(true).map_err(cannot_start)?;
            listeners.push(TcpListener::from_std(listener).map_err(cannot_start)?);
        }

        // Of two peers, the later name dials. Names agree even where the specs' orders do not.
        let dialled = peers.iter().filter(|&&peer| name(peer) < name(component));
        Ok(Self {
            runtime,
            listeners,
            dialled: dialled.map(|&peer| (peer, network.address(peer).clone())).collect(),
            handshake: Handshake {
                own_name: name(component).to_owned(),
                peers: peers.iter().map(|&peer| (peer, name(peer).to_owned())).collect(),
                credentials,
            },
            // A dead link must be noticed in time to dial again before the timeout.
            lease: (timeout / 3).clamp(Duration::from_secs(1), Duration::from_secs(10)),
            outbox: Outbox::default(),
        })
    }

    pub fn outbox(&self) -> Outbox {
        self.outbox.clone()
    }

    /// Starts to listen and to dial. `deliver` gets the sending component and the bytes of each frame.
    pub fn serve(self, deliver: impl Fn(usize, &[u8]) + Send + Sync + 'static) -> Result<Serving> {
        let Self { runtime, listeners, dialled, handshake, lease, outbox } = self;
        let server = Arc::new(Server {
            handshake,
            lease,
            outbox: outbox.clone(),
            deliver: Box::new(deliver),
            open: Default::default(),
            noted: Mutex::default(),
        });
        for listener in listeners {
            runtime.spawn(server.clone().listen(listener));
        }
        for (peer, address) in dialled {
            runtime.spawn(server.clone().dial(peer, address));
        }
        let (stop, stopped) = oneshot::channel();
        let run = move || {
            runtime.block_on(async {
                let _ = stopped.await;
                let _ = timeout(LINGER, server.open.write()).await;
            });
            // A name lookup may still be under way.
            runtime.shutdown_background();
        };
        let thread = std::thread::Builder::new().name("denforce links".to_owned()).spawn(run);
        Ok(Serving { outbox, stop, thread: thread.map_err(|cause| Error::io("cannot start the network", &cause))? })
    }
}

impl Serving {
    /// Gives the last frames time to leave, without waiting long for a frozen peer.
    pub fn close(self) {
        // A connection ends once its queue has no sender and is empty.
        *self.outbox.queues() = Queues { by_peer: BTreeMap::new(), is_closed: true };
        let _ = self.stop.send(());
        let _ = self.thread.join();
    }
}

impl Outbox {
    fn queues(&self) -> std::sync::MutexGuard<'_, Queues> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The frame goes to every connection of the peer, so that a second claimant hears that it is refused.
    pub fn send(&self, message: &Message) {
        for queue in self.queues().by_peer.get(&message.to).into_iter().flatten() {
            let _ = queue.try_send(message.bytes.clone());
        }
    }

    /// The queue for a new connection, unless there is to be none.
    fn add_queue(&self, peer: usize) -> Option<mpsc::Receiver<Vec<u8>>> {
        let mut queues = self.queues();
        if queues.is_closed {
            return None;
        }
        let of_peer = queues.by_peer.entry(peer).or_default();
        of_peer.retain(|queue| !queue.is_closed());
        if of_peer.len() >= MOST_CONNECTIONS_PER_PEER {
            return None;
        }
        let (sender, receiver) = mpsc::channel(QUEUE_LENGTH);
        of_peer.push(sender);
        Some(receiver)
    }
}

impl Server {
    async fn listen(self: Arc<Self>, listener: TcpListener) {
        loop {
            match listener.accept().await {
                Ok((stream, from)) => drop(tokio::spawn(self.clone().answer(stream, from.ip()))),
                // Out of descriptors, most likely; pending handshakes will time out and free some.
                Err(_) => sleep(LONGEST_REDIAL).await,
            }
        }
    }

    async fn answer(self: Arc<Self>, stream: TcpStream, from: std::net::IpAddr) {
        match timeout(2 * self.lease, self.handshake.answer(stream)).await {
            Ok(Ok((peer, connection))) => self.carry(peer, connection).await,
            Ok(Err(Failure::Refused(reason))) => self.note(format!("refused a connection from {from}: {reason}")),
            Ok(Err(Failure::Broken)) | Err(_) => {}
        }
    }

    async fn dial(self: Arc<Self>, peer: usize, address: Address) {
        let mut pause = FIRST_REDIAL;
        loop {
            match timeout(2 * self.lease, self.handshake.dial(peer, &address)).await {
                Ok(Ok(connection)) => {
                    self.carry(peer, connection).await;
                    pause = FIRST_REDIAL;
                }
                Ok(Err(Failure::Refused(reason))) => {
                    self.note(format!("no link to `{}` at {address}: {reason}", self.handshake.peers[&peer]));
                }
                Ok(Err(Failure::Broken)) | Err(_) => {}
            }
            sleep(pause).await;
            pause = (2 * pause).min(LONGEST_REDIAL);
        }
    }

    /// Passes frames both ways until the connection ends.
    async fn carry(&self, peer: usize, connection: Connection) {
        let _open = self.open.read().await;
        if let Some(queue) = self.outbox.add_queue(peer) {
            connection.run(queue, self.lease, |frame| (self.deliver)(peer, frame)).await;
        }
    }

    /// A failing peer tries again several times a second, so each thing is said once.
    fn note(&self, text: String) {
        let mut noted = self.noted.lock().unwrap_or_else(PoisonError::into_inner);
        if noted.len() < MOST_NOTES && noted.insert(text.clone()) {
            crate::terminal::note(&text);
        }
    }
}
