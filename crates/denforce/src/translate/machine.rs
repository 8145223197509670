//! An explicit deterministic machine for any formula.
//!
//! A state is the *residual*: the set of guesses under which the trace so far satisfies the
//! formula. It is a BDD, so states are equal up to propositional equivalence, and the transitions
//! are found symbolically, however many propositions the formula names.
//!
//! This is formula progression: a step replaces each promise by its expansion, under the values of the past formulas
//! that the expansion reads. An expansion is equivalent to what was promised, so the trace satisfies the formula
//! exactly if, at any one step, its rest justifies some guesses in the residual.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::ltl::{Ltl, LtlTable, Operator, View};
use super::tableau::{GuessKind, Tableau};
use crate::Result;
use crate::bdd::{Bdd, Store, VariableSet, with_store};
use crate::formula::Bounds;
use crate::limits::{Meter, deeper};
use denforce_runtime::circuit::{Branch, Target, Transitions};

/// A past conjunction with more inputs than this is one input of the machine.
const FEW_INPUTS: usize = 6;

pub(crate) struct Machine {
    /// Past formulas. A branch of the transitions tests one by its index here.
    pub inputs: Vec<Ltl>,
    pub transitions: Transitions,
    /// For each state, its residual over the guesses' latches.
    pub residuals: Vec<Ltl>,
    /// For each state, whether a trace that ends there is left waiting or has failed.
    pub waiting: Vec<bool>,
}

pub(crate) fn build(ltl: &mut LtlTable, tableau: &mut Tableau, meter: &Meter, formula: Ltl) -> Result<Machine> {
    let start = tableau.promise(ltl, formula, true);
    let guesses = tableau.closure(ltl, meter, start)?;
    let expansions: Vec<_> =
        guesses.iter().map(|&g| tableau.expand(ltl, tableau.guesses[g as usize].formula)).collect();

    // Inputs come first in the order, so that what hangs below them is a successor state.
    let mut leaves = Leaves::default();
    expansions.iter().for_each(|&expansion| leaves.collect(ltl, expansion));
    let mut variables = leaves.inputs;
    let inputs = variables.len() as u32;
    for &guess in &guesses {
        if tableau.guesses[guess as usize].kind == GuessKind::Claim {
            variables.insert(Tableau::latch(ltl, guess));
        }
        variables.insert(ltl.guess(guess));
    }

    with_store(meter, variables.len(), |store| {
        let mut explorer = Explorer {
            store,
            ltl,
            variables: &variables,
            inputs,
            bdds: FxHashMap::default(),
            states: IndexSet::default(),
            targets: FxHashMap::default(),
            branches: Vec::new(),
            exported: FxHashMap::default(),
        };
        explorer.explore(tableau, &guesses, &expansions, start)
    })
}

/// The past formulas that some expansions read.
#[derive(Default)]
struct Leaves {
    inputs: IndexSet<Ltl, FxBuildHasher>,
    seen: FxHashSet<Ltl>,
}

impl Leaves {
    fn collect(&mut self, ltl: &LtlTable, formula: Ltl) {
        let formula = formula.positive();
        if formula == Ltl::TRUE || !self.seen.insert(formula) {
            return;
        }
        match ltl.node(formula) {
            Operator::And(all) if ltl.has_guess(formula) || is_small(ltl, formula) => {
                all.iter().for_each(|&f| deeper(|| self.collect(ltl, f)));
            }
            _ if ltl.has_guess(formula) => {}
            _ => {
                self.inputs.insert(formula);
            }
        }
    }
}

fn is_small(ltl: &LtlTable, formula: Ltl) -> bool {
    let (mut stack, mut leaves) = (vec![formula], 0);
    while leaves <= FEW_INPUTS
        && let Some(formula) = stack.pop()
    {
        match ltl.node(formula) {
            Operator::And(all) => stack.extend(all),
            _ => leaves += 1,
        }
    }
    leaves <= FEW_INPUTS
}

struct Explorer<'a> {
    store: &'a Store,
    ltl: &'a mut LtlTable,
    /// A promise's variable stands for its latch in a state and for the guess in a successor.
    variables: &'a IndexSet<Ltl, FxBuildHasher>,
    inputs: u32,
    bdds: FxHashMap<Ltl, Bdd>,
    states: IndexSet<Bdd, FxBuildHasher>,
    targets: FxHashMap<Bdd, Target>,
    branches: Vec<Branch>,
    exported: FxHashMap<Bdd, Ltl>,
}

impl Explorer<'_> {
    fn explore(&mut self, tableau: &Tableau, guesses: &[u32], expansions: &[Ltl], start: Ltl) -> Result<Machine> {
        let store = self.store;
        let (mut unfold, mut at_end) = (Vec::new(), Vec::new());
        let (mut justified, mut latch_claims, mut claim_latches) = (Vec::new(), Vec::new(), Vec::new());
        for (&index, &expansion) in guesses.iter().zip(expansions) {
            let guess = &tableau.guesses[index as usize];
            let made = self.ltl.guess(index);
            let variable = self.variables.get_index_of(&made).expect("it was numbered") as u32;
            let expansion = self.bdd(expansion)?;
            match guess.kind {
                GuessKind::Promise => {
                    unfold.push((variable, expansion));
                    at_end.push(store.literal(variable, !guess.is_awaited)?);
                }
                GuessKind::Claim => {
                    justified.push(store.or(&store.literal(variable, false)?, &expansion)?);
                    latch_claims.push((variable, store.literal(variable - 1, true)?));
                    claim_latches.push(variable - 1);
                }
            }
        }
        let (unfold, latch_claims) = (store.substitution(unfold)?, store.substitution(latch_claims)?);
        let (justified, at_end) = (store.and_all(justified)?, store.and_all(at_end)?);
        let subsumption = self.subsumption(tableau, guesses)?;
        let unclaimed = store.cube(claim_latches.iter().map(|&latch| (latch, false)))?;
        let claim_latches = VariableSet::from_iter(claim_latches);

        let start = self.bdd(start)?;
        self.states.insert(store.and_all([start, unclaimed, subsumption.clone()])?);
        let (mut roots, mut residuals, mut waiting) = (Vec::new(), Vec::new(), Vec::new());
        while let Some(state) = self.states.get_index(roots.len()).cloned() {
            let next = store.and_exists(&store.substitute(&state, &unfold)?, &justified, &claim_latches)?;
            let next = store.and(&store.substitute(&next, &latch_claims)?, &subsumption)?;
            roots.push(self.target(&next)?);
            residuals.push(self.export(&state)?);
            waiting.push(store.and(&state, &at_end)?.is_false());
        }
        let transitions = Transitions { roots, branches: std::mem::take(&mut self.branches) };
        let inputs = self.variables.iter().take(self.inputs as usize).copied().collect();
        Ok(Machine { inputs, transitions, residuals, waiting })
    }

    /// A tighter deadline implies a looser one, so overlapping deadlines make no new states.
    fn subsumption(&mut self, tableau: &Tableau, guesses: &[u32]) -> Result<Bdd> {
        let mut families: IndexMap<_, Vec<_>, FxBuildHasher> = IndexMap::default();
        for &index in guesses {
            let guess = &tableau.guesses[index as usize];
            if let (GuessKind::Promise, View::Until(Bounds { low: 0, high }, f, g)) =
                (guess.kind, self.ltl.view(guess.formula.positive()))
            {
                let length = i64::from(high.unwrap_or(u32::MAX));
                let weakness = if guess.formula.is_negated() { -length } else { length };
                families.entry((guess.formula.is_negated(), f, g)).or_default().push((weakness, self.ltl.guess(index)));
            }
        }
        let mut implications = Vec::new();
        for family in families.values_mut() {
            family.sort();
            for pair in family.windows(2) {
                implications.push(self.store.or(&self.bdd(!pair[0].1)?, &self.bdd(pair[1].1)?)?);
            }
        }
        self.store.and_all(implications)
    }

    fn bdd(&mut self, formula: Ltl) -> Result<Bdd> {
        let positive = formula.positive();
        let bdd = match (self.bdds.get(&positive), self.variables.get_index_of(&positive)) {
            (Some(bdd), _) => bdd.clone(),
            (None, Some(variable)) => self.store.literal(variable as u32, true)?,
            (None, None) => {
                let operands = self.ltl.node(formula).operands().into_iter().map(|f| deeper(|| self.bdd(f)));
                let operands = operands.collect::<Result<Vec<_>>>()?;
                self.store.and_all(operands)?
            }
        };
        self.bdds.insert(positive, bdd.clone());
        Ok(bdd.negated_if(formula.is_negated()))
    }

    /// The decision tree over the inputs at the top of a BDD. What hangs below them are states.
    fn target(&mut self, bdd: &Bdd) -> Result<Target> {
        let Some((input, [low, high])) = bdd.split().filter(|&(variable, _)| variable < self.inputs) else {
            return Ok(Target::State(self.states.insert_full(bdd.clone()).0 as u32));
        };
        if let Some(&target) = self.targets.get(bdd) {
            return Ok(target);
        }
        self.store.meter().check((self.targets.len() + self.states.len()) * 128)?;
        let next = [self.target(&low)?, self.target(&high)?];
        self.branches.push(Branch { input, next });
        Ok(*self.targets.entry(bdd.clone()).or_insert(Target::Branch(self.branches.len() as u32 - 1)))
    }

    /// A state as a formula over the guesses' latches.
    fn export(&mut self, bdd: &Bdd) -> Result<Ltl> {
        let Some((variable, [low, high])) = bdd.split() else { return Ok(Ltl::TRUE.negated_if(bdd.is_false())) };
        if let Some(&formula) = self.exported.get(bdd) {
            return Ok(formula);
        }
        self.store.meter().check(self.ltl.bytes())?;
        let variable = self.variables[variable as usize];
        let latch = match *self.ltl.node(variable) {
            Operator::Guess(guess) => Tableau::latch(self.ltl, guess),
            _ => variable,
        };
        let (low, high) = (self.export(&low)?, self.export(&high)?);
        let formula = self.ltl.if_then_else(latch, high, low);
        Ok(*self.exported.entry(bdd.clone()).or_insert(formula))
    }
}
