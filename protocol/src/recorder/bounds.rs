//! Keeps a recording within the limits of the evidence format.

pub(super) fn clamp_pixels(pixels: i32) -> i16 {
    pixels.clamp(i16::MIN.into(), i16::MAX.into()) as i16
}

/// Appends `item`, dropping the oldest one once `limit` are held.
pub(super) fn push_bounded<T>(items: &mut Vec<T>, limit: usize, item: T) {
    if items.len() >= limit {
        items.remove(0);
    }
    items.push(item);
}
