//! A time stamp, whatever it was written as.

/// All times here are in nanoseconds.
pub(super) const SECOND: i128 = 1_000_000_000;

/// Times of different kinds cannot be compared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Number,
    TimeOfDay,
    /// A date with no offset or zone.
    Local,
    /// A date with `Z`, an offset or a zone.
    Absolute,
}

#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    pub(super) kind: Kind,
    /// For dates, since 1970. As in Unix time, a leap second has the same count as the second before it.
    pub(super) nanoseconds: i128,
    pub(super) is_leap_second: bool,
    /// How far its distance from an earlier stamp may be off, because both were rounded.
    pub(super) precision: i128,
}

impl Stamp {
    pub(super) fn exact(kind: Kind, nanoseconds: i128) -> Self {
        Self { kind, nanoseconds, is_leap_second: false, precision: 0 }
    }

    pub(super) fn whole_seconds(&self) -> i128 {
        self.nanoseconds.div_euclid(SECOND)
    }

    /// Sorts stamps by time.
    pub fn order(&self) -> (i128, bool, i128) {
        (self.whole_seconds(), self.is_leap_second, self.nanoseconds)
    }
}
