//! Reduces a recording to lists of numbers that a disguise hardly changes. They are scaled so that
//! a disguise moves them by a few hundredths, and another visit by more than one.

use bot_defense_protocol::evidence::{Evidence, Keys, PointerKind, PointerSample};

use crate::features::contacts::Contacts;
use crate::features::series::mean;
use crate::features::strokes::Movement;
use crate::features::typing;

pub(super) const DIMENSIONS: usize = 2 * POINTS;
pub(super) const PARTS: usize = 4;
pub(super) type Outline = [f32; DIMENSIONS];

/// The start and the end of the pointer's path are parts of their own, so that cutting or padding
/// one end does not hide a recording; and new typing does not hide an old path, or the reverse.
pub(super) fn parts(evidence: &Evidence) -> [Option<Outline>; PARTS] {
    let typing = typing::is_substantial(&evidence.keys).then(|| rhythm(&evidence.keys));
    let moved = Movement::of(&evidence.pointer).is_substantial()
        || swipes(&evidence.pointer) >= LEAST_SWIPES
        || Contacts::of(&evidence.pointer).swipes.is_substantial();
    if !moved {
        return [None, None, None, typing];
    }
    let path = Path::of(&evidence.pointer, LONGEST_PAUSE_MS);
    let end = path.duration();
    let part = |from: f32, to: f32| {
        let (points, size) = path.points(from, to);
        (end > PART_MS && size >= LEAST_PART_PIXELS).then(|| shape(&points))
    };
    // Short paths are too alike to be told apart without their duration. A long one needs none, and
    // so is known again at any speed.
    let whole = Some(if end > PART_MS {
        let span_ms: f32 = evidence
            .pointer
            .iter()
            .skip(1)
            .map(|s| s.dt_ms as f32)
            .sum();
        distances(&Path::of(&evidence.pointer, span_ms / POINTS as f32))
    } else {
        let mut outline = distances(&path);
        outline[0] = end.max(1.0).ln() * DURATION_WEIGHT;
        outline
    });
    [whole, part(0.0, PART_MS), part(end - PART_MS, end), typing]
}

/// A flick of a finger is over too soon to make a stroke, but several are a recording all the same.
fn swipes(samples: &[PointerSample]) -> usize {
    let contacts = samples
        .split(|sample| sample.kind == PointerKind::Down)
        .skip(1);
    let is_swipe = |contact: &&[PointerSample]| {
        let held = contact
            .iter()
            .take_while(|sample| sample.kind == PointerKind::Move);
        held.map(|s| f32::from(s.dx).hypot(s.dy.into()))
            .sum::<f32>()
            >= LEAST_PART_PIXELS
    };
    contacts.filter(is_swipe).count()
}

type Point = [f32; 2];

/// Positions against time, with pauses cut short.
struct Path(Vec<(f32, Point)>);

impl Path {
    fn of(samples: &[PointerSample], longest_pause_ms: f32) -> Self {
        let (mut time, mut place) = (0.0, [0.0; 2]);
        let mut path = Vec::with_capacity(samples.len());
        path.push((time, place));
        for sample in samples.iter().skip(1) {
            time += (sample.dt_ms as f32).min(longest_pause_ms);
            place = [
                place[0] + f32::from(sample.dx),
                place[1] + f32::from(sample.dy),
            ];
            path.push((time, place));
        }
        Self(path)
    }

    fn duration(&self) -> f32 {
        self.0.last().map_or(0.0, |&(time, _)| time)
    }

    /// The mean position in each of equal slices of time, about the centre of them all, and their
    /// root mean square distance from it. Means do not depend on which samples the throttle kept.
    fn points(&self, from: f32, to: f32) -> ([Point; POINTS], f32) {
        let slice = ((to - from) / POINTS as f32).max(1.0);
        let mut points = [[0.0; 2]; POINTS];
        for pair in self.0.windows(2) {
            let ((start, a), (end, b)) = (pair[0], pair[1]);
            let first = ((start - from) / slice) as usize;
            for (index, point) in points.iter_mut().enumerate().skip(first) {
                let opens = from + slice * index as f32;
                let (low, high) = (start.max(opens), end.min(opens + slice));
                if opens >= end {
                    break;
                }
                if low < high {
                    let along = (low.midpoint(high) - start) / (end - start);
                    for axis in 0..2 {
                        point[axis] +=
                            (a[axis] + (b[axis] - a[axis]) * along) * (high - low) / slice;
                    }
                }
            }
        }
        let centre = [0, 1].map(|axis| points.iter().map(|p| p[axis]).sum::<f32>() / POINTS as f32);
        let points = points.map(|[x, y]| [x - centre[0], y - centre[1]]);
        (points, spread(&points, 0).hypot(spread(&points, 1)))
    }
}

fn spread(points: &[Point; POINTS], axis: usize) -> f32 {
    (points.iter().map(|p| p[axis] * p[axis]).sum::<f32>() / POINTS as f32).sqrt()
}

/// Each axis is scaled on its own, so that stretching to another window changes nothing.
fn shape(points: &[Point; POINTS]) -> Outline {
    let spreads = [0, 1].map(|axis| spread(points, axis));
    let scales = spreads.map(|own| own.max(0.15 * spreads[0].max(spreads[1])) * SHAPE_STRIPE);
    std::array::from_fn(|index| points[index / 2][index % 2] / scales[index % 2])
}

/// Distances within the path, which turning or mirroring it does not change.
fn distances(path: &Path) -> Outline {
    let (points, size) = path.points(0.0, path.duration());
    let scale = size.max(1.0) * DISTANCE_STRIPE;
    std::array::from_fn(|index| {
        let [x, y] = points[index / 2];
        let [from_x, from_y] = [[0.0; 2], points[(index / 2 + POINTS / 3) % POINTS]][index % 2];
        (x - from_x).hypot(y - from_y) / scale
    })
}

/// Sorted holds, then sorted gaps, each stretched to half of the list. Their unit is the mean gap,
/// so that typing the same again more slowly changes nothing.
fn rhythm(keys: &Keys) -> Outline {
    let stripe_ms = RHYTHM_STRIPE * mean(keys.gaps_ms.iter().map(|&ms| f32::from(ms)));
    let lists = [&keys.holds_ms, &keys.gaps_ms];
    std::array::from_fn(|index| {
        let sorted = lists[index / POINTS];
        let rank = (2 * (index % POINTS) + 1) * sorted.len() / (2 * POINTS);
        f32::from(sorted[rank]) / stripe_ms
    })
}

const LEAST_SWIPES: usize = 4;
const POINTS: usize = 32;
const LONGEST_PAUSE_MS: f32 = 150.0;
const PART_MS: f32 = 3_000.0;
const LEAST_PART_PIXELS: f32 = 30.0;
const SHAPE_STRIPE: f32 = 0.3;
const DISTANCE_STRIPE: f32 = 0.2;
const DURATION_WEIGHT: f32 = 20.0;
/// A share of the mean gap.
const RHYTHM_STRIPE: f32 = 0.09;
