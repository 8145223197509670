//! The problem that is solved.

use std::ops::Range;

/// `base + slope * offset`, where the offset counts from the start of a piece.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Affine {
    pub base: i128,
    pub slope: i128,
}

impl Affine {
    pub fn constant(base: i128) -> Self {
        Self { base, slope: 0 }
    }

    #[inline]
    pub fn at(self, offset: i64) -> i128 {
        self.base + self.slope * i128::from(offset)
    }

    /// The same function, with offsets that count from `offset`.
    pub fn from(self, offset: i64) -> Self {
        Self { base: self.at(offset), slope: self.slope }
    }

    #[inline]
    pub fn add(&mut self, other: Self, factor: i128) {
        self.base += other.base * factor;
        self.slope += other.slope * factor;
    }

    #[inline]
    pub fn negated(self) -> Self {
        Self { base: -self.base, slope: -self.slope }
    }
}

/// The values from `start` to `start + span`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    pub start: i64,
    pub span: i64,
    /// Never negative.
    pub cost: Affine,
    /// Never negative. Of two solutions that cost the same, the better has the lower rank in the first variable in which
    /// their ranks differ.
    pub rank: Affine,
}

/// What a variable adds to a row while it is in one piece.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Addend {
    pub variable: usize,
    pub piece: usize,
    pub value: Affine,
}

#[derive(Clone, Debug)]
pub(crate) struct Row {
    /// In the order of the pieces. It has all pieces of a variable, or none.
    pub addends: Vec<Addend>,
    pub least: i128,
}

impl Row {
    pub(super) fn by_variable(&self) -> impl Iterator<Item = &[Addend]> {
        self.addends.chunk_by(|a, b| a.variable == b.variable)
    }

    pub(super) fn holds(&self, solution: &[Point]) -> bool {
        let mut total = 0;
        for addend in &self.addends {
            let point = solution[addend.variable];
            if point.piece == addend.piece {
                total += addend.value.at(point.offset);
            }
        }
        total >= self.least
    }
}

/// One value of a variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Point {
    pub piece: usize,
    pub offset: i64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    /// Variable by variable, and for each in rising order.
    pub pieces: Vec<Piece>,
    /// The pieces of each. The variables are in the order of the tie-break.
    pub variables: Vec<Range<usize>>,
    pub rows: Vec<Row>,
}

impl Program {
    /// Returns its number.
    pub fn add_variable(&mut self, pieces: impl IntoIterator<Item = Piece>) -> usize {
        let first = self.pieces.len();
        self.pieces.extend(pieces);
        self.variables.push(first..self.pieces.len());
        self.variables.len() - 1
    }

    pub(super) fn value(&self, point: Point) -> i64 {
        self.pieces[point.piece].start + point.offset
    }

    pub(super) fn cost(&self, point: Point) -> i128 {
        self.pieces[point.piece].cost.at(point.offset)
    }

    pub(super) fn rank(&self, point: Point) -> i128 {
        self.pieces[point.piece].rank.at(point.offset)
    }

    /// The row in which each of these variables, in rising order, adds a function of its piece.
    pub(super) fn row(&self, variables: &[usize], value: impl Fn(usize, usize) -> Affine, least: i128) -> Row {
        let mut addends = Vec::new();
        for &variable in variables {
            let pieces = self.variables[variable].clone();
            addends.extend(pieces.map(|piece| Addend { variable, piece, value: value(variable, piece) }));
        }
        Row { addends, least }
    }
}
