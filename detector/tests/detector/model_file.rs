//! Reading model files.

use bot_defense_detector::{Model, ModelError};
use rand::RngExt;

use crate::{MODEL, seeded};

#[test]
fn a_model_survives_its_file() {
    assert_eq!(
        Model::from_bytes(&MODEL.to_bytes()).unwrap().id(),
        MODEL.id()
    );
}

#[test]
fn each_kind_of_bad_file_is_named() {
    let good = MODEL.to_bytes();
    let error = |bytes: &[u8]| Model::from_bytes(bytes).unwrap_err();
    assert_eq!(error(b""), ModelError::NotAModel);
    assert_eq!(error(b"{\"trees\": []}"), ModelError::NotAModel);
    assert_eq!(
        error(b"bot-defense model\0\xff"),
        ModelError::UnknownVersion(255)
    );
    assert_eq!(error(&good[..good.len() - 1]), ModelError::Damaged);
    assert_eq!(error(&[&good[..], b"\n"].concat()), ModelError::Damaged);
    assert_eq!(error(&vec![0; 5 << 20]), ModelError::TooLarge);
}

#[test]
fn a_changed_bit_is_noticed() {
    let (good, mut random) = (MODEL.to_bytes(), seeded(0));
    for place in
        (0..48).chain((0..150).map(|_| seeded(random.random()).random_range(0..good.len())))
    {
        let mut bytes = good.clone();
        bytes[place] ^= 1 << (place % 8);
        assert!(Model::from_bytes(&bytes).is_err(), "byte {place}");
    }
}
