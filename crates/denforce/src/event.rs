//! The values of all propositions at one step.

use std::fmt;

use smallvec::{SmallVec, smallvec};

use crate::bits;

/// One truth value for each proposition of a spec, indexed in declaration order.
///
/// [`Spec::event`](crate::Spec::event) builds one from names.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Event {
    len: usize,
    /// At least one word; bits past `len` are zero.
    words: SmallVec<[u32; 4]>,
}

impl Event {
    /// An event of `len` propositions, all false.
    pub fn new(len: usize) -> Self {
        Self { len, words: smallvec![0; bits::words_for(len)] }
    }

    /// The number of propositions.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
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
        assert!(index < self.len, "proposition {index} of {}", self.len);
        bits::get(&self.words, index as u32)
    }

    /// Sets the value of a proposition.
    ///
    /// # Panics
    /// If `index` is not below [`len`](Self::len).
    #[inline]
    pub fn set(&mut self, index: usize, value: bool) {
        assert!(index < self.len, "proposition {index} of {}", self.len);
        bits::set(&mut self.words, index as u32, value);
    }

    /// All values, in declaration order.
    pub fn iter(&self) -> impl Iterator<Item = bool> + '_ {
        (0..self.len).map(|index| self.get(index))
    }

    #[inline]
    pub(crate) fn words(&self) -> &[u32] {
        &self.words
    }

    #[inline]
    pub(crate) fn words_mut(&mut self) -> &mut [u32] {
        &mut self.words
    }
}

impl FromIterator<bool> for Event {
    fn from_iter<I: IntoIterator<Item = bool>>(values: I) -> Self {
        let mut event = Self::new(0);
        for value in values {
            event.len += 1;
            event.words.resize(bits::words_for(event.len), 0);
            event.set(event.len - 1, value);
        }
        event
    }
}

impl fmt::Debug for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Event({})", self.iter().map(|value| if value { '1' } else { '0' }).collect::<String>())
    }
}
