//! Sessions on a simulated network, in virtual time.

use std::collections::BTreeMap;
use std::time::Duration;

use denforce::protocol::{Action, Ending, Session};
use denforce::{Event, Program, Result, Value};
use fastrand::Rng;

pub const TICK_MS: u64 = 25;

/// Probabilities: for each frame, for each action of a node, or for each tick.
#[derive(Clone, Copy, Debug, Default)]
pub struct Faults {
    pub loss: f64,
    pub duplication: f64,
    pub longest_delay_ms: u64,
    pub crash: f64,
    pub partition: f64,
    pub slow_input: f64,
    /// Not probabilities. If it is not 0, a link carries so many bytes in a tick, in order, and drops what is larger
    /// than `largest`.
    pub bytes_a_tick: u64,
    pub largest: usize,
}

impl Faults {
    /// Each fault is absent a quarter of the time, and otherwise at a random level up to this one's.
    pub fn at_most(self, rng: &mut Rng) -> Self {
        let mut level = |high: f64| high * rng.f64() * f64::from(rng.u8(..4) > 0);
        Self {
            loss: level(self.loss),
            duplication: level(self.duplication),
            crash: level(self.crash),
            partition: level(self.partition),
            slow_input: level(self.slow_input),
            longest_delay_ms: level(self.longest_delay_ms as f64) as u64,
            ..self
        }
    }
}

pub struct Node {
    pub program: Program,
    pub component: usize,
    pub trace: Vec<Event>,
    pub session: Option<Session>,
    /// It does nothing before this time.
    pub wakes_at: u64,
    /// How much later than `period_ms` says it gets each further row, and its first.
    pub drift: f64,
    pub offset_ms: u64,
    pub is_durable: bool,
    pub disk: Option<Vec<u8>>,
    pub emitted: BTreeMap<u64, Vec<Value>>,
    pub warnings: Vec<String>,
    pub outcome: Option<Result<Ending>>,
}

impl Node {
    pub fn new(program: &Program, component: usize, trace: &[Event]) -> Self {
        let (program, trace, emitted, warnings) = (program.clone(), trace.to_vec(), BTreeMap::new(), Vec::new());
        Self {
            program,
            component,
            trace,
            session: None,
            wakes_at: 0,
            drift: 0.0,
            offset_ms: 0,
            is_durable: true,
            disk: None,
            emitted,
            warnings,
            outcome: None,
        }
    }

    pub fn own(&self, event: &Event) -> Vec<Value> {
        self.program.spec().components()[self.component]
            .propositions()
            .iter()
            .map(|&index| self.program.spec().value(event, index))
            .collect()
    }

    /// Whether it emitted its share of these events, and nothing else.
    pub fn has_emitted(&self, expected: &[Event]) -> bool {
        self.emitted.clone().into_iter().eq((1..).zip(expected.iter().map(|event| self.own(event))))
    }
}

pub struct Network {
    pub nodes: Vec<Node>,
    pub faults: Faults,
    pub timeout: Duration,
    pub now: u64,
    /// A node gets its row k no sooner than k times this.
    pub period_ms: u64,
    pub rng: Rng,
    pub crashes: usize,
    /// Every frame that was sent, with its sender and receiver.
    pub transcript: Vec<(usize, usize, Vec<u8>)>,
    /// By arrival time and serial number: the sending component, the receiving node, the frame.
    in_flight: BTreeMap<(u64, u64), (usize, usize, Vec<u8>)>,
    /// Until when each directed link is down.
    cuts: BTreeMap<(usize, usize), u64>,
    /// Until when each is busy, in thousandths of a tick.
    busy: BTreeMap<(usize, usize), u64>,
}

impl Network {
    pub fn new(program: &Program, trace: &[Event], seed: u64) -> Self {
        Self {
            nodes: (0..program.spec().components().len())
                .map(|component| Node::new(program, component, trace))
                .collect(),
            faults: Faults::default(),
            timeout: Duration::from_secs(20),
            now: 0,
            period_ms: 0,
            rng: Rng::with_seed(seed),
            crashes: 0,
            transcript: Vec::new(),
            in_flight: BTreeMap::new(),
            cuts: BTreeMap::new(),
            busy: BTreeMap::new(),
        }
    }

    /// Runs until all nodes have ended or the time has passed, and says which.
    pub fn run(&mut self, milliseconds: u64) -> bool {
        let end = self.now + milliseconds;
        while self.now < end && self.nodes.iter().any(|node| node.outcome.is_none()) {
            self.now += TICK_MS;
            if self.rng.f64() < self.faults.partition {
                let (isolated, until, is_one_way) =
                    (self.rng.usize(..self.nodes.len()), self.now + self.rng.u64(..1_500), self.rng.bool());
                for other in 0..self.nodes.len() {
                    self.cuts.insert((isolated, other), until);
                    self.cuts.extend((!is_one_way).then_some(((other, isolated), until)));
                }
            }
            for index in 0..self.nodes.len() {
                self.call(index, |session| session.tick(Duration::from_millis(TICK_MS)));
            }
            while let Some(entry) = self.in_flight.first_entry().filter(|entry| entry.key().0 <= self.now) {
                let (from, to, bytes) = entry.remove();
                self.call(to, |session| session.receive(from, &bytes));
            }
        }
        self.nodes.iter().all(|node| node.outcome.is_some())
    }

    pub fn call(&mut self, index: usize, call: impl FnOnce(&mut Session)) {
        let node = &mut self.nodes[index];
        if node.outcome.is_some() || self.now < node.wakes_at {
            return;
        }
        let mut session = node.session.take().unwrap_or_else(|| {
            let session = Session::new(&node.program, node.component, self.rng.u64(..), self.timeout);
            if node.is_durable { session.durable(node.disk.as_deref()).unwrap() } else { session }
        });
        call(&mut session);
        let mut is_leaving = false;
        loop {
            let node = &mut self.nodes[index];
            let Some(action) = session.poll() else {
                let due = |step: u64| ((step * self.period_ms) as f64 * (1.0 + node.drift)) as u64 + node.offset_ms;
                let Some(step) = session
                    .wanted_step()
                    .filter(|&step| due(step) <= self.now && self.rng.f64() >= self.faults.slow_input)
                else {
                    break;
                };
                match node.trace.get(step as usize - 1) {
                    Some(event) => session.propose_values(&node.own(event), step.to_le_bytes().to_vec()).unwrap(),
                    None => session.end_input(None),
                }
                continue;
            };
            // Saving for the last time and exiting count as one act: between them, all is done.
            if !(is_leaving && matches!(action, Action::Finish(_))) && self.crashes_now(index) {
                return;
            }
            is_leaving = matches!(action, Action::Save(_));
            let node = &mut self.nodes[index];
            match action {
                Action::Save(bytes) => node.disk = Some(bytes),
                Action::Send(message) => self.send(index, message.to, message.bytes),
                Action::Emit(decided) => {
                    // A recorded state has the text of a row there.
                    assert!(
                        decided.memo == decided.step.to_le_bytes()
                            || decided.memo.starts_with(format!("{},", decided.step).as_bytes())
                    );
                    let earlier = node.emitted.insert(decided.step, decided.typed_values.clone());
                    assert!(
                        earlier.is_none_or(|earlier| earlier == decided.typed_values),
                        "step {} changed",
                        decided.step
                    );
                    if self.crashes_now(index) {
                        return;
                    }
                    session.confirm();
                }
                Action::Warn(text) => node.warnings.push(text),
                Action::Finish(outcome) => return node.outcome = Some(outcome),
                other => panic!("unexpected {other:?}"),
            }
        }
        self.nodes[index].session = Some(session);
    }

    fn crashes_now(&mut self, index: usize) -> bool {
        let crashes = self.rng.f64() < self.faults.crash;
        if crashes {
            self.crashes += 1;
            self.nodes[index].wakes_at = self.now + self.rng.u64(..400);
        }
        crashes
    }

    fn send(&mut self, index: usize, to: usize, bytes: Vec<u8>) {
        let from = self.nodes[index].component;
        for receiver in (0..self.nodes.len()).filter(|&receiver| self.nodes[receiver].component == to) {
            let is_cut = self.cuts.get(&(index, receiver)).is_some_and(|&until| self.now < until);
            let copies = if is_cut || self.rng.f64() < self.faults.loss {
                0
            } else {
                1 + u64::from(self.rng.f64() < self.faults.duplication)
            };
            for copy in 0..copies {
                let mut arrival = self.now + self.rng.u64(..=self.faults.longest_delay_ms);
                if let Some(duration) = (1_000 * bytes.len() as u64).checked_div(self.faults.bytes_a_tick) {
                    if bytes.len() > self.faults.largest {
                        continue;
                    }
                    let busy = self.busy.entry((index, receiver)).or_default();
                    *busy = (*busy).max(self.now * 1_000 / TICK_MS) + duration;
                    arrival = *busy * TICK_MS / 1_000;
                }
                self.in_flight
                    .insert((arrival, 2 * self.transcript.len() as u64 + copy), (from, receiver, bytes.clone()));
            }
            self.transcript.push((from, to, bytes.clone()));
        }
    }
}
