//! The best solution of terms that are only logic over variables with few values: the shortest path through their BDD.
//!
//! A tour's search solves much the same problem several times, and the subgame's diagram is then the quickest form of it.
//! The variables are in the order of the tie-break, so taking the first best value of each in turn keeps that too.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::bdd::{Bdd, Store, with_store};
use crate::integer::Outcome;
use crate::limits::{Meter, deeper};
use crate::linearise::Preference;
use crate::words::{Evaluation, Graph, Node, Support, Term};

/// Each variable has this many bits of the BDD.
const BITS: u32 = 4;
const MOST_EFFORT: u64 = 1 << 16;

pub(super) fn has_few_values(graph: &Graph, term: Term) -> bool {
    graph.range(term).span() < 1 << BITS
}

/// As [`linearise::solve`](crate::linearise::solve). It is unfinished if the terms do not suit it.
pub(super) fn solve(
    graph: &Graph,
    demanded: &[Term],
    variables: &[(Term, Preference)],
    meter: &Meter,
) -> Result<Outcome<Vec<i64>>> {
    let is_logic = |&node: &Term| match *graph.node(node) {
        Node::Choice([_, then, otherwise]) => graph.is_truth(then) && graph.is_truth(otherwise),
        ref other => matches!(other, Node::And(_)),
    };
    if !variables.iter().all(|&(variable, _)| has_few_values(graph, variable))
        || !graph.cone(demanded, |node| graph.support(node) == Support::Many).iter().all(is_logic)
    {
        return Ok(Outcome::Unfinished);
    }
    with_store(meter, variables.len() * BITS as usize, |store| {
        let mut paths = Paths {
            graph,
            store,
            positions: variables.iter().map(|&(variable, _)| variable).zip(0..).collect(),
            options: variables.iter().map(|(variable, preference)| options(graph, *variable, preference)).collect(),
            functions: FxHashMap::default(),
            costs: FxHashMap::default(),
        };
        let all = store.trial(MOST_EFFORT, || {
            store.and_all(demanded.iter().map(|&term| paths.function(term)).collect::<Result<Vec<_>>>()?)
        })?;
        meter.spend(store.effort());
        Ok(all.map_or(Outcome::Unfinished, |all| paths.shortest(all).map_or(Outcome::Infeasible, Outcome::Solved)))
    })
}

/// Each value with its cost, from the best in a tie to the worst. The first costs nothing.
fn options(graph: &Graph, variable: Term, preference: &Preference) -> Vec<(i64, u128)> {
    let mut values: Vec<_> = graph.range(variable).values().collect();
    match *preference {
        Preference::Near { value, price } => {
            values.sort_by_key(|other| other.abs_diff(value));
            values.into_iter().map(|other| (other, u128::from(price) * u128::from(other.abs_diff(value)))).collect()
        }
        Preference::Listed(ref listed) => listed.iter().map(|&(value, cost)| (value, cost.into())).collect(),
        Preference::Indifferent => values.into_iter().map(|value| (value, 0)).collect(),
    }
}

struct Paths<'a> {
    graph: &'a Graph,
    store: &'a Store,
    /// By variable. Its range starts at 0.
    positions: FxHashMap<Term, u32>,
    /// By position.
    options: Vec<Vec<(i64, u128)>>,
    functions: FxHashMap<Term, Bdd>,
    /// The cost of a function's cheapest solution, if it has any.
    costs: FxHashMap<Bdd, Option<u128>>,
}

impl Paths<'_> {
    fn function(&mut self, term: Term) -> Result<Bdd> {
        let positive = term.positive();
        if !self.functions.contains_key(&positive) {
            let function = deeper(|| self.new_function(positive))?;
            self.functions.insert(positive, function);
        }
        Ok(self.functions[&positive].clone().negated_if(term.is_negated()))
    }

    fn new_function(&mut self, term: Term) -> Result<Bdd> {
        let (graph, store) = (self.graph, self.store);
        match graph.support(term) {
            Support::None => Ok(store.constant(false)),
            Support::One(variable) => {
                let most = graph.range(variable).high;
                let mut cases = Vec::new();
                for value in (0..=most).filter(|&value| Evaluation::of([(variable, value)]).holds(graph, term)) {
                    let places = (0..BITS).filter(|place| most >> place > 0);
                    let first = BITS * self.positions[&variable];
                    cases.push(store.cube(places.map(|place| (first + place, value >> place & 1 == 1)))?);
                }
                store.or_all(cases)
            }
            Support::Many => {
                let operands = graph.node(term).operands().into_iter().map(|operand| self.function(operand));
                let operands = operands.collect::<Result<Vec<_>>>()?;
                match graph.node(term) {
                    Node::Choice(_) => store.if_then_else(&operands[0], &operands[1], &operands[2]),
                    _ => store.and_all(operands),
                }
            }
        }
    }

    fn shortest(&mut self, mut function: Bdd) -> Option<Vec<i64>> {
        let mut values = Vec::new();
        for position in 0..self.options.len() as u32 {
            let (_, value) = self.best_value(&function, position)?;
            function = with_value(&function, position, value);
            values.push(value);
        }
        function.is_true().then_some(values)
    }

    /// With the cost of the whole rest of the path.
    fn best_value(&mut self, function: &Bdd, position: u32) -> Option<(u128, i64)> {
        let mut best: Option<(u128, i64)> = None;
        for at in 0..self.options[position as usize].len() {
            let (value, price) = self.options[position as usize][at];
            if let Some(rest) = self.cost(with_value(function, position, value))
                && best.is_none_or(|(least, _)| price + rest < least)
            {
                best = Some((price + rest, value));
            }
        }
        best
    }

    fn cost(&mut self, function: Bdd) -> Option<u128> {
        let Some(top) = function.top() else { return function.is_true().then_some(0) };
        if let Some(&known) = self.costs.get(&function) {
            return known;
        }
        let cost = deeper(|| self.best_value(&function, top / BITS)).map(|(cost, _)| cost);
        self.costs.insert(function, cost);
        cost
    }
}

/// The function reads no earlier variable.
fn with_value(function: &Bdd, position: u32, value: i64) -> Bdd {
    let mut rest = function.clone();
    while let Some((bit, [low, high])) = rest.split().filter(|(bit, _)| bit / BITS == position) {
        rest = if value >> (bit % BITS) & 1 == 1 { high } else { low };
    }
    rest
}
