//! Under `mesh`, the functions that nodes of one shape share.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use denforce_runtime::mesh::{Own, Share, SharedRule, Yielding};

use super::correction::{Corrector, Priorities};
use super::membership::{MembershipFunctions, PartyOrder};
use super::own::OwnFunctions;
use super::port::PortWriter;
use super::source::Source;
use super::turns::Order;
use crate::limits::Meter;
use crate::{Result, Spec};

/// The shapes that have their functions already. Each method defines those of a shape when it first meets it.
#[derive(Default)]
pub(super) struct Shapes {
    own_shapes: HashMap<*const Own, Rc<OwnFunctions>>,
    yieldings: HashMap<*const Yielding, Corrector>,
    memberships: HashMap<MembershipKey, MembershipFunctions>,
}

#[derive(PartialEq, Eq, Hash)]
struct MembershipKey {
    rule: *const SharedRule,
    party: u32,
    /// The number of the own functions, whose struct of cells it takes.
    own: usize,
    order: PartyOrder,
}

impl Shapes {
    pub fn own(
        &mut self,
        source: &mut Source,
        spec: &Spec,
        component: usize,
        share: &Share,
        meter: &Meter,
    ) -> Result<Rc<OwnFunctions>> {
        let key = Arc::as_ptr(&share.own);
        if !self.own_shapes.contains_key(&key) {
            let signals = spec.components()[component].propositions();
            let functions = OwnFunctions::define(source, self.own_shapes.len(), &share.own, spec, signals, meter)?;
            self.own_shapes.insert(key, Rc::new(functions));
        }
        Ok(self.own_shapes[&key].clone())
    }

    pub fn memberships(
        &mut self,
        source: &mut Source,
        share: &Share,
        own: &OwnFunctions,
        orders: &[Order],
    ) -> Result<Vec<MembershipFunctions>> {
        let mut all = Vec::new();
        for (membership, order) in share.memberships.iter().zip(orders) {
            let order = if order.varies() { PartyOrder::Rotating } else { PartyOrder::Declared };
            let key = MembershipKey {
                rule: Arc::as_ptr(&membership.shared),
                party: membership.party,
                own: own.number,
                order,
            };
            let functions = match self.memberships.get(&key) {
                Some(&known) => known,
                None => {
                    let number = self.memberships.len();
                    MembershipFunctions::define(
                        source,
                        number,
                        &membership.shared,
                        key.party as usize,
                        &own.cells,
                        order,
                    )?
                }
            };
            self.memberships.insert(key, functions);
            all.push(functions);
        }
        Ok(all)
    }

    pub fn yielding(&mut self, source: &mut Source, share: &Share, own: &OwnFunctions) -> Option<Corrector> {
        let rules = share.yielding.rules.as_ref()?;
        let name = format!("yield{}", self.yieldings.len());
        let port = PortWriter { port: &share.own.port, cells: &own.cells, space: &own.space };
        let priorities = Priorities { costs: own.costs.as_ref(), orders: &[] };
        let entry = self.yieldings.entry(Arc::as_ptr(&share.yielding));
        Some(entry.or_insert_with(|| Corrector::define(source, &name, [rules], port, priorities)).clone())
    }
}
