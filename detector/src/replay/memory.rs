//! An index of sketches. A code is filed under several bands of its bits; a near copy almost surely
//! has one band intact, and is then compared in full.

use std::collections::VecDeque;
use std::fmt;

use super::{Code, Sketch};

/// Recent sketches. It allocates as it fills, to about 500 bytes a sketch.
#[derive(Clone)]
pub struct ReplayMemory {
    capacity: usize,
    sketches: usize,
    /// Oldest first. Entries are numbered in order of arrival, wrapping around.
    entries: VecDeque<Entry>,
    oldest: u32,
    /// The number of the newest entry in each bucket. Each band has its own run of buckets.
    buckets: Vec<u32>,
}

#[derive(Clone)]
struct Entry {
    code: Code,
    expires_at_ms: i64,
    /// For each band, the entry before this one in its bucket. Links are never unpicked: one that
    /// does not lead to an older entry that is still held ends the chain.
    older: [u32; BANDS],
    ends_sketch: bool,
}

impl ReplayMemory {
    /// Holds up to `capacity` sketches. Past that, the oldest go first.
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            sketches: 0,
            entries: VecDeque::new(),
            oldest: 1,
            buckets: Vec::new(),
        }
    }

    /// Whether any part of this recording is remembered and has not expired.
    pub fn contains(&self, sketch: &Sketch, now_ms: i64) -> bool {
        let matches = |code: &Code, entry: &Entry| {
            let differing = code
                .iter()
                .zip(entry.code)
                .map(|(a, b)| (a ^ b).count_ones());
            entry.expires_at_ms > now_ms && differing.sum::<u32>() <= MOST_DIFFERING_BITS
        };
        sketch.codes.iter().any(|code| {
            (0..BANDS).any(|band| self.chain(code, band).any(|entry| matches(code, entry)))
        })
    }

    /// Remembers `sketch` until `expires_at_ms`.
    pub fn insert(&mut self, sketch: &Sketch, expires_at_ms: i64) {
        if self.capacity == 0 {
            return;
        }
        while self.sketches >= self.capacity
            && let Some(entry) = self.entries.pop_front()
        {
            self.oldest = self.oldest.wrapping_add(1);
            self.sketches -= usize::from(entry.ends_sketch);
        }
        for (index, &code) in sketch.codes.iter().enumerate() {
            self.entries.push_back(Entry {
                code,
                expires_at_ms,
                older: [0; BANDS],
                ends_sketch: index + 1 == sketch.codes.len(),
            });
        }
        self.sketches += 1;

        let mut unfiled = self.entries.len() - sketch.codes.len();
        let per_band = (self.entries.len() / 2)
            .next_power_of_two()
            .clamp(64, 1 << BAND_BITS);
        if self.buckets.len() < per_band * BANDS {
            self.buckets = vec![self.oldest.wrapping_sub(1); per_band * BANDS];
            unfiled = 0;
        }
        for index in unfiled..self.entries.len() {
            let number = self.oldest.wrapping_add(index as u32);
            for band in 0..BANDS {
                let bucket = self.bucket(&self.entries[index].code, band);
                self.entries[index].older[band] =
                    std::mem::replace(&mut self.buckets[bucket], number);
            }
        }
    }

    /// The entries in one bucket, newest first. The limit bounds the cost of a crowded one.
    fn chain(&self, code: &Code, band: usize) -> impl Iterator<Item = &Entry> {
        let mut next = self.buckets.get(self.bucket(code, band)).copied();
        let mut newer = self.entries.len();
        let links = std::iter::from_fn(move || {
            let index = next?.wrapping_sub(self.oldest) as usize;
            let entry = self.entries.get(index).filter(|_| index < newer)?;
            (next, newer) = (Some(entry.older[band]), index);
            Some(entry)
        });
        links.take(LONGEST_CHAIN)
    }

    fn bucket(&self, code: &Code, band: usize) -> usize {
        let per_band = self.buckets.len() / BANDS;
        let bits = (code[band / 3] >> (band % 3 * BAND_BITS)) as usize;
        band * per_band + (bits & per_band.saturating_sub(1))
    }
}

impl fmt::Debug for ReplayMemory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReplayMemory")
            .field("sketches", &self.sketches)
            .finish_non_exhaustive()
    }
}

const BANDS: usize = 12;
const BAND_BITS: usize = 21;
/// Unrelated codes differ in 128 bits, give or take 8.
const MOST_DIFFERING_BITS: u32 = 32;
const LONGEST_CHAIN: usize = 64;
