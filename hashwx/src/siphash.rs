//! The Siphash generator of appendix A.

pub(crate) type Key = [u64; 2];

pub(crate) struct Generator {
    key: Key,
    state: [u64; 4],
    /// How much of the state is still to be given out.
    left: usize,
}

impl Generator {
    pub(crate) fn new(key: Key, salt: u64) -> Self {
        let [k0, k1] = key;
        let mut state = round([
            0x736f_6d65_7073_6575 ^ k0,
            0x646f_7261_6e64_6f6d ^ k1,
            0x6c79_6765_6e65_7261 ^ k0,
            0x7465_6462_7974_6573 ^ k1 ^ salt,
        ]);
        state[0] ^= salt;
        state[2] ^= 0xbb;
        Self {
            key,
            state: round(round(round(state))),
            left: 4,
        }
    }

    pub(crate) fn take<const N: usize>(&mut self) -> [u64; N] {
        std::array::from_fn(|_| {
            if self.left == 0 {
                let keyed = std::array::from_fn(|at| self.state[at] ^ self.key[at % 2]);
                self.state = round(round(round(round(keyed))));
                self.left = 4;
            }
            self.left -= 1;
            self.state[self.left]
        })
    }
}

pub(crate) fn round([mut v0, mut v1, mut v2, mut v3]: [u64; 4]) -> [u64; 4] {
    v0 = v0.wrapping_add(v1);
    v2 = v2.wrapping_add(v3);
    v1 = v1.rotate_right(51) ^ v0;
    v3 = v3.rotate_right(48) ^ v2;
    v0 = v0.rotate_right(32).wrapping_add(v3);
    v2 = v2.wrapping_add(v1);
    v1 = v1.rotate_right(47) ^ v2;
    v3 = v3.rotate_right(43) ^ v0;
    [v0, v1, v2.rotate_right(32), v3]
}
