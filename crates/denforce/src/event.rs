//! The values of all propositions at one step.

use std::fmt;

use denforce_runtime::bits;
use thin_vec::ThinVec;

/// A value for each signal of a spec, indexed in declaration order.
///
/// [`Spec::event`](crate::Spec::event) builds one from the true names. Signals that are not Boolean are false
/// here; [`Spec::typed_event`](crate::Spec::typed_event) sets them, and [`Spec::value`](crate::Spec::value) reads them.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Event {
    len: u32,
    /// The values, if one word holds them; the fastest path reads it with no test. Bits past `len` are zero.
    pub(crate) short: u32,
    /// The values otherwise.
    long: ThinVec<u32>,
    /// Empty if all signals are Boolean. Else a cell for each signal, which for a Boolean one is 0, and after those
    /// a bit for each signal that is set if it is not Boolean.
    pub(crate) cells: ThinVec<u64>,
}

impl Event {
    /// An event of `len` propositions, all false.
    ///
    /// # Panics
    /// If `len` does not fit in 32 bits.
    pub fn new(len: usize) -> Self {
        let words = if len > 32 { bits::words_for(len) } else { 0 };
        Self {
            len: len.try_into().expect("no spec is that large"),
            short: 0,
            long: std::iter::repeat_n(0, words).collect(),
            cells: ThinVec::new(),
        }
    }

    /// An event with these cells. `None` stands for a Boolean signal, which is false.
    pub(crate) fn of_cells(cells: &[Option<u64>]) -> Self {
        let mut event = Self::new(cells.len());
        if cells.iter().any(Option::is_some) {
            event.cells.extend(cells.iter().map(|cell| cell.unwrap_or(0)));
            let typed_bits =
                |some: &[Option<u64>]| some.iter().rfold(0, |bits, cell| bits << 1 | u64::from(cell.is_some()));
            event.cells.extend(cells.chunks(64).map(typed_bits));
        }
        event
    }

    /// The number of propositions.
    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    /// Whether there are no propositions at all.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The value of a proposition.
    ///
    /// # Panics
    /// If `index` is not below [`len`](Self::len).
    #[inline]
    pub fn get(&self, index: usize) -> bool {
        assert!(index < self.len(), "proposition {index} of {}", self.len);
        bits::get(self.words(), index as u32)
    }

    /// Sets the value of a Boolean signal. Any other stays as it is: [`Spec::set_value`](crate::Spec::set_value) sets
    /// those.
    ///
    /// # Panics
    /// If `index` is not below [`len`](Self::len).
    #[inline]
    pub fn set(&mut self, index: usize, value: bool) {
        assert!(index < self.len(), "proposition {index} of {}", self.len);
        let is_boolean = self.typed_bits().get(index / 64).is_none_or(|bits| bits >> (index % 64) & 1 == 0);
        bits::set(self.words_mut(), index as u32, value && is_boolean);
    }

    /// Which signals are not Boolean. It is empty if all are.
    #[inline]
    fn typed_bits(&self) -> &[u64] {
        self.cells.get(self.len()..).unwrap_or_default()
    }

    /// Whether both have as many signals, and the same ones are Boolean.
    #[inline]
    pub(crate) fn has_shape_of(&self, other: &Self) -> bool {
        // A loop is quicker than a call to `memcmp` for the usual single word.
        self.len == other.len && self.typed_bits().iter().eq(other.typed_bits())
    }

    /// All values, in declaration order.
    pub fn iter(&self) -> impl Iterator<Item = bool> + '_ {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The value of any signal, as a cell; a Boolean's is 0 or 1.
    #[inline]
    pub(crate) fn cell(&self, index: usize) -> u64 {
        self.cells.get(index).copied().unwrap_or(0) | u64::from(self.get(index))
    }

    /// Takes the Boolean signals from the start of `words`.
    #[inline]
    pub(crate) fn take_booleans(&mut self, words: &[u32]) {
        let (spare, own) = (self.len.next_multiple_of(32) - self.len, self.words_mut());
        bits::copy(&words[..own.len()], own);
        own[own.len() - 1] &= u32::MAX >> spare;
    }

    /// The signals that differ, in declaration order.
    #[inline]
    pub(crate) fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = usize> + use<'a> {
        let cells = |word: usize| {
            let pairs = self.cells.iter().zip(&other.cells).skip(32 * word).take(32);
            pairs.enumerate().fold(0, |differing, (bit, (a, b))| differing | u32::from(a != b) << bit)
        };
        bits::ones(self.words().iter().zip(other.words()).enumerate().map(move |(word, (a, b))| a ^ b | cells(word)))
    }

    #[inline]
    pub(crate) fn words(&self) -> &[u32] {
        if self.len <= 32 { std::slice::from_ref(&self.short) } else { &self.long }
    }

    #[inline]
    pub(crate) fn words_mut(&mut self) -> &mut [u32] {
        if self.len <= 32 { std::slice::from_mut(&mut self.short) } else { &mut self.long }
    }

    /// Whether both have as many signals, all Boolean.
    #[inline]
    pub(crate) fn is_boolean_like(&self, other: &Self) -> bool {
        (self.len() ^ other.len()) | self.cells.len() | other.cells.len() == 0
    }
}

impl FromIterator<bool> for Event {
    fn from_iter<I: IntoIterator<Item = bool>>(values: I) -> Self {
        let values = Vec::from_iter(values);
        let mut event = Self::new(values.len());
        values.into_iter().enumerate().for_each(|(index, value)| event.set(index, value));
        event
    }
}

impl fmt::Debug for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.cells.is_empty() {
            write!(f, "Event({})", self.iter().map(|value| if value { '1' } else { '0' }).collect::<String>())
        } else {
            write!(f, "Event({:?})", (0..self.len()).map(|index| self.cell(index) as i64).collect::<Vec<_>>())
        }
    }
}
