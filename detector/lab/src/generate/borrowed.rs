//! Reaches that take something from recorded people, as learnt and template-based generators do.
//! None keeps both a person's path and their timing, for that would be a person.

use bot_defense_detector::training::{Action, Event};
use bot_defense_protocol::evidence::PointerKind;

use super::curves::{DETAIL, Easing, bezier, catmull_rom};
use super::point::{self, Point, fractions};
use super::reach::{Reach, TICK_MS, Tempo};
use crate::dice::Dice;

/// People's reaches, each turned and scaled to lead from `(0, 0)` to `(1, 0)`.
#[derive(Debug, Default)]
pub struct Stock(Vec<Vec<Point>>);

impl Stock {
    /// Takes the fairly direct reaches of one trace.
    pub fn add(&mut self, events: &[Event]) {
        let moves = events.iter().filter_map(|event| match event.action {
            Action::Pointer(PointerKind::Move, x, y) => Some((event.at_ms, Point(x, y))),
            _ => None,
        });
        let moves: Vec<_> = moves.collect();
        for run in moves.chunk_by(|a, b| b.0 - a.0 < 200.0) {
            let ((start, from), (end, to)) = (run[0], run[run.len() - 1]);
            let chord = to - from;
            if chord.length() < 80.0 || !(250.0..1_600.0).contains(&(end - start)) {
                continue;
            }
            let inverse = Point(chord.0, -chord.1) * chord.length().powi(-2);
            let place = |t: f64| {
                let at_ms = start + t * (end - start);
                let next = run.partition_point(|step| step.0 < at_ms);
                let next = next.clamp(1, run.len() - 1);
                let ((a_ms, a), (b_ms, b)) = (run[next - 1], run[next]);
                (a.towards(b, (at_ms - a_ms) / (b_ms - a_ms).max(0.1)) - from).onto(inverse)
            };
            let reach: Vec<_> = fractions(((end - start) / TICK_MS) as usize)
                .map(place)
                .collect();
            if reach.iter().all(|point| point.length() < 1.5) {
                self.0.push(reach);
            }
        }
    }

    fn pick(&self, dice: &mut Dice) -> &[Point] {
        if self.0.is_empty() {
            return &[Point(0.0, 0.0), Point(1.0, 0.0)];
        }
        dice.pick::<Vec<_>>(&self.0)
    }
}

pub(super) fn draw<'a>(stock: &'a Stock, tempo: Tempo, dice: &mut Dice) -> Reach<'a> {
    let (kind, easing, bow) = (dice.below(4), Easing::draw(dice), dice.scale(0.01, 0.25));
    let (blended, keyframes) = (3 + dice.below(8), 3 + dice.below(4));
    Box::new(move |target, dice| {
        let (source, ticks) = (stock.pick(dice), tempo.ticks(target.length(), dice));
        let at = |reach: &[Point], t: f64| point::at(reach, t * (reach.len() - 1) as f64);
        let path: Vec<Point> = match kind {
            0 => point::along(source, fractions(ticks).map(|t| easing.at(t))),
            1 => {
                let [a, b] = [0.33, 0.67].map(|along| Point(along, dice.normal(bow)));
                let controls = [Point(0.0, 0.0), a, b, Point(1.0, 0.0)];
                let curve: Vec<_> = fractions(DETAIL).map(|t| bezier(&controls, t)).collect();
                point::along(&curve, point::covered(source).into_iter())
            }
            2 => {
                let sources: Vec<_> = (0..blended).map(|_| stock.pick(dice)).collect();
                let share = 1.0 / blended as f64;
                let mean =
                    |t| (sources.iter()).fold(Point::default(), |sum, s| sum + at(s, t) * share);
                fractions(ticks).map(mean).collect()
            }
            _ => {
                let frames: Vec<_> = fractions(keyframes).map(|t| at(source, t)).collect();
                let between = |t| catmull_rom(&frames, t * keyframes as f64);
                fractions(ticks).map(between).collect()
            }
        };
        path.into_iter().map(|point| point.onto(target)).collect()
    })
}
