//! A whole solved mesh as data, with each shape in it once.

use std::sync::Arc;

use denforce_runtime::mesh::{Link, Membership, Share, Yielding};
use serde::{Deserialize, Serialize};

use super::{Mesh, OwnShape, SharedShape};
use crate::wire::interned;

#[derive(Serialize, Deserialize)]
pub(crate) struct Packed {
    owns: (Vec<Arc<OwnShape>>, Vec<usize>),
    yieldings: (Vec<Arc<Yielding>>, Vec<usize>),
    /// Of the rules that are shared.
    pacts: (Vec<Arc<SharedShape>>, Vec<usize>),
    shares: Vec<Rest>,
    own_rules: Vec<Vec<usize>>,
    parties: Vec<Vec<usize>>,
}

#[derive(Serialize, Deserialize)]
struct Rest {
    /// The side, the rule and the cluster.
    seats: Vec<(u32, u32, Option<u32>)>,
    links: Vec<Link>,
    clusters: Vec<Vec<u32>>,
}

impl Packed {
    pub fn new(mesh: &Mesh) -> Self {
        let rest = |share: &Arc<Share>| Rest {
            seats: share.seats.iter().map(|seat| (seat.side, seat.rule, seat.cluster)).collect(),
            links: share.links.clone(),
            clusters: share.clusters.clone(),
        };
        Self {
            owns: interned(&mesh.owns),
            yieldings: interned(mesh.shares.iter().map(|share| &share.yielding)),
            pacts: interned(mesh.pacts.iter().flatten()),
            shares: mesh.shares.iter().map(rest).collect(),
            own_rules: mesh.own_rules.clone(),
            parties: mesh.parties.clone(),
        }
    }

    pub fn open(self) -> Mesh {
        let owns: Vec<_> = self.owns.1.iter().map(|&shape| self.owns.0[shape].clone()).collect();
        let mut shapes = self.pacts.1.iter().map(|&shape| self.pacts.0[shape].clone());
        let pacts: Vec<_> = self.parties.iter().map(|parties| (parties.len() > 1).then(|| shapes.next())?).collect();
        let seat = |(side, rule, cluster): (u32, u32, _)| {
            Some(Membership { pact: pacts[rule as usize].as_ref()?.pact.clone(), side, rule, cluster })
        };
        let share = |(component, Rest { seats, links, clusters }): (usize, Rest)| {
            let (own, yielding) = (owns[component].own.clone(), self.yieldings.0[self.yieldings.1[component]].clone());
            Arc::new(Share { own, seats: seats.into_iter().filter_map(seat).collect(), links, clusters, yielding })
        };
        Mesh {
            shares: self.shares.into_iter().enumerate().map(share).collect(),
            owns,
            own_rules: self.own_rules,
            pacts,
            parties: self.parties,
        }
    }
}
