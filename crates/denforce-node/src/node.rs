//! `denforce-node run`: connects a session to the trace, the network, the disk and the clock.
//!
//! Frames are handled on the thread that they arrive on, which saves a hop per message. The trace
//! has a thread of its own, so a slow controller or actuator never stops the heartbeats.

use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use denforce::protocol::{Action, Decided, Ending, Session};
use denforce::trace::{Input, Options, Writer};
use denforce::{Error, Result, Spec};
use denforce_shell::args::{FormatArg, RowArgs};

use crate::args::RunArgs;
use crate::link::{Links, Outbox};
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
    let (store, saved) =
        args.state.as_ref().map(|directory| Store::open(directory, &args.component)).transpose()?.unzip();
    let (enforce, path) = (&args.enforce, store.as_ref().map(Store::path).unwrap_or_default());
    let fresh = || {
        Session::compile(
            &spec,
            enforce.using.algorithm,
            enforce.solving.budget(),
            component,
            fastrand::u64(..),
            enforce.timeout,
        )
    };
    let session = match saved {
        None => fresh()?,
        Some(None) => fresh()?.durable(None)?,
        Some(Some(saved)) => Session::resume(
            &spec,
            enforce.using.algorithm,
            enforce.solving.budget(),
            component,
            enforce.timeout,
            &saved,
        )
        .map_err(|error| error.in_file(path.display()))?,
    };
    let session = match enforce.deadline {
        Some(deadline) => session.with_deadline(deadline),
        None => session,
    };
    // A component that no rule links to another needs no port.
    let links = match session.peers() {
        [] => None,
        peers => Some(Links::bind(&network, &spec, component, peers, enforce.timeout)?),
    };
    let outbox = links.as_ref().map(Links::outbox).unwrap_or_default();
    let interval = session.tick_interval();
    let (emit, decisions) = mpsc::channel();
    let (finish, outcome) = mpsc::channel();
    let node = Node(Arc::new(Mutex::new(Core { session, outbox, store, emit, finish, has_failed: false })));
    let receiver = node.clone();
    let deliver = move |from: usize, bytes: &[u8]| receiver.with(|session| session.receive(from, bytes));
    let serving = links.map(|links| links.serve(deliver)).transpose()?;
    let writer = Arc::new(Mutex::new(None));

    let (mut options, rows) = (enforce.trace_options(), enforce.rows.clone());
    // Under `--time` the times number the steps.
    (options.component, options.numbered) = (Some(component), args.state.is_some() && !rows.is_timed());
    let feeder = Feeder {
        node: node.clone(),
        spec: spec.clone(),
        component,
        options,
        rows,
        format: enforce.format,
        decisions,
        writer: writer.clone(),
    };
    let open_trace = args.enforce.open_trace();
    std::thread::spawn(move || {
        let error = open_trace().and_then(|input| feeder.feed(input)).err();
        feeder.node.with(|session| session.end_input(error));
    });

    let mut last_tick = Instant::now();
    let outcome = loop {
        let elapsed = last_tick.elapsed();
        last_tick += elapsed;
        node.with(|session| session.tick(elapsed));
        if let Ok(outcome) = outcome.recv_timeout(interval) {
            break outcome;
        }
    };
    // The feeder may be waiting for a row that never comes, with a JSON array still open.
    let closed = writer.try_lock().ok().and_then(|mut writer| writer.as_mut().map(Writer::finish));
    if let Some(serving) = serving {
        serving.close();
    }

    let dropped = node.with(|session| session.dropped());
    if dropped > 0 {
        note(&format!("messages dropped as malformed, stale or repeated: {dropped}"));
    }
    if let Ending { steps, cut_short_by: Some(peer), .. } = outcome? {
        note(&format!(
            "the trace of `{}` ended after step {steps}, so this node stops there too",
            spec.components()[peer].name()
        ));
    }
    closed.unwrap_or(Ok(()))
}

#[derive(Clone)]
struct Node(Arc<Mutex<Core>>);

struct Core {
    session: Session,
    outbox: Outbox,
    store: Option<Store>,
    emit: Sender<Decided>,
    finish: Sender<Result<Ending>>,
    /// After a failed save nothing may be sent or emitted, as a restart would not know of it.
    has_failed: bool,
}

impl Node {
    /// Calls the session, and does what it asks for.
    fn with<T>(&self, call: impl FnOnce(&mut Session) -> T) -> T {
        let core = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let result = call(&mut core.session);
        while !core.has_failed
            && let Some(action) = core.session.poll()
        {
            match action {
                Action::Save(bytes) => {
                    if let Some(Err(error)) = core.store.as_mut().map(|store| store.save(&bytes)) {
                        core.has_failed = true;
                        let _ = core.finish.send(Err(error));
                    }
                }
                Action::Send(message) => core.outbox.send(&message),
                Action::Emit(decided) => drop(core.emit.send(decided)),
                Action::Warn(text) => note(&text),
                Action::Finish(outcome) => drop(core.finish.send(outcome)),
                _ => {}
            }
        }
        result
    }
}

/// Passes rows to the session and writes its decisions.
struct Feeder {
    node: Node,
    spec: Spec,
    component: usize,
    options: Options,
    rows: RowArgs,
    format: FormatArg,
    writer: Arc<Mutex<Option<Writer<io::Stdout>>>>,
    decisions: Receiver<Decided>,
}

impl Feeder {
    fn feed(&self, input: Input<Box<dyn Read>>) -> Result<()> {
        let own = self.spec.components()[self.component].propositions();
        let mut reader = self.rows.open(input, &self.spec, self.options)?;
        let mut writer = Writer::new(io::stdout(), "standard output", &reader, self.format.for_output(None, &reader));
        writer.flush()?;
        let output = || self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        *output() = Some(writer);
        let (mut emitted, mut rows) = (self.spec.default_event(), 0);
        let (mut wanted, mut has_skipped) = (self.node.with(|session| session.wanted_step()), false);
        loop {
            let Some(step) = wanted else {
                let decided = self.decisions.recv().expect("the node keeps the sender");
                own.iter()
                    .zip(decided.typed_values)
                    .try_for_each(|(&index, value)| self.spec.set_value(&mut emitted, index, value))?;
                output()
                    .iter_mut()
                    .try_for_each(|writer| writer.write_text(&decided.memo, &emitted).and_then(|()| writer.flush()))?;
                wanted = self.node.with(|session| {
                    session.confirm();
                    session.wanted_step()
                });
                continue;
            };
            let Some(row) = reader.next_row(|| Ok(()))? else {
                reader.doubts().iter().for_each(|doubt| note(doubt));
                return Ok(());
            };
            rows += 1;
            match row.step().or(self.rows.is_timed().then_some(rows)) {
                Some(done) if done < step => {
                    if !std::mem::replace(&mut has_skipped, true) {
                        note(&format!("the saved state is past step {done}; skipping the rows before step {step}"));
                    }
                }
                Some(later) if later > step => {
                    return Err(Error::invalid(format!(
                        "line {}: this row is step {later}, but the next step is {step}",
                        row.line()
                    )));
                }
                _ => {
                    let values: Vec<_> = own.iter().map(|&index| self.spec.value(row.event(), index)).collect();
                    self.node.with(|session| session.propose_values(&values, row.text().to_vec()))?;
                    wanted = None;
                }
            }
        }
    }
}
