//! Grows boosted trees with `forust`, and converts them to the detector's form.

use anyhow::Result;
use bot_defense_detector::training::{Forest, Node, Row, WIDTH};
use forust_ml::tree::Tree;
use forust_ml::{GradientBooster, Matrix};

pub(crate) struct Labelled {
    pub(crate) row: Row,
    pub(crate) person: bool,
    pub(crate) weight: f64,
}

pub(crate) fn fit(rows: &[Labelled], trees: usize, rate: f32, seed: u64) -> Result<Forest> {
    let column = |feature| rows.iter().map(move |seen| f64::from(seen.row[feature]));
    let varies = |&feature: &usize| column(feature).any(|value| value != 0.0);
    let used = (0..WIDTH).rfind(varies).map_or(0, |last| last + 1);
    let values: Vec<f64> = (0..used).flat_map(column).collect();
    let labels: Vec<f64> = rows.iter().map(|seen| f64::from(seen.person)).collect();
    let mean_weight = rows.iter().map(|seen| seen.weight).sum::<f64>() / rows.len() as f64;
    let weights: Vec<f64> = rows.iter().map(|seen| seen.weight / mean_weight).collect();
    let mut booster = GradientBooster::default()
        .set_iterations(trees)
        .set_learning_rate(rate)
        .set_max_depth(Forest::DEPTH)
        .set_nbins(48)
        .set_l2(20.0)
        .set_min_leaf_weight(8.0)
        .set_colsample_bytree(0.3)
        .set_base_score(0.0)
        .set_initialize_base_score(false)
        .set_parallel(false)
        .set_seed(seed);
    booster.fit(
        &Matrix::new(&values, rows.len(), used),
        &labels,
        &weights,
        None,
    )?;
    let mut forest = Forest::default();
    for tree in &booster.trees {
        forest.push(&convert(tree, 0));
    }
    Ok(forest)
}

fn convert(tree: &Tree, index: usize) -> Node {
    let node = &tree.nodes[index];
    if node.is_leaf {
        return Node::Leaf(node.weight_value);
    }
    let children = [node.left_child, node.right_child].map(|child| convert(tree, child));
    Node::Split(
        node.split_feature,
        node.split_value as f32,
        Box::new(children),
    )
}
