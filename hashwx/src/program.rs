//! One random program: how it is generated (section 2.3), and its arithmetic (section 1.4).

use std::hint::select_unpredictable;

use crate::tables::{SEQUENCES, SOURCES};

/// The instructions between a program's `STORE` and its branch.
#[derive(Clone, Copy)]
pub(crate) struct Program {
    /// The destination of `RMCG`, which no later instruction writes.
    pub(crate) branch_register: u8,
    pub(crate) rotation: u8,
    pub(crate) body: [Instruction; 7],
}

/// Every opcode prepares the destination's value, and then combines it with the source. The
/// preparation is kept as masks, because a processor cannot predict a random program's opcodes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Instruction {
    pub(crate) destination: u8,
    pub(crate) source: u8,
    rotation: u8,
    /// Of the rotated value.
    kept_bits: u64,
    /// These take the value's sign.
    sign_bits: u64,
    flipped_bits: u8,
    addend: u8,
    combination: Combination,
}

#[derive(Clone, Copy, Default)]
enum Combination {
    #[default]
    Mul,
    Xor,
    Add,
    Sub,
}

#[derive(Clone, Copy, PartialEq)]
enum Opcode {
    MulOr,
    MulXor,
    MulAdd,
    XorRor,
    AddRor,
    SubRor,
    XorAsr,
    AddAsr,
    SubAsr,
    XorLsr,
    AddLsr,
    SubLsr,
}

impl Program {
    pub(crate) fn generate(random: [u64; 16]) -> Self {
        use Opcode::*;
        const MULTIPLICATIONS: [Opcode; 3] = [MulOr, MulXor, MulAdd];
        const SHIFTS: [Opcode; 9] = [
            XorRor, AddRor, SubRor, XorAsr, AddAsr, SubAsr, XorLsr, AddLsr, SubLsr,
        ];

        let mut destinations = [0; 8];
        for at in 1..8 {
            let other = (random[at - 1] >> 32) as usize % (at + 1);
            destinations[at] = destinations[other];
            destinations[other] = at as u8;
        }
        let sequence = SEQUENCES[(random[7] % 35) as usize];
        let sources = SOURCES[(random[7] % 512) as usize];
        let body = std::array::from_fn(|at| {
            let (choice, number) = (random[at] as u32 as usize, random[9 + at]);
            let (opcode, immediate) = match ((sequence >> (6 - at)) & 1, choice % 9) {
                (0, _) => (
                    MULTIPLICATIONS[choice % 3],
                    [1, 9, 33][(number % 3) as usize],
                ),
                (_, rotation @ 0..3) => (SHIFTS[rotation], 1 + (number % 63) as u8),
                (_, shift) => (SHIFTS[shift], 1 + (number % 3) as u8),
            };
            Instruction {
                destination: destinations[at + 1],
                source: destinations[(sources >> (18 - 3 * at)) as usize & 7],
                ..Instruction::of(opcode, immediate)
            }
        });
        Self {
            branch_register: destinations[0],
            rotation: 1 + (random[8] % 63) as u8,
            body,
        }
    }
}

impl Instruction {
    fn of(opcode: Opcode, immediate: u8) -> Self {
        use Opcode::*;
        let is = |opcodes: &[Opcode]| opcodes.contains(&opcode);
        let when = |holds, value: u64| select_unpredictable(holds, value, 0);
        let (multiplies, signed) = (is(&[MulOr, MulXor, MulAdd]), is(&[XorAsr, AddAsr, SubAsr]));
        let number = u64::from(immediate);
        // A shift is a rotation that drops the bits which came round.
        let came_round = !u64::MAX.wrapping_shr(immediate.into());
        let dropped = when(signed | is(&[XorLsr, AddLsr, SubLsr]), came_round);
        Self {
            rotation: when(!multiplies, number) as u8,
            kept_bits: !(dropped | when(opcode == MulOr, number)),
            sign_bits: when(signed, came_round),
            flipped_bits: when(is(&[MulOr, MulXor]), number) as u8,
            addend: when(opcode == MulAdd, number) as u8,
            combination: match opcode {
                MulOr | MulXor | MulAdd => Combination::Mul,
                XorRor | XorAsr | XorLsr => Combination::Xor,
                AddRor | AddAsr | AddLsr => Combination::Add,
                SubRor | SubAsr | SubLsr => Combination::Sub,
            },
            ..Self::default()
        }
    }

    /// The destination's new value.
    #[inline(always)]
    pub(crate) fn apply(&self, value: u64, source: u64) -> u64 {
        let sign = (value.cast_signed() >> 63).cast_unsigned();
        let kept = value.rotate_right(self.rotation.into()) & self.kept_bits;
        let value = (kept | sign & self.sign_bits) ^ u64::from(self.flipped_bits);
        let results = [
            value.wrapping_add(self.addend.into()).wrapping_mul(source),
            value ^ source,
            value.wrapping_add(source),
            value.wrapping_sub(source),
        ];
        results[self.combination as usize]
    }
}
