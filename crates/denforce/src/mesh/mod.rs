//! The `mesh` algorithm: each component's share, its role on a network, and all nodes in one process.
//!
//! Nothing global is solved. A component's own rules are one small problem, and a shared rule with the
//! own rules of its parties another. Each is cut out of the spec as an excerpt, and solved once for all that look alike.

mod assumption;
mod lossless;
mod network;
mod own;
mod ownership;
mod packed;
mod refusal;
mod role;
mod shared;
mod shares;

use std::collections::BTreeMap;
use std::sync::Arc;

use denforce_runtime::mesh::Share;
use petgraph::unionfind::UnionFind;

pub(crate) use self::lossless::{LosslessMesh, MeshLanes};
pub(crate) use self::network::Network;
pub(crate) use self::own::OwnShape;
pub(crate) use self::packed::Packed;
pub(crate) use self::refusal::{Breach, Refusal};
pub(crate) use self::role::MeshRole;
pub(crate) use self::shared::SharedShape;
use self::shares::{Failure, ShareBuilder};
use crate::limits::Meter;
use crate::{Result, Spec};

pub(crate) struct Mesh {
    /// By component.
    pub shares: Vec<Arc<Share>>,
    pub owns: Vec<Arc<OwnShape>>,
    /// By component: its own rules.
    pub own_rules: Vec<Vec<usize>>,
    /// By rule: for a shared one its shape, and its parties.
    pub pacts: Vec<Option<Arc<SharedShape>>>,
    pub parties: Vec<Vec<usize>>,
}

impl Mesh {
    pub fn solve(spec: &Spec, meter: &Meter) -> Result<Result<Self, Refusal>> {
        with_builder(spec, meter, |mut builder| {
            let count = builder.ownership.spec.components().len();
            let mut owns = (0..count.max(1)).map(|component| builder.own(component)).collect::<Result<Vec<_>, _>>()?;
            owns.truncate(count);
            let shares = owns
                .iter()
                .enumerate()
                .map(|(component, own)| builder.share(component, own).map(Arc::new))
                .collect::<Result<_, _>>()?;
            Ok(Self {
                shares,
                owns,
                own_rules: builder.ownership.own,
                pacts: builder.pacts,
                parties: builder.ownership.parties,
            })
        })
    }

    /// The sets of components that shared rules link.
    pub fn groups(&self) -> Vec<Vec<usize>> {
        let (mut linked, mut groups) = (UnionFind::new(self.shares.len()), BTreeMap::<_, Vec<_>>::new());
        self.parties.iter().for_each(|parties| parties.iter().for_each(|&party| _ = linked.union(parties[0], party)));
        let is_bound =
            |&component: &usize| !(self.own_rules[component].is_empty() && self.shares[component].seats.is_empty());
        (0..self.shares.len())
            .filter(is_bound)
            .for_each(|component| groups.entry(linked.find_mut(component)).or_default().push(component));
        groups.into_values().collect()
    }

    /// One component's share, with nothing solved that it has no part in, and its own rules.
    pub fn share(spec: &Spec, component: usize, meter: &Meter) -> Result<Result<(Share, Vec<usize>), Refusal>> {
        with_builder(spec, meter, move |mut builder| {
            let own = builder.own(component)?;
            Ok((builder.share(component, &own)?, builder.ownership.own.swap_remove(component)))
        })
    }
}

fn with_builder<T: Send + 'static>(
    spec: &Spec,
    meter: &Meter,
    work: impl FnOnce(ShareBuilder) -> Result<T, Failure> + Send + 'static,
) -> Result<Result<T, Refusal>> {
    let spec = spec.clone();
    meter.supervise(move |meter| match work(ShareBuilder::new(&spec, &meter)?) {
        Ok(result) => Ok(Ok(result)),
        Err(Failure::Refused(refusal)) => Ok(Err(refusal)),
        Err(Failure::Error(error)) => Err(error),
    })
}
