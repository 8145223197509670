//! Puts each component's share together, and solves each shape once.

use std::collections::BTreeMap;
use std::sync::Arc;

use denforce_runtime::mesh::{Link, LinkedRule, Membership, Share, Yielding};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::own::OwnShape;
use super::ownership::Ownership;
use super::refusal::{Breach, Refusal};
use super::shared::{SharedShape, Solved};
use crate::limits::Meter;
use crate::spec::excerpt::{Excerpt, Outline};
use crate::{Error, Result, Spec};

/// Why there is no share.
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
    spec_digest: [u8; 32],
    own_shapes: FxHashMap<Outline, Arc<OwnShape>>,
    /// The excerpt that each of those was solved for.
    own_excerpts: FxHashMap<*const OwnShape, Spec>,
    shared_shapes: FxHashMap<Outline, Arc<SharedShape>>,
    /// The shape of each shared rule that has been solved.
    pub shapes_by_rule: Vec<Option<Arc<SharedShape>>>,
    yieldings: FxHashMap<YieldingKey, Arc<Yielding>>,
    /// An estimate of the memory that all this takes.
    bytes: usize,
}

#[derive(PartialEq, Eq, Hash)]
struct YieldingKey {
    own: *const OwnShape,
    exposed: Vec<u32>,
    /// Whether giving way leaves other outputs to be chosen.
    has_choice: bool,
}

/// One of the shared rules of the component at hand.
struct RuleView {
    rule: usize,
    /// Which of the rule's parties the component is.
    party: usize,
    shape: Arc<SharedShape>,
}

impl RuleView {
    /// The cells of the component's outputs that the rule reads.
    fn exposed(&self) -> &[u32] {
        &self.shape.exposed[self.party]
    }
}

/// The outputs of a component that give way together. [`denforce_runtime::mesh`] says why they must.
struct Clusters {
    /// The cells of each, in rising order.
    cells: Vec<Vec<u32>>,
    /// For each of the component's shared rules, the cluster that it reads.
    by_rule: Vec<Option<u32>>,
}

impl<'a> ShareBuilder<'a> {
    pub fn new(spec: &'a Spec, meter: &'a Meter) -> Result<Self> {
        let ownership = Ownership::new(spec, meter)?;
        let [_, spec_digest] = spec.digests();
        Ok(Self {
            ownership,
            meter,
            spec_digest,
            own_shapes: FxHashMap::default(),
            own_excerpts: FxHashMap::default(),
            shared_shapes: FxHashMap::default(),
            shapes_by_rule: vec![None; spec.rules().len()],
            yieldings: FxHashMap::default(),
            bytes: 0,
        })
    }

    pub fn own_shape(&mut self, component: usize) -> Result<Arc<OwnShape>, Failure> {
        let spec = self.ownership.spec;
        let excerpt = self.ownership.own_excerpt(component);
        let outline = excerpt.outline(spec);
        self.meter.check(self.bytes)?;
        if let Some(shape) = self.own_shapes.get(&outline) {
            return Ok(shape.clone());
        }
        let own = Spec::new(excerpt.parts(spec, &outline)?);
        let Some(shape) = OwnShape::solve(&own, self.meter)?.map(Arc::new) else {
            return Err(Failure::Refused(Refusal::Own(own, excerpt.rules)));
        };
        self.bytes += 64 * (shape.circuit.gates.len() + shape.solution.acceptable.nodes.len());
        self.own_excerpts.insert(Arc::as_ptr(&shape), own);
        self.own_shapes.insert(outline, shape.clone());
        Ok(shape)
    }

    fn shared_shape(&mut self, rule: usize) -> Result<Arc<SharedShape>, Failure> {
        if let Some(shape) = &self.shapes_by_rule[rule] {
            return Ok(shape.clone());
        }
        let excerpt = self.ownership.shared_excerpt(rule);
        let outline = excerpt.outline(self.ownership.spec);
        let shape = match self.shared_shapes.get(&outline) {
            Some(shape) => shape.clone(),
            None => {
                let shape = Arc::new(self.solve_shared(rule, &excerpt, &outline)?);
                self.bytes += 64 * (shape.circuit.gates.len() + shape.rule.keeps.nodes.len());
                self.shared_shapes.insert(outline, shape.clone());
                shape
            }
        };
        self.shapes_by_rule[rule] = Some(shape.clone());
        Ok(shape)
    }

    fn solve_shared(&mut self, rule: usize, excerpt: &Excerpt, outline: &Outline) -> Result<SharedShape, Failure> {
        // A party has a plan only if its own rules can be enforced. If they cannot, that is what to report.
        for party in self.ownership.parties[rule].clone() {
            self.own_shape(party)?;
        }
        let spec = self.ownership.spec;
        match SharedShape::solve(&Spec::new(excerpt.parts(spec, outline)?), excerpt, self.meter)? {
            Solved::Backed(shape) => Ok(shape),
            Solved::Unbacked(run) => {
                let signals = excerpt.signals.iter().map(|&(signal, ..)| signal);
                let outputs = signals.filter(|&signal| !spec.propositions()[signal].is_input()).collect();
                Err(Failure::Refused(Refusal::Unbacked(Breach { rule, run, outputs })))
            }
        }
    }

    /// `own` is the component's [own shape](Self::own_shape).
    pub fn share(&mut self, component: usize, own: &Arc<OwnShape>) -> Result<Share, Failure> {
        let mut views = Vec::new();
        for rule in self.ownership.shared[component].clone() {
            let shape = self.shared_shape(rule)?;
            let parties = &self.ownership.parties[rule];
            self.bytes += 128 * parties.len() + 8 * shape.rule.words;
            views.push(RuleView { rule, party: parties.partition_point(|&party| party < component), shape });
        }
        self.meter.check(self.bytes)?;

        let clusters = self.clusters(component, &views);
        let membership = |(view, &cluster): (&RuleView, _)| Membership {
            shared: view.shape.rule.clone(),
            party: view.party as u32,
            rule: view.rule as u32,
            cluster,
        };
        Ok(Share {
            own: own.own.clone(),
            memberships: views.iter().zip(&clusters.by_rule).map(membership).collect(),
            links: self.links(component, &views),
            yielding: self.yielding(own, &views, &clusters),
            clusters: clusters.cells,
        })
    }

    fn clusters(&self, component: usize, views: &[RuleView]) -> Clusters {
        let spec = self.ownership.spec;
        let signals = spec.components()[component].propositions();
        let mut together = UnionFind::new(signals.len());
        let mut first_cells = FxHashMap::default();
        for (cell, &signal) in signals.iter().enumerate() {
            let first = *first_cells.entry(self.ownership.connected_sets[signal]).or_insert(cell);
            together.union(first, cell);
        }
        for view in views {
            for &cell in view.exposed() {
                together.union(view.exposed()[0] as usize, cell as usize);
            }
        }

        // An output that is in no shared rule's excerpt is in no cluster, and always has its wanted value.
        let mut by_root = BTreeMap::<_, Vec<u32>>::new();
        for cell in sorted_set(views.iter().flat_map(|view| &view.shape.cells[view.party])) {
            if !spec.propositions()[signals[cell as usize]].is_input() {
                by_root.entry(together.find_mut(cell as usize)).or_default().push(cell);
            }
        }
        let roots = Vec::from_iter(by_root.keys().copied());
        let cluster_of = |&cell: &u32| roots.partition_point(|&root| root < together.find(cell as usize)) as u32;
        Clusters {
            by_rule: views.iter().map(|view| view.exposed().first().map(cluster_of)).collect(),
            cells: by_root.into_values().collect(),
        }
    }

    fn yielding(&mut self, own: &Arc<OwnShape>, views: &[RuleView], clusters: &Clusters) -> Arc<Yielding> {
        let exposed = sorted_set(views.iter().flat_map(RuleView::exposed));
        let clustered: usize = clusters.cells.iter().map(Vec::len).sum();
        debug_assert!(exposed.len() <= clustered, "every exposed output is in a cluster");
        let has_choice = !exposed.is_empty() && exposed.len() < clustered;
        let key = YieldingKey { own: Arc::as_ptr(own), exposed, has_choice };
        let yielding = self.yieldings.entry(key).or_insert_with_key(|key| {
            if has_choice {
                Arc::new(own.yielding(&self.own_excerpts[&key.own], &key.exposed))
            } else {
                Arc::new(Yielding { exposed: key.exposed.clone(), rules: None })
            }
        });
        yielding.clone()
    }

    fn links(&self, component: usize, views: &[RuleView]) -> Vec<Link> {
        let mut by_neighbour = BTreeMap::<_, Vec<_>>::new();
        for (view, membership) in views.iter().zip(0..) {
            for (&neighbour, neighbour_party) in self.ownership.parties[view.rule].iter().zip(0..) {
                if neighbour != component {
                    by_neighbour.entry(neighbour).or_default().push(LinkedRule { membership, neighbour_party });
                }
            }
        }
        let mut links = Vec::new();
        for (neighbour, rules) in by_neighbour {
            // Both ends hash the same bytes: the spec, the rules that they share as solved, and who they are.
            let mut agreed = self.spec_digest.to_vec();
            for linked in &rules {
                agreed.extend(views[linked.membership as usize].shape.digest);
            }
            for end in [neighbour.min(component), neighbour.max(component)] {
                agreed.extend((end as u32).to_le_bytes());
            }
            let fingerprint = *blake3::hash(&agreed).as_bytes().first_chunk().expect("a hash has 32 bytes");
            links.push(Link { neighbour, fingerprint, rules });
        }
        links
    }
}

fn sorted_set<'a>(cells: impl Iterator<Item = &'a u32>) -> Vec<u32> {
    let mut cells = Vec::from_iter(cells.copied());
    cells.sort_unstable();
    cells.dedup();
    cells
}
