//! From formulas to a circuit: deterministic registers, and constraints on their wires.
//!
//! Each rule goes through these stages, and keeps its set of traces in each:
//!
//! 1. `lower` turns typed formulas into `ltl`, over bits.
//! 2. `obligations` splits that into past formulas that must hold always or infinitely often, and a remainder.
//! 3. `machine` makes an automaton of any remainder, with the `tableau`'s guesses for its future.
//! 4. `wiring` turns the past formulas into gates and registers.

pub(crate) mod deadlines;
mod disjunctions;
mod lower;
mod ltl;
mod machine;
mod obligations;
mod runs;
mod spreading;
mod tableau;
mod timeshift;
mod wiring;

pub(crate) use self::lower::FallbackValue;
use self::lower::{Lowering, Need, WeightedSum};
use self::ltl::{Ltl, LtlTable};
use self::machine::Machine;
use self::obligations::{Obligations, demands};
use self::tableau::{GuessKind, Tableau};
pub(crate) use self::wiring::LONG_TIMER;
use self::wiring::{Netlist, Wiring};
use crate::compat::Optimisations;
use crate::cone::Cone;
use crate::formula::{Formula, Formulas};
use crate::limits::{Meter, deeper};
use crate::text::clip;
use crate::{Error, Result, Spec};
use denforce_runtime::circuit::{Circuit, Constraint, Demand, Justification, Wire};
use rustc_hash::FxHashMap;

/// What most likely makes a rule dear to translate.
const ENTANGLED: &str = "a long bound inside or beside an unbounded future operator is unrolled: bound that operator too, or say it in past operators";

/// Keeps the address of every bit within 31 bits.
const MAX_STATE_BITS: usize = 1 << 30;

/// The circuit of a spec's rules and assumptions.
pub(crate) fn circuit(spec: &Spec, optimisations: Optimisations, meter: &Meter) -> Result<Circuit> {
    build(spec, optimisations, meter, |_, rule| vec![rule]).map(|(circuit, _)| circuit)
}

/// The circuit of the negation of each top-level conjunct of each rule. Its constraints refer to
/// these conjuncts; the list gives the rule of each.
pub(crate) fn negated_circuit(spec: &Spec, meter: &Meter) -> Result<(Circuit, Vec<usize>)> {
    build(spec, Optimisations::CURRENT, meter, |ltl, rule| ltl.disjuncts(!rule))
}

/// A circuit with no constraints but the tableau of some formulas. For each formula it gives the
/// latch that promises it.
pub(crate) fn tableau_circuit(
    spec: &Spec,
    formulas: &Formulas,
    promised: &[Formula],
    optimisations: Optimisations,
    meter: &Meter,
) -> Result<(Circuit, Vec<Wire>)> {
    let mut builder = Builder::new(optimisations, meter);
    let mut lowering = Lowering::new(spec, formulas, meter);
    let mut latches = Vec::new();
    for &formula in promised {
        let lowered = lowering.formula(&mut builder.ltl, formula)?;
        let guess = builder.tableau.guess(GuessKind::Promise, lowered);
        latches.push(Tableau::latch(&mut builder.ltl, guess));
    }
    builder.finish(spec, Vec::new(), &latches)
}

/// A circuit with no constraints, and the wire of each of some past formulas.
pub(crate) fn probe_circuit(spec: &Spec, probed: &[Formula], meter: &Meter) -> Result<(Circuit, Vec<Wire>)> {
    let (mut builder, mut lowering) =
        (Builder::new(Optimisations::CURRENT, meter), Lowering::new(spec, spec.formulas(), meter));
    let probes =
        probed.iter().map(|&formula| lowering.formula(&mut builder.ltl, formula)).collect::<Result<Vec<_>>>()?;
    builder.finish(spec, Vec::new(), &probes)
}

/// A circuit with no constraints, and for each derived signal the wires of its code, from the lowest bit.
pub(crate) fn derived_circuit(spec: &Spec, meter: &Meter) -> Result<(Circuit, Vec<Vec<Wire>>)> {
    let mut builder = Builder::new(Optimisations::CURRENT, meter);
    let mut lowering = Lowering::new(spec, spec.formulas(), meter);
    let mut codes = Vec::new();
    for index in 0..spec.formulas().all_derived().len() {
        codes.push(lowering.derived_code(&mut builder.ltl, index as u32)?);
    }
    let (circuit, wires) = builder.finish(spec, Vec::new(), &codes.concat())?;
    let mut wires = wires.into_iter();
    Ok((circuit, codes.iter().map(|code| wires.by_ref().take(code.len()).collect()).collect()))
}

/// A circuit with no constraints, and the cost of each of some outputs whose costs are expressions.
pub(crate) fn cost_circuit(spec: &Spec, outputs: &[u32], meter: &Meter) -> Result<(Circuit, Vec<WeightedSum<Wire>>)> {
    let mut builder = Builder::new(Optimisations::CURRENT, meter);
    let mut lowering = Lowering::new(spec, spec.formulas(), meter);
    let mut sums = Vec::new();
    for output in outputs {
        meter.enter(format!("translating the cost of `{}`", clip(spec.propositions()[*output as usize].name())));
        sums.push(lowering.weighted_sum(&mut builder.ltl, spec.cost_terms()[output])?);
    }
    let probes: Vec<_> = sums.iter().flat_map(|sum| &sum.parts).map(|part| part.0).collect();
    let (circuit, wires) = builder.finish(spec, Vec::new(), &probes)?;
    let mut wires = wires.into_iter();
    let sums = sums.into_iter().map(|sum| sum.map(|| wires.next().expect("each probe has a wire")));
    Ok((circuit, sums.collect()))
}

fn build(
    spec: &Spec,
    optimisations: Optimisations,
    meter: &Meter,
    parts: fn(&LtlTable, Ltl) -> Vec<Ltl>,
) -> Result<(Circuit, Vec<usize>)> {
    let mut builder = Builder::new(optimisations, meter);
    let (plans, rules) = builder.rules(spec, &mut Lowering::new(spec, spec.formulas(), meter), parts)?;
    Ok((builder.finish(spec, plans, &[])?.0, rules))
}

/// As [`circuit`], with what each output falls back to.
pub(crate) fn circuit_with_fallbacks(spec: &Spec, meter: &Meter) -> Result<(Circuit, Vec<FallbackValue<Wire>>)> {
    circuit_with_plans(spec, &[], meter)
}

/// As [`circuit_with_fallbacks`], with the cost expressions of the `priced` outputs, which come in rising order.
pub(crate) fn circuit_with_plans(
    spec: &Spec,
    priced: &[u32],
    meter: &Meter,
) -> Result<(Circuit, Vec<FallbackValue<Wire>>)> {
    let (mut builder, mut lowering) =
        (Builder::new(Optimisations::CURRENT, meter), Lowering::new(spec, spec.formulas(), meter));
    let (plans, _) = builder.rules(spec, &mut lowering, |_, rule| vec![rule])?;
    let outputs = (0..spec.propositions().len()).filter(|&signal| !spec.propositions()[signal].is_input());
    let mut fallbacks =
        outputs.map(|output| lowering.fallback(&mut builder.ltl, output)).collect::<Result<Vec<_>>>()?;
    for fallback in &mut fallbacks {
        let output = fallback.output as u32;
        if priced.binary_search(&output).is_ok() {
            fallback.extra_cost = lowering.extra_cost(&mut builder.ltl, spec.cost_terms()[&output])?;
        }
    }
    let probes: Vec<_> = fallbacks.iter().flat_map(FallbackValue::probes).collect();
    let (circuit, wires) = builder.finish(spec, plans, &probes)?;
    let mut wires = wires.into_iter();
    Ok((
        circuit,
        fallbacks.into_iter().map(|fallback| fallback.map(|| wires.next().expect("each probe has a wire"))).collect(),
    ))
}

/// A spec's circuit without its arithmetic, for [`words`](crate::words).
pub(crate) struct Skeleton {
    pub circuit: Circuit,
    /// What the bits after those of the event stand for: comparisons of numbers, and truth values that a number looks
    /// up.
    pub atoms: Vec<Formula>,
    /// The truth values within those.
    pub truths: FxHashMap<Formula, Wire>,
    /// For each enum that is an index within those: whether it is each key, and whether it reads no lookup outside.
    pub selectors: FxHashMap<(Formula, Formula), Wire>,
    pub insides: FxHashMap<Formula, Wire>,
    /// False at step 1 alone.
    pub has_begun: Wire,
    /// Those that are declared.
    pub fallbacks: Vec<FallbackValue<Wire>>,
}

pub(crate) fn skeleton(spec: &Spec, meter: &Meter) -> Result<Skeleton> {
    // A delay line takes the same time at any length. And the timers that would replace it read their source at the
    // step itself, which a derived signal within an atom may not.
    let mut builder = Builder::new(Optimisations { times_delays: false, ..Optimisations::CURRENT }, meter);
    let mut lowering = Lowering::without_arithmetic(spec, meter);
    let (plans, _) = builder.rules(spec, &mut lowering, |_, rule| vec![rule])?;
    let mut fallbacks = Vec::new();
    for &output in spec.fallbacks().keys() {
        if spec.propositions()[output as usize].is_mentioned {
            fallbacks.push(lowering.fallback(&mut builder.ltl, output as usize)?);
        }
    }
    let (atoms, needs) = lowering.finish_atoms(&mut builder.ltl)?;
    let of_fallbacks = fallbacks.iter().flat_map(FallbackValue::probes);
    let probes: Vec<_> =
        needs.iter().map(|&(_, probe)| probe).chain(of_fallbacks).chain([!builder.ltl.first()]).collect();
    let (circuit, wires) = builder.finish(spec, plans, &probes)?;

    let mut wires = wires.into_iter();
    let mut next_wire = || wires.next().expect("each probe has a wire");
    let [mut truths, mut insides] = [FxHashMap::default(), FxHashMap::default()];
    let mut selectors = FxHashMap::default();
    for (need, _) in needs {
        match need {
            Need::Truth(formula) => truths.insert(formula, next_wire()),
            Need::Selector { index, key } => selectors.insert((index, key), next_wire()),
            Need::Inside(index) => insides.insert(index, next_wire()),
        };
    }
    let fallbacks = fallbacks.into_iter().map(|fallback| fallback.map(&mut next_wire)).collect();
    Ok(Skeleton { circuit, atoms, truths, selectors, insides, fallbacks, has_begun: next_wire() })
}

/// [`Obligations`] with a machine for each remainder.
struct Plan {
    invariants: Vec<Ltl>,
    recurrences: Vec<Ltl>,
    machines: Vec<Machine>,
    alternatives: Vec<Vec<Plan>>,
    /// Each is read one step late, so that it depends on the registers alone.
    waits: Vec<Ltl>,
}

struct Builder<'a> {
    ltl: LtlTable,
    tableau: Tableau,
    meter: &'a Meter,
    /// The formulas that will be wired.
    roots: Vec<Ltl>,
}

impl<'a> Builder<'a> {
    fn new(optimisations: Optimisations, meter: &'a Meter) -> Self {
        Self { ltl: LtlTable::new(optimisations), tableau: Tableau::default(), meter, roots: Vec::new() }
    }

    /// The plan of each part of each rule, and its rule.
    fn rules(
        &mut self,
        spec: &Spec,
        lowering: &mut Lowering,
        parts: fn(&LtlTable, Ltl) -> Vec<Ltl>,
    ) -> Result<(Vec<Plan>, Vec<usize>)> {
        let (mut plans, mut rules) = (Vec::new(), Vec::new());
        for (index, rule) in spec.rules().iter().enumerate() {
            self.meter.enter(format!("translating {}", spec.rule_list([index])));
            self.meter.suspect(ENTANGLED);
            let formula = lowering.formula(&mut self.ltl, rule.root())?;
            for part in parts(&self.ltl, formula) {
                let demands = demands(&mut self.ltl, self.meter, part)?;
                plans.push(self.plan(demands)?);
                rules.push(index);
            }
        }
        Ok((plans, rules))
    }

    fn plan(&mut self, demands: Obligations) -> Result<Plan> {
        let Obligations { invariants, recurrences, remainders, alternatives, waits } = demands;
        let waits: Vec<_> = waits.into_iter().map(|wait| self.ltl.previous(1, wait)).collect();
        self.roots.extend(invariants.iter().chain(&recurrences).chain(&waits));
        let machine = |formula| machine::build(&mut self.ltl, &mut self.tableau, self.meter, formula);
        let machines = remainders.into_iter().map(machine).collect::<Result<_>>()?;
        let mut options = |options: Vec<_>| options.into_iter().map(|option| deeper(|| self.option(option))).collect();
        let alternatives = alternatives.into_iter().map(&mut options).collect::<Result<_>>()?;
        Ok(Plan { invariants, recurrences, machines, alternatives, waits })
    }

    /// One option of a disjunction may fail, so even its invariants need a machine to remember that.
    fn option(&mut self, mut option: Obligations) -> Result<Plan> {
        let invariant = self.ltl.and(option.invariants.drain(..));
        let recurrences: Vec<_> = option.recurrences.drain(..).map(|goal| self.ltl.eventually(goal)).collect();
        for kept in recurrences.into_iter().chain([invariant]).filter(|&kept| kept != Ltl::TRUE) {
            option.remainders.push(self.ltl.always(kept));
        }
        self.plan(option)
    }

    fn finish(mut self, spec: &Spec, plans: Vec<Plan>, probes: &[Ltl]) -> Result<(Circuit, Vec<Wire>)> {
        let meter = self.meter;
        meter.enter("laying out the rules' counters and latches");
        // Justifying one guess can call for more.
        let mut conditions = Vec::new();
        while conditions.len() < self.tableau.guesses.len() {
            meter.check(self.ltl.bytes())?;
            conditions.push(self.tableau.conditions(&mut self.ltl, conditions.len() as u32));
        }
        self.roots.extend(conditions.iter().map(|&(always, _)| always));

        let mut wiring = Wiring::new(&self.ltl, meter, self.roots)?;
        let (mut constraints, mut waits) = (Vec::new(), Vec::new());
        for (rule, plan) in plans.into_iter().enumerate() {
            let (demands, wait) = wire_plan(&mut wiring, plan)?;
            constraints.extend(demands.into_iter().map(|(demand, wire)| Constraint {
                rule,
                demand,
                wire,
                addresses: Box::default(),
            }));
            waits.push(wait);
        }
        let justify = |(always, often)| Ok(Justification { always: wiring.wire(always)?, often: wiring.wire(often)? });
        let justifications = conditions.into_iter().map(justify).collect::<Result<_>>()?;
        let probes = probes.iter().map(|&probe| wiring.wire(probe)).collect::<Result<_>>()?;
        let Netlist { gates, registers, digits, has_feedback } = wiring.finish()?;
        let bits: usize = registers.iter().map(|register| register.width() as usize).sum();
        if bits > MAX_STATE_BITS {
            return Err(Error::limit("the rules need more than the limit of 2^30 bits of state"));
        }

        let mut circuit = Circuit::new(spec.encoding().bits, gates, registers, justifications, waits);
        for constraint in &mut constraints {
            meter.check_time()?;
            constraint.addresses = Cone::of(&circuit, [constraint.wire]).addresses.into();
        }
        circuit.constraints = constraints;
        circuit.digits = digits;
        circuit.has_feedback = has_feedback;
        Ok((circuit, probes))
    }
}

/// The plan's constraints, and the wire that says it is waiting.
fn wire_plan(wiring: &mut Wiring, plan: Plan) -> Result<(Vec<(Demand, Wire)>, Wire)> {
    let mut constraints = Vec::new();
    for (demand, formulas) in [(Demand::Always, plan.invariants), (Demand::InfinitelyOften, plan.recurrences)] {
        for formula in formulas {
            constraints.push((demand, wiring.wire(formula)?));
        }
    }
    let mut waits = plan.waits.into_iter().map(|wait| wiring.wire(wait)).collect::<Result<Vec<_>>>()?;
    for machine in plan.machines {
        let [residual, wait] = wiring.machine(machine)?;
        constraints.push((Demand::Residual, residual));
        waits.push(wait);
    }
    for options in plan.alternatives {
        let (mut residuals, mut all_wait) = (Vec::new(), Vec::new());
        for option in options {
            let (parts, wait) = deeper(|| wire_plan(wiring, option))?;
            residuals.push(wiring.and(parts.into_iter().map(|(_, residual)| residual)));
            all_wait.push(wait);
        }
        constraints.push((Demand::Residual, wiring.or(residuals)));
        waits.push(wiring.and(all_wait));
    }
    Ok((constraints, wiring.or(waits)))
}
