//! Cuts pointer samples into strokes: runs of movement between pauses and presses.

use bot_defense_protocol::evidence::{PointerKind, PointerSample};

/// The movement from one sample to the next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub(crate) ms: f32,
    pub(crate) dx: f32,
    pub(crate) dy: f32,
    pub(crate) length: f32,
}

impl Step {
    fn new(ms: f32, dx: f32, dy: f32) -> Self {
        let length = (dx * dx + dy * dy).sqrt();
        Self { ms, dx, dy, length }
    }

    /// Pixels a millisecond.
    pub(crate) fn speed(&self) -> f32 {
        self.length / self.ms
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Stroke {
    /// The length of the move that ended the rest before it. How long that took is unknown.
    pub(crate) lead: f32,
    /// Each has a positive length and time.
    pub(crate) steps: Vec<Step>,
    /// From the last move to the press that ends the stroke, if one does.
    pub(crate) dwell_ms: Option<f32>,
}

impl Stroke {
    pub(crate) fn length(&self) -> f32 {
        self.steps.iter().map(|step| step.length).sum()
    }

    pub(crate) fn duration_ms(&self) -> f32 {
        self.steps.iter().map(|step| step.ms).sum()
    }

    /// A twitch, or a flick seen in two samples, says less than a full reach.
    pub(crate) fn weight(&self) -> f32 {
        (self.steps.len() as f32 / 12.0).sqrt().min(1.5) * (self.length() / 80.0).min(1.0)
    }

    fn push(&mut self, step: Step) {
        match self.steps.last_mut() {
            // Over a few milliseconds, speed is mostly the clock's rounding.
            Some(last) if step.ms < SHORTEST_STEP_MS => {
                let joined = Step::new(last.ms + step.ms, last.dx + step.dx, last.dy + step.dy);
                if joined.length > 0.0 {
                    *last = joined;
                }
            }
            _ => self.steps.push(Step {
                ms: step.ms.max(SHORTEST_STEP_MS),
                ..step
            }),
        }
    }

    /// Long wandering is cut where it slows, so that each part is judged like a stroke.
    fn is_full(&self) -> bool {
        let slow = self.steps.last().is_some_and(|step| step.speed() < 0.1);
        self.steps.len() >= if slow { 48 } else { 80 }
    }
}

/// A button or finger going down.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Press {
    /// Since the sample before it.
    pub(crate) after_ms: f32,
    pub(crate) approach: Approach,
}

/// How the pointer came to a press.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Approach {
    /// It travelled there, or was there already.
    Travelled,
    /// It crossed a long way in a move or two.
    Jumped,
    /// The press is somewhere new and no move led there, as with a screen reader.
    Unseen,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Movement {
    /// Those long enough to judge.
    pub(crate) strokes: Vec<Stroke>,
    pub(crate) presses: Vec<Press>,
}

impl Movement {
    /// Reads the samples of every device alike.
    pub(crate) fn of(samples: &[PointerSample]) -> Self {
        let mut cutter = Cutter::default();
        samples.iter().for_each(|sample| cutter.take(sample));
        cutter.close();
        cutter.movement
    }

    /// Each swipe is the samples after a finger landed. A flick has so few that its first step,
    /// and any way that it went as it lifted, count too.
    pub(crate) fn of_swipes(swipes: &[&[PointerSample]]) -> Self {
        let mut cutter = Cutter::default();
        for &swipe in swipes {
            (cutter.open, cutter.still_ms) = (Some(Stroke::default()), 0.0);
            for &sample in swipe {
                let kind = PointerKind::Move;
                cutter.take(&PointerSample { kind, ..sample });
            }
            cutter.close();
        }
        cutter.movement
    }

    /// Whether there is enough to pass on, and so to remember as a recording.
    pub(crate) fn is_substantial(&self) -> bool {
        let steps: usize = self.strokes.iter().map(|stroke| stroke.steps.len()).sum();
        steps >= 7 && self.strokes.iter().map(Stroke::weight).sum::<f32>() >= 0.75
    }
}

#[derive(Default)]
struct Cutter {
    movement: Movement,
    open: Option<Stroke>,
    still_ms: f32,
    /// The moves, and their length, since the last press.
    moves: u32,
    travelled: f32,
}

impl Cutter {
    fn take(&mut self, sample: &PointerSample) {
        self.still_ms += sample.dt_ms as f32;
        let step = Step::new(self.still_ms, sample.dx.into(), sample.dy.into());
        match sample.kind {
            PointerKind::Move if step.length == 0.0 => return,
            PointerKind::Move => self.advance(step),
            PointerKind::Down => self.press(step),
            PointerKind::Up => self.close(),
        }
        self.still_ms = 0.0;
    }

    fn advance(&mut self, step: Step) {
        self.moves += 1;
        self.travelled += step.length;
        match &mut self.open {
            Some(stroke) if step.ms <= PAUSE_MS && !stroke.is_full() => stroke.push(step),
            _ => {
                self.close();
                self.open = Some(Stroke {
                    lead: step.length,
                    steps: Vec::with_capacity(32),
                    dwell_ms: None,
                });
            }
        }
    }

    fn press(&mut self, step: Step) {
        if let Some(stroke) = &mut self.open {
            stroke.dwell_ms = Some(step.ms);
        }
        self.close();
        let approach = match self.moves {
            0 if step.length >= JUMP_PIXELS => Approach::Unseen,
            1 | 2 if self.travelled >= JUMP_PIXELS => Approach::Jumped,
            _ => Approach::Travelled,
        };
        self.movement.presses.push(Press {
            after_ms: step.ms,
            approach,
        });
        (self.moves, self.travelled) = (0, 0.0);
    }

    fn close(&mut self) {
        let judged =
            |stroke: &Stroke| stroke.steps.len() >= 2 && stroke.length() >= SHORTEST_STROKE_PIXELS;
        self.movement
            .strokes
            .extend(self.open.take().filter(judged));
    }
}

/// Longer than a hesitation within one reach, and than the slowest recorders' interval.
const PAUSE_MS: f32 = 260.0;
pub(super) const SHORTEST_STROKE_PIXELS: f32 = 12.0;
const SHORTEST_STEP_MS: f32 = 12.0;
const JUMP_PIXELS: f32 = 40.0;
