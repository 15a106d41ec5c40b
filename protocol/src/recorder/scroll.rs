//! The scroll throttle: amounts within one interval are summed.

use super::bounds::{clamp_pixels, push_bounded};
use crate::evidence::{MAX_SCROLL_SAMPLES, ScrollSample};

#[derive(Clone, Copy, Debug)]
struct Interval {
    at: u32,
    dx: i32,
    dy: i32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Track(Vec<Interval>);

impl Track {
    pub(super) fn push(&mut self, at: u32, dx: i32, dy: i32, throttle_ms: u32) {
        match self.0.last_mut() {
            Some(last) if at - last.at < throttle_ms => {
                last.dx = last.dx.saturating_add(dx);
                last.dy = last.dy.saturating_add(dy);
            }
            _ => push_bounded(&mut self.0, MAX_SCROLL_SAMPLES, Interval { at, dx, dy }),
        }
    }

    pub(super) fn trim_before(&mut self, start: u32) {
        self.0.retain(|interval| interval.at >= start);
    }

    pub(super) fn samples(&self, start: u32) -> Vec<ScrollSample> {
        let mut previous = start;
        let relative = |interval: &Interval| ScrollSample {
            dt_ms: interval.at - std::mem::replace(&mut previous, interval.at),
            dx: clamp_pixels(interval.dx),
            dy: clamp_pixels(interval.dy),
        };
        self.0.iter().map(relative).collect()
    }
}
