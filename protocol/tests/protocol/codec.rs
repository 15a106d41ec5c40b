//! The evidence codec, on seeded random evidence and on bytes that are not evidence.

use bot_defense_protocol::evidence::*;
use rand::RngExt;
use rand::rngs::StdRng;

use crate::cases;

pub(crate) const KINDS: [PointerKind; 3] = [PointerKind::Move, PointerKind::Down, PointerKind::Up];
pub(crate) const DEVICES: [PointerDevice; 4] = [
    PointerDevice::Mouse,
    PointerDevice::Touch,
    PointerDevice::Pen,
    PointerDevice::Other,
];

#[test]
fn evidence_round_trips() {
    for (seed, mut random) in cases(500) {
        let evidence = any_evidence(&mut random);
        let decoded = Evidence::decode(&evidence.encode());
        assert_eq!(decoded, Ok(evidence), "seed {seed}");
    }
}

#[test]
fn the_largest_evidence_fits_and_one_more_item_is_refused() {
    let (dt_ms, dx, dy) = (u32::MAX, i16::MIN, i16::MAX);
    let (kind, device) = (PointerKind::Up, PointerDevice::Other);
    let spread: Vec<_> = (1..=MAX_KEY_PRESSES as u16).map(|n| n * 255).collect();
    let largest = Evidence {
        duration_ms: u32::MAX,
        environment: Environment {
            webdriver: true,
            touch_screen: true,
            clock_step_us: u32::MAX,
        },
        pointer: vec![
            PointerSample {
                dt_ms,
                dx,
                dy,
                kind,
                device
            };
            MAX_POINTER_SAMPLES
        ],
        scroll: vec![ScrollSample { dt_ms, dx, dy }; MAX_SCROLL_SAMPLES],
        keys: Keys {
            holds_ms: spread.clone(),
            gaps_ms: spread,
            rollovers: u16::MAX,
            during_pointer: u16::MAX,
        },
        activity: Activity {
            first_input_ms: u32::MAX,
            counts: [u16::MAX; Occurrence::COUNT],
        },
    };
    assert_eq!(Evidence::decode(&largest.encode()).as_ref(), Ok(&largest));
    let with_signals = Submission {
        evidence: largest.clone(),
        signals: Some(Signals::new(u32::MAX, &[u8::MAX; MAX_SIGNAL_COUNTS])),
    };
    assert_eq!(Submission::decode(&with_signals.encode()), Ok(with_signals));
    assert_eq!(largest.span_ms(), 768 * u64::from(u32::MAX));
    let additions: [fn(&mut Evidence); 4] = [
        |evidence| evidence.pointer.push(evidence.pointer[0]),
        |evidence| evidence.scroll.push(evidence.scroll[0]),
        |evidence| evidence.keys.holds_ms.push(u16::MAX),
        |evidence| evidence.keys.gaps_ms.push(u16::MAX),
    ];
    for add in additions {
        let mut larger = largest.clone();
        add(&mut larger);
        assert_eq!(
            Evidence::decode(&larger.encode()),
            Err(DecodeError::OutOfRange)
        );
    }
}

#[test]
fn any_bytes_are_refused_or_decode_to_evidence_that_round_trips() {
    let (mut accepted, mut refused) = (0, 0);
    for (seed, mut random) in cases(300) {
        let valid = any_evidence(&mut random).encode();
        for turn in 0..100 {
            let bytes = match turn % 2 {
                0 => noise(&mut random),
                _ => damaged(&mut random, valid.clone()),
            };
            let Ok(evidence) = Evidence::decode(&bytes) else {
                refused += 1;
                continue;
            };
            accepted += 1;
            assert!(evidence.span_ms() >= evidence.duration_ms.into());
            assert_eq!(
                Evidence::decode(&evidence.encode()),
                Ok(evidence),
                "seed {seed}"
            );
        }
    }
    assert!(accepted > 1000 && refused > 1000, "{accepted} {refused}");
}

#[test]
fn every_prefix_of_evidence_is_truncated() {
    for (seed, mut random) in cases(10) {
        let bytes = any_evidence(&mut random).encode();
        for length in 0..bytes.len() {
            let found = Evidence::decode(&bytes[..length]);
            assert_eq!(found, Err(DecodeError::Truncated), "seed {seed}");
        }
    }
}

#[test]
fn each_fault_is_named() {
    use DecodeError::{OutOfRange, TooLong, TrailingBytes, UnknownVersion};
    // Places in empty evidence, where every field is one byte.
    let (version, duration, focus, pointer, scroll, holds, last) = (0, 1, 5, 11, 12, 13, 16);
    let faults: [(usize, &[u8], DecodeError); 10] = [
        (version, &[2], UnknownVersion(2)),
        (duration, &[0x80, 0x80, 0x80, 0x80, 0x10], OutOfRange),
        (duration, &[0x80, 0x80, 0x80, 0x80, 0x80, 0], OutOfRange),
        (focus, &[0x80, 0x80, 4], OutOfRange),
        (pointer, &[1, 3, 0, 0, 0], OutOfRange),
        (pointer, &[1, 16, 0, 0, 0], OutOfRange),
        (scroll, &[1, 0, 0x80, 0x80, 4, 0], OutOfRange),
        (holds, &[2, 0xff, 0xff, 3, 1], OutOfRange),
        (last, &[0, 0], TrailingBytes),
        (last, &[0; MAX_ENCODED_BYTES], TooLong),
    ];
    for (row, (at, replacement, error)) in faults.into_iter().enumerate() {
        let mut bytes = Evidence::default().encode();
        bytes.splice(at..=at, replacement.iter().copied());
        assert_eq!(Evidence::decode(&bytes), Err(error), "row {row}");
    }
}

#[test]
fn the_span_counts_every_part_that_claims_time() {
    let claims: [fn(&mut Evidence); 6] = [
        |evidence| evidence.duration_ms = 900,
        |evidence| evidence.activity.first_input_ms = 900,
        |evidence| evidence.keys.holds_ms = vec![800, 900],
        |evidence| evidence.keys.gaps_ms = vec![400, 500],
        |evidence| {
            evidence.scroll = vec![
                ScrollSample {
                    dt_ms: 450,
                    dx: 0,
                    dy: 1
                };
                2
            ]
        },
        |evidence| {
            let (kind, device) = (KINDS[0], DEVICES[0]);
            evidence.pointer = vec![
                PointerSample {
                    dt_ms: 300,
                    dx: 0,
                    dy: 1,
                    kind,
                    device
                };
                3
            ];
        },
    ];
    let mut all = Evidence::default();
    for (row, claim) in claims.into_iter().enumerate() {
        let mut alone = Evidence::default();
        claim(&mut alone);
        claim(&mut all);
        assert_eq!((alone.span_ms(), all.span_ms()), (900, 900), "row {row}");
    }
}

pub(crate) fn any_evidence(random: &mut StdRng) -> Evidence {
    let pointer_sample = |random: &mut StdRng| PointerSample {
        dt_ms: number(random),
        dx: number(random) as i16,
        dy: number(random) as i16,
        kind: KINDS[random.random_range(0..KINDS.len())],
        device: DEVICES[random.random_range(0..DEVICES.len())],
    };
    let scroll_sample = |random: &mut StdRng| {
        let PointerSample { dt_ms, dx, dy, .. } = pointer_sample(random);
        ScrollSample { dt_ms, dx, dy }
    };
    let [holds_ms, gaps_ms] = [(); 2].map(|()| {
        let mut durations = list(random, MAX_KEY_PRESSES, |random| number(random) as u16);
        durations.sort_unstable();
        durations
    });
    Evidence {
        duration_ms: number(random),
        environment: Environment {
            webdriver: random.random(),
            touch_screen: random.random(),
            clock_step_us: number(random),
        },
        pointer: list(random, MAX_POINTER_SAMPLES, pointer_sample),
        scroll: list(random, MAX_SCROLL_SAMPLES, scroll_sample),
        keys: Keys {
            holds_ms,
            gaps_ms,
            rollovers: random.random(),
            during_pointer: random.random(),
        },
        activity: Activity {
            first_input_ms: number(random),
            counts: random.random(),
        },
    }
}

/// Of any width, so that every length of integer is met.
fn number(random: &mut StdRng) -> u32 {
    random.random::<u32>() >> random.random_range(0..32)
}

fn list<T>(random: &mut StdRng, limit: usize, item: impl Fn(&mut StdRng) -> T) -> Vec<T> {
    let length = [0, 3, limit, random.random_range(0..limit)][random.random_range(0..4)];
    (0..length).map(|_| item(random)).collect()
}

/// Mostly small bytes after a good version, which get past the first fields.
fn noise(random: &mut StdRng) -> Vec<u8> {
    let rest = list(random, 200, |random| {
        random.random::<u8>() >> random.random_range(0..8)
    });
    [vec![VERSION], rest].concat()
}

pub(crate) fn damaged(random: &mut StdRng, mut bytes: Vec<u8>) -> Vec<u8> {
    for _ in 0..random.random_range(1..4) {
        let at = random.random_range(0..bytes.len());
        match random.random_range(0..4) {
            0 => bytes.insert(at, random.random()),
            1 => _ = bytes.remove(at),
            _ => bytes[at] = random.random(),
        }
    }
    bytes
}
