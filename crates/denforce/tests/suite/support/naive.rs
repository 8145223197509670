//! The contract by brute force: an explicit tableau, a subset construction, and an explicit game.
//! It shares no code with the library. An event is a bit mask.
//!
//! The tableau takes any formula, but is exponential in its bounds. For long bounds there are [`bounded`] and
//! [`deadlines`].

pub mod bounded;
pub mod deadlines;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::Hash;

use super::ltl::Ltl;

/// A bit for each temporal subformula. A future one's is a guess at what holds at the next step, and a past one's is
/// what held at the last.
type Memory = u32;

/// The states of the tableau that a prefix can lead to.
pub type Prefix = BTreeSet<Memory>;

/// A transition of the tableau: an event together with a guess at the future.
struct Position {
    event: u32,
    /// What the position before must have guessed and remembered, and what this one guesses and remembers.
    entry: Memory,
    exit: Memory,
    /// Whether the whole formula holds here.
    holds: bool,
    /// The `U` subformulas that are true here but not fulfilled.
    postponed: u32,
}

/// Adds the temporal subformulas that are not there yet, each after those inside it.
pub fn temporal_nodes<'a>(formula: &'a Ltl, found: &mut Vec<&'a Ltl>) {
    match formula {
        Ltl::True | Ltl::Atom(_) => {}
        Ltl::Not(f) | Ltl::Next(f) | Ltl::Yesterday(f) => temporal_nodes(f, found),
        Ltl::And(f, g) | Ltl::Until(f, g) | Ltl::Since(f, g) => {
            temporal_nodes(f, found);
            temporal_nodes(g, found);
        }
    }
    let is_temporal = matches!(formula, Ltl::Next(_) | Ltl::Yesterday(_) | Ltl::Until(..) | Ltl::Since(..));
    if is_temporal && !found.contains(&formula) {
        found.push(formula);
    }
}

/// A formula in which each temporal subformula is a variable.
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

/// `f U g` or `f S g`; or with no `f`, `X g` or `Y g`.
struct Temporal {
    f: Option<Flat>,
    g: Flat,
}

struct Tableau {
    whole: Flat,
    temporals: Vec<Temporal>,
    /// The bits of the past subformulas.
    past: Memory,
}

impl Tableau {
    fn new(formula: &Ltl) -> Self {
        let mut nodes = Vec::new();
        temporal_nodes(formula, &mut nodes);
        let mut tableau = Self { whole: Flat::of(formula, &nodes), temporals: Vec::new(), past: 0 };
        for (index, node) in nodes.iter().enumerate() {
            tableau.temporals.push(match node {
                Ltl::Next(g) | Ltl::Yesterday(g) => Temporal { f: None, g: Flat::of(g, &nodes) },
                Ltl::Until(f, g) | Ltl::Since(f, g) => {
                    Temporal { f: Some(Flat::of(f, &nodes)), g: Flat::of(g, &nodes) }
                }
                _ => unreachable!(),
            });
            if matches!(node, Ltl::Yesterday(_) | Ltl::Since(..)) {
                tableau.past |= 1 << index;
            }
        }
        tableau
    }

    fn position(&self, event: u32, memory: Memory) -> Position {
        let mut values = 0;
        // What the neighbouring step must have in its memory: the earlier one for the future, the later for the past.
        let mut passed_on = 0;
        let mut unfulfilled = 0;
        for (index, Temporal { f, g }) in self.temporals.iter().enumerate() {
            let at_neighbour = memory >> index & 1 == 1;
            let goal = g.holds(event, values);
            if let Some(f) = f {
                let value = goal || f.holds(event, values) && at_neighbour;
                values |= u32::from(value) << index;
                passed_on |= u32::from(value) << index;
                unfulfilled |= u32::from(value && !goal) << index;
            } else {
                values |= u32::from(at_neighbour) << index;
                passed_on |= u32::from(goal) << index;
            }
        }
        Position {
            event,
            entry: passed_on & !self.past | memory & self.past,
            exit: memory & !self.past | passed_on & self.past,
            holds: self.whole.holds(event, values),
            postponed: unfulfilled & !self.past,
        }
    }

    /// The positions from which a run can go on for ever, and fulfil each `U` again and again.
    fn live_positions(&self, propositions: usize) -> Vec<Position> {
        let mut live = Vec::new();
        for event in 0..1 << propositions {
            live.extend((0..1 << self.temporals.len()).map(|memory| self.position(event, memory)));
        }
        let untils = live.iter().fold(0, |mask, position| mask | position.postponed);
        // The mask 0 stands for no `U`, and keeps the positions that can go on at all.
        let masks = BTreeSet::from_iter((0..32).map(|index| untils & 1 << index));
        loop {
            let before = live.len();
            for &until in &masks {
                let entries: HashSet<_> = live.iter().map(|position| position.entry).collect();
                live.retain(|position| entries.contains(&position.exit));
                let can_fulfil = entries_that_reach(&live, |position| position.postponed & until == 0);
                live.retain(|position| can_fulfil.contains(&position.exit));
            }
            if live.len() == before {
                return live;
            }
        }
    }
}

fn entries_that_reach(positions: &[Position], is_goal: impl Fn(&Position) -> bool) -> HashSet<Memory> {
    let mut entries: HashSet<_> =
        positions.iter().filter(|position| is_goal(position)).map(|goal| goal.entry).collect();
    loop {
        let before = entries.len();
        for position in positions {
            if entries.contains(&position.exit) {
                entries.insert(position.entry);
            }
        }
        if entries.len() == before {
            return entries;
        }
    }
}

/// Follows prefixes of a formula. An empty [`Prefix`] is a bad one.
pub struct Automaton {
    pub start: Prefix,
    /// By state and event.
    moves: HashMap<(Memory, u32), Vec<Memory>>,
}

impl Automaton {
    const START: Memory = Memory::MAX;

    pub fn new(formula: &Ltl, propositions: usize) -> Self {
        let tableau = Tableau::new(formula);
        let mut automaton = Self { start: Prefix::new(), moves: HashMap::new() };
        for position in tableau.live_positions(propositions) {
            automaton.moves.entry((position.entry, position.event)).or_default().push(position.exit);
            if position.holds && position.entry & tableau.past == 0 {
                automaton.moves.entry((Self::START, position.event)).or_default().push(position.exit);
                automaton.start.insert(Self::START);
            }
        }
        automaton
    }

    pub fn step(&self, prefix: &Prefix, event: u32) -> Prefix {
        prefix.iter().filter_map(|&memory| self.moves.get(&(memory, event))).flatten().copied().collect()
    }

    /// The length of the shortest bad prefix of a trace.
    pub fn first_bad(&self, trace: &[u32]) -> Option<usize> {
        let mut prefix = self.start.clone();
        for (length, &event) in trace.iter().enumerate() {
            if prefix.is_empty() {
                return Some(length);
            }
            prefix = self.step(&prefix, event);
        }
        prefix.is_empty().then_some(trace.len())
    }
}

/// The states that a deterministic automaton can reach. State 0 is the start.
struct Reachable<State> {
    states: Vec<State>,
    /// By state and event.
    next: Vec<Vec<usize>>,
}

impl<State: Clone + Eq + Hash> Reachable<State> {
    /// None if there are more than `most`.
    fn new(start: State, propositions: usize, most: usize, step: impl Fn(&State, u32) -> State) -> Option<Self> {
        let mut numbers = HashMap::from([(start.clone(), 0)]);
        let mut states = vec![start];
        let mut next = Vec::new();
        while next.len() < states.len() {
            let mut successors = Vec::new();
            for event in 0..1 << propositions {
                let successor = step(&states[next.len()], event);
                let number = *numbers.entry(successor.clone()).or_insert(states.len());
                if number == states.len() {
                    states.push(successor);
                }
                successors.push(number);
            }
            next.push(successors);
            if states.len() > most {
                return None;
            }
        }
        Some(Self { states, next })
    }
}

/// The safety game, with every reachable state spelled out. State 0 is the start.
pub struct Game {
    /// By state and event.
    next: Vec<Vec<usize>>,
    is_safe: Vec<bool>,
    /// The bits of an event that are inputs.
    inputs: u32,
}

impl Game {
    /// `required` is the rules and the assumptions together.
    pub fn new(assumed: &Ltl, required: &Ltl, propositions: usize, inputs: u32) -> Self {
        let automata = [assumed, required].map(|formula| Automaton::new(formula, propositions));
        let start = automata.each_ref().map(|automaton| automaton.start.clone());
        let step = |state: &[Prefix; 2], event| [0, 1].map(|index| automata[index].step(&state[index], event));
        let Reachable { states, next } = Reachable::new(start, propositions, usize::MAX, step).unwrap();
        let is_admitted = Vec::from_iter(states.iter().map(|[assumed, _]| !assumed.is_empty()));
        let is_unviolated = states.iter().map(|[_, required]| !required.is_empty()).collect();
        Self::solve(next, is_unviolated, &is_admitted, inputs)
    }

    /// Takes away each state in which some admissible inputs have no safe reply, until there is none.
    fn solve(next: Vec<Vec<usize>>, is_unviolated: Vec<bool>, is_admitted: &[bool], inputs: u32) -> Self {
        let mut game = Self { next, is_safe: is_unviolated, inputs };
        let input_events = Vec::from_iter((0..game.next[0].len() as u32).filter(|event| event & !inputs == 0));
        let is_lost = |game: &Self, state: usize| {
            input_events.iter().any(|&event| {
                let successors = || game.replies(event).map(|reply| game.next[state][reply as usize]);
                successors().any(|next| is_admitted[next]) && successors().all(|next| !game.is_safe[next])
            })
        };
        let mut has_changed = true;
        while has_changed {
            has_changed = false;
            for state in (0..game.next.len()).rev() {
                if game.is_safe[state] && is_lost(&game, state) {
                    game.is_safe[state] = false;
                    has_changed = true;
                }
            }
        }
        game
    }

    /// The events with the same inputs.
    fn replies(&self, event: u32) -> impl Iterator<Item = u32> {
        (0..self.next[0].len() as u32).filter(move |reply| (reply ^ event) & self.inputs == 0)
    }

    pub fn is_enforceable(&self) -> bool {
        self.is_safe[0]
    }

    /// The next state, if the event is safe.
    pub fn after(&self, state: usize, event: u32) -> Option<usize> {
        let next = self.next[state][event as usize];
        self.is_safe[next].then_some(next)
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
