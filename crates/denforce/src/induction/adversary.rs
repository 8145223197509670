//! Picks inputs for the next step that are likely to be the worst for a check, as terms over the present step.
//!
//! Any terms will do for soundness, since the look-ahead that uses them applies only where they are admissible.

use rustc_hash::FxHashMap;

use super::frame::Frame;
use super::monotone::helpful_directions;
use super::seek::{Direction, first};
use crate::words::{Evaluation, Graph, Node, Substitution, Term};

pub(super) struct Attack {
    inputs: FxHashMap<Term, Term>,
    done: Substitution,
    /// Whether the inputs are within their types, and keep the assumptions on them.
    pub is_admissible: Term,
    /// Those assumptions, as rules.
    pub assumptions: Vec<usize>,
}

impl Attack {
    /// Against a truth value of the frame that reads no variable. Where it is not plain which way an input does harm,
    /// the input follows the `example`, in which that truth value is false. None if too many assumptions are linked.
    pub fn against(
        graph: &mut Graph,
        frame: &Frame,
        survival: Term,
        mut example: Option<&mut Evaluation>,
    ) -> Option<Self> {
        let mut unknowns = frame.unknowns_of(graph, survival);
        let sets = frame.sets_on(&unknowns);
        if sets.iter().any(|set| !set.is_small()) {
            return None;
        }
        unknowns.extend(sets.iter().flat_map(|set| &set.unknowns));
        unknowns.sort_unstable();
        unknowns.dedup();
        let assumed: Vec<_> = sets.iter().flat_map(|set| set.terms.iter().copied()).collect();

        // By unknown: the conditions in which it is the last.
        let mut conditions = FxHashMap::<_, Vec<_>>::default();
        for &(assumption, _) in &assumed {
            for condition in case_of(graph, assumption, example.as_deref_mut()) {
                if let Some(&last) = frame.unknowns_of(graph, condition).last() {
                    conditions.entry(last).or_default().push(condition);
                }
            }
        }
        let helpful = helpful_directions(graph, survival);
        let mut attack = Self {
            inputs: FxHashMap::default(),
            done: Substitution::default(),
            is_admissible: Term::TRUE,
            assumptions: Vec::new(),
        };
        for unknown in unknowns {
            let condition = graph.and(conditions.remove(&unknown).unwrap_or_default());
            let [low, high] = attack.ends(graph, unknown, condition);
            let value = match (helpful.get(&unknown).copied().flatten(), example.as_deref_mut()) {
                (Some(Direction::Up), _) | (None, None) => low,
                (Some(Direction::Down), _) => high,
                (None, Some(example)) => like_example(graph, unknown, [low, high], example),
            };
            attack.inputs.insert(unknown, value);
        }
        // Each set's condition is a term of its own, which all look-aheads with those inputs share.
        let mut all = Vec::new();
        for set in sets {
            let mut of_set: Vec<_> = set.terms.iter().map(|&(assumption, _)| attack.apply(graph, assumption)).collect();
            for unknown in &set.unknowns {
                let range = graph.range(*unknown);
                let value = attack.inputs[unknown];
                of_set.extend([graph.at_least(value, range.low.into()), graph.at_most(value, range.high.into())]);
            }
            all.push(graph.and(of_set));
        }
        attack.is_admissible = graph.and(all);
        attack.assumptions = assumed.into_iter().map(|(_, rule)| rule).collect();
        Some(attack)
    }

    /// The least and the greatest value that a condition seems to leave an unknown, given the earlier ones.
    fn ends(&self, graph: &mut Graph, unknown: Term, condition: Term) -> [Term; 2] {
        let variable = graph.variable(graph.range(unknown));
        let condition = Substitution::default().apply(graph, condition, &mut |_, node| {
            if node == unknown { Some(variable) } else { self.inputs.get(&node).copied() }
        });
        if let Some(value) = solved_equation(graph, condition, variable) {
            return [value; 2];
        }
        [Direction::Up, Direction::Down].map(|direction| first(graph, condition, variable, direction))
    }

    /// A term of the frame, with these inputs.
    pub fn apply(&mut self, graph: &mut Graph, term: Term) -> Term {
        self.done.apply(graph, term, &mut |_, node| self.inputs.get(&node).copied())
    }
}

/// What a conjunct of the condition says that the variable equals.
fn solved_equation(graph: &mut Graph, condition: Term, variable: Term) -> Option<Term> {
    for conjunct in graph.conjuncts(condition) {
        let Node::Equals(number, value) = *graph.node(conjunct) else { continue };
        let own = graph.linear(number).addends.into_iter().find(|&(addend, _)| addend == variable);
        if let Some((_, sign @ (1 | -1))) = own.filter(|_| !conjunct.is_negated()) {
            let rest = graph.with_value(number, variable, Term::FALSE);
            return Some(graph.sum([(rest, -sign)], sign * i128::from(value)));
        }
    }
    None
}

/// Conditions that together imply an assumption. Of a disjunction it takes an option that holds in the example.
fn case_of(graph: &Graph, assumption: Term, mut example: Option<&mut Evaluation>) -> Vec<Term> {
    let mut conditions = Vec::new();
    let mut open = graph.conjuncts(assumption);
    while let Some(term) = open.pop() {
        let options = graph.disjuncts(term);
        let has_conjunction = options.iter().any(|&option| graph.conjuncts(option).len() > 1);
        let chosen =
            example.as_deref_mut().and_then(|example| options.iter().find(|&&option| example.holds(graph, option)));
        match chosen {
            Some(&option) if has_conjunction && options.len() > 1 => open.extend(graph.conjuncts(option)),
            _ => conditions.push(term),
        }
    }
    conditions
}

/// An end that has the unknown's value in the example, or else the nearest to that value between the ends.
fn like_example(graph: &mut Graph, unknown: Term, [low, high]: [Term; 2], example: &mut Evaluation) -> Term {
    let value = example.value(graph, unknown);
    if let Some(end) = [low, high].into_iter().find(|&end| example.value(graph, end) == value) {
        return end;
    }
    let value = graph.constant(value);
    let raised = graph.max(value, low);
    graph.min(raised, high)
}
