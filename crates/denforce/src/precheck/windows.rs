//! The sites of a group's registers, and the window around each.
//!
//! The constraints are ordered by the addresses that they read. A *site* is a constraint with the registers that no
//! earlier one reads. Two constraints are one *hop* apart if they read the same output.

use std::cmp::Ordering;

use denforce_runtime::circuit::{Circuit, Constraint};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Spec;
use crate::cone::Cone;
use crate::symbolic::cache::{Key, shape_key};

/// A window ends before the hop that would give it more constraints than this.
const MOST_CONSTRAINTS: usize = 96;

pub(super) struct Sites<'a> {
    spec: &'a Spec,
    circuit: &'a Circuit,
    /// By site.
    constraints: Vec<&'a Constraint>,
    /// By the address of an output: the sites that read it.
    readers: FxHashMap<u32, Vec<usize>>,
    /// By register: its site. The sites are in rising order.
    owners: IndexMap<u32, usize, FxBuildHasher>,
}

pub(super) struct Window {
    pub site: usize,
    /// The addresses of the registers near the site, nearest first. Those of later sites are left out.
    pub bits: Vec<u32>,
}

impl<'a> Sites<'a> {
    pub fn new(spec: &'a Spec, circuit: &'a Circuit, constraints: &[&'a Constraint]) -> Self {
        let mut constraints = constraints.to_vec();
        constraints.sort_by_key(|&constraint| &constraint.addresses);
        let mut readers = FxHashMap::<_, Vec<_>>::default();
        let mut owners = IndexMap::default();
        for (site, constraint) in constraints.iter().enumerate() {
            for &address in &constraint.addresses {
                if !spec.signal_at(address).is_input() {
                    readers.entry(address).or_default().push(site);
                }
            }
            for &register in Cone::of(circuit, [constraint.wire]).registers.keys() {
                owners.entry(register).or_insert(site);
            }
        }
        Self { spec, circuit, constraints, readers, owners }
    }

    pub fn site_of(&self, register: u32) -> usize {
        self.owners[&register]
    }

    /// The windows of all sites that have registers, by shape. In the windows of one shape the constraints are
    /// wired alike, and bits at equal positions correspond.
    pub fn windows_by_shape(&self, hops: usize) -> Vec<Vec<Window>> {
        let mut sites = Vec::from_iter(self.owners.values().copied());
        sites.dedup();
        let mut shapes = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
        for site in sites {
            let (key, window) = self.window(site, hops);
            shapes.entry(key).or_default().push(window);
        }
        shapes.into_values().collect()
    }

    fn window(&self, site: usize, hops: usize) -> (Key, Window) {
        let constraints = self.neighbourhood(site, hops);
        let cone = Cone::of_constraints(self.circuit, &constraints);
        let mut key = shape_key(self.spec, self.circuit, &cone, &constraints, &[]);
        let mut bits = Vec::new();
        for (&register, &width) in &cone.registers {
            let order = self.site_of(register).cmp(&site);
            key.push(order as u128);
            if order != Ordering::Greater {
                bits.extend(self.circuit.bits(register).take(width as usize));
            }
        }
        (key, Window { site, bits })
    }

    /// The constraints within so many hops of a site, in breadth-first order.
    fn neighbourhood(&self, site: usize, hops: usize) -> Vec<&'a Constraint> {
        let mut found = IndexSet::<_, FxBuildHasher>::from_iter([site]);
        let mut expanded = 0;
        for _ in 0..hops {
            let before = found.len();
            for position in expanded..before {
                let addresses = &self.constraints[found[position]].addresses;
                for readers in addresses.iter().filter_map(|address| self.readers.get(address)) {
                    found.extend(readers.iter().take(MOST_CONSTRAINTS + 1));
                }
            }
            if found.len() > MOST_CONSTRAINTS {
                found.truncate(before);
                break;
            }
            expanded = before;
        }
        found.into_iter().map(|site| self.constraints[site]).collect()
    }
}
