//! Session ids: UUIDs of version 4, in runs that share their first two random bytes.
//!
//! Two indexes are ordered by these ids. Were each drawn alone, every row of a commit would rewrite
//! a page of its own. One who knows a run must still guess 106 bits.

use std::sync::{Mutex, PoisonError};

use uuid::{Builder, Uuid};

#[derive(Default)]
pub(crate) struct SessionIds(Mutex<Run>);

#[derive(Default)]
struct Run {
    start: [u8; 2],
    left: u16,
}

impl SessionIds {
    pub(super) fn next(&self, mut random: [u8; 16]) -> Uuid {
        let mut run = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if run.left == 0 {
            (run.start, run.left) = ([random[0], random[1]], RUN_LENGTH);
        }
        run.left -= 1;
        [random[0], random[1]] = run.start;
        Builder::from_random_bytes(random).into_uuid()
    }
}

/// A run fills a few pages of an index.
const RUN_LENGTH: u16 = 256;

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_run_shares_two_bytes_and_no_more() {
        let (ids, mut dice) = (SessionIds::default(), StdRng::seed_from_u64(1));
        let mut varying_bits = |count| {
            let made: Vec<_> = (0..count).map(|_| ids.next(dice.random())).collect();
            assert!(made.iter().all(|id| id.get_version_num() == 4));
            let changes = made.iter().map(|id| id.as_u128() ^ made[0].as_u128());
            changes.fold(0, |all, change| all | change).count_ones()
        };
        assert_eq!(varying_bits(RUN_LENGTH), 106);
        assert_eq!(varying_bits(30 * RUN_LENGTH), 122);
    }
}
