//! What people are like, as shipped in `people.bin`. Traffic never changes it.

use super::cloud::{AXES, Typists};
use super::network::{Network, WIDTHS};
use crate::bytes::Reader;

/// What a campaign is told from.
#[derive(Clone, Debug)]
pub struct Reference {
    /// Tells a copy of a stroke from another stroke.
    pub network: Network,
    /// How people type.
    pub typists: Typists,
}

impl Reference {
    /// The reference that ships with this release. `None` if the build is damaged.
    pub fn embedded() -> Option<Self> {
        let mut input = Reader(include_bytes!("../../people.bin"));
        let mut typists = Typists::default();
        let rows = (typists.centres.iter_mut())
            .chain(&mut typists.between)
            .chain(&mut typists.chance);
        let mut layers = [0, 1, 2].map(|layer| vec![0.0; (WIDTHS[layer] + 1) * WIDTHS[layer + 1]]);
        for number in rows.flatten().chain(layers.iter_mut().flatten()) {
            *number = input.number()?;
        }
        let network = Network(layers);
        input.finish(Self { network, typists })
    }

    /// The contents of `people.bin`.
    pub fn to_bytes(&self) -> Vec<u8> {
        let typists = &self.typists;
        let rows: [&[[f32; AXES]]; 3] = [&typists.centres, &typists.between, &typists.chance];
        let numbers = (rows.into_iter().flatten().flatten()).chain(self.network.0.iter().flatten());
        numbers.flat_map(|number| number.to_le_bytes()).collect()
    }
}
