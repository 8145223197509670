//! The contract by brute force: an explicit tableau, a subset construction, and an explicit game.
//! It shares no code with the library. An event is a bit mask.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::ltl::Ltl;

/// Which formulas hold at the next step, and which held at the last; a bit for each temporal node.
type Memory = u32;
pub type Prefix = BTreeSet<Memory>;

/// An event together with a guess at the future.
struct Position {
    event: u32,
    /// What the position before must have guessed and remembered; and the same for the next one.
    entry: Memory,
    exit: Memory,
    holds: bool,
    /// The `U` nodes that are true here but not fulfilled.
    postponed: u32,
}

pub fn temporal_nodes<'a>(formula: &'a Ltl, found: &mut Vec<&'a Ltl>) {
    match formula {
        Ltl::True | Ltl::Atom(_) => {}
        Ltl::Not(f) | Ltl::Next(f) | Ltl::Yesterday(f) => temporal_nodes(f, found),
        Ltl::And(f, g) | Ltl::Until(f, g) | Ltl::Since(f, g) => [f, g].iter().for_each(|h| temporal_nodes(h, found)),
    }
    if !matches!(formula, Ltl::True | Ltl::Atom(_) | Ltl::Not(_) | Ltl::And(..)) && !found.contains(&formula) {
        found.push(formula);
    }
}

/// Evaluates a formula in which each temporal node has been given its value.
enum Flat {
    True,
    Atom(usize),
    Temporal(usize),
    Not(Box<Flat>),
    And(Box<Flat>, Box<Flat>),
}

impl Flat {
    fn of(formula: &Ltl, nodes: &[&Ltl]) -> Self {
        match formula {
            Ltl::True => Self::True,
            Ltl::Atom(index) => Self::Atom(*index),
            Ltl::Not(f) => Self::Not(Self::of(f, nodes).into()),
            Ltl::And(f, g) => Self::And(Self::of(f, nodes).into(), Self::of(g, nodes).into()),
            _ => Self::Temporal(nodes.iter().position(|node| *node == formula).unwrap()),
        }
    }

    fn holds(&self, event: u32, values: u32) -> bool {
        match self {
            Self::True => true,
            Self::Atom(index) => event >> index & 1 == 1,
            Self::Temporal(index) => values >> index & 1 == 1,
            Self::Not(f) => !f.holds(event, values),
            Self::And(f, g) => f.holds(event, values) && g.holds(event, values),
        }
    }
}

fn positions(formula: &Ltl, propositions: usize) -> (Vec<Position>, u32) {
    let mut nodes = Vec::new();
    temporal_nodes(formula, &mut nodes);
    let operands = nodes.iter().map(|node| match node {
        Ltl::Next(f) | Ltl::Yesterday(f) => (None, Flat::of(f, &nodes)),
        Ltl::Until(f, g) | Ltl::Since(f, g) => (Some(Flat::of(f, &nodes)), Flat::of(g, &nodes)),
        _ => unreachable!(),
    });
    let (operands, whole): (Vec<_>, _) = (operands.collect(), Flat::of(formula, &nodes));
    let past = (0..nodes.len())
        .filter(|&i| matches!(nodes[i], Ltl::Yesterday(_) | Ltl::Since(..)))
        .fold(0, |mask, i| mask | 1 << i);
    let position = |event: u32, memory: Memory| {
        let (mut values, mut passed_on, mut postponed) = (0, 0, 0);
        for (i, (f, g)) in operands.iter().enumerate() {
            let (neighbour, goal) = (memory >> i & 1 == 1, g.holds(event, values));
            let value = f.as_ref().map_or(neighbour, |f| goal || f.holds(event, values) && neighbour);
            values |= u32::from(value) << i;
            passed_on |= u32::from(if f.is_some() { value } else { goal }) << i;
            postponed |= u32::from(matches!(nodes[i], Ltl::Until(..)) && value && !goal) << i;
        }
        let (entry, exit) = (passed_on & !past | memory & past, memory & !past | passed_on & past);
        Position { event, entry, exit, holds: whole.holds(event, values), postponed }
    };
    let all = (0..1 << propositions).flat_map(|event| (0..1 << nodes.len()).map(move |memory| (event, memory)));
    (all.map(|(event, memory)| position(event, memory)).collect(), past)
}

/// Follows prefixes of a formula. An empty [`Prefix`] is a bad one.
pub struct Automaton {
    pub start: Prefix,
    moves: HashMap<(Memory, u32), Vec<Memory>>,
}

impl Automaton {
    const START: Memory = Memory::MAX;

    pub fn new(formula: &Ltl, propositions: usize) -> Self {
        let (mut live, past) = positions(formula, propositions);
        // Keep the positions that can go on for ever, fulfilling each `U` again and again.
        let untils = live.iter().fold(0, |mask, position| mask | position.postponed);
        loop {
            let before = live.len();
            for until in (0..32).map(|i| untils & 1 << i).collect::<BTreeSet<u32>>() {
                let entries: HashSet<_> = live.iter().map(|position| position.entry).collect();
                live.retain(|position| entries.contains(&position.exit));
                let mut near: HashSet<_> = live.iter().filter(|p| p.postponed & until == 0).map(|p| p.entry).collect();
                while live.iter().filter(|p| near.contains(&p.exit) && near.insert(p.entry)).count() > 0 {}
                live.retain(|position| near.contains(&position.exit));
            }
            if live.len() == before {
                break;
            }
        }
        let (mut moves, mut start): (HashMap<_, Vec<_>>, _) = (HashMap::new(), Prefix::new());
        for position in live {
            moves.entry((position.entry, position.event)).or_default().push(position.exit);
            if position.holds && position.entry & past == 0 {
                moves.entry((Self::START, position.event)).or_default().push(position.exit);
                start.insert(Self::START);
            }
        }
        Self { start, moves }
    }

    pub fn step(&self, prefix: &Prefix, event: u32) -> Prefix {
        prefix.iter().filter_map(|&memory| self.moves.get(&(memory, event))).flatten().copied().collect()
    }

    /// The length of the shortest bad prefix of a trace.
    pub fn first_bad(&self, trace: &[u32]) -> Option<usize> {
        let prefixes = trace.iter().scan(self.start.clone(), |prefix, &event| {
            *prefix = self.step(prefix, event);
            Some(prefix.is_empty())
        });
        std::iter::once(self.start.is_empty()).chain(prefixes).position(|is_bad| is_bad)
    }
}

/// The safety game, with every reachable state spelled out. State 0 is the start.
pub struct Game {
    next: Vec<Vec<usize>>,
    is_safe: Vec<bool>,
    inputs: u32,
}

impl Game {
    pub fn new(assumed: &Ltl, required: &Ltl, propositions: usize, inputs: u32) -> Self {
        let automata = [assumed, required].map(|formula| Automaton::new(formula, propositions));
        let mut states = vec![[0, 1].map(|i| automata[i].start.clone())];
        let mut numbers = HashMap::from([(states[0].clone(), 0)]);
        let mut next: Vec<Vec<usize>> = Vec::new();
        while let Some(state) = states.get(next.len()).cloned() {
            let successor = |event| {
                *numbers.entry([0, 1].map(|i| automata[i].step(&state[i], event))).or_insert_with_key(|new| {
                    states.push(new.clone());
                    states.len() - 1
                })
            };
            next.push((0..1 << propositions).map(successor).collect());
        }
        let mut game =
            Self { next, is_safe: states.iter().map(|[_, required]| !required.is_empty()).collect(), inputs };
        let is_cornered = |game: &Self, state: usize| {
            (0..1 << propositions).any(|event| {
                let mut after = game.replies(event).map(|reply| game.next[state][reply as usize]);
                after.clone().any(|after| !states[after][0].is_empty()) && after.all(|after| !game.is_safe[after])
            })
        };
        while let Some(lost) = (0..states.len()).find(|&state| game.is_safe[state] && is_cornered(&game, state)) {
            game.is_safe[lost] = false;
        }
        game
    }

    /// The events with the same inputs.
    fn replies(&self, event: u32) -> impl Iterator<Item = u32> + Clone {
        (0..self.next[0].len() as u32).filter(move |reply| (reply ^ event) & self.inputs == 0)
    }

    pub fn is_enforceable(&self) -> bool {
        self.is_safe[0]
    }

    /// The next state, if the event is safe.
    pub fn after(&self, state: usize, event: u32) -> Option<usize> {
        Some(self.next[state][event as usize]).filter(|&next| self.is_safe[next])
    }

    pub fn allows(&self, trace: &[u32]) -> bool {
        self.is_enforceable() && trace.iter().try_fold(0, |state, &event| self.after(state, event)).is_some()
    }

    /// The cheapest safe event, and of those the one that leaves the earliest proposition alone.
    pub fn best(&self, state: usize, proposed: u32, cost: impl Fn(u32) -> u64) -> Option<u32> {
        let safe = self.replies(proposed).filter(|&reply| self.after(state, reply).is_some());
        safe.min_by_key(|reply| (cost(reply ^ proposed), (reply ^ proposed).reverse_bits()))
    }
}
