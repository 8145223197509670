//! What one would write by hand to check a ring or a grid of lights, 64 at a time. It corrects nothing.

use denforce::Event;

pub struct Lights {
    /// How far away a neighbour is, and which lights have one there.
    neighbours: Vec<(usize, Vec<u64>)>,
    /// For a ring, its last light.
    last: Option<usize>,
    /// The lights that were on at the last step, those that rose then, and for a ring those that rose a step before.
    was_on: Vec<u64>,
    rose: [Vec<u64>; 2],
}

/// With zeros after the end, for the neighbours of the last lights.
pub fn pack(event: &Event) -> Vec<u64> {
    let mut words = vec![0; event.len() / 64 + 8];
    event.iter().enumerate().for_each(|(light, is_on)| words[light / 64] |= u64::from(is_on) << (light % 64));
    words
}

impl Lights {
    pub fn ring(size: usize) -> Self {
        Self { last: Some(size - 1), ..Self::new(size, vec![(1, (0..size).map(|_| true).collect())]) }
    }

    pub fn grid(width: usize) -> Self {
        let has = |is_edge: &dyn Fn(usize) -> bool| (0..width * width).map(|light| !is_edge(light)).collect();
        Self::new(width * width, vec![(1, has(&|light| light % width == width - 1)), (width, has(&|_| false))])
    }

    fn new(size: usize, neighbours: Vec<(usize, Event)>) -> Self {
        let (zeros, neighbours) =
            (vec![0; size.div_ceil(64)], neighbours.iter().map(|(distance, has)| (*distance, pack(has))).collect());
        // The first step is no rise.
        Self { neighbours, last: None, was_on: vec![u64::MAX; zeros.len()], rose: [zeros.clone(), zeros] }
    }

    /// Whether the event keeps the rules. It takes the step either way.
    #[inline(never)]
    pub fn step(&mut self, on: &[u64]) -> bool {
        let (mut broken, length) =
            (self.last.map_or(0, |last| on[0] & on[last / 64] >> (last % 64) & 1), self.was_on.len());
        for (distance, has) in &self.neighbours {
            let (from, shift) = (&on[distance / 64..], distance % 64);
            broken |= on[..length]
                .iter()
                .zip(has)
                .zip(from.iter().zip(&from[1..]))
                .fold(0, |any, ((own, has), (low, high))| any | own & has & (low >> shift | high << 1 << (63 - shift)));
        }
        let ([recent, earlier], lasts_three) = (&mut self.rose, if self.last.is_some() { u64::MAX } else { 0 });
        for (((on, was_on), recent), earlier) in on.iter().zip(&mut self.was_on).zip(recent).zip(earlier) {
            broken |= (*recent | *earlier) & !on;
            (*earlier, *recent, *was_on) = (*recent & lasts_three, on & !*was_on, *on);
        }
        broken == 0
    }
}
