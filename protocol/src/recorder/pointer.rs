//! The pointer throttle.

use super::bounds::{clamp_pixels, push_bounded};
use crate::evidence::{MAX_POINTER_SAMPLES, PointerDevice, PointerKind, PointerSample};

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub(super) at: u32,
    pub(super) x: i32,
    pub(super) y: i32,
    pub(super) kind: PointerKind,
    pub(super) device: PointerDevice,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Track {
    points: Vec<Point>,
    /// The last point is a move that came too soon. The next move replaces it, unless a pause or a
    /// press shows that it ended a stroke.
    provisional: bool,
}

impl Track {
    pub(super) fn push(&mut self, point: Point, throttle_ms: u32) {
        let follows_soon = |points: &[Point]| {
            point.kind == PointerKind::Move
                && points
                    .last()
                    .is_some_and(|last| point.at - last.at < throttle_ms)
        };
        if self.provisional && follows_soon(&self.points) {
            self.points.pop();
        }
        self.provisional = follows_soon(&self.points);
        push_bounded(&mut self.points, MAX_POINTER_SAMPLES, point);
    }

    pub(super) fn trim_before(&mut self, start: u32) {
        self.points.retain(|point| point.at >= start);
    }

    pub(super) fn samples(&self, start: u32) -> Vec<PointerSample> {
        let Some(&first) = self.points.first() else {
            return Vec::new();
        };
        let mut previous = Point { at: start, ..first };
        let relative = |&point: &Point| {
            let from = std::mem::replace(&mut previous, point);
            PointerSample {
                dt_ms: point.at - from.at,
                dx: clamp_pixels(point.x.saturating_sub(from.x)),
                dy: clamp_pixels(point.y.saturating_sub(from.y)),
                kind: point.kind,
                device: point.device,
            }
        };
        self.points.iter().map(relative).collect()
    }
}
