//! `denforce-node run`: connects a session to the trace, the network, the disk and the clock.
//!
//! Three threads call the session, through one [`Driver`]. The main thread is the clock. The links' thread handles each
//! frame as it arrives, which saves a hop per message. The trace has a thread of its own, the [`Feeder`], so a slow
//! controller or actuator never stops the heartbeats.

mod driver;
mod feeder;

use std::sync::mpsc::{self, Receiver};
use std::time::Instant;

use denforce::protocol::{Ending, Session};
use denforce::{Error, Result, Spec};

use self::driver::Driver;
use self::feeder::Feeder;
use crate::args::RunArgs;
use crate::link::Links;
use crate::network::Network;
use crate::store::Store;
use crate::terminal::note;

pub fn run(args: &RunArgs) -> Result<()> {
    #[cfg(target_os = "linux")]
    if args.launched {
        let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL));
    }
    if args.enforce.rows.episode.is_some() {
        return Err(Error::invalid("a node cannot start afresh on its own, so `run` takes no --episode")
            .with_help("`launch` does"));
    }
    let spec = args.enforce.load()?;
    let component = spec.component_index(&args.component)?;
    let network = Network::load(&args.network, &spec, args.allow_plain_tcp)?;
    args.enforce.check_trace_exists()?;
    let store = args.state.as_ref().map(|directory| Store::open(directory, &args.component)).transpose()?;
    let session = open_session(args, &spec, component, store.as_ref())?;
    // A component that no rule links to another needs no port.
    let links = match session.peers() {
        [] => None,
        peers => Some(Links::bind(&network, &spec, component, peers, args.enforce.timeout)?),
    };

    let outbox = links.as_ref().map(Links::outbox).unwrap_or_default();
    let (emit, decisions) = mpsc::channel();
    let (finish, outcomes) = mpsc::channel();
    let driver = Driver::new(session, outbox, store, emit, finish);
    let receiver = driver.clone();
    let deliver = move |from: usize, bytes: &[u8]| receiver.call(|session| session.receive(from, bytes));
    let serving = links.map(|links| links.serve(deliver)).transpose()?;
    let output = Feeder::spawn(args, &spec, component, driver.clone(), decisions);

    let outcome = tick_until_finished(&driver, &outcomes);
    let closed = output.finish();
    if let Some(serving) = serving {
        serving.close();
    }

    let dropped = driver.call(|session| session.dropped());
    if dropped > 0 {
        note(&format!("messages dropped as malformed, stale or repeated: {dropped}"));
    }
    if let Ending { steps, cut_short_by: Some(peer), .. } = outcome? {
        let peer = spec.components()[peer].name();
        note(&format!("the trace of `{peer}` ended after step {steps}, so this node stops there too"));
    }
    closed
}

/// Resumes the saved state if there is one, and otherwise compiles the spec.
fn open_session(args: &RunArgs, spec: &Spec, component: usize, store: Option<&Store>) -> Result<Session> {
    let algorithm = args.enforce.using.algorithm;
    let budget = args.enforce.solving.budget();
    let timeout = args.enforce.timeout;
    let compile = || Session::compile(spec, algorithm, budget, component, fastrand::u64(..), timeout);
    let session = match store {
        None => compile()?,
        Some(store) => match store.load()? {
            None => compile()?.durable(None)?,
            Some(saved) => Session::resume(spec, algorithm, budget, component, timeout, &saved)
                .map_err(|error| error.in_file(store.path().display()))?,
        },
    };
    Ok(match args.enforce.deadline {
        Some(deadline) => session.with_deadline(deadline),
        None => session,
    })
}

fn tick_until_finished(driver: &Driver, outcomes: &Receiver<Result<Ending>>) -> Result<Ending> {
    let mut last_tick = Instant::now();
    loop {
        let elapsed = last_tick.elapsed();
        last_tick += elapsed;
        let interval = driver.call(|session| {
            session.tick(elapsed);
            session.tick_interval()
        });
        if let Ok(outcome) = outcomes.recv_timeout(interval) {
            return outcome;
        }
    }
}
