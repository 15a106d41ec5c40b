//! Sums of decision trees, padded to one depth so that scoring takes no branch.

use crate::bytes::{LARGEST_NUMBER, Reader};
use crate::features::{Row, WIDTH};

/// A tree as a trainer grows it.
#[derive(Clone, Debug)]
pub enum Node {
    /// Adds this to the log-odds.
    Leaf(f32),
    /// Takes the first child when the feature is below the threshold, and otherwise the second.
    Split(usize, f32, Box<[Node; 2]>),
}

/// Maps a row to the log-odds that a person made it.
#[derive(Clone, Debug, Default)]
pub struct Forest(Vec<Tree>);

/// Node `n` has the children `2n` and `2n + 1`. The root is 1.
#[derive(Clone, Debug)]
struct Tree {
    features: [u8; LEAVES],
    thresholds: [f32; LEAVES],
    leaves: [f32; LEAVES],
}

impl Forest {
    /// The most splits from a root to a leaf.
    pub const DEPTH: usize = 5;

    /// Adds a tree no deeper than [`Self::DEPTH`].
    pub fn push(&mut self, root: &Node) {
        let mut tree = Tree::EMPTY;
        tree.place(1, root);
        self.0.push(tree);
    }

    /// Zero for a forest with no trees.
    pub fn log_odds(&self, row: &Row) -> f32 {
        self.log_odds_of_each([row])[0]
    }

    /// A few trees at a time meet every row, since a whole forest overflows the nearest cache.
    pub(super) fn log_odds_of_each<'a>(&self, rows: impl IntoIterator<Item = &'a Row>) -> Vec<f32> {
        let pad = |row: &Row| {
            let mut padded = [0.0; PADDED_WIDTH];
            padded[..WIDTH].copy_from_slice(row);
            padded
        };
        let rows: Vec<_> = rows.into_iter().map(pad).collect();
        let mut sums = vec![0.0; rows.len()];
        let (groups, rest) = self.0.as_chunks::<8>();
        for trees in groups {
            for (sum, row) in sums.iter_mut().zip(&rows) {
                *sum += descend(trees, row);
            }
        }
        for (sum, row) in sums.iter_mut().zip(&rows) {
            let single = |tree| descend(std::array::from_ref(tree), row);
            *sum += rest.iter().map(single).sum::<f32>();
        }
        sums
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.extend((self.0.len() as u32).to_le_bytes());
        for tree in &self.0 {
            out.extend(tree.features);
            let numbers = tree.thresholds.iter().chain(&tree.leaves);
            out.extend(numbers.flat_map(|number| number.to_le_bytes()));
        }
    }

    pub(super) fn read(input: &mut Reader) -> Option<Self> {
        let count = u32::from_le_bytes(input.array()?);
        let tree = |_| {
            let mut tree = Tree::EMPTY;
            tree.features = input.array()?;
            for number in tree.thresholds.iter_mut().chain(&mut tree.leaves) {
                *number = input.number()?;
            }
            Some(tree)
        };
        (0..count).map(tree).collect::<Option<_>>().map(Self)
    }
}

impl Tree {
    const EMPTY: Self = Self {
        features: [0; LEAVES],
        thresholds: [0.0; LEAVES],
        leaves: [0.0; LEAVES],
    };

    fn place(&mut self, at: usize, node: &Node) {
        match (node, at.checked_sub(LEAVES)) {
            (Node::Leaf(value), Some(leaf)) => self.leaves[leaf] = *value,
            (Node::Split(..), Some(_)) => debug_assert!(false, "the tree is too deep"),
            (Node::Leaf(_), None) => {
                self.place(2 * at, node);
                self.place(2 * at + 1, node);
            }
            (Node::Split(feature, threshold, children), None) => {
                self.features[at] = *feature as u8;
                self.thresholds[at] = threshold.clamp(-LARGEST_NUMBER, LARGEST_NUMBER);
                self.place(2 * at, &children[0]);
                self.place(2 * at + 1, &children[1]);
            }
        }
    }
}

/// Walks several trees level by level, so that the processor overlaps their loads.
fn descend<const N: usize>(trees: &[Tree; N], row: &[f32; PADDED_WIDTH]) -> f32 {
    let mut places = [1; N];
    for _ in 0..Forest::DEPTH {
        for (at, tree) in places.iter_mut().zip(trees) {
            let value = row[usize::from(tree.features[*at % LEAVES]) % PADDED_WIDTH];
            *at = 2 * *at + usize::from(value >= tree.thresholds[*at % LEAVES]);
        }
    }
    let reached = places.iter().zip(trees);
    reached.map(|(at, tree)| tree.leaves[at % LEAVES]).sum()
}

const LEAVES: usize = 1 << Forest::DEPTH;
/// An index is kept in bounds by a mask.
const PADDED_WIDTH: usize = WIDTH.next_power_of_two();
