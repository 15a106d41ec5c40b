//! What is compared between visits.

use bot_defense_protocol::evidence::Evidence;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::network::{self, Network, PLACE, Place};
use super::outline::{self, Outline};
use super::reference::Reference;
use super::rhythm::Rhythm;
use super::strokes::{self, Sketch};
use crate::features::contacts::Contacts;
use crate::rules;

/// Makes [`Traits`]. It never changes, so it needs no lock.
pub struct Describer {
    network: Network,
    /// Reflections that make up a secret rotation.
    mirrors: Vec<Place>,
}

/// One visit's typing rhythm and stroke sketches. They are counted and dropped.
#[derive(Clone)]
pub struct Traits {
    pub(super) rhythm: Option<Rhythm>,
    pub(super) sketches: Vec<Sketch>,
    pub(super) points: bool,
    pub(super) mostly_swipes: bool,
}

impl Describer {
    /// Sketches that were made with different keys are unrelated.
    pub fn new(reference: &Reference, key: [u8; 32]) -> Self {
        let mut dice = StdRng::from_seed(key);
        let mirror = |_| network::unit([(); PLACE].map(|()| dice.random_range(-1.0..1.0)));
        Self {
            network: reference.network.clone(),
            mirrors: (0..2 * PLACE).map(mirror).collect(),
        }
    }

    /// Describes `evidence`.
    pub fn describe(&self, evidence: &Evidence) -> Traits {
        let contacts = Contacts::of(&evidence.pointer);
        let outlines = outline::outlines(&contacts);
        let typed = !rules::types_on_screen(evidence, &contacts);
        Traits {
            rhythm: Rhythm::of(&evidence.keys).filter(|_| typed),
            sketches: outlines.iter().map(|own| self.sketch(own)).collect(),
            points: contacts.pointer.is_substantial(),
            mostly_swipes: contacts.swipes.strokes.len() > contacts.pointer.strokes.len(),
        }
    }

    fn sketch(&self, outline: &Outline) -> Sketch {
        let mut place = self.network.place(outline);
        for mirror in &self.mirrors {
            let along: f32 = place.iter().zip(mirror).map(|(a, b)| a * b).sum();
            place = std::array::from_fn(|axis| place[axis] - 2.0 * along * mirror[axis]);
        }
        strokes::sketch(&place)
    }
}
