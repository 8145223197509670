//! All nodes in one process. Their messages are encoded, and some may be dropped.

use std::sync::Arc;

use denforce_runtime::correction::Priorities;
use denforce_runtime::mesh::{MeshNode, Scratch, Timing};
use fastrand::Rng;

use super::Mesh;
use super::assumption::AssumptionMonitor;
use super::describe::{self, Delivery};
use super::priorities::{follow_rotation, set_costs};
use crate::role::{Note, Traffic, broken_assumption};
use crate::step::Reasons;
use crate::wire::{VERSION, decode, encode, malformed};
use crate::{Event, Result, Spec};

#[derive(Clone)]
pub(crate) struct Network {
    pub(super) mesh: Arc<Mesh>,
    /// By component.
    pub(super) nodes: Vec<MeshNode>,
    all_components: Arc<[usize]>,
    /// So that a broken assumption always stops the run. Without loss the nodes see it themselves, and there are none.
    monitors: Vec<AssumptionMonitor>,
    /// By component: its proposed cells, and once it has decided, the emitted ones.
    cells: Vec<Vec<u64>>,
    scratch: Scratch,
    /// The body of the message that is being passed.
    body: Vec<u8>,
    /// The probability that a message is dropped.
    loss: f64,
    rng: Rng,
    pub traffic: Traffic,
    /// The steps, summed over components, at which one did not emit what it wanted.
    pub fallbacks: u64,
}

/// The nodes that take part in a step. Both lists are in rising order.
#[derive(Clone, Copy)]
pub(super) struct Participants<'a> {
    /// Those that decide what to emit.
    pub deciders: &'a [usize],
    /// Those that send messages: at least the deciders and their neighbours.
    pub senders: &'a [usize],
}

/// Where the result of a step goes.
pub(super) struct StepOutput<'a> {
    pub emitted: &'a mut Event,
    pub reasons: &'a mut Reasons,
    pub notes: Option<&'a mut Vec<Note>>,
}

impl StepOutput<'_> {
    fn note(&mut self, note: impl FnOnce(&Reasons) -> Note) {
        if let Some(notes) = &mut self.notes {
            notes.push(note(self.reasons));
        }
    }
}

impl Network {
    pub fn new(mesh: &Arc<Mesh>, loss: f64, seed: u64) -> Self {
        let mut network = Self {
            mesh: mesh.clone(),
            nodes: Vec::new(),
            all_components: (0..mesh.shares.len()).collect(),
            monitors: Vec::new(),
            cells: vec![Vec::new(); mesh.shares.len()],
            scratch: Scratch::new(mesh.shares.iter().map(|share| &**share)),
            body: Vec::new(),
            loss,
            rng: Rng::with_seed(seed),
            traffic: Traffic::default(),
            fallbacks: 0,
        };
        network.reset();
        network
    }

    /// Goes back to the start of a trace. The counts keep adding up.
    pub fn reset(&mut self) {
        let shares = self.mesh.shares.iter().enumerate();
        self.nodes = shares.map(|(component, share)| MeshNode::new(share.clone(), component)).collect();
        if self.loss > 0.0 {
            let shapes = self.mesh.shared_shapes.iter().enumerate();
            self.monitors = shapes.filter_map(|(rule, shape)| AssumptionMonitor::new(rule, shape.as_ref()?)).collect();
        }
    }

    /// Gives every node the costs and the order of a step.
    pub fn set_priorities(&mut self, spec: &Spec, step: u64, priorities: &Priorities) {
        for (component, node) in self.nodes.iter_mut().enumerate() {
            follow_rotation(node, spec, step);
            if !priorities.costs.is_empty() {
                set_costs(node, spec, component, |signal| priorities.costs[signal]);
            }
        }
    }

    pub fn save(&self) -> Vec<u8> {
        encode(&Vec::from_iter(self.nodes.iter().map(MeshNode::save)))
    }

    /// Goes on before `step`.
    pub fn restore(&mut self, step: u64, saved: &[u8]) -> Result<()> {
        for (node, saved) in self.nodes.iter_mut().zip(decode::<Vec<_>>(saved)?) {
            node.restore(step, saved).map_err(|_| malformed())?;
        }
        Ok(())
    }

    /// Takes a step at every node. If it fails, the step is not taken.
    pub fn step(
        &mut self,
        spec: &Spec,
        step: u64,
        proposed: &Event,
        (emitted, reasons): (&mut Event, &mut Reasons),
        notes: Option<&mut Vec<Note>>,
    ) -> Result<()> {
        let all = self.all_components.clone();
        let participants = Participants { deciders: &all, senders: &all };
        self.decide(spec, step, participants, proposed, &mut StepOutput { emitted, reasons, notes })?;
        self.load_monitors();
        for monitor in &mut self.monitors {
            monitor.advance();
        }
        for (node, cells) in self.nodes.iter_mut().zip(&self.cells) {
            node.advance(cells);
        }
        Ok(())
    }

    /// Sets the deciders' signals in the emitted event. No node moves on.
    pub(super) fn decide(
        &mut self,
        spec: &Spec,
        step: u64,
        participants: Participants,
        proposed: &Event,
        output: &mut StepOutput,
    ) -> Result<()> {
        for &sender in participants.senders {
            self.propose(spec, step, sender, proposed)?;
            output.note(|_| describe::proposal(spec, sender, &self.nodes[sender]));
        }
        self.load_monitors();
        let mut broken =
            Vec::from_iter(self.monitors.iter().filter(|monitor| monitor.is_broken()).map(|monitor| monitor.rule));

        let header_bytes = encode(&(VERSION, step)).len();
        for &receiver in participants.deciders {
            for link in 0..self.mesh.shares[receiver].links.len() {
                let delivery = self.deliver(receiver, link, header_bytes);
                output.note(|_| describe::delivery(spec, &delivery));
            }
        }

        output.reasons.clear();
        for &decider in participants.deciders {
            let node = &mut self.nodes[decider];
            let cells = &mut self.cells[decider];
            let objections = &mut output.reasons.objections;
            let first = objections.len();
            match node.decide(Timing::InTime, &mut self.scratch, cells, |objection| objections.push(objection)) {
                Ok(()) => output.note(|all| describe::decision(spec, decider, node, cells, &all.objections[first..])),
                // It was judged together with the other assumptions among its parties, so any of them may be the one.
                Err(assumption) => broken.extend(node.assumptions_within(assumption).map(|rule| rule as usize)),
            }
        }
        if !broken.is_empty() {
            broken.sort_unstable();
            broken.dedup();
            return Err(broken_assumption(spec, step, &broken, false));
        }

        for &decider in participants.deciders {
            self.emit(spec, decider, output);
        }
        Ok(())
    }

    fn propose(&mut self, spec: &Spec, step: u64, component: usize, proposed: &Event) -> Result<()> {
        let cells = &mut self.cells[component];
        cells.clear();
        cells.extend(spec.components()[component].propositions().iter().map(|&signal| proposed.cell(signal)));
        if self.nodes[component].propose(cells, &mut self.scratch) {
            Ok(())
        } else {
            Err(broken_assumption(spec, step, &self.mesh.own_rules[component], false))
        }
    }

    /// Passes the message on one of the receiver's links, unless it is dropped.
    fn deliver(&mut self, receiver: usize, link: usize, header_bytes: usize) -> Delivery {
        let sender = self.mesh.shares[receiver].links[link].neighbour;
        let link_back = self.mesh.shares[sender].link_to(receiver).expect("neighbours are so both ways");
        self.nodes[sender].write(link_back, &mut self.body);
        let bytes = header_bytes + self.body.len();
        self.traffic.count(bytes);
        let is_lost = self.loss > 0.0 && self.rng.f64() < self.loss;
        if is_lost {
            self.traffic.lost += 1;
        } else {
            self.nodes[receiver].read(link, &self.body).expect("both ends have one program");
        }
        Delivery { sender, receiver, bytes, is_lost }
    }

    /// Copies a node's decision into the output.
    fn emit(&mut self, spec: &Spec, component: usize, output: &mut StepOutput) {
        let node = &self.nodes[component];
        let cells = &self.cells[component];
        if node.wanted != node.proposed {
            output.reasons.self_corrected.push(component);
        }
        if *cells != node.wanted {
            self.fallbacks += 1;
        }
        for (&signal, &cell) in spec.components()[component].propositions().iter().zip(cells) {
            spec.set_cell(output.emitted, signal, cell);
        }
    }

    /// Gives the monitors the cells at hand.
    fn load_monitors(&mut self) {
        for monitor in &mut self.monitors {
            monitor.load(self.mesh.parties[monitor.rule].iter().map(|&party| &self.cells[party][..]));
        }
    }
}
