//! Sends frames to one peer without ever holding up the node.
//!
//! A small frame on an idle link goes at once, which saves a hop between threads. A large one may take
//! the link a long time, so it goes from a thread of its own, and what follows waits behind it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use zenoh::Wait;
use zenoh::pubsub::Publisher;

/// Far less than Zenoh and the kernel buffer.
const SMALL_BYTES: usize = 1 << 10;
/// Only the newest small frames wait. The others are stale, or are sent again on request.
const MOST_WAITING: usize = 8;

pub struct Outbox(Arc<Link>);

struct Link {
    publisher: Publisher<'static>,
    /// Present while a thread is sending.
    waiting: Mutex<Option<VecDeque<Vec<u8>>>>,
}

impl Outbox {
    pub fn new(publisher: Publisher<'static>) -> Self {
        Self(Arc::new(Link { publisher, waiting: Mutex::new(None) }))
    }

    /// Zenoh reports success even for what it loses, so the session resends, and failures are ignored.
    pub fn send(&self, frame: Vec<u8>) {
        let mut waiting = self.0.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        match &mut *waiting {
            None if frame.len() <= SMALL_BYTES => _ = self.0.publisher.put(frame).wait(),
            None => {
                let link = self.0.clone();
                *waiting = std::thread::Builder::new().spawn(move || link.drain()).ok().map(|_| [frame].into());
            }
            Some(queue) => {
                queue.retain(|queued| *queued != frame);
                let oldest =
                    queue.iter().position(|queued| queued.len() <= SMALL_BYTES).filter(|_| queue.len() >= MOST_WAITING);
                oldest.into_iter().for_each(|oldest| _ = queue.remove(oldest));
                queue.push_back(frame);
            }
        }
    }
}

impl Link {
    fn drain(&self) {
        let next = || {
            let mut waiting = self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
            waiting.as_mut()?.pop_front().or_else(|| waiting.take().and(None))
        };
        std::iter::from_fn(next).for_each(|frame| _ = self.publisher.put(frame).wait());
    }
}
