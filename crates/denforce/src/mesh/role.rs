//! One node behind the interface of all algorithms, and its work in words.

use std::sync::Arc;

use denforce_runtime::mesh::{MeshNode, Objection, Scratch, Share};

use crate::role::{Message, Role, StepContext, Verdict};
use crate::wire::{VERSION, decode, encode, malformed};
use crate::{Result, Spec};

#[derive(Clone)]
pub(crate) struct MeshRole {
    pub node: MeshNode,
    own_rules: Vec<usize>,
    scratch: Scratch,
}

impl MeshRole {
    pub fn new(share: Arc<Share>, own_rules: Vec<usize>, component: usize) -> Self {
        Self { scratch: Scratch::new([&*share]), node: MeshNode::new(share, component), own_rules }
    }

    /// Fails with the rules among which is the assumption that the inputs break.
    pub fn propose(&mut self, cells: &[u64]) -> Result<(), Vec<usize>> {
        if self.node.propose(cells, &mut self.scratch) { Ok(()) } else { Err(self.own_rules.clone()) }
    }

    /// The step's whole message on a link.
    pub fn message(&self, link: usize) -> Message {
        let mut body = Vec::new();
        self.node.write(link, &mut body);
        Message {
            to: self.node.share.links[link].neighbour,
            bytes: [encode(&(VERSION, self.node.step)), body].concat(),
        }
    }

    /// Ends the step with what was heard.
    pub fn decide(&mut self, is_missed: bool) -> Verdict {
        let mut cells = Vec::new();
        if let Err(rule) = self.node.decide(is_missed, &mut self.scratch, &mut cells, drop) {
            return Verdict::Stuck(self.node.assumptions_within(rule).map(|rule| rule as usize).collect());
        }

        self.node.advance(&cells);
        Verdict::Emit(cells)
    }

    fn decide_if_all_heard(&mut self, context: &mut StepContext) -> Option<Verdict> {
        if self.node.is_heard.contains(&false) { None } else { self.time_out(context) }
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
        context.outbox.extend((0..self.node.is_heard.len()).map(|link| self.message(link)));
        Ok(self.decide_if_all_heard(context))
    }

    fn receive(&mut self, from: usize, payload: &[u8], context: &mut StepContext) -> Result<Option<Verdict>> {
        let link = self.node.share.link_to(from).ok_or_else(malformed)?;
        self.node.read(link, payload).map_err(|_| malformed())?;
        Ok(self.decide_if_all_heard(context))
    }

    fn time_out(&mut self, _: &mut StepContext) -> Option<Verdict> {
        Some(self.decide(false))
    }

    fn save(&self) -> Vec<u8> {
        encode(&(self.node.step, self.node.save()))
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        let (step, saved) = decode(saved)?;
        self.node.restore(step, saved).map_err(|_| malformed())
    }

    fn duplicate(&self) -> Box<dyn Role> {
        Box::new(self.clone())
    }
}

fn outputs(spec: &Spec, component: usize, cells: &[u64]) -> String {
    let signals = spec.components()[component].propositions().iter().map(|&signal| &spec.propositions()[signal]);
    let shown: Vec<_> = signals
        .zip(cells)
        .filter(|(signal, _)| !signal.is_input())
        .map(|(signal, &cell)| format!("{} = {}", signal.name(), signal.kind().value(cell)))
        .collect();
    if shown.is_empty() { "nothing".to_owned() } else { shown.join(", ") }
}

pub(super) fn describe_proposal(spec: &Spec, component: usize, node: &MeshNode) -> Vec<String> {
    let plan =
        (!node.share.clusters.is_empty()).then(|| format!("its plan is {}", outputs(spec, component, &node.planned)));
    [format!("wants {}", outputs(spec, component, &node.wanted))].into_iter().chain(plan).collect()
}

pub(super) fn describe_decision(
    spec: &Spec,
    component: usize,
    node: &MeshNode,
    emitted: &[u64],
    objections: &[Objection],
) -> Vec<String> {
    if emitted == node.wanted {
        return vec!["emits what it wants".to_owned()];
    }
    let reason = |objection: &Objection| match *objection {
        Objection::Rule(rule) => format!("{} would not stay backed", spec.rule_list([rule as usize])),
        Objection::Silent(neighbour) => format!("`{}` was not heard", spec.components()[neighbour].name()),
        Objection::Unknown(rule) => format!("the state of {} is not known", spec.rule_list([rule as usize])),
    };
    let mut lines = vec![format!("gives way, and emits {}", outputs(spec, component, emitted))];
    lines.extend(objections.iter().map(reason));
    lines.dedup();
    lines
}
