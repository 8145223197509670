//! The compiler of `mesh`, a node's role on a network, and all nodes in one process.
//!
//! [`denforce_runtime::mesh`] defines the words, and shows why the nodes keep the rules under any loss. This module
//! gives it what that argument needs. Nothing global is solved. A component's own rules are one small problem (`own`),
//! and a shared rule with the own rules of its parties is another (`shared`). Each is cut out of the spec as an excerpt
//! (`ownership`), and all excerpts with one outline are solved once, as one *shape* (`shares`).

mod assumption;
mod describe;
mod distribution;
mod lossless;
mod network;
mod own;
mod ownership;
mod packed;
mod priorities;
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

/// A whole spec, solved for `mesh`.
pub(crate) struct Mesh {
    /// By component.
    pub shares: Vec<Arc<Share>>,
    /// By component: the shape of its own rules.
    pub own_shapes: Vec<Arc<OwnShape>>,
    /// By component: its own rules.
    pub own_rules: Vec<Vec<usize>>,
    /// By rule: its shape, if it is shared.
    pub shared_shapes: Vec<Option<Arc<SharedShape>>>,
    /// By rule: the components that it mentions, in rising order.
    pub parties: Vec<Vec<usize>>,
}

impl Mesh {
    /// The outer error is a limit or a bad spec. The inner one is the answer that `mesh` cannot enforce the spec.
    pub fn solve(spec: &Spec, meter: &Meter) -> Result<Result<Self, Refusal>> {
        with_builder(spec, meter, |mut builder| {
            let count = builder.ownership.spec.components().len();
            // A spec with no component may still have a rule such as `false`, which must be refused.
            let mut own_shapes = Vec::new();
            for component in 0..count.max(1) {
                own_shapes.push(builder.own_shape(component)?);
            }
            own_shapes.truncate(count);
            let mut shares = Vec::new();
            for (component, own) in own_shapes.iter().enumerate() {
                shares.push(Arc::new(builder.share(component, own)?));
            }
            Ok(Self {
                shares,
                own_shapes,
                own_rules: builder.ownership.own,
                shared_shapes: builder.shapes_by_rule,
                parties: builder.ownership.parties,
            })
        })
    }

    /// One component's share and its own rules. Nothing is solved that it has no part in.
    pub fn share(spec: &Spec, component: usize, meter: &Meter) -> Result<Result<(Share, Vec<usize>), Refusal>> {
        with_builder(spec, meter, move |mut builder| {
            let own = builder.own_shape(component)?;
            let share = builder.share(component, &own)?;
            Ok((share, builder.ownership.own.swap_remove(component)))
        })
    }

    /// The sets of components that shared rules link. A component with no rule is in none.
    pub fn groups(&self) -> Vec<Vec<usize>> {
        let mut linked = UnionFind::new(self.shares.len());
        for parties in &self.parties {
            for &party in parties {
                linked.union(parties[0], party);
            }
        }
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (component, share) in self.shares.iter().enumerate() {
            if !self.own_rules[component].is_empty() || !share.memberships.is_empty() {
                groups.entry(linked.find_mut(component)).or_default().push(component);
            }
        }
        groups.into_values().collect()
    }
}

/// Runs `work` under the meter's supervision, and tells a refusal from an error.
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
