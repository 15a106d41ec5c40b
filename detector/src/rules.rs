//! Rules for what the training data does not cover. Some person sets off each of them, so a doubt
//! only turns a pass into a challenge, and an excuse lifts a score to a half at most. The client's
//! flags and counts are read here and nowhere else, which is why none of them can earn a pass.

use bot_defense_protocol::evidence::{
    Evidence, Occurrence, PointerDevice, PointerKind, ScrollSample,
};

use crate::Reason;
use crate::features::contacts::Contacts;
use crate::features::series::{mean, median, quantile, share};
use crate::features::strokes::{Approach, Movement, Step, Stroke};
use crate::features::typing;

/// Grounds to withhold a pass.
pub(crate) fn doubts(evidence: &Evidence, contacts: &Contacts) -> Vec<Reason> {
    let (keys, movement) = (&evidence.keys, &contacts.pointer);
    let presses = typing::presses(keys);
    let overlapping = usize::from(keys.during_pointer) * 10 >= presses * 8;
    let instant_keys = presses >= 6 && typing::are_instant(keys);
    let repeats = repeats_strokes(&movement.strokes) || repeats_strokes(&contacts.swipes.strokes);
    let taps = &contacts.taps_ms;
    let instant_taps = taps.len() >= 3 && taps.iter().all(|&ms| ms < SHORTEST_TAP_MS);
    found([
        (contacts.hovered, Reason::HoveringTouch),
        (jumps(movement), Reason::PointerJumps),
        (repeats, Reason::RepeatedStrokes),
        (clicks_regularly(movement), Reason::RegularClicks),
        (scrolls_regularly(&evidence.scroll), Reason::RegularScroll),
        (
            instant_keys && !types_on_screen(evidence, contacts),
            Reason::InstantKeys,
        ),
        (instant_taps, Reason::InstantTaps),
        (presses >= 12 && overlapping, Reason::TypingWhilePointing),
    ])
}

/// Things that explain a result to an operator and weigh nothing.
pub(crate) fn remarks(evidence: &Evidence, contacts: &Contacts) -> Vec<Reason> {
    let unseen = (contacts.pointer.presses.iter()).any(|press| press.approach == Approach::Unseen);
    let assisted = unseen && !uses_touch(evidence)
        || uses(evidence, PointerDevice::Other)
        || text_is_assisted(evidence)
        || evidence.activity.count(Occurrence::Paste) > 0;
    found([
        (uses_touch(evidence), Reason::TouchInput),
        (taps_naturally(&contacts.taps_ms), Reason::NaturalTaps),
        (assisted, Reason::AssistedInput),
        (clock_is_coarse(evidence), Reason::CoarseClock),
    ])
}

/// Beside swipes, keys come from a soft keyboard, which makes up their holds. It does not make up
/// the gaps between them, so keys that are held and come on a timer are still judged.
pub(crate) fn types_on_screen(evidence: &Evidence, contacts: &Contacts) -> bool {
    let keys = &evidence.keys;
    let on_a_timer = || {
        let gaps = typing::thinned(&keys.gaps_ms);
        let [low, high] = [0.1, 0.75].map(|fraction| quantile(&gaps, fraction));
        gaps.len() >= 10 && high - low < 0.1 * high
    };
    contacts.swipes.is_substantial() && (typing::are_instant(keys) || !on_a_timer())
}

pub(crate) fn uses_touch(evidence: &Evidence) -> bool {
    uses(evidence, PointerDevice::Touch)
}

/// A finger, a pen, mouse keys, a tremor and a very coarse clock all give motion that no training data has.
pub(crate) fn excuses_pointer(evidence: &Evidence, movement: &Movement) -> bool {
    let steps = movement.strokes.iter().flat_map(|stroke| &stroke.steps);
    let on_compass = |s: &Step| s.dx == 0.0 || s.dy == 0.0 || s.dx.abs() == s.dy.abs();
    [
        PointerDevice::Touch,
        PointerDevice::Pen,
        PointerDevice::Other,
    ]
    .into_iter()
    .any(|device| moves_with(evidence, device))
        || clock_is_coarse(evidence)
        || trembles(&movement.strokes)
        || share(steps.map(on_compass)) >= 0.95
}

/// Soft keyboards, input methods and password managers time keys as they please.
pub(crate) fn excuses_typing(evidence: &Evidence) -> bool {
    evidence.environment.touch_screen
        || uses_touch(evidence)
        || text_is_assisted(evidence)
        || clock_is_coarse(evidence)
}

fn found<const N: usize>(checks: [(bool, Reason); N]) -> Vec<Reason> {
    let met = checks.into_iter().filter(|&(met, _)| met);
    met.map(|(_, reason)| reason).collect()
}

fn uses(evidence: &Evidence, device: PointerDevice) -> bool {
    evidence
        .pointer
        .iter()
        .any(|sample| sample.device == device)
}

fn moves_with(evidence: &Evidence, device: PointerDevice) -> bool {
    let mut samples = evidence.pointer.iter();
    samples.any(|sample| sample.device == device && sample.kind == PointerKind::Move)
}

fn text_is_assisted(evidence: &Evidence) -> bool {
    use Occurrence::{Autofill, Composition, Untrusted};
    let happened = |occurrence| evidence.activity.count(occurrence) > 0;
    [Autofill, Composition, Untrusted].into_iter().any(happened)
}

fn clock_is_coarse(evidence: &Evidence) -> bool {
    evidence.environment.clock_step_us >= 50_000
}

fn jumps(movement: &Movement) -> bool {
    let presses = movement.presses.iter();
    let jumped = presses.filter(|p| p.approach == Approach::Jumped).count();
    jumped > movement.strokes.len() / 2
}

/// Held for as long as a finger takes, and not all alike.
fn taps_naturally(holds_ms: &[f32]) -> bool {
    let usual = median(holds_ms.iter().copied());
    let varied = holds_ms.iter().any(|ms| (ms - usual).abs() > 3.0);
    varied && (30.0..=500.0).contains(&usual)
}

/// The pointer keeps turning back, or zigzags. This is a rule and is not trained, because a model
/// that has learnt to accept tremor also accepts the noise that programs add.
fn trembles(strokes: &[Stroke]) -> bool {
    let pairs = strokes.iter().flat_map(|stroke| stroke.steps.windows(2));
    let products = pairs.map(|pair| (pair[0].dx * pair[1].dx, pair[0].dy * pair[1].dy));
    share(products.clone().map(|(x, y)| x + y < 0.0)) >= 0.08
        || share(products.map(|(x, y)| x.min(y) < 0.0)) >= 0.2
}

/// A generator stretches one speed profile over every distance. No hand repeats itself so well.
fn repeats_strokes(strokes: &[Stroke]) -> bool {
    let full = |stroke: &&Stroke| stroke.steps.len() >= 6 && stroke.length() >= 60.0;
    let profiles: Vec<_> = strokes.iter().filter(full).map(progress).collect();
    let distance =
        |pair: &[[f32; 7]]| mean(pair[0].iter().zip(pair[1]).map(|(a, b)| (a - b).abs()));
    profiles.len() >= 4 && median(profiles.windows(2).map(distance)) < 0.015
}

/// The share of its length that a stroke has covered at each eighth of its time.
fn progress(stroke: &Stroke) -> [f32; 7] {
    let (duration, length) = (stroke.duration_ms(), stroke.length());
    std::array::from_fn(|eighth| {
        let mut left = duration * (eighth + 1) as f32 / 8.0;
        let covered = stroke.steps.iter().map(|step| {
            let part = (left / step.ms).clamp(0.0, 1.0);
            left -= step.ms;
            part * step.length
        });
        covered.sum::<f32>() / length
    })
}

/// The same wait before every press. A wait of a frame or two is just a click on the move.
fn clicks_regularly(movement: &Movement) -> bool {
    let waits: Vec<f32> = movement.presses.iter().map(|p| p.after_ms).collect();
    is_regular(&waits, 6, 150.0)
}

/// Smooth scrolling is regular from frame to frame, so only separate steps count.
fn scrolls_regularly(scroll: &[ScrollSample]) -> bool {
    let intervals: Vec<f32> = scroll.iter().skip(1).map(|s| s.dt_ms as f32).collect();
    let same = |pair: &[ScrollSample]| (pair[0].dx, pair[0].dy) == (pair[1].dx, pair[1].dy);
    is_regular(&intervals, 8, 80.0) && share(scroll.windows(2).map(same)) >= 0.9
}

fn is_regular(intervals_ms: &[f32], least_count: usize, least_ms: f32) -> bool {
    let usual = median(intervals_ms.iter().copied());
    let on_time = |ms: &f32| (ms - usual).abs() <= 3.0 + 0.02 * usual;
    intervals_ms.len() >= least_count
        && usual >= least_ms
        && share(intervals_ms.iter().map(on_time)) >= 0.9
}

const SHORTEST_TAP_MS: f32 = 12.0;
