//! One component's share behind the interface of all algorithms, and its work in words.

use std::sync::Arc;

use denforce_runtime::token::{Phase, Reached, TokenNode, TokenShare, Work};

use crate::role::{Role, StepContext, Verdict};
use crate::wire::{decode, encode, ensure, malformed};
use crate::{Result, Spec};

#[derive(Clone)]
pub(crate) struct TokenRole {
    /// None for a component that no rule constrains.
    node: Option<TokenNode>,
}

impl TokenRole {
    pub fn new(share: Option<Arc<TokenShare>>) -> Self {
        Self { node: share.map(TokenNode::new) }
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
        let mut work = Work::default();
        let phase = node.begin(&context.cells, &mut work);
        Ok(carry_out(node, phase, &work, context))
    }

    fn receive(&mut self, from: usize, payload: &[u8], context: &mut StepContext) -> Result<Option<Verdict>> {
        let node = self.node.as_mut().ok_or_else(malformed)?;
        let mut work = Work::default();
        let phase = node.receive(from, decode(payload)?, &mut work).map_err(|_| malformed())?;
        Ok(carry_out(node, phase, &work, context))
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.node.as_ref().map_or(Vec::new(), TokenNode::save))
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        let words: Vec<u32> = decode(saved)?;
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
    let mut signals: Vec<_> =
        node.search.ranks(set).map(|rank| node.share.outputs[rank as usize].proposition).collect();
    signals.sort_unstable();
    signals.dedup();
    let names: Vec<_> = signals.iter().map(|&signal| spec.propositions()[signal as usize].name()).collect();
    let verb = if node.share.typed.is_some() { "change" } else { "flip" };
    match node.search.total(set) {
        0 => format!("{verb} nothing"),
        cost => format!("{verb} {} at cost {cost}", names.join(", ")),
    }
}
