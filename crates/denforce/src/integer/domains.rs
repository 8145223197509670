//! The values that are still possible, and the reasoning that removes others. All of it is in whole numbers.

use super::program::{Addend, Affine, Point, Program, Row};

/// Two rows can move each other's bounds by 1 for a very long time. The relaxation is left to see through that.
const MOST_SWEEPS: usize = 24;

/// The offsets that are left of a piece. It is empty if `low` is greater.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Offsets {
    pub low: i64,
    pub high: i64,
}

impl Offsets {
    const NONE: Self = Self { low: 1, high: 0 };

    #[inline]
    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    /// The greatest value of a function here. It must not be empty.
    #[inline]
    fn greatest(self, function: Affine) -> i128 {
        function.at(if function.slope > 0 { self.high } else { self.low })
    }

    /// Keeps the offsets at which a function is at least `least`. True if any went.
    #[inline]
    fn keep_at_least(&mut self, function: Affine, least: i128) -> bool {
        if self.is_empty() || -self.greatest(function.negated()) >= least {
            return false;
        }
        if self.greatest(function) < least {
            *self = Self::NONE;
        } else if function.slope > 0 {
            self.low = -(function.base - least).div_euclid(function.slope) as i64;
        } else {
            self.high = (function.base - least).div_euclid(-function.slope) as i64;
        }
        true
    }
}

/// No values are left that meet the demands.
pub(super) struct Conflict;

/// By piece.
#[derive(Clone)]
pub(super) struct Domains(pub Vec<Offsets>);

impl Domains {
    pub fn of(program: &Program) -> Self {
        Self(program.pieces.iter().map(|piece| Offsets { low: 0, high: piece.span }).collect())
    }

    pub fn has(&self, point: Point) -> bool {
        let offsets = self.0[point.piece];
        offsets.low <= point.offset && point.offset <= offsets.high
    }

    /// Both ends of each piece that is left of a variable, in rising order. A single value comes twice.
    pub fn ends<'a>(&'a self, program: &Program, variable: usize) -> impl Iterator<Item = Point> + use<'a> {
        let left = program.variables[variable].clone().filter(|&piece| !self.0[piece].is_empty());
        left.flat_map(|piece| [self.0[piece].low, self.0[piece].high].map(|offset| Point { piece, offset }))
    }

    /// The least and the greatest value that is left of a variable. There must be one.
    pub fn hull(&self, program: &Program, variable: usize) -> [i64; 2] {
        let mut values = self.ends(program, variable).map(|point| program.value(point));
        let least = values.next().expect("a value is left");
        [least, values.last().unwrap_or(least)]
    }

    /// Keeps the values of a variable at which a function of its piece is at least `least`.
    pub fn keep(
        &mut self,
        program: &Program,
        variable: usize,
        function: impl Fn(usize) -> Affine,
        least: i128,
    ) -> Result<(), Conflict> {
        let mut has_any = false;
        for piece in program.variables[variable].clone() {
            self.0[piece].keep_at_least(function(piece), least);
            has_any |= !self.0[piece].is_empty();
        }
        if has_any { Ok(()) } else { Err(Conflict) }
    }

    /// The most that one variable can add to a row.
    #[inline]
    pub fn greatest(&self, addends: &[Addend]) -> i128 {
        let left = addends.iter().filter(|addend| !self.0[addend.piece].is_empty());
        left.map(|addend| self.0[addend.piece].greatest(addend.value)).max().expect("a value is left")
    }

    /// The least that it can add.
    pub fn least(&self, addends: &[Addend]) -> i128 {
        let left = addends.iter().filter(|addend| !self.0[addend.piece].is_empty());
        left.map(|addend| -self.0[addend.piece].greatest(addend.value.negated())).min().expect("a value is left")
    }

    /// Removes each value with which some row fails, even if all other variables add the most that they can.
    pub fn propagate<'r>(&mut self, rows: impl Iterator<Item = &'r Row> + Clone) -> Result<(), Conflict> {
        let mut most = Vec::new();
        for _ in 0..MOST_SWEEPS {
            let mut has_changed = false;
            for row in rows.clone() {
                most.clear();
                most.extend(row.by_variable().map(|addends| self.greatest(addends)));
                let slack = most.iter().sum::<i128>() - row.least;
                if slack < 0 {
                    return Err(Conflict);
                }
                for (addends, most) in row.by_variable().zip(&most) {
                    for addend in addends {
                        has_changed |= self.0[addend.piece].keep_at_least(addend.value, most - slack);
                    }
                }
            }
            if !has_changed {
                break;
            }
        }
        Ok(())
    }

    /// Removes values that no solution has which costs at most `most_cost`, by a Lagrangian bound.
    ///
    /// In a solution each row's total less its `least` is not negative. So the cost is at least the cost less those
    /// surpluses times their multipliers. That is a sum with one addend for each variable, which is at least the sum of
    /// their minima. All is multiplied by `scale`, so that the multipliers can be whole.
    pub fn bound(
        &mut self,
        program: &Program,
        multipliers: &[(&Row, i128)],
        scale: i128,
        most_cost: i128,
    ) -> Result<(), Conflict> {
        // By piece, the negative of its addend in that sum.
        let mut gains = vec![Affine::default(); program.pieces.len()];
        for (gain, piece) in gains.iter_mut().zip(&program.pieces) {
            gain.add(piece.cost, -scale);
        }
        let mut slack = most_cost * scale;
        for &(row, multiplier) in multipliers {
            debug_assert!(multiplier >= 0);
            slack -= multiplier * row.least;
            for addend in &row.addends {
                gains[addend.piece].add(addend.value, multiplier);
            }
        }
        let greatest_gain = |variable: usize| {
            let left = program.variables[variable].clone().filter(|&piece| !self.0[piece].is_empty());
            left.map(|piece| self.0[piece].greatest(gains[piece])).max().expect("a value is left")
        };
        let greatest: Vec<_> = (0..program.variables.len()).map(greatest_gain).collect();
        slack += greatest.iter().sum::<i128>();
        if slack < 0 {
            return Err(Conflict);
        }
        for (variable, greatest) in greatest.into_iter().enumerate() {
            self.keep(program, variable, |piece| gains[piece], greatest - slack)?;
        }
        Ok(())
    }
}
