//! The token against its reference, `Group::correct`: the same shortest path, in one process.

use std::collections::VecDeque;

use denforce_runtime::group::{Group, search_for};
use denforce_runtime::token::{Payload, Phase, TokenNode, Work};
use fastrand::Rng;

use super::TokenRoute;
use crate::wire::{VERSION, decode, encode};
use crate::{Budget, Engine, Event, Program, Spec, Type, Value};

/// A spec whose components are all in one group, and a node for each.
struct Chain {
    program: Program,
    route: TokenRoute,
    nodes: Vec<TokenNode>,
    seen: Seen,
}

/// What has happened, so that a test can show that it reached the case that it is about.
#[derive(Debug, Default)]
struct Seen {
    tokens: usize,
    priced_tokens: usize,
    decisions_with_flips: usize,
    stuck_messages: usize,
    widest_frontier: usize,
    corrected_steps: usize,
}

impl Chain {
    fn new(text: &str) -> Self {
        let program = Program::compile_on(&Spec::parse(text).unwrap(), Engine::Diagram, Budget::default()).unwrap();
        let diagrams = program.diagrams().unwrap();
        assert_eq!(diagrams.groups.len(), 1);
        let route = TokenRoute::new(program.spec(), &diagrams.tracker.circuit, &diagrams.groups);
        let nodes = route.shares.iter().map(|share| TokenNode::new(share.clone().unwrap())).collect();
        Self { program, route, nodes, seen: Seen::default() }
    }

    fn group(&self) -> &Group {
        &self.program.diagrams().unwrap().groups[0]
    }

    fn cells(&self, component: usize, event: &Event) -> Vec<u64> {
        self.program.spec().components()[component].propositions().iter().map(|&signal| event.cell(signal)).collect()
    }

    /// Passes one step through the nodes, with every message encoded. None if they find no safe event.
    fn step(&mut self, proposed: &Event) -> Option<Event> {
        let mut in_flight = VecDeque::new();
        let mut phases = Vec::new();
        for component in 0..self.nodes.len() {
            let cells = self.cells(component, proposed);
            let mut work = Work::default();
            phases.push(self.nodes[component].begin(&cells, &mut work));
            in_flight.push_back((component, work));
        }

        let mut messages = 0;
        while let Some((from, work)) = in_flight.pop_front() {
            self.seen.widest_frontier = self.seen.widest_frontier.max(work.frontier.unwrap_or_default().len());
            for (to, payload) in work.messages {
                messages += 1;
                self.count(&payload);
                assert!(self.nodes[from].peers().contains(&to) && self.nodes[to].peers().contains(&from));
                assert!(encode(&(VERSION, (1_u64 << 35) - 1, &payload)).len() <= self.route.largest_message());
                assert_eq!(phases[to], Phase::Waiting);
                let mut work = Work::default();
                phases[to] = self.nodes[to].receive(from, decode(&encode(&payload)).unwrap(), &mut work).unwrap();
                in_flight.push_back((to, work));
            }
        }
        assert_eq!(messages, 2 * (self.nodes.len() - 1));
        assert!(phases.iter().all(|&phase| phase == phases[0] && phase != Phase::Waiting), "{phases:?}");
        (phases[0] == Phase::Decided).then(|| self.joined(proposed))
    }

    fn count(&mut self, payload: &Payload) {
        match payload {
            Payload::Token(_) => self.seen.tokens += 1,
            Payload::PricedToken(..) => self.seen.priced_tokens += 1,
            Payload::TokenWithCosts(..) => panic!("these specs have constant costs"),
            Payload::Decision(ranks) => self.seen.decisions_with_flips += usize::from(!ranks.is_empty()),
            Payload::Stuck => self.seen.stuck_messages += 1,
        }
    }

    fn joined(&self, proposed: &Event) -> Event {
        let spec = self.program.spec();
        let mut emitted = proposed.clone();
        for (component, node) in self.nodes.iter().enumerate() {
            let mut cells = self.cells(component, proposed);
            node.emit(&mut cells);
            for (&signal, cell) in spec.components()[component].propositions().iter().zip(cells) {
                spec.set_cell(&mut emitted, signal, cell);
            }
        }
        emitted
    }

    fn agrees_with_the_reference(&mut self, steps: usize) {
        let spec = self.program.spec().clone();
        let mut rng = Rng::with_seed(1);
        let mut tracker = self.program.tracker().unwrap();
        let mut search = search_for([self.group()]);
        for step in 1..=steps {
            let proposed = random_event(&mut rng, &spec);
            spec.put(&proposed, &mut tracker).unwrap();
            let mut expected = None;
            if self.group().correct(&mut search, &mut tracker.words) {
                let event = expected.insert(proposed.clone());
                event.take_booleans(&tracker.words);
                tracker.codec.decode(&tracker.words, &mut event.cells);
                tracker.advance();
                self.seen.corrected_steps += usize::from(*event != proposed);
            }
            assert_eq!(self.step(&proposed), expected, "step {step}: {proposed:?}");

            // Each step starts from the saved state alone.
            for node in &mut self.nodes {
                let saved = node.save();
                *node = TokenNode::new(node.share.clone());
                node.restore(&saved).unwrap();
            }
        }
    }
}

fn random_event(rng: &mut Rng, spec: &Spec) -> Event {
    let value = |kind: &Type| match *kind {
        Type::Bool => Value::Bool(rng.bool()),
        Type::Integer { low, high } => Value::Integer(rng.i64(low..=high)),
        Type::Enum(ref names) => kind.value(rng.u64(..names.len() as u64)),
        _ => Value::Real(rng.f64() * 4.0),
    };
    let values: Vec<_> = spec.propositions().iter().map(|signal| signal.kind()).map(value).collect();
    spec.typed_event(spec.propositions().iter().map(|signal| signal.name()).zip(values)).unwrap()
}

#[test]
fn a_ring_with_deadlines_and_costs() {
    let mut chain = Chain::new(
        "components.c = { for = 'i in 0 to 4', inputs = ['r'], outputs = ['g'] }
         rules.apart = 'all(i in 0 to 4: G !(c[i].g & c[(i + 1) % 5].g))'
         rules.served = 'all(m in c: G(m.r -> F[0,3] m.g))'
         costs.'c[2].g' = 3",
    );
    chain.agrees_with_the_reference(300);
    let seen = &chain.seen;
    assert_eq!(seen.tokens, 300 * 4);
    assert!(seen.corrected_steps > 150 && seen.decisions_with_flips > 150 && seen.widest_frontier > 2, "{seen:?}");
}

#[test]
fn a_register_that_reads_several_components_sees_their_flips() {
    let mut chain = Chain::new(
        "components = { x.outputs = ['a', 'p'], y.outputs = ['b'], z.outputs = ['c'] }
         rules.joint = 'G(c -> !(p S (a & b)) & H[1,3] !(b & c))'
         rules.paced = 'G(a -> !Y a)'",
    );
    let shares = || chain.nodes.iter().map(|node| &node.share);
    assert!(shares().any(|share| !share.carried_in.is_empty()));
    assert!(shares().any(|share| share.watched.len() > share.port.booleans.len()), "it watches another's output");
    chain.agrees_with_the_reference(400);
    assert!(chain.seen.corrected_steps > 100 && chain.seen.decisions_with_flips > 50, "{:?}", chain.seen);
}

#[test]
fn typed_outputs_with_interleaved_integers() {
    let mut chain = Chain::new(
        "components.x = { outputs = { m = '0 to 12', mode = ['off', 'low', 'high'] } }
         components.y = { inputs = { heat = 'real' }, outputs = { n = '-3 to 9' } }
         components.z = { outputs = { flow = 'real', open = 'bool' } }
         rules.sum = 'G(m + n <= 10)'
         rules.ramp = 'G(n <= prev(n) + 4)'
         rules.hot = 'G(heat > 3 -> mode != high & flow < 1.5)'
         rules.valve = 'G(open -> mode != off & m > 2 & flow > 0.5)'
         costs = { n = 2, open = 3 }",
    );
    chain.agrees_with_the_reference(400);
    let seen = &chain.seen;
    assert_eq!((seen.priced_tokens, seen.tokens), (400 * 2, 0));
    assert!(seen.corrected_steps > 150 && seen.decisions_with_flips > 100 && seen.widest_frontier > 1, "{seen:?}");
}

#[test]
fn a_broken_assumption_stops_every_node_and_takes_no_step() {
    let mut chain = Chain::new(
        "components = { x.inputs = ['a'], y.outputs = ['b'], z.outputs = ['c'] }
         rules.r = 'G(a -> X b) & G(b -> !c S a)'
         assumptions.s = 'G !(a & Y a)'",
    );
    chain.agrees_with_the_reference(200);
    assert!(chain.seen.stuck_messages > 40 && chain.seen.corrected_steps > 20, "{:?}", chain.seen);
}

#[test]
fn a_message_that_does_not_fit_is_refused_and_the_step_goes_on() {
    let mut chain = Chain::new("components = { x.outputs = ['a'], y.outputs = ['b'] }\nrules.r = 'G !(a & b)'");
    let &[first, last] = &*chain.group().chain else { panic!("the chain has two components") };
    let [first_node, last_node] = chain.nodes.get_disjoint_mut([first, last]).unwrap();
    let mut work = Work::default();
    first_node.begin(&[1], &mut work);
    last_node.begin(&[1], &mut work);
    let token = encode(&work.messages.pop().unwrap().1);
    let refuses = |node: &mut TokenNode, from: usize, payload: Payload| {
        assert!(node.receive(from, payload, &mut Work::default()).is_err());
    };

    // A token is its kind, and then the lists of carried bytes, of sets, and of the frontier.
    let extra_carried_byte = [0, 1, 0, 0, 0].as_slice();
    let set_that_extends_a_later_one = &[0, 0, 1, 1, 0, 0];
    let flip_of_the_receiver_s_rank = &[0, 0, 1, 0, 1, 0];
    let unknown_node = &[0, 0, 0, 1, 9, 0];
    let unknown_set = &[0, 0, 0, 1, 0, 1];
    let prices_for_booleans = &[3, 0, 0, 0, 0];
    for bytes in [
        extra_carried_byte,
        set_that_extends_a_later_one,
        flip_of_the_receiver_s_rank,
        unknown_node,
        unknown_set,
        prices_for_booleans,
    ] {
        refuses(last_node, first, decode(bytes).unwrap());
    }
    refuses(last_node, last, decode(&token).unwrap());
    refuses(last_node, first, Payload::Decision(Vec::new()));
    refuses(first_node, last, decode(&token).unwrap());
    refuses(first_node, last, Payload::Decision(vec![1]));
    refuses(first_node, last, Payload::Decision(vec![0, 0]));
    refuses(first_node, first, Payload::Stuck);

    assert_eq!(last_node.receive(first, decode(&token).unwrap(), &mut work).unwrap(), Phase::Decided);
    let (_, decision) = work.messages.pop().unwrap();
    assert_eq!(first_node.receive(last, decision, &mut work).unwrap(), Phase::Decided);
    assert_eq!(chain.joined(&Event::from_iter([true, true])), Event::from_iter([true, false]));
}
