//! Describes a stroke apart from its place, heading, size and pace.

use std::array::from_fn;

use bot_defense_protocol::evidence::Evidence;

use crate::features::contacts::Contacts;
use crate::features::strokes::Stroke;

/// The length of an [`Outline`].
pub const OUTLINE: usize = 4 * BINS;
/// A stroke's speed over time, and its speed and heading along its path.
pub type Outline = [f32; OUTLINE];

/// The longest strokes and swipes of a visit. Short ones are alike for everyone.
pub(super) fn outlines(contacts: &Contacts) -> Vec<Outline> {
    let all = (contacts.pointer.strokes.iter()).chain(&contacts.swipes.strokes);
    let mut strokes: Vec<_> = all
        .filter(|stroke| stroke.steps.len() >= LEAST_STEPS)
        .map(|stroke| (stroke.length(), stroke))
        .filter(|&(length, _)| length >= LEAST_PIXELS)
        .collect();
    strokes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let longest = strokes.into_iter().take(MOST_STROKES);
    longest.map(|(_, stroke)| outline(stroke)).collect()
}

/// The same, from the evidence.
pub fn outlines_of(evidence: &Evidence) -> Vec<Outline> {
    outlines(&Contacts::of(&evidence.pointer))
}

fn outline(stroke: &Stroke) -> Outline {
    // Each point is a time, the share of the path covered, and a place in units of the path's length.
    let (length, mut last) = (stroke.length(), [0.0; 4]);
    let (mut path, mut centre, mut square) = (Vec::with_capacity(stroke.steps.len() + 1), 0.0, 0.0);
    path.push(last);
    for step in &stroke.steps {
        let (share, middle) = (step.length / length, last[0] + step.ms / 2.0);
        centre += share * middle;
        square += share * (middle * middle + step.ms * step.ms / 12.0);
        let change = [step.ms, share, step.dx / length, step.dy / length];
        last = from_fn(|axis| last[axis] + change[axis]);
        path.push(last);
    }
    // Time is measured from the bulk of the movement, since the slow ends are easily cut or added to.
    let unit = (square - centre * centre).max(1.0).sqrt();
    let chord = (last[2] * last[2] + last[3] * last[3]).sqrt().max(1e-3);
    let (along_x, along_y) = (last[2] / chord, last[3] / chord);

    let part = |edge: usize| edge as f32 / BINS as f32;
    let by_time: [_; BINS + 1] =
        from_fn(|edge| at(&path, 0, centre + unit * (5.5 * part(edge) - 2.2)));
    // The bins narrow towards the ends, where a hand makes its corrections.
    let eased = |t: f32| 0.004 + 0.992 * t * t * (3.0 - 2.0 * t);
    let by_path: [_; BINS + 1] = from_fn(|edge| at(&path, 1, eased(part(edge))));
    let mut outline = [0.0; OUTLINE];
    for (bin, values) in outline.as_chunks_mut::<4>().0.iter_mut().enumerate() {
        let [ms, share, x, y] = from_fn(|axis| by_path[bin + 1][axis] - by_path[bin][axis]);
        let covered = (by_time[bin + 1][1] - by_time[bin][1]).max(0.0);
        *values = [
            2.0 * (covered * BINS as f32).sqrt() - 1.6,
            (share * unit / ms.max(0.01)).ln() + 1.3,
            1.5 * ((x * along_x + y * along_y) / share - 0.8),
            2.0 * (y * along_x - x * along_y) / share,
        ];
    }
    outline
}

/// The point of `path` at which `axis`, which only rises, has this value.
fn at(path: &[[f32; 4]], axis: usize, value: f32) -> [f32; 4] {
    let next = path.partition_point(|point| point[axis] < value);
    let next = next.clamp(1, path.len() - 1);
    let (from, to) = (path[next - 1], path[next]);
    let part = ((value - from[axis]) / (to[axis] - from[axis]).max(1e-9)).clamp(0.0, 1.0);
    from_fn(|axis| from[axis] + (to[axis] - from[axis]) * part)
}

const MOST_STROKES: usize = 6;
const BINS: usize = 20;
const LEAST_STEPS: usize = 6;
const LEAST_PIXELS: f32 = 50.0;
