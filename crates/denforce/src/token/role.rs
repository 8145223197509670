//! One component's share behind the interface of all algorithms, and its work in words.

use std::sync::Arc;

use denforce_runtime::costs::{CostCircuit, CostTracker};
use denforce_runtime::token::{Phase, Reached, TokenNode, TokenShare, Work};

use crate::role::{Role, StepContext, Verdict};
use crate::wire::{decode, encode, ensure, malformed};
use crate::{Result, Spec};

#[derive(Clone)]
pub(crate) struct TokenRole {
    /// None for a component that no rule constrains.
    node: Option<TokenNode>,
    /// None unless one of its costs is an expression.
    costs: Option<CostTracker>,
    /// Under `rotate`, the turn that the node's order is for.
    turn: u64,
}

impl TokenRole {
    pub fn new(share: Option<Arc<TokenShare>>, costs: Option<Arc<CostCircuit>>) -> Self {
        Self { node: share.map(TokenNode::new), costs: costs.map(CostTracker::new), turn: 0 }
    }

    /// Lets the costs follow a step that has been decided.
    fn advance_costs(&mut self, verdict: Option<&Verdict>) {
        if let (Some(costs), Some(Verdict::Emit(cells))) = (&mut self.costs, verdict) {
            costs.advance(cells);
        }
    }
}

impl Role for TokenRole {
    fn peers(&self) -> Vec<usize> {
        self.node.as_ref().map_or(Vec::new(), TokenNode::peers)
    }

    fn awaited(&self) -> Vec<usize> {
        self.node.as_ref().map_or(Vec::new(), |node| vec![node.awaited()])
    }

    fn begin(&mut self, context: &mut StepContext) -> Result<Option<Verdict>> {
        let Some(node) = &mut self.node else {
            context.note("Decision", || vec!["no rule constrains this component".to_owned()]);
            return Ok(Some(Verdict::Emit(context.cells.clone())));
        };
        if let Some(rotation) = context.spec.rotation()
            && rotation.turn_at(context.step) != self.turn
        {
            self.turn = rotation.turn_at(context.step);
            node.set_order(|signal| rotation.place_of(signal as usize, self.turn) as u32);
        }
        if let Some(costs) = &mut self.costs {
            node.set_own_costs(&Vec::from_iter(costs.costs(&context.cells)));
        }
        let mut work = Work::default();
        let phase = node.begin(&context.cells, &mut work);
        let verdict = carry_out(node, phase, &work, context);
        self.advance_costs(verdict.as_ref());
        Ok(verdict)
    }

    fn receive(&mut self, from: usize, payload: &[u8], context: &mut StepContext) -> Result<Option<Verdict>> {
        let node = self.node.as_mut().ok_or_else(malformed)?;
        let mut work = Work::default();
        let phase = node.receive(from, decode(payload)?, &mut work).map_err(|_| malformed())?;
        let verdict = carry_out(node, phase, &work, context);
        self.advance_costs(verdict.as_ref());
        Ok(verdict)
    }

    fn save(&self) -> Vec<u8> {
        let words = self.node.as_ref().map_or(Vec::new(), TokenNode::save);
        match &self.costs {
            Some(costs) => encode(&(words, costs.save())),
            None => encode(&words),
        }
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        let words: Vec<u32> = match &mut self.costs {
            Some(costs) => {
                let (words, cost_words): (_, Vec<u32>) = decode(saved)?;
                costs.restore(&cost_words).map_err(|_| malformed())?;
                words
            }
            None => decode(saved)?,
        };
        match &mut self.node {
            Some(node) => node.restore(&words).map_err(|_| malformed()),
            None => ensure(words.is_empty()),
        }
    }

    fn duplicate(&self) -> Box<dyn Role> {
        Box::new(self.clone())
    }
}

/// Explains and sends what the node has done, and gives the verdict if the step is over.
fn carry_out(node: &TokenNode, phase: Phase, work: &Work, context: &mut StepContext) -> Option<Verdict> {
    if let Some(frontier) = &work.frontier {
        context.log_entries = frontier.len();
        explain(node, phase, frontier, context);
    }
    for (to, payload) in &work.messages {
        context.send([*to], payload);
    }
    match phase {
        Phase::Waiting => None,
        Phase::Stuck => Some(Verdict::Stuck(node.share.assumptions.to_vec())),
        Phase::Decided => {
            let mut cells = context.cells.clone();
            node.emit(&mut cells);
            Some(Verdict::Emit(cells))
        }
    }
}

fn explain(node: &TokenNode, phase: Phase, frontier: &[Reached], context: &mut StepContext) {
    let spec = context.spec.clone();
    let line = |reached: &Reached| format!("node {}: {}", reached.node, describe_flips(&spec, node, reached.set));
    match phase {
        Phase::Waiting => context.note("Frontier", || frontier.iter().map(line).collect()),
        Phase::Decided => context.note("Decision", || vec![describe_flips(&spec, node, frontier[0].set)]),
        Phase::Stuck => {
            context.note("Decision", || vec!["no event is safe: the inputs break an assumption".to_owned()]);
        }
    }
}

fn describe_flips(spec: &Spec, node: &TokenNode, set: u32) -> String {
    let mut signals: Vec<_> = node.search.ranks(set).map(|rank| node.share.outputs[rank as usize].signal).collect();
    signals.sort_unstable();
    signals.dedup();
    let names: Vec<_> = signals.iter().map(|&signal| spec.propositions()[signal as usize].name()).collect();
    let verb = if node.share.typed.is_some() { "change" } else { "flip" };
    match node.search.total(set) {
        0 => format!("{verb} nothing"),
        cost => format!("{verb} {} at cost {cost}", names.join(", ")),
    }
}
