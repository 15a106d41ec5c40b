//! The test vectors of the specification's appendix F.

use bot_defense_hashwx::HashWx;

#[test]
fn every_vector_gives_its_hash() {
    let first = b"This is a test seed for hashwx\0\0";
    let second = b"Lorem ipsum dolor sit amet\0\0\0\0\0\0";
    for (seed, nonce, hash) in [
        (first, 0, 0x87e3_39f6_11b4_ac47),
        (first, 123_456, 0xbc92_9552_358c_5ea3),
        (second, 123_456, 0x4d30_49e5_42f2_1745),
        (second, 987_654_321_123_456_789, 0xc93c_a6d2_0a3f_3104),
    ] {
        assert_eq!(HashWx::new(seed).hash(nonce), hash, "nonce {nonce}");
    }
}
