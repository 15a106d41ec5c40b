//! What may be kept of a visit in order to learn from it.

use crate::bytes::Reader;
use crate::features::{Row, WIDTH};

/// One visit's typical stroke and typing statistics, with the score that they got. It holds no
/// sample, but it does describe how someone moves and types: keep it only where a site opts in.
#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    /// Names the trained part of the model that scored the visit.
    pub(crate) base: [u8; 6],
    /// The score before anything learnt from reports.
    pub(crate) log_odds: f32,
    /// Pointer, typing and touch. Never both the first and the last.
    pub(crate) channels: [Option<Row>; 3],
}

impl Summary {
    /// A versioned form of less than 800 bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = vec![VERSION];
        out.extend(self.base);
        out.extend(self.log_odds.to_le_bytes());
        let [pointer, typing, touch] = &self.channels;
        let strokes = if touch.is_some() {
            (touch, TOUCH)
        } else {
            (pointer, 1)
        };
        for (channel, tag) in [strokes, (typing, 1)] {
            out.push(if channel.is_some() { tag } else { 0 });
            out.extend(channel.iter().flatten().flat_map(|x| x.to_le_bytes()));
        }
        out
    }

    /// `None` if the bytes are damaged or of another version.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut input = Reader(bytes.strip_prefix(&[VERSION])?);
        let mut summary = Self {
            base: input.array()?,
            log_odds: input.number()?,
            channels: [None; 3],
        };
        for place in 0..2 {
            let channel = match (place, input.byte()?) {
                (_, 0) => continue,
                (0, TOUCH) => 2,
                _ => place,
            };
            for value in summary.channels[channel].insert([0.0; WIDTH]) {
                *value = input.number()?;
            }
        }
        input.finish(summary)
    }
}

const VERSION: u8 = 2;
/// Marks the first row as a swipe's.
const TOUCH: u8 = 2;
