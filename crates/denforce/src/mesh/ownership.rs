//! Whose each rule is, and which signals hang together within a component.

use petgraph::unionfind::UnionFind;

use crate::limits::Meter;
use crate::spec::excerpt::Excerpt;
use crate::{Error, Result, Spec};

pub(crate) struct Ownership<'a> {
    pub spec: &'a Spec,
    /// By rule.
    signals: Vec<Vec<usize>>,
    pub parties: Vec<Vec<usize>>,
    /// By component: its own rules, and those that it shares.
    pub own: Vec<Vec<usize>>,
    pub shared: Vec<Vec<usize>>,
    /// By component: the shared assumptions whose first party it is.
    assumptions: Vec<Vec<usize>>,
    /// By signal: the same for all that a chain of own rules and fallbacks connects.
    pub strands: Vec<usize>,
}

impl<'a> Ownership<'a> {
    pub fn new(spec: &'a Spec, meter: &Meter) -> Result<Self> {
        meter.enter("sorting the rules into own and shared");
        // A rule about no signal goes to the first component, and there must be a place for it.
        let none = vec![Vec::new(); spec.components().len().max(1)];
        let (signals, parties, strands) = Default::default();
        let mut ownership =
            Self { spec, signals, parties, own: none.clone(), shared: none.clone(), assumptions: none, strands };
        let mut strands = UnionFind::new(spec.propositions().len());
        for (index, rule) in spec.rules().iter().enumerate() {
            meter.check(index * 256)?;
            let signals = spec.signals_of(index);
            let mut parties: Vec<_> = signals.iter().map(|&signal| spec.propositions()[signal].component()).collect();
            parties.sort_unstable();
            parties.dedup();
            if parties.len() <= 1 {
                ownership.own[parties.first().copied().unwrap_or(0)].push(index);
                signals.iter().for_each(|&signal| _ = strands.union(signals[0], signal));
            } else {
                parties.iter().for_each(|&party| ownership.shared[party].push(index));
                if rule.is_assumption() {
                    refuse_outputs(spec, index, &signals)?;
                    ownership.assumptions[parties[0]].push(index);
                }
            }
            ownership.signals.push(signals);
            ownership.parties.push(parties);
        }
        for (&output, &term) in spec.fallbacks() {
            spec.formulas().signals(term).for_each(|signal| _ = strands.union(output as usize, signal as usize));
        }
        Ok(Self { strands: strands.into_labeling(), ..ownership })
    }

    /// A component alone.
    pub fn own_excerpt(&self, component: usize) -> Excerpt {
        let signals = self.spec.components().get(component).map_or(&[][..], |component| component.propositions());
        Excerpt {
            signals: signals.iter().zip(0..).map(|(&signal, cell)| (signal, 0, cell)).collect(),
            rules: self.own[component].clone(),
        }
    }

    /// A shared rule first, then the other assumptions among its parties, and then the own rules that bear on those.
    pub fn pact_excerpt(&self, rule: usize) -> Excerpt {
        let parties = &self.parties[rule];
        let is_among = |&&other: &&usize| {
            other != rule && self.parties[other].iter().all(|party| parties.binary_search(party).is_ok())
        };
        let mut rules = vec![rule];
        rules.extend(parties.iter().flat_map(|&party| &self.assumptions[party]).filter(is_among));
        let mut strands: Vec<_> =
            rules.iter().flat_map(|&rule| &self.signals[rule]).map(|&signal| self.strands[signal]).collect();
        strands.sort_unstable();
        let is_linked = |signal: &usize| strands.binary_search(&self.strands[*signal]).is_ok();
        let mut signals = Vec::new();
        for (&component, party) in parties.iter().zip(0..) {
            let own = self.spec.components()[component].propositions().iter().zip(0..);
            signals.extend(own.filter(|(signal, _)| is_linked(signal)).map(|(&signal, cell)| (signal, party, cell)));
            rules.extend(self.own[component].iter().filter(|&&rule| self.signals[rule].first().is_some_and(is_linked)));
        }
        signals.sort_unstable();
        Excerpt { signals, rules }
    }
}

fn refuse_outputs(spec: &Spec, assumption: usize, signals: &[usize]) -> Result<()> {
    let Some(output) = signals.iter().map(|&signal| &spec.propositions()[signal]).find(|signal| !signal.is_input())
    else {
        return Ok(());
    };
    let message = format!(
        "the assumption {} is shared among components and mentions the output `{}`, which `mesh` does not allow",
        spec.rule_list([assumption]),
        crate::text::clip(output.name())
    );
    Err(Error::invalid(message)
        .with_help("a shared assumption may mention inputs only: make it a rule, or keep it within one component"))
}
