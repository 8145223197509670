//! What may be taken for granted in a step of the induction.
//!
//! - The step before has passed every check, and meets every lemma.
//! - This step's inputs meet the simple assumptions.
//! - Each subgame's reply passes that subgame's checks. If it has only invariants, then any such reply will do. So it
//!   may be the one that is nearest to the wanted values, lexicographically, in one fixed order of the outputs. Then no
//!   reply passes that is the same in the outputs before some output, and nearer in that one.
//!
//! Leaving a premise out can only make a proof fail. So only those are offered that stay within the goal's signals.

use rustc_hash::FxHashMap;

use super::check::{Check, Origin};
use super::frame::{Frame, Moment};
use super::plan::Plan;
use super::revise::Resistance;
use super::seek::has_few_values;
use super::subsets::SubsetIndex;
use crate::words::{Graph, Node, Substitution, Term};

/// A subgame's reply is compared with the wanted values as a whole if it has no more outputs than this.
const FEW_OUTPUTS: usize = 16;
/// So many ways to set the later outputs are tried, for one that lets an output have its wanted value.
const MOST_COMPLETIONS: usize = 16;

/// Truth values that hold at the step before.
#[derive(Default)]
pub(super) struct Facts(SubsetIndex);

impl Facts {
    /// A fact is filed under its outputs and those of the terms that it is `about`, or else under their inputs.
    pub fn add(&mut self, graph: &Graph, fact: Term, about: &[Term]) {
        let mut keys = graph.cone_of_influence(about.iter().copied().chain([fact]));
        keys.retain(|&node| matches!(graph.node(node), Node::Event { .. }));
        if keys.iter().any(|&leaf| graph.reads_output(leaf)) {
            keys.retain(|&leaf| graph.reads_output(leaf));
        }
        keys.sort_unstable();
        self.0.insert(keys, fact);
    }

    /// Those about the signals that some terms of a frame depend on.
    pub fn about(
        &self,
        graph: &Graph,
        frame: &Frame,
        terms: impl IntoIterator<Item = Term>,
        given: &Replies,
    ) -> Vec<Term> {
        if frame.moment == Moment::First {
            return Vec::new();
        }
        let leaf_of = |node: Term| match graph.node(node) {
            Node::Event { .. } => Some(node),
            _ => frame.leaves.get(given.variables.get(&node).unwrap_or(&node)).copied(),
        };
        let mut leaves: Vec<_> = graph.cone_of_influence(terms).into_iter().filter_map(leaf_of).collect();
        leaves.sort_unstable();
        leaves.dedup();
        let (outputs, inputs): (Vec<_>, Vec<_>) = leaves.into_iter().partition(|&leaf| graph.reads_output(leaf));
        let mut facts = [self.0.within(&outputs), self.0.within(&inputs)].concat();
        // Like members then ask like questions, in whatever order their rules were written.
        facts.sort_by_key(|&fact| graph.form(fact));
        facts
    }
}

/// One subgame at a frame's step.
#[derive(Default)]
struct Game {
    variables: Vec<Term>,
    checks: Vec<Term>,
}

/// The replies of the subgames at a frame's step.
#[derive(Default)]
pub(super) struct Replies {
    /// By parameter: the variable whose value it is.
    variables: FxHashMap<Term, Term>,
    /// By variable: the checks of its subgame that read it, and those that they imply.
    pub checks: FxHashMap<Term, Vec<(usize, Term)>>,
    /// By variable whose reply may be taken to be a nearest one: its subgame.
    nearest: FxHashMap<Term, usize>,
    games: Vec<Game>,
    /// By parameter.
    known: FxHashMap<Term, Vec<Term>>,
}

impl Replies {
    /// Adds a subgame with these variables, and gives each a parameter in the plan. `picks_reply` says that not every
    /// reply which passes its checks will do for ever.
    pub fn add_subgame(&mut self, graph: &mut Graph, plan: &mut Plan, variables: Vec<Term>, picks_reply: bool) {
        for &variable in &variables {
            let parameter = graph.parameter(graph.range(variable));
            let mut choice = plan.choice(variable).clone();
            choice.given = Some(parameter);
            plan.set(graph, variable, choice);
            self.variables.insert(parameter, variable);
            if !picks_reply {
                self.nearest.insert(variable, self.games.len());
            }
        }
        self.games.push(Game { variables, checks: Vec::new() });
    }

    /// Fixes the order of each subgame's outputs. One that more checks hold back comes earlier, and so moves less.
    pub fn order_by(&mut self, resistance: &Resistance) {
        for game in &mut self.games {
            game.variables.sort_by_key(|&variable| std::cmp::Reverse(resistance.against(variable, None)));
        }
    }

    pub fn are_read_by(&self, graph: &Graph, term: Term) -> bool {
        graph.cone(&[term], |_| true).iter().any(|node| self.variables.contains_key(node))
    }

    /// Each in that order.
    pub fn variables_by_subgame(&self) -> impl Iterator<Item = &[Term]> {
        self.games.iter().map(|game| &game.variables[..])
    }

    /// `image` is the check at this step.
    pub fn add_check(&mut self, graph: &Graph, number: usize, check: &Check, image: Term) {
        if let Origin::Subgame(subgame) = check.origin {
            self.games[subgame].checks.push(image);
        }
        for variable in graph.variables(image) {
            self.checks.entry(variable).or_default().push((number, image));
        }
    }

    /// What is known of the replies that a goal reads.
    pub fn about(
        &mut self,
        graph: &mut Graph,
        frame: &Frame,
        plan: &mut Plan,
        checks: &[Check],
        goal: Term,
    ) -> Vec<Term> {
        let mut premises = Vec::new();
        if self.variables.is_empty() {
            return premises;
        }
        for parameter in graph.cone(&[goal], |_| true) {
            let Some(&variable) = self.variables.get(&parameter) else { continue };
            if !self.known.contains_key(&parameter) {
                let readers = self.checks.get(&variable).cloned().unwrap_or_default();
                let mut known: Vec<_> = readers.iter().map(|&(_, check)| plan.reply(graph, check)).collect();
                if let Some(&game) = self.nearest.get(&variable) {
                    let own = readers.iter().filter(|&&(number, _)| checks[number].origin != Origin::Implied);
                    let accepts = graph.and(own.map(|&(_, check)| check));
                    known.extend(no_nearer_value(graph, frame, plan, variable, accepts));
                    known.extend(wanted_if_accepted(graph, plan, &self.games[game], variable));
                }
                self.known.insert(parameter, known);
            }
            premises.extend(&self.known[&parameter]);
        }
        premises
    }
}

/// For the wanted value, the last value and the next one towards the wanted: if it is nearer, it is not accepted.
fn no_nearer_value(graph: &mut Graph, frame: &Frame, plan: &mut Plan, variable: Term, accepts: Term) -> Vec<Term> {
    let wanted = plan.choice(variable).wanted;
    let reply = plan.reply(graph, variable);
    let accepts = plan.reply_of_others(graph, accepts, variable);
    let mut others = vec![wanted];
    if graph.range(variable).span() > 1 {
        let [is_not_below, is_not_above] = [graph.is_at_least(reply, wanted), graph.is_at_least(wanted, reply)];
        let one_nearer = graph.sum([(reply, 1), (is_not_below, -1), (is_not_above, 1)], 0);
        others.push(graph.clamp(one_nearer, graph.range(variable)));
        if frame.moment == Moment::Next {
            others.push(frame.leaves[&variable]);
        }
    }
    let distance = |graph: &mut Graph, value: Term| {
        let difference = graph.difference(value, wanted);
        graph.abs(difference)
    };
    let mut known = Vec::new();
    for other in others {
        let [of_other, of_reply] = [other, reply].map(|value| distance(graph, value));
        let either = [graph.is_at_least(of_other, of_reply), !graph.with_value(accepts, variable, other)];
        known.push(graph.or(either));
    }
    known
}

/// The reply has an output's wanted value if the subgame accepts that with the earlier outputs as they are, and the
/// later ones at their wanted values or at some others.
fn wanted_if_accepted(graph: &mut Graph, plan: &mut Plan, game: &Game, variable: Term) -> Option<Term> {
    if !(2..=FEW_OUTPUTS).contains(&game.variables.len()) {
        return None;
    }
    let position = game.variables.iter().position(|&own| own == variable)?;
    let mut completions = vec![FxHashMap::default()];
    for (at, &other) in game.variables.iter().enumerate() {
        let mut values = vec![if at < position { plan.reply(graph, other) } else { plan.choice(other).wanted }];
        let range = graph.range(other);
        if at > position
            && has_few_values(graph, other)
            && completions.len() * (range.span() as usize + 1) <= MOST_COMPLETIONS
        {
            values = range.values().map(|value| graph.constant(value)).collect();
        }
        let extended = |completion: &FxHashMap<Term, Term>, value: Term| {
            completion.clone().into_iter().chain([(other, value)]).collect()
        };
        completions =
            completions.iter().flat_map(|completion| values.iter().map(|&value| extended(completion, value))).collect();
    }
    let accepts = graph.and(game.checks.iter().copied());
    let accepts_one = |completion: FxHashMap<Term, Term>| {
        Substitution::default().apply(graph, accepts, &mut |_, node| completion.get(&node).copied())
    };
    let all: Vec<_> = completions.into_iter().map(accepts_one).collect();
    let accepts_any = graph.or(all);
    let reply = plan.reply(graph, variable);
    let is_wanted = graph.are_equal(reply, plan.choice(variable).wanted);
    Some(graph.implies(accepts_any, is_wanted))
}
