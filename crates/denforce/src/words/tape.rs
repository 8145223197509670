//! Works out many terms at each step, as a few tight loops over like operations.
//!
//! The nodes are sorted by their depth, and within one depth by their kind. So each comes after its operands, and the
//! processor seldom has to guess which kind is next. The commonest kinds have loops of their own, and all others go
//! through [`Node::evaluate`].

use super::graph::Graph;
use super::node::{Node, Term};

/// A node's number, which is where its value goes.
type Slot = u32;

/// `a` times `a_factor`, plus `b` times `b_factor`, plus a constant.
struct ShortSum {
    result: Slot,
    operands: [Slot; 2],
    factors: [i32; 2],
    constant: i32,
}

/// Whether the operand less `low` is at most `span`, as unsigned numbers.
struct Test {
    result: Slot,
    operand: Term,
    low: i64,
    span: u64,
}

/// A conjunction of up to four. A shorter one repeats an operand.
struct ShortAnd {
    result: Slot,
    operands: [Term; 4],
}

/// The nodes of one depth.
#[derive(Default)]
struct Level {
    sums: Vec<ShortSum>,
    tests: Vec<Test>,
    ands: Vec<ShortAnd>,
    choices: Vec<(Slot, [Term; 3])>,
    maxima: Vec<(Slot, [Term; 2])>,
    others: Vec<(Slot, Node)>,
}

#[derive(Default)]
pub(super) struct Tape(Vec<Level>);

impl Tape {
    /// `nodes` are in rising order. The leaves, the constants and any other operands must have values before the tape
    /// is run.
    pub fn new(graph: &Graph, nodes: impl Iterator<Item = Term>) -> Self {
        let mut levels = Vec::new();
        let mut depths = vec![0; graph.len()];
        for term in nodes.filter(|&term| !graph.node(term).is_leaf() && graph.as_constant(term).is_none()) {
            let node = graph.node(term);
            let depth = node.operands().iter().map(|operand| depths[operand.index()]).max().unwrap_or(0);
            depths[term.index()] = depth + 1;
            if levels.len() <= depth {
                levels.resize_with(depth + 1, Level::default);
            }
            levels[depth].add(term.index() as Slot, node);
        }
        Self(levels)
    }

    /// `values` is by node.
    pub fn run(&self, values: &mut [i64]) {
        for level in &self.0 {
            level.run(values);
        }
    }
}

#[inline(always)]
fn read(values: &[i64], term: Term) -> i64 {
    term.value(values[term.index()])
}

impl ShortSum {
    fn new(result: Slot, addends: &[(Term, i64)], constant: i64) -> Option<Self> {
        let (a, b) = match *addends {
            [only] => (only, (only.0, 0)),
            [a, b] => (a, b),
            _ => return None,
        };
        Some(Self {
            result,
            operands: [a.0.index() as Slot, b.0.index() as Slot],
            factors: [a.1.try_into().ok()?, b.1.try_into().ok()?],
            constant: constant.try_into().ok()?,
        })
    }
}

impl Level {
    fn add(&mut self, result: Slot, node: &Node) {
        match *node {
            Node::Sum(ref addends, constant) if let Some(sum) = ShortSum::new(result, addends, constant) => {
                self.sums.push(sum);
            }
            Node::AtLeast(operand, low) => self.tests.push(Test { result, operand, low, span: i64::MAX as u64 }),
            Node::Equals(operand, low) => self.tests.push(Test { result, operand, low, span: 0 }),
            Node::And(ref all) if all.len() <= 4 => {
                self.ands.push(ShortAnd { result, operands: std::array::from_fn(|at| all[at % all.len()]) });
            }
            Node::Choice(operands) => self.choices.push((result, operands)),
            Node::Max(operands) => self.maxima.push((result, operands)),
            _ => self.others.push((result, node.clone())),
        }
    }

    #[inline]
    fn run(&self, values: &mut [i64]) {
        for sum in &self.sums {
            let a = values[sum.operands[0] as usize].wrapping_mul(sum.factors[0].into());
            let b = values[sum.operands[1] as usize].wrapping_mul(sum.factors[1].into());
            values[sum.result as usize] = a.wrapping_add(b).wrapping_add(sum.constant.into());
        }
        for test in &self.tests {
            let offset = read(values, test.operand).wrapping_sub(test.low) as u64;
            values[test.result as usize] = (offset <= test.span).into();
        }
        for &ShortAnd { result, operands: [a, b, c, d] } in &self.ands {
            values[result as usize] = read(values, a) & read(values, b) & read(values, c) & read(values, d);
        }
        for &(result, [condition, then, otherwise]) in &self.choices {
            let holds = read(values, condition) == 1;
            values[result as usize] =
                std::hint::select_unpredictable(holds, read(values, then), read(values, otherwise));
        }
        for &(result, [a, b]) in &self.maxima {
            values[result as usize] = read(values, a).max(read(values, b));
        }
        for (result, node) in &self.others {
            values[*result as usize] = node.evaluate(|operand| read(values, operand));
        }
    }
}
