//! Seeded random specs, each both as text for the library and as formulas for the naive evaluator.

use denforce::{Event, Spec};
use fastrand::Rng;

use super::ltl::{Ltl, and, apply};
use super::naive::{Automaton, Game, temporal_nodes};

/// The naive evaluator takes time exponential in this.
const MAX_TEMPORAL_NODES: usize = 8;

#[derive(Clone, Copy)]
pub enum Language {
    /// What the paper's algorithms take: future operators, bounds and costs.
    Future,
    /// Also past operators, inputs and assumptions.
    Full,
}

pub struct Case {
    pub text: String,
    pub spec: Spec,
    /// In the order of `Spec::rules`.
    pub formulas: Vec<Ltl>,
    pub rng: Rng,
}

/// A formula in both forms.
struct Formula {
    text: String,
    ltl: Ltl,
}

/// An operator's bounds in both forms.
struct Bounds {
    text: String,
    low: u32,
    high: Option<u32>,
}

/// The commoner ones come several times.
const FUTURE_OPERATORS: &str = "! & | | | -> -> <-> xor X X X F F G G U R W M";
const PAST_OPERATORS: &str = "Y Z O H S";

/// They are short, for the tableau's sake. `timers/long_bounds.rs` tests long ones.
fn random_bounds(rng: &mut Rng, operator: &str) -> Bounds {
    let low = rng.u32(..3) * rng.u32(..2);
    let length = rng.u32(..4);
    let high = low + length;
    match (operator, rng.u8(..8)) {
        ("X" | "Y" | "Z", 0) => Bounds { text: format!("[{length}]"), low: length, high: Some(length) },
        ("X" | "Y" | "Z", _) => Bounds { text: String::new(), low: 1, high: Some(1) },
        ("F" | "G" | "U" | "R" | "O" | "H" | "S", 0) => Bounds { text: format!("[{low},]"), low, high: None },
        ("F" | "G" | "U" | "R" | "O" | "H" | "S", 1..4) => {
            Bounds { text: format!("[{low},{high}]"), low, high: Some(high) }
        }
        _ => Bounds { text: String::new(), low: 0, high: None },
    }
}

fn random_formula(rng: &mut Rng, atoms: &[usize], language: Language, size: usize) -> Formula {
    if size <= 1 {
        let atom = atoms[rng.usize(..atoms.len())];
        return if rng.bool() {
            Formula { text: format!("!p{atom}"), ltl: Ltl::Not(Ltl::Atom(atom).into()) }
        } else {
            Formula { text: format!("p{atom}"), ltl: Ltl::Atom(atom) }
        };
    }
    let mut operators = Vec::from_iter(FUTURE_OPERATORS.split(' '));
    if matches!(language, Language::Full) {
        operators.extend(PAST_OPERATORS.split(' '));
    }
    let operator = operators[rng.usize(..operators.len())];
    let Bounds { text: bounds, low, high } = random_bounds(rng, operator);
    if "!XFGYZOH".contains(operator) {
        let f = random_formula(rng, atoms, language, size - 1);
        let text = format!("{operator}{bounds}({})", f.text);
        return Formula { text, ltl: apply(operator, (low, high), f.ltl, Ltl::True) };
    }
    let left_size = rng.usize(1..size);
    let f = random_formula(rng, atoms, language, left_size);
    let g = random_formula(rng, atoms, language, size - 1 - left_size);
    let text = format!("({}) {operator}{bounds} ({})", f.text, g.text);
    Formula { text, ltl: apply(operator, (low, high), f.ltl, g.ltl) }
}

/// Two in three start with `G`.
fn random_rule(rng: &mut Rng, atoms: &[usize], language: Language, largest_size: usize) -> Formula {
    let size = rng.usize(3..=largest_size);
    let body = random_formula(rng, atoms, language, size);
    if rng.u8(..3) > 0 {
        Formula { text: format!("G({})", body.text), ltl: apply("G", (0, None), body.ltl, Ltl::True) }
    } else {
        Formula { text: format!("({})", body.text), ltl: body.ltl }
    }
}

/// The components and the costs of a spec.
struct Declarations {
    text: String,
    inputs: Vec<usize>,
}

fn random_declarations(rng: &mut Rng, signals: usize, language: Language) -> Declarations {
    let has_inputs = matches!(language, Language::Full) && rng.bool();
    let mut text = String::new();
    let mut costs = "[costs]\n".to_owned();
    let mut inputs = Vec::new();
    let mut declared = 0;
    while declared < signals {
        text += &format!("[components.c{declared}]\n");
        let lists = if has_inputs && rng.bool() { &["inputs", "outputs"][..] } else { &["outputs"] };
        for &list in lists {
            let listed = declared..(declared + rng.usize(1..=2)).min(signals);
            declared = listed.end;
            text += &format!("{list} = {:?}\n", Vec::from_iter(listed.clone().map(|signal| format!("p{signal}"))));
            for signal in listed {
                if list == "inputs" {
                    inputs.push(signal);
                } else {
                    costs += &format!("p{signal} = {}\n", 1 + rng.u8(..3) * rng.u8(..2));
                }
            }
        }
    }
    Declarations { text: text + &costs, inputs }
}

impl Case {
    pub fn new(seed: u64, language: Language) -> Self {
        let mut rng = Rng::with_seed(seed);
        loop {
            if let Some(case) = Self::attempt(rng.fork(), language) {
                return case;
            }
        }
    }

    /// None if the spec is too large for the naive evaluator.
    fn attempt(mut rng: Rng, language: Language) -> Option<Self> {
        let atoms = Vec::from_iter(0..rng.usize(2..=4));
        let Declarations { mut text, inputs } = random_declarations(&mut rng, atoms.len(), language);
        let rule_count = rng.usize(1..=3);
        let assumption_count = rng.usize(..=inputs.len().min(2));
        let mut formulas = Vec::new();
        for (table, count, largest_size) in [("rules", rule_count, 8), ("assumptions", assumption_count, 4)] {
            text += &format!("[{table}]\n");
            for _ in 0..count {
                let atoms = if table == "rules" || rng.bool() { &atoms } else { &inputs };
                let rule = random_rule(&mut rng, atoms, language, largest_size);
                text += &format!("r{} = \"{}\"\n", formulas.len(), rule.text);
                formulas.push(rule.ltl);
            }
        }
        let mut nodes = Vec::new();
        for formula in &formulas {
            temporal_nodes(formula, &mut nodes);
        }
        if nodes.len() > MAX_TEMPORAL_NODES {
            return None;
        }
        Some(Self { spec: Spec::parse(&text).unwrap(), text, formulas, rng })
    }

    pub fn all(&self) -> Vec<usize> {
        (0..self.formulas.len()).collect()
    }

    pub fn assumptions(&self) -> Vec<usize> {
        self.all().into_iter().filter(|&rule| self.spec.rules()[rule].is_assumption()).collect()
    }

    pub fn conjunction(&self, rules: &[usize]) -> Ltl {
        rules.iter().fold(Ltl::True, |all, &rule| and(all, self.formulas[rule].clone()))
    }

    pub fn automaton(&self, rules: &[usize]) -> Automaton {
        Automaton::new(&self.conjunction(rules), self.spec.propositions().len())
    }

    /// The game of some rules, under all the assumptions.
    pub fn game(&self, rules: &[usize]) -> Game {
        let inputs = mask(&self.spec.propositions().iter().map(|proposition| proposition.is_input()).collect());
        let assumed = self.conjunction(&self.assumptions());
        let required = self.conjunction(&[rules, &self.assumptions()].concat());
        Game::new(&assumed, &required, self.spec.propositions().len(), inputs)
    }

    pub fn cost(&self, flips: u32) -> u64 {
        self.spec.propositions().iter().enumerate().filter(|(i, _)| flips >> i & 1 == 1).map(|(_, p)| p.cost()).sum()
    }

    pub fn trace(&mut self, steps: usize) -> Vec<Event> {
        super::random_events(&mut self.rng, &self.spec, steps)
    }
}

/// An event as the naive evaluator takes it.
pub fn mask(event: &Event) -> u32 {
    event.iter().enumerate().map(|(i, value)| u32::from(value) << i).sum()
}
