//! Evidence of format 2.

use bot_defense_protocol::evidence::*;
use rand::RngExt;
use rand::rngs::StdRng;

use crate::cases;
use crate::codec::{any_evidence, damaged};

#[test]
fn both_formats_round_trip_and_format_1_keeps_its_bytes() {
    for (seed, mut random) in cases(200) {
        let new = any_submission(&mut random);
        let old = Submission {
            signals: None,
            ..new.clone()
        };
        assert_eq!(old.encode(), old.evidence.encode(), "seed {seed}");
        for submission in [old, new] {
            assert_eq!(
                Submission::decode(&submission.encode()),
                Ok(submission),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_newer_sdk_may_send_more_flags_and_counts_and_an_older_one_fewer() {
    let newer = with_tail(&[0x82, 0x80, 0x80, 0x80, 8, 6, 9, 8, 7, 6, 5, 4]);
    let newer = newer.unwrap().signals.unwrap();
    assert!(newer.has(Flag::KeylessText) && !newer.has(Flag::Refused));
    assert_eq!(
        [Count::Presses, Count::PointTouches].map(|count| newer.count(count)),
        [9, 6]
    );
    let older = with_tail(&[0, 1, 9]).unwrap().signals;
    assert_eq!(
        older,
        Some(Signals::default().with_count(Count::Presses, 9))
    );
}

#[test]
fn each_fault_is_named() {
    use DecodeError::{OutOfRange, TrailingBytes, Truncated, UnknownVersion};
    let faults: [(&[u8], DecodeError); 6] = [
        (&[], Truncated),
        (&[0], Truncated),
        (&[0, 2, 0], Truncated),
        (&[0, 1, 0x80, 2], OutOfRange),
        (&[0, MAX_SIGNAL_COUNTS as u8 + 1], OutOfRange),
        (&[0, 0, 0], TrailingBytes),
    ];
    for (tail, error) in faults {
        assert_eq!(with_tail(tail), Err(error), "{tail:?}");
    }
    for version in [0, 3] {
        assert_eq!(Submission::decode(&[version]), Err(UnknownVersion(version)));
    }
}

#[test]
fn damaged_bytes_are_refused_or_round_trip() {
    let (mut accepted, mut refused) = (0, 0);
    for (seed, mut random) in cases(100) {
        let valid = any_submission(&mut random).encode();
        for _ in 0..30 {
            let Ok(submission) = Submission::decode(&damaged(&mut random, valid.clone())) else {
                refused += 1;
                continue;
            };
            accepted += 1;
            assert_eq!(
                Submission::decode(&submission.encode()),
                Ok(submission),
                "seed {seed}"
            );
        }
    }
    assert!(accepted > 100 && refused > 100, "{accepted} {refused}");
}

fn any_submission(random: &mut StdRng) -> Submission {
    Submission {
        evidence: any_evidence(random),
        signals: Some(Signals::new(random.random(), &random.random::<[u8; 4]>())),
    }
}

/// Decodes empty evidence of format 2 that ends in `tail`.
fn with_tail(tail: &[u8]) -> Result<Submission, DecodeError> {
    Submission::decode(&[&[SIGNALS_VERSION], &Evidence::default().encode()[1..], tail].concat())
}
