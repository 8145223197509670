//! What one would write by hand to check a ring or a grid of lights, or a ring of junctions, 64 at a time. It
//! corrects nothing.

use denforce::{Event, Spec};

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

/// The family `junctions`. Like the enforcer, it refuses an event after which a deadline must be missed.
#[derive(Clone)]
pub struct Junctions {
    size: usize,
    /// The junctions whose oldest open request must be served within one, two and three more steps.
    due: [Vec<u64>; 3],
}

impl Junctions {
    pub fn ring(size: usize) -> Self {
        Self { size, due: std::array::from_fn(|_| vec![0; size.div_ceil(64)]) }
    }

    /// The greens and the requests, each in words of their own, which is the easiest form to check.
    pub fn pack(spec: &Spec, event: &Event) -> [Vec<u64>; 2] {
        ["g", "r"].map(|name| {
            let index = |junction| spec.index_of(&format!("{name}{junction}")).expect("the family has it");
            pack(&(0..event.len() / 2).map(|junction| event.get(index(junction))).collect())
        })
    }

    /// Whether the event is safe. It takes the step either way.
    #[inline(never)]
    pub fn step(&mut self, [green, requested]: &[Vec<u64>; 2]) -> bool {
        let [in_one, in_two, in_three] = &mut self.due;
        let words = in_one.len();
        let (in_two, in_three) = (&mut in_two[..words], &mut in_three[..words]);
        let (green, requested) = (&green[..=words], &requested[..words]);
        let mut broken = u64::from(bit(green, 0) & bit(green, self.size - 1));
        for word in 0..words {
            let red = !green[word];
            broken |= green[word] & (green[word] >> 1 | green[word + 1] << 63) | in_one[word] & red;
            let is_open = in_two[word] | in_three[word];
            in_one[word] = in_two[word] & red;
            in_two[word] = in_three[word] & red;
            in_three[word] = requested[word] & red & !is_open;
        }
        broken == 0 && !self.has_clash_in_line() && !self.has_clash_across_ends()
    }

    /// A run of junctions that are due in two steps must take turns. So they clash if their number is even, and the
    /// junctions at both ends of the run are due in one. An addition carries each run's start to its end.
    fn has_clash_in_line(&self) -> bool {
        const EVEN: u64 = 0x5555_5555_5555_5555;
        let mut clashes = 0;
        let mut word_before = 0;
        let mut carries = [false; 2];
        for (&in_one, &in_two) in self.due[0].iter().zip(&self.due[1]) {
            let starts = in_one << 1 | word_before >> 63;
            for (parity, carry) in [EVEN, !EVEN].into_iter().zip(&mut carries) {
                let ends;
                (ends, *carry) = in_two.carrying_add(starts & parity, *carry);
                clashes |= ends & in_one & parity;
            }
            word_before = in_one;
        }
        clashes != 0
    }

    /// The same for the run that closes the ring.
    fn has_clash_across_ends(&self) -> bool {
        let [in_one, in_two, _] = &self.due;
        let Some(first) = (0..self.size).find(|&junction| !bit(in_two, junction)) else { return self.size % 2 == 1 };
        let last = (first..self.size).rfind(|&junction| !bit(in_two, junction)).unwrap_or(first);
        let run = first + self.size - 1 - last;
        bit(in_one, first) & bit(in_one, last) & run.is_multiple_of(2)
    }
}

fn bit(words: &[u64], index: usize) -> bool {
    words[index / 64] >> (index % 64) & 1 == 1
}
