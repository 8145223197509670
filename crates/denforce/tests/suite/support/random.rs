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

fn formula(rng: &mut Rng, atoms: &[usize], language: Language, size: usize) -> (String, Ltl) {
    if size <= 1 {
        let (atom, sign) = (atoms[rng.usize(..atoms.len())], if rng.bool() { "!" } else { "" });
        let plain = Ltl::Atom(atom);
        return (format!("{sign}p{atom}"), if sign.is_empty() { plain } else { Ltl::Not(plain.into()) });
    }
    let operators = "! & | | | -> -> <-> xor X X X F F G G U R W M Y Z O H S".split(' ').collect::<Vec<_>>();
    let operator = operators[rng.usize(..operators.len() - if matches!(language, Language::Full) { 0 } else { 5 })];
    let (low, length) = (rng.u32(..3) * rng.u32(..2), rng.u32(..4));
    let (bounds, written) = match (operator, rng.u8(..8)) {
        ("X" | "Y" | "Z", 0) => ((length, Some(length)), format!("[{length}]")),
        ("X" | "Y" | "Z", _) => ((1, Some(1)), String::new()),
        ("F" | "G" | "U" | "R" | "O" | "H" | "S", 0) => ((low, None), format!("[{low},]")),
        ("F" | "G" | "U" | "R" | "O" | "H" | "S", 1..4) => {
            ((low, Some(low + length)), format!("[{low},{}]", low + length))
        }
        _ => ((0, None), String::new()),
    };
    if "!XFGYZOH".contains(operator) {
        let (text, f) = formula(rng, atoms, language, size - 1);
        return (format!("{operator}{written}({text})"), apply(operator, bounds, f, Ltl::True));
    }
    let left = rng.usize(1..size);
    let [(left, f), (right, g)] = [left, size - 1 - left].map(|size| formula(rng, atoms, language, size));
    (format!("({left}) {operator}{written} ({right})"), apply(operator, bounds, f, g))
}

impl Case {
    pub fn new(seed: u64, language: Language) -> Self {
        let mut rng = Rng::with_seed(seed);
        std::iter::repeat_with(|| Self::attempt(rng.fork(), language)).flatten().next().unwrap()
    }

    fn attempt(mut rng: Rng, language: Language) -> Option<Self> {
        let atoms: Vec<_> = (0..rng.usize(2..=4)).collect();
        let has_inputs = matches!(language, Language::Full) && rng.bool();
        let (mut text, mut costs, mut inputs, mut declared) = (String::new(), String::new(), Vec::new(), 0);
        while declared < atoms.len() {
            text += &format!("[components.c{declared}]\n");
            for kind in if has_inputs && rng.bool() { &["inputs", "outputs"][..] } else { &["outputs"] } {
                let own = declared..(declared + rng.usize(1..=2)).min(atoms.len());
                text += &format!("{kind} = {:?}\n", own.clone().map(|i| format!("p{i}")).collect::<Vec<_>>());
                declared = own.end;
                if *kind == "inputs" {
                    inputs.extend(own);
                } else {
                    costs.extend(own.map(|i| format!("p{i} = {}\n", 1 + rng.u8(..3) * rng.u8(..2))));
                }
            }
        }
        text += &format!("[costs]\n{costs}");
        let mut formulas = Vec::new();
        for (table, count, largest) in
            [("rules", rng.usize(1..=3), 8), ("assumptions", rng.usize(..=inputs.len().min(2)), 4)]
        {
            text += &format!("[{table}]\n");
            for _ in 0..count {
                let atoms = if table == "rules" || rng.bool() { &atoms } else { &inputs };
                let size = rng.usize(3..=largest);
                let ((body, f), is_invariant) = (formula(&mut rng, atoms, language, size), rng.u8(..3) > 0);
                text += &format!("r{} = \"{}({body})\"\n", formulas.len(), if is_invariant { "G" } else { "" });
                formulas.push(if is_invariant { apply("G", (0, None), f, Ltl::True) } else { f });
            }
        }
        let mut nodes = Vec::new();
        formulas.iter().for_each(|formula| temporal_nodes(formula, &mut nodes));
        (nodes.len() <= MAX_TEMPORAL_NODES).then_some(())?;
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
        let (assumed, required) =
            (self.conjunction(&self.assumptions()), self.conjunction(&[rules, &self.assumptions()].concat()));
        Game::new(&assumed, &required, self.spec.propositions().len(), inputs)
    }

    pub fn cost(&self, flips: u32) -> u64 {
        self.spec.propositions().iter().enumerate().filter(|(i, _)| flips >> i & 1 == 1).map(|(_, p)| p.cost()).sum()
    }

    pub fn trace(&mut self, steps: usize) -> Vec<Event> {
        super::random_events(&mut self.rng, &self.spec, steps)
    }
}

pub fn mask(event: &Event) -> u32 {
    event.iter().enumerate().map(|(i, value)| u32::from(value) << i).sum()
}
