//! An index of sketches. A code is filed under several bands of its bits; a near copy almost surely
//! has one band intact, and is then compared in full.

use std::collections::VecDeque;
use std::fmt;

use fearless_simd::{Level, dispatch};
use smallvec::{Array, SmallVec};

use super::{Code, PARTS, Sketch};

/// Recent sketches. It uses memory as it fills, up to about 500 bytes a sketch.
#[derive(Clone)]
pub struct ReplayMemory {
    capacity: usize,
    sketches: usize,
    /// Oldest first. Entries are numbered in order of arrival, wrapping around.
    entries: VecDeque<Entry>,
    oldest: u32,
    /// For each band, the number of the newest entry in each bucket.
    buckets: [Vec<u32>; BANDS],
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
            buckets: Default::default(),
        }
    }

    /// Whether any part of this recording is remembered and has not expired.
    pub fn contains(&self, sketch: &Sketch, now_ms: i64) -> bool {
        dispatch!(Level::new(), _ => self.search(&sketch.codes, now_ms))
    }

    /// Inlined, so that it counts bits with the processor's own instruction.
    #[inline(always)]
    fn search(&self, codes: &[Code], now_ms: i64) -> bool {
        let mut walks = SmallVec::<[_; PARTS * BANDS]>::new();
        for code in codes {
            for (band, buckets) in self.buckets.iter().enumerate() {
                if let Some(&newest) = buckets.get(self.bucket(code, band)) {
                    walks.push((code, band, self.index(newest)));
                }
            }
        }
        keep(&mut walks, |&mut (.., index)| index < self.entries.len());
        // The chains are walked abreast, so that the processor overlaps their misses of the cache.
        // The limit bounds the cost of a crowded bucket.
        let mut found = false;
        for _ in 0..LONGEST_CHAIN {
            keep(&mut walks, |(code, band, index)| {
                let entry = &self.entries[*index];
                let differing = (0..code.len()).map(|at| (code[at] ^ entry.code[at]).count_ones());
                found |=
                    differing.sum::<u32>() <= MOST_DIFFERING_BITS && entry.expires_at_ms > now_ms;
                let newer = std::mem::replace(index, self.index(entry.older[*band]));
                *index < newer
            });
        }
        found
    }

    /// If the memory is full, when the sketch that will make way for the next would have expired.
    pub fn next_eviction(&self) -> Option<i64> {
        let oldest = self
            .entries
            .front()
            .filter(|_| self.sketches >= self.capacity)?;
        Some(oldest.expires_at_ms)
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
        if self.buckets[0].is_empty() {
            self.reserve();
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
        (0..BANDS).for_each(|band| self.file(band, sketch.codes.len()));
    }

    /// Files the `newest` entries under a band, or all of them if the band has to grow.
    fn file(&mut self, band: usize, newest: usize) {
        let mut unfiled = self.entries.len() - newest;
        let buckets = buckets_for(self.entries.len(), band);
        if self.buckets[band].len() < buckets {
            self.buckets[band].clear();
            self.buckets[band].resize(buckets, self.oldest.wrapping_sub(1));
            unfiled = 0;
        }
        for index in unfiled..self.entries.len() {
            let number = self.oldest.wrapping_add(index as u32);
            let bucket = self.bucket(&self.entries[index].code, band);
            self.entries[index].older[band] =
                std::mem::replace(&mut self.buckets[band][bucket], number);
        }
    }

    /// All at once, since growing would hold two copies. Room that is not yet used takes no memory.
    fn reserve(&mut self) {
        let most = self.capacity.saturating_mul(PARTS);
        // If the system refuses so much, they grow as they fill.
        let _ = self.entries.try_reserve_exact(most);
        for (band, buckets) in self.buckets.iter_mut().enumerate() {
            let _ = buckets.try_reserve_exact(buckets_for(most, band));
        }
    }

    fn index(&self, number: u32) -> usize {
        number.wrapping_sub(self.oldest) as usize
    }

    fn bucket(&self, code: &Code, band: usize) -> usize {
        let bits = (code[band / 3] >> (band % 3 * BAND_BITS)) as usize;
        bits & self.buckets[band].len().saturating_sub(1)
    }
}

impl fmt::Debug for ReplayMemory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReplayMemory")
            .field("sketches", &self.sketches)
            .finish_non_exhaustive()
    }
}

/// As `retain_mut`, but with no branch on the answer, since a wrong guess would hold up later loads.
#[inline(always)]
fn keep<A: Array<Item: Copy>>(all: &mut SmallVec<A>, mut stays: impl FnMut(&mut A::Item) -> bool) {
    let (items, mut kept) = (all.as_mut_slice(), 0);
    for at in 0..items.len() {
        let mut item = items[at];
        let stays = stays(&mut item);
        items[kept] = item;
        kept += usize::from(stays);
    }
    all.truncate(kept);
}

/// No more than short chains need: the fewer bits pick a bucket, the more near copies are found.
/// Each band grows a little after the one before, since all at once would hold up every request.
fn buckets_for(entries: usize, band: usize) -> usize {
    let wanted = entries / 2 - entries / 128 * band;
    wanted.clamp(64, 1 << BAND_BITS).next_power_of_two()
}

const BANDS: usize = 12;
const BAND_BITS: usize = 21;
/// Unrelated codes differ in 128 bits, give or take 8.
const MOST_DIFFERING_BITS: u32 = 32;
const LONGEST_CHAIN: usize = 64;

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_full_memory_has_no_spare_room() {
        let mut memory = ReplayMemory::new(600);
        for number in 0..2000 {
            let codes = vec![[number; 4]; PARTS];
            memory.insert(&Sketch { codes }, 1);
        }
        assert_eq!(memory.entries.len(), 600 * PARTS);
        assert_eq!(memory.entries.capacity(), 600 * PARTS);
    }

    #[test]
    fn a_large_index_grows_one_band_at_a_time_and_forgets_nothing() {
        let mut dice = StdRng::seed_from_u64(1);
        let random = |_| Sketch {
            codes: (0..PARTS).map(|_| dice.random()).collect(),
        };
        let sketches: Vec<_> = (0..5000).map(random).collect();
        let (mut memory, mut growths) = (ReplayMemory::new(5000), 0);
        for (count, sketch) in sketches.iter().enumerate() {
            let before = memory.buckets.each_ref().map(Vec::len);
            memory.insert(sketch, 1);
            let grown = (0..BANDS).filter(|&band| memory.buckets[band].len() > before[band]);
            if count >= 1000 {
                let grown = grown.count();
                assert!(grown <= 1, "{grown} bands grew at sketch {count}");
                growths += grown;
            }
        }
        assert_eq!(growths, 3 * BANDS);
        assert!(sketches.iter().all(|sketch| memory.contains(sketch, 0)));
    }
}
