//! Turns evidence into rows of numbers with physical meaning.
//!
//! Only samples are read. The clock step, the flags and the counts are bare claims, so no feature
//! depends on them.

pub(crate) mod contacts;
mod motion;
mod observation;
pub(crate) mod series;
pub(crate) mod strokes;
pub(crate) mod typing;

use bot_defense_protocol::evidence::Evidence;

pub(crate) use observation::typical;
pub use observation::{Observation, Row, WIDTH, column};

use contacts::Contacts;

/// Everything in one piece of evidence that a model can judge.
#[derive(Clone, Debug)]
pub struct Observations {
    /// One for each stroke.
    pub pointer: Vec<Observation>,
    /// At most one.
    pub typing: Vec<Observation>,
    /// One for each stroke of a finger's swipes.
    pub touch: Vec<Observation>,
}

impl Observations {
    /// Extracts the features of `evidence`.
    pub fn of(evidence: &Evidence) -> Self {
        Self::with_contacts(evidence, &Contacts::of(&evidence.pointer))
    }

    pub(crate) fn with_contacts(evidence: &Evidence, contacts: &Contacts) -> Self {
        Self {
            pointer: motion::observe(&contacts.pointer.strokes),
            typing: typing::observe(&evidence.keys).into_iter().collect(),
            touch: motion::observe_swipes(&contacts.swipes.strokes),
        }
    }
}
