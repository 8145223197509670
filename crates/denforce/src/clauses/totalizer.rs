//! Counts how many of some literals are true, with clauses that are added only as far as the count is asked for.
//!
//! This is the incremental totalizer of Martins, Joshi, Manquinho and Lynce (2014). Built whole, it would take a number
//! of clauses that is the square of the number of literals.

use batsat::Lit;

use super::sat::Sat;

/// A binary tree. Each node counts the literals at the leaves below it.
pub(super) struct Totalizer {
    leaves: usize,
    /// The literal at `k` is true if at least `k + 1` leaves are.
    at_least: Vec<Lit>,
    halves: Option<Box<[Totalizer; 2]>>,
}

impl Totalizer {
    pub fn new(literals: &[Lit]) -> Self {
        if literals.len() <= 1 {
            return Self { leaves: literals.len(), at_least: literals.to_vec(), halves: None };
        }
        let (left, right) = literals.split_at(literals.len() / 2);
        Self {
            leaves: literals.len(),
            at_least: Vec::new(),
            halves: Some(Box::new([Self::new(left), Self::new(right)])),
        }
    }

    /// A literal that is true if at least `count` leaves are. None if there are fewer leaves than that.
    pub fn at_least(&mut self, count: usize, sat: &mut Sat) -> Option<Lit> {
        if count > self.leaves {
            return None;
        }
        if let Some(halves) = &mut self.halves {
            let [left, right] = &mut **halves;
            for total in self.at_least.len() + 1..=count {
                let result = sat.new_literal();
                for in_left in total.saturating_sub(right.leaves)..=total.min(left.leaves) {
                    let mut clause = vec![result];
                    for (half, share) in [(&mut *left, in_left), (&mut *right, total - in_left)] {
                        if share > 0 {
                            clause.push(!half.at_least(share, sat).expect("the share is within the half"));
                        }
                    }
                    sat.add(clause);
                }
                self.at_least.push(result);
            }
        }
        Some(self.at_least[count - 1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Budget;
    use crate::limits::Meter;

    #[test]
    fn a_count_is_forced_just_if_so_many_leaves_are_true() {
        for size in 1..=7_usize {
            let mut sat = Sat::new(&Meter::start(Budget::default()));
            let leaves: Vec<_> = (0..size).map(|_| sat.new_literal()).collect();
            let mut totalizer = Totalizer::new(&leaves);
            // The first count skips some, and the others extend or reuse what is there.
            for count in [size.div_ceil(2)].into_iter().chain(1..=size) {
                let at_least = totalizer.at_least(count, &mut sat).unwrap();
                for ones in 0..1_u32 << size {
                    let mut assumptions = vec![!at_least];
                    assumptions.extend(leaves.iter().zip(0..).map(|(&leaf, place)| leaf ^ (ones >> place & 1 == 0)));
                    assert_eq!(sat.solve(&assumptions).unwrap(), (ones.count_ones() as usize) < count);
                }
            }
            assert!(totalizer.at_least(size + 1, &mut sat).is_none());
        }
    }
}
