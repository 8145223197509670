//! The plan that was proved, as terms that a trace gives values to. `cautious` emits it where a step's search is cut
//! short.
//!
//! The proof has the next step's reply as terms of the step before. Here each leaf of those is delayed by a step.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::frame::Moment;
use super::plan::Wish;
use super::seek::Direction;
use super::state::{Prover, Step};
use crate::words::{Graph, Node, Substitution, Term};

/// It passes all checks, after any trace that has, and to all admissible inputs.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Reply {
    pub has_begun: Term,
    /// At the first step, and at any other.
    pub steps: [StepReply; 2],
    /// For each output outside the subgames, at any step but the first.
    pub accounts: Vec<Account>,
}

/// Each term comes after the leaf of the output that it is for.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct StepReply {
    /// By subgame: the wanted values. Its reply is the nearest to those that it accepts, lexicographically.
    pub wanted: Vec<Vec<(Term, Term)>>,
    /// The values of the other outputs. They may read those replies.
    pub values: Vec<(Term, Term)>,
}

/// What an output does under the plan, to be put in words.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Account {
    /// Of its code.
    pub address: u32,
    pub aim: Aim,
    /// The rules that move it away from that.
    pub rules: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Aim {
    Fallback,
    Least,
    Greatest,
    Last,
}

impl Reply {
    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        let pairs = self.steps.iter_mut().flat_map(|step| step.wanted.iter_mut().flatten().chain(&mut step.values));
        pairs.flat_map(|(leaf, term)| [leaf, term]).chain([&mut self.has_begun])
    }
}

impl Prover<'_> {
    pub(super) fn reply(&mut self) -> Reply {
        let mut outputs = self.graph.cone_of_influence(self.checks.iter().map(|check| check.term));
        outputs.retain(|&node| self.graph.node(node).is_leaf() && self.graph.reads_output(node));
        outputs.sort_unstable();
        let mut reply =
            Reply { has_begun: self.graph.delayed(Term::TRUE), steps: Default::default(), accounts: Vec::new() };
        for (step, own) in self.steps.iter_mut().zip(&mut reply.steps) {
            *own = reply_at(self.graph, step, &outputs);
            if step.frame.moment == Moment::First {
                continue;
            }
            for &(output, _) in &own.values {
                let choice = step.plan.choice(step.frame.image(self.graph, output));
                let Node::Event { address, .. } = *self.graph.node(output) else { unreachable!("it is an output") };
                let aim = match choice.wish {
                    Wish::Fallback => Aim::Fallback,
                    Wish::End(Direction::Down) => Aim::Least,
                    Wish::End(Direction::Up) => Aim::Greatest,
                    Wish::Last => Aim::Last,
                };
                let rules = choice.forcing.iter().flat_map(|&(check, _)| &self.checks[check].rules).copied().collect();
                reply.accounts.push(Account { address, aim, rules });
            }
        }
        reply
    }
}

fn reply_at(graph: &mut Graph, step: &mut Step, outputs: &[Term]) -> StepReply {
    let mut leaves: FxHashMap<_, _> = step.frame.leaves.clone();
    let mut reply = StepReply::default();
    for variables in step.replies.variables_by_subgame() {
        let mut wanted = Vec::new();
        for variable in variables {
            let choice = step.plan.choice(*variable);
            let leaf = leaves[variable];
            leaves.extend(choice.given.map(|parameter| (parameter, leaf)));
            wanted.push((leaf, choice.wanted));
        }
        reply.wanted.push(wanted);
    }
    for &output in outputs {
        let variable = step.frame.image(graph, output);
        if step.plan.choice(variable).given.is_none() {
            reply.values.push((output, step.plan.reply(graph, variable)));
        }
    }
    let mut substitution = Substitution::default();
    for (_, term) in reply.wanted.iter_mut().flatten().chain(&mut reply.values) {
        *term = substitution.apply(graph, *term, &mut |graph, node| match leaves.get(&node) {
            Some(&leaf) => Some(leaf),
            None => graph.node(node).is_leaf().then(|| graph.delayed(node)),
        });
    }
    reply
}
