//! All nodes in one process. Messages are encoded, and some may be dropped.

use std::sync::Arc;

use denforce_runtime::mesh::{MeshNode, Scratch};
use fastrand::Rng;

use super::Mesh;
use super::assumption::AssumptionMonitor;
use super::role::{describe_decision, describe_proposal};
use crate::role::{Note, Traffic, broken_assumption};
use crate::step::Reasons;
use crate::wire::{VERSION, decode, encode, malformed};
use crate::{Error, Event, Result, Spec};

#[derive(Clone)]
pub(crate) struct Network {
    pub(super) mesh: Arc<Mesh>,
    pub(super) nodes: Vec<MeshNode>,
    everyone: Arc<[usize]>,
    /// Only if messages are lost; else the nodes see all that these would.
    monitors: Vec<AssumptionMonitor>,
    /// By component.
    emitted: Vec<Vec<u64>>,
    scratch: Scratch,
    bytes: Vec<u8>,
    loss: f64,
    rng: Rng,
    pub traffic: Traffic,
    /// The steps, summed over components, at which one did not emit what it wanted.
    pub fallbacks: u64,
}

impl Network {
    pub fn new(mesh: &Arc<Mesh>, loss: f64, seed: u64) -> Self {
        let mut network = Self {
            mesh: mesh.clone(),
            nodes: Vec::new(),
            everyone: (0..mesh.shares.len()).collect(),
            monitors: Vec::new(),
            emitted: vec![Vec::new(); mesh.shares.len()],
            scratch: Scratch::new(mesh.shares.iter().map(|share| &**share)),
            bytes: Vec::new(),
            loss,
            rng: Rng::with_seed(seed),
            traffic: Traffic::default(),
            fallbacks: 0,
        };
        network.reset();
        network
    }

    pub fn reset(&mut self) {
        self.nodes = self
            .mesh
            .shares
            .iter()
            .enumerate()
            .map(|(component, share)| MeshNode::new(share.clone(), component))
            .collect();
        let pacts = self.mesh.pacts.iter().enumerate().filter(|_| self.loss > 0.0);
        self.monitors = pacts.filter_map(|(rule, shape)| AssumptionMonitor::new(rule, shape.as_ref()?)).collect();
    }

    pub fn save(&self) -> Vec<u8> {
        encode(&Vec::from_iter(self.nodes.iter().map(MeshNode::save)))
    }

    /// Goes on before `step`.
    pub fn restore(&mut self, step: u64, saved: &[u8]) -> Result<()> {
        self.nodes
            .iter_mut()
            .zip(decode::<Vec<_>>(saved)?)
            .try_for_each(|(node, saved)| node.restore(step, saved).map_err(|_| malformed()))
    }

    /// If it fails, the step is not taken.
    pub fn step(
        &mut self,
        spec: &Spec,
        step: u64,
        proposed: &Event,
        (emitted, reasons): (&mut Event, &mut Reasons),
        notes: Option<&mut Vec<Note>>,
    ) -> Result<()> {
        let everyone = self.everyone.clone();
        self.decide(spec, step, (&everyone, &everyone), proposed, (emitted, reasons), notes)?;
        self.monitor();
        self.monitors.iter_mut().for_each(AssumptionMonitor::advance);
        self.nodes.iter_mut().zip(&self.emitted).for_each(|(node, cells)| node.advance(cells));
        Ok(())
    }

    /// Sets the signals of the `deciders`, whose neighbours are among the `woken`. No node moves on.
    pub(super) fn decide(
        &mut self,
        spec: &Spec,
        step: u64,
        (woken, deciders): (&[usize], &[usize]),
        proposed: &Event,
        (emitted, reasons): (&mut Event, &mut Reasons),
        mut notes: Option<&mut Vec<Note>>,
    ) -> Result<()> {
        let mut note = |label: &str, component: usize, lines: &dyn Fn() -> Vec<String>| {
            notes.iter_mut().for_each(|notes| {
                notes.push(Note::new(format!("{label} ({})", spec.components()[component].name()), lines()))
            });
        };
        for &component in woken {
            let (node, cells) = (&mut self.nodes[component], &mut self.emitted[component]);
            cells.clear();
            cells.extend(spec.components()[component].propositions().iter().map(|&signal| proposed.cell(signal)));
            if !node.propose(cells, &mut self.scratch) {
                return Err(broken_assumption(spec, step, &self.mesh.own_rules[component], false));
            }
            note("Proposal", component, &|| describe_proposal(spec, component, node));
        }
        let (mut broken, header) = (self.monitor(), encode(&(VERSION, step)).len());
        for &receiver in deciders {
            self.deliver_to(receiver, header, |sender, size, is_lost| {
                note("Message", sender, &|| {
                    vec![format!(
                        "{size} bytes to {}{}",
                        spec.components()[receiver].name(),
                        if is_lost { ", lost" } else { "" }
                    )]
                });
            });
        }
        reasons.clear();
        for &component in deciders {
            let (node, cells, earlier) =
                (&mut self.nodes[component], &mut self.emitted[component], reasons.objections.len());
            match node.decide(false, &mut self.scratch, cells, |objection| reasons.objections.push(objection)) {
                Ok(()) => note("Decision", component, &|| {
                    describe_decision(spec, component, node, cells, &reasons.objections[earlier..])
                }),
                Err(rule) => broken.extend(node.assumptions_within(rule).map(|rule| rule as usize)),
            }
        }
        if !broken.is_empty() {
            return Err(shared_assumption_broken(spec, step, broken));
        }
        for &component in deciders {
            reasons
                .self_corrected
                .extend((self.nodes[component].wanted != self.nodes[component].proposed).then_some(component));
            self.fallbacks += u64::from(self.emitted[component] != self.nodes[component].wanted);
            spec.components()[component]
                .propositions()
                .iter()
                .zip(&self.emitted[component])
                .for_each(|(&signal, &cell)| spec.set_cell(emitted, signal, cell));
        }
        Ok(())
    }

    /// The shared assumptions that the cells at hand break.
    fn monitor(&mut self) -> Vec<usize> {
        let (parties, cells) = (&self.mesh.parties, &self.emitted);
        let is_broken = |monitor: &mut AssumptionMonitor| {
            (!monitor.admits(parties[monitor.rule].iter().map(|&party| &cells[party][..]))).then_some(monitor.rule)
        };
        self.monitors.iter_mut().filter_map(is_broken).collect()
    }

    fn deliver_to(&mut self, receiver: usize, header: usize, mut tell: impl FnMut(usize, usize, bool)) {
        for (index, link) in self.mesh.shares[receiver].links.iter().enumerate() {
            let sender = &self.nodes[link.neighbour];
            sender.write(sender.share.link_to(receiver).expect("neighbours are so both ways"), &mut self.bytes);
            let is_lost = self.loss > 0.0 && self.rng.f64() < self.loss;
            self.traffic.count(header + self.bytes.len());
            self.traffic.lost += u64::from(is_lost);
            tell(link.neighbour, header + self.bytes.len(), is_lost);
            if !is_lost {
                self.nodes[receiver].read(index, &self.bytes).expect("both ends have one program");
            }
        }
    }
}

/// Each shared assumption is judged with the others among its parties, so of several any may be the one.
fn shared_assumption_broken(spec: &Spec, step: u64, mut rules: Vec<usize>) -> Error {
    rules.sort_unstable();
    rules.dedup();
    broken_assumption(spec, step, &rules, false)
}
