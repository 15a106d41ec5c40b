//! One random program: how it is generated (section 2.3), and its arithmetic (section 1.4).

use crate::tables::{SEQUENCES, SOURCES};

/// The instructions between a program's `STORE` and its branch.
#[derive(Clone, Copy)]
pub(crate) struct Program {
    /// The destination of `RMCG`, which no later instruction writes.
    pub(crate) branch_register: u8,
    pub(crate) rotation: u8,
    pub(crate) body: [Instruction; 7],
}

#[derive(Clone, Copy)]
pub(crate) struct Instruction {
    opcode: Opcode,
    pub(crate) destination: u8,
    pub(crate) source: u8,
    immediate: u8,
}

#[derive(Clone, Copy)]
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
                opcode,
                destination: destinations[at + 1],
                source: destinations[(sources >> (18 - 3 * at)) as usize & 7],
                immediate,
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
    /// The destination's new value.
    #[inline(always)]
    pub(crate) fn apply(self, value: u64, source: u64) -> u64 {
        let (number, bits) = (u64::from(self.immediate), u32::from(self.immediate));
        let signed = || value.cast_signed().wrapping_shr(bits).cast_unsigned();
        match self.opcode {
            Opcode::MulOr => (value | number).wrapping_mul(source),
            Opcode::MulXor => (value ^ number).wrapping_mul(source),
            Opcode::MulAdd => value.wrapping_add(number).wrapping_mul(source),
            Opcode::XorRor => value.rotate_right(bits) ^ source,
            Opcode::AddRor => value.rotate_right(bits).wrapping_add(source),
            Opcode::SubRor => value.rotate_right(bits).wrapping_sub(source),
            Opcode::XorAsr => signed() ^ source,
            Opcode::AddAsr => signed().wrapping_add(source),
            Opcode::SubAsr => signed().wrapping_sub(source),
            Opcode::XorLsr => value.wrapping_shr(bits) ^ source,
            Opcode::AddLsr => value.wrapping_shr(bits).wrapping_add(source),
            Opcode::SubLsr => value.wrapping_shr(bits).wrapping_sub(source),
        }
    }
}
