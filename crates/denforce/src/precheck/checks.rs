//! Derives the checks from a group's diagram, and verifies them against it. `mod.rs` has the argument.

use std::cmp::Reverse;
use std::sync::Arc;

use denforce_runtime::circuit::{Constraint, Demand};
use denforce_runtime::diagram::BoundDiagram;
use denforce_runtime::group::Group;
use rustc_hash::{FxHashMap, FxHashSet};

use super::prefix::cheapest_prefix;
use super::windows::{Sites, Window};
use crate::Result;
use crate::bdd::{Bdd, VariableSet};
use crate::cone::Cone;
use crate::symbolic::cache::{SolutionCache, instance};
use crate::symbolic::freeze::{freeze, thaw};
use crate::symbolic::model::Model;
use crate::symbolic::{Compiler, rules_of};

/// The radii of the windows, in the order in which they are tried. Wider ones pass more, but have larger diagrams.
const HOPS: [usize; 5] = [8, 6, 5, 4, 3];
/// The most that the checks may have on average.
const NODES_PER_SITE: usize = 300;
/// An estimate of the BDD operations that verifying takes, for each node of a check.
const EFFORT_PER_NODE: u64 = 32;
/// Each shape costs a pass over the whole winning region, and so many mean that the group is not regular.
const MOST_SHAPES: usize = 128;

/// Checks that together imply that a move is safe.
#[derive(Default)]
pub(super) struct Checks {
    pub on_move: Vec<BoundDiagram>,
    pub on_next_state: Vec<SiteCheck>,
}

pub(super) struct SiteCheck {
    pub whole: BoundDiagram,
    /// It implies the whole.
    pub prefix: BoundDiagram,
}

impl SiteCheck {
    /// Its leaves are positions in the window.
    fn new(model: &Model, check: &Bdd, window: &Window) -> Result<Self> {
        let variables: Vec<_> = window.bits.iter().map(|&address| model.variable(address)).collect();
        let positions: FxHashMap<u32, u32> = variables.iter().copied().zip(0..).collect();
        let whole = freeze(model.store, check, |variable| positions[&variable])?;
        Ok(Self { whole: instance(whole), prefix: instance(cheapest_prefix(model.store, check, &variables)?) })
    }

    /// The same check on the bits of a window.
    fn bind(&self, window: &Window) -> Self {
        let bind = |check: &BoundDiagram| BoundDiagram {
            diagram: Arc::clone(&check.diagram),
            leaves: check.leaves.iter().map(|&position| window.bits[position as usize]).collect(),
        };
        Self { whole: bind(&self.whole), prefix: bind(&self.prefix) }
    }
}

impl Checks {
    /// For all groups of the compiler's circuit. None if no checks were found for one of them.
    pub fn derive(compiler: &mut Compiler, groups: &[Group]) -> Result<Option<Self>> {
        let mut parts = compiler.partition();
        parts.retain(|constraints| constraints.iter().any(|constraint| !constraint.addresses.is_empty()));
        let is_of = |(constraints, group): (&Vec<_>, &Group)| rules_of(constraints) == *group.rules;
        if parts.len() != groups.len() || !parts.iter().zip(groups).all(is_of) {
            return Ok(None);
        }

        let mut checks = Self::default();
        let mut cache = SolutionCache::default();
        for (constraints, group) in parts.iter().zip(groups) {
            let Some(on_move) = invariant_checks(compiler, &mut cache, constraints)? else { return Ok(None) };
            let sites = Sites::new(compiler.spec, compiler.circuit, constraints);
            let derive = |model: &mut Model| {
                let safe = bdd_of(model, &BoundDiagram::of_nodes(&group.safe.nodes, group.root))?;
                let region = model.winning_region_of(constraints, &safe)?;
                let passing = model.store.and(&conjunction(model, &on_move)?, &model.preimage(&region)?)?;
                if !implies(model, &passing, &safe)? {
                    return Ok(None);
                }
                verified_site_checks(model, &sites, &region)
            };
            let Some(on_next_state) = compiler.with_model(constraints, derive)? else { return Ok(None) };
            checks.on_move.extend(on_move);
            checks.on_next_state.extend(on_next_state);
        }
        Ok(Some(checks))
    }
}

/// A check for each invariant. None if one depends on a guess, which has no value at run time.
fn invariant_checks(
    compiler: &mut Compiler,
    cache: &mut SolutionCache,
    constraints: &[&Constraint],
) -> Result<Option<Vec<BoundDiagram>>> {
    let mut checks = Vec::new();
    for &invariant in constraints.iter().filter(|constraint| constraint.demand == Demand::Always) {
        if !Cone::of(compiler.circuit, [invariant.wire]).guesses.is_empty() {
            return Ok(None);
        }
        let holds = |model: &mut Model| model.allowed_moves(&[invariant]).map(Some);
        checks.extend(cache.solve(compiler, &[invariant], (&[], &[]), holds)?);
    }
    Ok(Some(checks))
}

/// Checks that together imply the `region`, on the widest windows that give any.
fn verified_site_checks(model: &Model, sites: &Sites, region: &Bdd) -> Result<Option<Vec<SiteCheck>>> {
    // How dear a conjunction is depends on the variable order, so one try must leave enough for narrower windows.
    let effort = model.store.meter().most_effort() / 5 * 2;
    for hops in HOPS {
        let Some(checks) = site_checks(model, sites, region, hops, effort)? else { continue };
        let verify = || implies(model, &conjunction(model, checks.iter().map(|check| &check.whole))?, region);
        if model.store.trial(effort, verify)? == Some(true) {
            return Ok(Some(checks));
        }
    }
    Ok(None)
}

/// None if there are too many shapes, or if the checks look too large to verify with this `effort`.
fn site_checks(model: &Model, sites: &Sites, region: &Bdd, hops: usize, effort: u64) -> Result<Option<Vec<SiteCheck>>> {
    let mut shapes = sites.windows_by_shape(hops);
    if shapes.len() > MOST_SHAPES {
        return Ok(None);
    }
    // The commonest windows are the likeliest to use up the nodes.
    shapes.sort_by_key(|windows| Reverse(windows.len()));
    let most_nodes = NODES_PER_SITE * shapes.iter().map(Vec::len).sum::<usize>();
    let mut nodes = 0;
    let mut checks = Vec::new();
    for windows in shapes {
        // Near the end of a line, too little lies outside a window for its check to serve the others.
        let window = &windows[windows.len() / 2];
        let check = site_check(model, sites, region, window)?;
        nodes += check.size() * windows.len();
        if nodes > most_nodes || EFFORT_PER_NODE * nodes as u64 > effort {
            return Ok(None);
        }
        if !check.is_true() {
            let shape = SiteCheck::new(model, &check, window)?;
            checks.extend(windows.iter().map(|window| shape.bind(window)));
        }
    }
    Ok(Some(checks))
}

/// The states in which the window's site keeps the `region`, whatever lies outside the window.
fn site_check(model: &Model, sites: &Sites, region: &Bdd, window: &Window) -> Result<Bdd> {
    let store = model.store;
    let inside: FxHashSet<_> = window.bits.iter().collect();
    let mut later_are_zero = Vec::new();
    let mut own_are_zero = Vec::new();
    let mut outside = Vec::new();
    for (&register, &width) in &model.cone.registers {
        let site = sites.site_of(register);
        for address in model.circuit.bits(register).take(width as usize) {
            let variable = model.variable(address);
            if site > window.site {
                later_are_zero.push((variable, false));
            } else if site == window.site {
                own_are_zero.push((variable, false));
            }
            if !inside.contains(&address) {
                outside.push(variable);
            }
        }
    }
    let with_site = store.restrict(region, &store.cube(later_are_zero)?)?;
    let without_site = store.restrict(&with_site, &store.cube(own_are_zero)?)?;
    let may_fail = store.and_exists(&without_site, &!&with_site, &VariableSet::from_iter(outside))?;
    Ok(!&may_fail)
}

fn bdd_of(model: &Model, check: &BoundDiagram) -> Result<Bdd> {
    let variable = |leaf: u32| model.variable(check.leaves[leaf as usize]);
    thaw(model.store, &check.diagram.nodes, check.diagram.root, variable)
}

fn conjunction<'c>(model: &Model, checks: impl IntoIterator<Item = &'c BoundDiagram>) -> Result<Bdd> {
    let functions: Result<Vec<_>> = checks.into_iter().map(|check| bdd_of(model, check)).collect();
    model.store.and_all(functions?)
}

fn implies(model: &Model, premise: &Bdd, conclusion: &Bdd) -> Result<bool> {
    Ok(model.store.and_not(premise, conclusion)?.is_false())
}
