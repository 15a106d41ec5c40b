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
    /// Pointer, then typing.
    pub(crate) channels: [Option<Row>; 2],
}

impl Summary {
    /// A versioned form of less than 800 bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = vec![VERSION];
        out.extend(self.base);
        out.extend(self.log_odds.to_le_bytes());
        for channel in &self.channels {
            out.push(channel.is_some().into());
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
            channels: [None; 2],
        };
        for channel in &mut summary.channels {
            if input.byte()? != 0 {
                for value in channel.insert([0.0; WIDTH]) {
                    *value = input.number()?;
                }
            }
        }
        input.finish(summary)
    }
}

const VERSION: u8 = 2;
