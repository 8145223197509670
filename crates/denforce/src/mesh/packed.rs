//! A whole solved mesh in a form that can be serialized, with each shape in it once.

use std::sync::Arc;

use denforce_runtime::mesh::{Link, Membership, Share, Yielding};
use serde::{Deserialize, Serialize};

use super::{Mesh, OwnShape, SharedShape};
use crate::wire::interned;

#[derive(Serialize, Deserialize)]
pub(crate) struct Packed {
    /// By component.
    own_shapes: Interned<OwnShape>,
    yieldings: Interned<Yielding>,
    /// One for each rule that is shared.
    shared_shapes: Interned<SharedShape>,
    shares: Vec<PackedShare>,
    own_rules: Vec<Vec<usize>>,
    parties: Vec<Vec<usize>>,
}

/// A list in which items that were one allocation are stored once.
#[derive(Serialize, Deserialize)]
struct Interned<T> {
    distinct: Vec<Arc<T>>,
    indices: Vec<usize>,
}

/// A share without its shapes.
#[derive(Serialize, Deserialize)]
struct PackedShare {
    memberships: Vec<PackedMembership>,
    links: Vec<Link>,
    clusters: Vec<Vec<u32>>,
}

#[derive(Serialize, Deserialize)]
struct PackedMembership {
    party: u32,
    rule: u32,
    cluster: Option<u32>,
}

impl<T> Interned<T> {
    fn new<'a>(items: impl IntoIterator<Item = &'a Arc<T>>) -> Self
    where
        T: 'a,
    {
        let (distinct, indices) = interned(items);
        Self { distinct, indices }
    }

    fn items(&self) -> impl Iterator<Item = Arc<T>> {
        self.indices.iter().map(|&index| self.distinct[index].clone())
    }
}

impl PackedShare {
    fn new(share: &Share) -> Self {
        let pack = |&Membership { party, rule, cluster, .. }: &Membership| PackedMembership { party, rule, cluster };
        Self {
            memberships: share.memberships.iter().map(pack).collect(),
            links: share.links.clone(),
            clusters: share.clusters.clone(),
        }
    }

    fn open(self, own: &OwnShape, yielding: Arc<Yielding>, shapes_by_rule: &[Option<Arc<SharedShape>>]) -> Share {
        let open = |PackedMembership { party, rule, cluster }| {
            let shape = shapes_by_rule[rule as usize].as_ref()?;
            Some(Membership { shared: shape.rule.clone(), party, rule, cluster })
        };
        let memberships = self.memberships.into_iter().filter_map(open).collect();
        Share { own: own.own.clone(), memberships, links: self.links, clusters: self.clusters, yielding }
    }
}

impl Packed {
    pub fn new(mesh: &Mesh) -> Self {
        Self {
            own_shapes: Interned::new(&mesh.own_shapes),
            yieldings: Interned::new(mesh.shares.iter().map(|share| &share.yielding)),
            shared_shapes: Interned::new(mesh.shared_shapes.iter().flatten()),
            shares: mesh.shares.iter().map(|share| PackedShare::new(share)).collect(),
            own_rules: mesh.own_rules.clone(),
            parties: mesh.parties.clone(),
        }
    }

    pub fn open(self) -> Mesh {
        let own_shapes = Vec::from_iter(self.own_shapes.items());
        let mut shared_shapes = self.shared_shapes.items();
        let mut shapes_by_rule = Vec::new();
        for parties in &self.parties {
            shapes_by_rule.push(if parties.len() > 1 { shared_shapes.next() } else { None });
        }
        let mut shares = Vec::new();
        for ((share, own), yielding) in self.shares.into_iter().zip(&own_shapes).zip(self.yieldings.items()) {
            shares.push(Arc::new(share.open(own, yielding, &shapes_by_rule)));
        }
        Mesh { shares, own_shapes, own_rules: self.own_rules, shared_shapes: shapes_by_rule, parties: self.parties }
    }
}
