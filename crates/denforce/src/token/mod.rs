//! The `compiled` algorithm on a network: each component's share of the diagram, and its role.

mod route;

use std::sync::Arc;

use denforce_runtime::token::{Phase, TokenNode, TokenShare, Work};

pub(crate) use self::route::TokenRoute;
use crate::Result;
use crate::role::{Role, StepContext, Verdict};
use crate::wire::{decode, encode, ensure, malformed};

/// There is no station for a component that no rule constrains.
#[derive(Clone)]
pub(crate) struct TokenRole(Option<TokenNode>);

impl TokenRole {
    pub fn new(stop: Option<Arc<TokenShare>>) -> Self {
        Self(stop.map(TokenNode::new))
    }
}

impl Role for TokenRole {
    fn peers(&self) -> Vec<usize> {
        self.0.as_ref().map_or(Vec::new(), TokenNode::peers)
    }

    fn awaited(&self) -> Vec<usize> {
        self.0.iter().map(TokenNode::awaited).collect()
    }

    fn begin(&mut self, context: &mut StepContext) -> Result<Option<Verdict>> {
        let Some(station) = &mut self.0 else {
            context.note("Decision", || vec!["no rule constrains this component".to_owned()]);
            return Ok(Some(context.flipping([])));
        };
        let mut work = Work::default();
        let standing = station.begin(&context.cells, &mut work);
        Ok(conclude(station, standing, work, context))
    }

    fn receive(&mut self, from: usize, payload: &[u8], context: &mut StepContext) -> Result<Option<Verdict>> {
        let (station, mut work) = (self.0.as_mut().ok_or_else(malformed)?, Work::default());
        let standing = station.receive(from, decode(payload)?, &mut work).map_err(|_| malformed())?;
        Ok(conclude(station, standing, work, context))
    }

    fn save(&self) -> Vec<u8> {
        encode(&self.0.as_ref().map_or(Vec::new(), TokenNode::save))
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        let words: Vec<u32> = decode(saved)?;
        ensure(self.0.as_mut().map_or(words.is_empty(), |station| station.restore(&words).is_ok()))
    }

    fn duplicate(&self) -> Box<dyn Role> {
        Box::new(self.clone())
    }
}

fn conclude(station: &TokenNode, standing: Phase, work: Work, context: &mut StepContext) -> Option<Verdict> {
    if let Some(frontier) = work.frontier {
        context.log_entries = frontier.len();
        let spec = context.spec.clone();
        let describe = |set| {
            let mut changed: Vec<_> =
                station.search.ranks(set).map(|rank| station.stop.outputs[rank as usize].proposition).collect();
            changed.sort_unstable();
            changed.dedup();
            let names: Vec<_> = changed.iter().map(|&index| spec.propositions()[index as usize].name()).collect();
            let verb = if station.stop.dials.is_some() { "change" } else { "flip" };
            match station.search.total(set) {
                0 => format!("{verb} nothing"),
                cost => format!("{verb} {} at cost {cost}", names.join(", ")),
            }
        };
        match standing {
            Phase::Waiting => context.note("Frontier", || {
                frontier.iter().map(|&(node, set)| format!("node {node}: {}", describe(set))).collect()
            }),
            Phase::Decided => context.note("Decision", || vec![describe(frontier[0].1)]),
            Phase::Stuck => {
                context.note("Decision", || vec!["no event is safe: the inputs break an assumption".to_owned()])
            }
        }
    }
    work.messages.iter().for_each(|(to, payload)| context.send([*to], payload));
    match standing {
        Phase::Waiting => None,
        Phase::Stuck => Some(Verdict::Stuck(station.stop.rules.to_vec())),
        Phase::Decided => {
            let mut cells = context.cells.clone();
            station.emit(&mut cells);
            Some(Verdict::Emit(cells))
        }
    }
}
