//! The `mesh` algorithm: each component's share, its role on a network, and all nodes in one process.
//!
//! Nothing global is solved. A component's own rules are one small problem, and a shared rule with the
//! own rules of its parties another. Each is cut out of the spec as an excerpt, and solved once for all that look alike.

mod network;
mod own;
mod packed;
mod pact;
mod referee;
mod refusal;
mod role;
mod shares;
mod shortcut;
mod survey;

use std::collections::BTreeMap;
use std::sync::Arc;

use denforce_runtime::mesh::Share;
use petgraph::unionfind::UnionFind;

pub(crate) use self::network::Network;
pub(crate) use self::own::OwnShape;
pub(crate) use self::packed::Packed;
pub(crate) use self::pact::PactShape;
pub(crate) use self::refusal::{Breach, Refusal};
pub(crate) use self::role::MeshRole;
use self::shares::{Failure, Sharer};
pub(crate) use self::shortcut::{Course, Shortcut};
use crate::limits::Meter;
use crate::{Result, Spec};

pub(crate) struct Mesh {
    /// By component.
    pub shares: Vec<Arc<Share>>,
    pub owns: Vec<Arc<OwnShape>>,
    /// By component: its own rules.
    pub own_rules: Vec<Vec<usize>>,
    /// By rule: for a shared one its shape, and its parties.
    pub pacts: Vec<Option<Arc<PactShape>>>,
    pub parties: Vec<Vec<usize>>,
}

impl Mesh {
    pub fn solve(spec: &Spec, meter: &Meter) -> Result<Result<Self, Refusal>> {
        with_sharer(spec, meter, |mut sharer| {
            let count = sharer.survey.spec.components().len();
            let mut owns = (0..count.max(1)).map(|component| sharer.own(component)).collect::<Result<Vec<_>, _>>()?;
            owns.truncate(count);
            let shares = owns
                .iter()
                .enumerate()
                .map(|(component, own)| sharer.share(component, own).map(Arc::new))
                .collect::<Result<_, _>>()?;
            Ok(Self { shares, owns, own_rules: sharer.survey.own, pacts: sharer.pacts, parties: sharer.survey.parties })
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
        with_sharer(spec, meter, move |mut sharer| {
            let own = sharer.own(component)?;
            Ok((sharer.share(component, &own)?, sharer.survey.own.swap_remove(component)))
        })
    }
}

fn with_sharer<T: Send + 'static>(
    spec: &Spec,
    meter: &Meter,
    work: impl FnOnce(Sharer) -> Result<T, Failure> + Send + 'static,
) -> Result<Result<T, Refusal>> {
    let spec = spec.clone();
    meter.supervise(move |meter| match work(Sharer::new(&spec, &meter)?) {
        Ok(result) => Ok(Ok(result)),
        Err(Failure::Refused(refusal)) => Ok(Err(refusal)),
        Err(Failure::Error(error)) => Err(error),
    })
}
