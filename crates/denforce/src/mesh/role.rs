//! One node behind the interface that all algorithms have.

use std::sync::Arc;

use denforce_runtime::costs::{CostCircuit, CostTracker};
use denforce_runtime::mesh::{MeshNode, Scratch, Share, Timing};

use super::priorities::{follow_rotation, set_costs};
use crate::role::{Message, Role, StepContext, Verdict};
use crate::wire::{VERSION, decode, encode, malformed};
use crate::{Result, Spec};

#[derive(Clone)]
pub(crate) struct MeshRole {
    pub node: MeshNode,
    own_rules: Vec<usize>,
    scratch: Scratch,
    spec: Spec,
    component: usize,
    /// None unless one of its costs is an expression.
    costs: Option<CostTracker>,
}

impl MeshRole {
    pub fn new(
        spec: &Spec,
        share: Arc<Share>,
        own_rules: Vec<usize>,
        costs: Option<Arc<CostCircuit>>,
        component: usize,
    ) -> Self {
        Self {
            scratch: Scratch::new([&*share]),
            node: MeshNode::new(share, component),
            own_rules,
            spec: spec.clone(),
            component,
            costs: costs.map(CostTracker::new),
        }
    }

    /// If the inputs break an assumption of its own, it fails with its own rules, among which that is.
    pub fn propose(&mut self, cells: &[u64]) -> Result<(), Vec<usize>> {
        if let Some(costs) = &mut self.costs {
            let varying = Vec::from_iter(costs.costs(cells));
            set_costs(&mut self.node, &self.spec, self.component, |signal| {
                let found = varying.binary_search_by_key(&(signal as u32), |&(output, _)| output);
                found.map_or(self.spec.propositions()[signal].cost(), |at| varying[at].1)
            });
        }
        if self.node.propose(cells, &mut self.scratch) { Ok(()) } else { Err(self.own_rules.clone()) }
    }

    /// The step's whole message on a link: the version, the step and the body.
    pub fn message(&self, link: usize) -> Message {
        let mut body = Vec::new();
        self.node.write(link, &mut body);
        let header = encode(&(VERSION, self.node.step));
        Message { to: self.node.share.links[link].neighbour, bytes: [header, body].concat() }
    }

    /// Ends the step with what was heard. A step that the node missed gets its plan.
    pub fn decide(&mut self, is_missed: bool) -> Verdict {
        self.finish_step(if is_missed { Timing::Missed } else { Timing::InTime })
    }

    fn finish_step(&mut self, timing: Timing) -> Verdict {
        let step = self.node.step;
        follow_rotation(&mut self.node, &self.spec, step);
        let mut emitted = Vec::new();
        if let Err(assumption) = self.node.decide(timing, &mut self.scratch, &mut emitted, drop) {
            return Verdict::Stuck(self.node.assumptions_within(assumption).map(|rule| rule as usize).collect());
        }
        self.node.advance(&emitted);
        if let Some(costs) = &mut self.costs {
            costs.advance(&emitted);
        }
        Verdict::Emit(emitted)
    }

    fn decide_if_all_heard(&mut self) -> Option<Verdict> {
        if self.node.is_heard.contains(&false) { None } else { Some(self.finish_step(Timing::InTime)) }
    }
}

impl Role for MeshRole {
    fn peers(&self) -> Vec<usize> {
        self.node.share.links.iter().map(|link| link.neighbour).collect()
    }

    fn begin(&mut self, context: &mut StepContext) -> Result<Option<Verdict>> {
        if let Err(rules) = self.propose(&context.cells) {
            return Ok(Some(Verdict::Stuck(rules)));
        }
        context.outbox.extend((0..self.node.share.links.len()).map(|link| self.message(link)));
        Ok(self.decide_if_all_heard())
    }

    fn receive(&mut self, from: usize, payload: &[u8], _: &mut StepContext) -> Result<Option<Verdict>> {
        let link = self.node.share.link_to(from).ok_or_else(malformed)?;
        self.node.read(link, payload).map_err(|_| malformed())?;
        Ok(self.decide_if_all_heard())
    }

    fn time_out(&mut self, _: &mut StepContext) -> Option<Verdict> {
        Some(self.finish_step(Timing::InTime))
    }

    fn save(&self) -> Vec<u8> {
        match &self.costs {
            Some(costs) => encode(&(self.node.step, self.node.save(), costs.save())),
            None => encode(&(self.node.step, self.node.save())),
        }
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        let (step, saved) = match &mut self.costs {
            Some(costs) => {
                let (step, saved, cost_words): (_, _, Vec<u32>) = decode(saved)?;
                costs.restore(&cost_words).map_err(|_| malformed())?;
                (step, saved)
            }
            None => decode(saved)?,
        };
        self.node.restore(step, saved).map_err(|_| malformed())
    }

    fn duplicate(&self) -> Box<dyn Role> {
        Box::new(self.clone())
    }
}
