//! Carries out a session's actions.
//!
//! They are done in order, under the same lock as the call that caused them. So a state is on disk before any frame or
//! row that follows from it leaves, which is what the session's argument about crashes needs.

use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, PoisonError};

use denforce::Result;
use denforce::protocol::{Action, Decided, Ending, Session};

use crate::link::Outbox;
use crate::store::Store;
use crate::terminal::note;

/// A handle on the node's one session, for any thread.
#[derive(Clone)]
pub struct Driver(Arc<Mutex<Shared>>);

struct Shared {
    session: Session,
    outbox: Outbox,
    store: Option<Store>,
    emit: Sender<Decided>,
    finish: Sender<Result<Ending>>,
    /// After a failed save nothing may be sent or emitted, as a restart would not know of it.
    has_failed_to_save: bool,
}

impl Driver {
    /// Decisions go to `emit`, and the session's outcome or the error of a save to `finish`.
    pub fn new(
        session: Session,
        outbox: Outbox,
        store: Option<Store>,
        emit: Sender<Decided>,
        finish: Sender<Result<Ending>>,
    ) -> Self {
        Self(Arc::new(Mutex::new(Shared { session, outbox, store, emit, finish, has_failed_to_save: false })))
    }

    /// Calls the session, and does all that it then asks for.
    pub fn call<T>(&self, call: impl FnOnce(&mut Session) -> T) -> T {
        let mut shared = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let result = call(&mut shared.session);
        while !shared.has_failed_to_save
            && let Some(action) = shared.session.poll()
        {
            shared.carry_out(action);
        }
        result
    }
}

impl Shared {
    /// A channel is closed only once its reader has ended, so a failure to send on one is ignored.
    fn carry_out(&mut self, action: Action) {
        match action {
            Action::Save(state) => {
                let store = self.store.as_mut().expect("a session is made durable only with a store");
                if let Err(error) = store.save(&state) {
                    self.has_failed_to_save = true;
                    let _ = self.finish.send(Err(error));
                }
            }
            Action::Send(message) => self.outbox.send(&message),
            Action::Emit(decided) => {
                let _ = self.emit.send(decided);
            }
            Action::Warn(text) => note(&text),
            Action::Finish(outcome) => {
                let _ = self.finish.send(outcome);
            }
            _ => {}
        }
    }
}
