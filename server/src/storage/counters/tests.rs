mod with_redis;

use bot_defense_rules::counter::{Key, Op, Reading};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;

const NOW: i64 = 1_800_000_000_000;
const MINUTE: i64 = 60_000;

fn key(number: u128) -> Key {
    number.to_be_bytes()
}

fn hit(number: u128, cap: Option<u32>) -> Op {
    Op {
        key: key(number),
        window_ms: MINUTE,
        add: 1,
        cap,
        hold_until_ms: None,
    }
}

fn look(number: u128) -> Op {
    Op {
        add: 0,
        ..hit(number, None)
    }
}

async fn one(counters: &Counters, op: Op, now_ms: i64) -> Reading {
    counters.apply(&[op], now_ms).await[0]
}

fn let_through(readings: &[Reading]) -> usize {
    readings.iter().filter(|reading| !reading.refused).count()
}

#[tokio::test]
async fn a_burst_gets_the_cap_and_then_waits_one_window() {
    let counters = Counters::in_memory(10);
    assert_eq!(counters.health(), CountersHealth::Memory);
    let burst = [hit(1, Some(5)); 20];
    let readings = counters.apply(&burst, NOW).await;
    assert_eq!(let_through(&readings), 5);
    assert_eq!(
        (readings[19].count, readings[19].retry_after_ms),
        (5.0, MINUTE)
    );
    assert_eq!(
        let_through(&counters.apply(&burst, NOW + MINUTE - 1).await),
        0
    );
    assert_eq!(let_through(&counters.apply(&burst, NOW + MINUTE).await), 5);
    assert!(!one(&counters, hit(2, Some(5)), NOW).await.refused);
}

#[tokio::test]
async fn a_burst_across_a_bucket_boundary_gets_no_more() {
    for offset in [
        1,
        MINUTE / 2,
        MINUTE - 10,
        MINUTE - 1,
        MINUTE,
        2 * MINUTE - 10,
    ] {
        let counters = Counters::in_memory(10);
        one(&counters, hit(1, Some(5)), NOW).await;
        let mut passed = 0;
        for late in 0..20 {
            passed += let_through(
                &counters
                    .apply(&[hit(1, Some(5)); 9], NOW + offset + late)
                    .await,
            );
        }
        assert!((4..=5).contains(&passed), "{passed} at {offset}");
    }
}

#[tokio::test]
async fn a_steady_rate_at_the_limit_is_never_refused() {
    let counters = Counters::in_memory(10);
    for step in 0..100 {
        let reading = one(&counters, hit(1, Some(5)), NOW + step * MINUTE / 5).await;
        assert!(!reading.refused);
        assert_eq!(reading.count, (step + 1).min(5) as f64);
    }
}

#[test]
fn under_random_pressure_waits_are_exact_and_the_rate_holds() {
    let mut random = StdRng::seed_from_u64(1);
    let (mut entry, mut now, op) = (window::Entry::default(), NOW, hit(1, Some(5)));
    let mut passes = Vec::new();
    for _ in 0..20_000 {
        let pause = [10, 3000, 20_000][random.random_range(0..3)];
        now += random.random_range(0..pause);
        let reading = entry.apply(op, now);
        if reading.refused {
            let refused_at = |time| { entry }.apply(op, time).refused;
            assert!((1..=MINUTE).contains(&reading.retry_after_ms));
            assert!(refused_at(now + reading.retry_after_ms - 1));
            assert!(!refused_at(now + reading.retry_after_ms));
        } else {
            passes.push(now);
        }
    }
    let allowance = ((now - NOW) / MINUTE + 1) as usize * 5;
    assert!(
        (allowance * 8 / 10..=allowance).contains(&passes.len()),
        "{}",
        passes.len()
    );
    assert!(passes.windows(11).all(|run| run[10] - run[0] >= MINUTE));
}

#[tokio::test]
async fn looks_and_refusals_leave_nothing_behind() {
    let counters = Counters::in_memory(10);
    assert_eq!(one(&counters, look(1), NOW).await, Reading::default());
    let never = one(&counters, hit(1, Some(0)), NOW).await;
    assert_eq!((never.refused, never.retry_after_ms), (true, MINUTE));
    assert_eq!(counters.memory.len(), 0);
}

#[tokio::test]
async fn remembers_the_last_add() {
    let counters = Counters::in_memory(10);
    let previous = async |op, now| one(&counters, op, now).await.previous_at_ms;
    assert_eq!(previous(hit(1, None), NOW).await, None);
    assert_eq!(previous(hit(1, None), NOW + 300).await, Some(NOW));
    assert_eq!(previous(hit(1, Some(2)), NOW + 400).await, Some(NOW + 300));
    // A request that read the clock earlier can arrive later.
    assert_eq!(previous(hit(1, None), NOW - 5).await, Some(NOW + 300));
    assert_eq!(one(&counters, look(1), NOW).await.count, 3.0);
    assert_eq!(previous(look(1), NOW + 2 * MINUTE).await, Some(NOW + 300));
    assert_eq!(previous(look(1), NOW + 3 * MINUTE).await, None);
}

#[tokio::test]
async fn a_hold_only_rises_and_outlives_the_window() {
    let counters = Counters::in_memory(10);
    let end = NOW + 60 * MINUTE;
    for until in [end, NOW + MINUTE] {
        let hold = Op {
            hold_until_ms: Some(until),
            ..look(1)
        };
        assert_eq!(one(&counters, hold, NOW).await.held_until_ms, end);
    }
    assert_eq!(one(&counters, look(1), end - 1).await.held_until_ms, end);
    assert_eq!(one(&counters, look(1), end).await.held_until_ms, 0);
}

#[tokio::test]
async fn a_million_keys_stay_within_capacity_and_do_not_free_an_active_offender() {
    let counters = Counters::in_memory(10_000);
    let mut passed = 0;
    for batch in 0..1000 {
        let flood: Vec<Op> = (1..=1000).map(|n| hit(batch * 1000 + n, None)).collect();
        counters.apply(&flood, NOW).await;
        passed += let_through(&counters.apply(&[hit(0, Some(5))], NOW).await);
    }
    assert_eq!((counters.memory.len(), passed), (10_000, 5));
    assert_eq!(one(&counters, look(1), NOW).await.count, 0.0);
    assert_eq!(one(&counters, look(1_000_000), NOW).await.count, 1.0);
}

#[tokio::test]
async fn capacity_is_not_allocated_up_front() {
    for capacity in [0, usize::MAX] {
        let counters = Counters::in_memory(capacity);
        assert_eq!(counters.apply(&[hit(1, None); 2], NOW).await[1].count, 2.0);
    }
}

#[tokio::test]
async fn cached_values_expire_and_are_bounded() {
    let counters = Counters::in_memory(2);
    for number in 0..3 {
        counters.cache(key(number), b"clean", MINUTE, NOW).await;
    }
    assert_eq!(counters.cached(key(0), 60 * MINUTE, NOW).await, None);
    assert_eq!(
        counters
            .cached(key(1), 60 * MINUTE, NOW + MINUTE - 1)
            .await
            .unwrap(),
        b"clean"
    );
    assert_eq!(
        counters.cached(key(1), 60 * MINUTE, NOW + MINUTE).await,
        None
    );
}

#[tokio::test]
async fn hits_and_holds_go_on_ageing_after_the_clock_is_set_back() {
    let (counters, earlier) = (Counters::in_memory(10), NOW - 360 * 24 * 60 * MINUTE);
    let held = hit(1, Some(5)).holding(NOW + 2 * MINUTE);
    counters.apply(&[held; 5], NOW).await;
    let refused = one(&counters, hit(1, Some(5)), earlier).await;
    assert_eq!(
        (refused.retry_after_ms, refused.held_until_ms),
        (MINUTE, earlier + 2 * MINUTE)
    );
    assert_eq!(one(&counters, look(1), earlier + MINUTE).await.count, 0.0);

    counters.cache(key(2), b"old", MINUTE, NOW).await;
    assert_eq!(counters.cached(key(2), MINUTE, earlier).await, None);
}
