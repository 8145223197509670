//! Puts each component's share together, and solves each shape once.

use std::collections::BTreeMap;
use std::sync::Arc;

use denforce_runtime::mesh::{Link, Membership, Share, Yielding};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::own::OwnShape;
use super::ownership::Ownership;
use super::refusal::{Breach, Refusal};
use super::shared::SharedShape;
use crate::limits::Meter;
use crate::spec::excerpt::Outline;
use crate::{Error, Result, Spec};

/// Either ends the work.
pub(super) enum Failure {
    Refused(Refusal),
    Error(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(super) struct ShareBuilder<'a> {
    pub ownership: Ownership<'a>,
    meter: &'a Meter,
    /// Of the spec's meaning.
    pub digest: [u8; 32],
    own_shapes: FxHashMap<Outline, Arc<OwnShape>>,
    excerpts: FxHashMap<*const OwnShape, Spec>,
    pact_shapes: FxHashMap<Outline, Arc<SharedShape>>,
    /// By rule, once they are solved.
    pub pacts: Vec<Option<Arc<SharedShape>>>,
    yieldings: FxHashMap<(*const OwnShape, Vec<u32>, bool), Arc<Yielding>>,
    bytes: usize,
}

impl<'a> ShareBuilder<'a> {
    pub fn new(spec: &'a Spec, meter: &'a Meter) -> Result<Self> {
        let (own_shapes, excerpts, pact_shapes, yieldings) = Default::default();
        let (ownership, pacts) = (Ownership::new(spec, meter)?, vec![None; spec.rules().len()]);
        Ok(Self {
            ownership,
            meter,
            digest: spec.digests()[1],
            own_shapes,
            excerpts,
            pact_shapes,
            pacts,
            yieldings,
            bytes: 0,
        })
    }

    pub fn own(&mut self, component: usize) -> Result<Arc<OwnShape>, Failure> {
        let (spec, excerpt) = (self.ownership.spec, self.ownership.own_excerpt(component));
        let outline = excerpt.outline(spec);
        self.meter.check(self.bytes)?;
        if let Some(shape) = self.own_shapes.get(&outline) {
            return Ok(shape.clone());
        }
        let own = Spec::new(excerpt.parts(spec, &outline)?);
        let Some(shape) = OwnShape::solve(&own, self.meter)?.map(Arc::new) else {
            return Err(Failure::Refused(Refusal::Own(own, excerpt.rules)));
        };
        self.excerpts.insert(Arc::as_ptr(&shape), own);
        self.bytes += 64 * (shape.circuit.gates.len() + shape.solution.acceptable.nodes.len());
        Ok(self.own_shapes.entry(outline).or_insert(shape).clone())
    }

    fn pact(&mut self, rule: usize) -> Result<Arc<SharedShape>, Failure> {
        if let Some(shape) = &self.pacts[rule] {
            return Ok(shape.clone());
        }
        let (spec, excerpt) = (self.ownership.spec, self.ownership.pact_excerpt(rule));
        let outline = excerpt.outline(spec);
        let shape = match self.pact_shapes.get(&outline) {
            Some(shape) => shape.clone(),
            None => {
                self.ownership.parties[rule].clone().into_iter().try_for_each(|party| self.own(party).map(drop))?;
                let outputs = excerpt
                    .signals
                    .iter()
                    .map(|signal| signal.0)
                    .filter(|&signal| !spec.propositions()[signal].is_input());
                let refusal =
                    |run| Failure::Refused(Refusal::Unbacked(Breach { rule, run, outputs: outputs.collect() }));
                let shape = SharedShape::solve(Spec::new(excerpt.parts(spec, &outline)?), &excerpt, self.meter)?
                    .map_err(refusal)?;
                self.bytes += 64 * (shape.circuit.gates.len() + shape.pact.keeps.nodes.len());
                self.pact_shapes.entry(outline).or_insert(Arc::new(shape)).clone()
            }
        };
        Ok(self.pacts[rule].insert(shape).clone())
    }

    pub fn share(&mut self, component: usize, own: &Arc<OwnShape>) -> Result<Share, Failure> {
        let signals = self.ownership.spec.components()[component].propositions();
        let (mut tied, mut first_cells) = (UnionFind::new(signals.len()), FxHashMap::default());
        signals.iter().enumerate().for_each(|(cell, &signal)| {
            _ = tied.union(*first_cells.entry(self.ownership.strands[signal]).or_insert(cell), cell)
        });

        let (mut seats, mut exposed, mut connected) = (Vec::new(), Vec::new(), Vec::new());
        let mut neighbours = BTreeMap::<_, (Vec<_>, _)>::new();
        for rule in self.ownership.shared[component].clone() {
            let (shape, parties) = (self.pact(rule)?, &self.ownership.parties[rule]);
            let side = parties.partition_point(|&party| party < component);
            for (&neighbour, theirs) in parties.iter().zip(0..).filter(|(party, _)| **party != component) {
                let (shared, digests) =
                    neighbours.entry(neighbour).or_insert_with(|| (Vec::new(), self.digest.to_vec()));
                shared.push((seats.len() as u32, theirs));
                digests.extend(shape.digest);
            }
            let read = &shape.exposed[side];
            read.iter().for_each(|&cell| _ = tied.union(read[0] as usize, cell as usize));
            exposed.extend(read);
            connected.extend(&shape.cells[side]);
            seats.push(Membership {
                pact: shape.pact.clone(),
                side: side as u32,
                rule: rule as u32,
                cluster: read.first().copied(),
            });
            self.bytes += 128 * parties.len() + 8 * shape.pact.words;
        }
        self.meter.check(self.bytes)?;

        for cells in [&mut exposed, &mut connected] {
            cells.sort_unstable();
            cells.dedup();
        }
        connected.retain(|&cell| !self.ownership.spec.propositions()[signals[cell as usize]].is_input());
        let mut clusters = BTreeMap::<_, Vec<u32>>::new();
        connected.iter().for_each(|&cell| clusters.entry(tied.find_mut(cell as usize)).or_default().push(cell));
        let roots = Vec::from_iter(clusters.keys().copied());
        seats.iter_mut().for_each(|seat| {
            seat.cluster =
                seat.cluster.map(|cell| roots.partition_point(|&root| root < tied.find(cell as usize)) as u32)
        });
        let is_all = exposed == connected || exposed.is_empty();
        let yielding = self
            .yieldings
            .entry((Arc::as_ptr(own), exposed, is_all))
            .or_insert_with_key(|key| Arc::new(own.yielding(&self.excerpts[&key.0], &key.1, is_all)));

        let link = |(neighbour, (seats, mut digests)): (usize, (_, Vec<u8>))| {
            digests.extend(
                [neighbour.min(component), neighbour.max(component)]
                    .into_iter()
                    .flat_map(|end| (end as u32).to_le_bytes()),
            );
            Link {
                neighbour,
                fingerprint: *blake3::hash(&digests).as_bytes().first_chunk().expect("a hash has 32 bytes"),
                seats,
            }
        };
        Ok(Share {
            own: own.own.clone(),
            seats,
            links: neighbours.into_iter().map(link).collect(),
            clusters: clusters.into_values().collect(),
            yielding: yielding.clone(),
        })
    }
}
