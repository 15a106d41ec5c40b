//! The virtual machine, which runs the programs to hash one nonce (section 3).

use crate::program::Program;
use crate::siphash;

/// `registers` are the first values of R0 to R7.
pub(crate) fn run(programs: &[Program; 32], registers: [u64; 8]) -> u64 {
    let mut machine = Machine {
        registers,
        multiplier: ((registers[0] ^ registers[4]) & !7) | 3,
        memory: [0; STORED_BYTES + 8],
        store_pointer: STORED_BYTES,
    };
    machine.memory[STORED_BYTES..].copy_from_slice(&machine.multiplier.to_le_bytes());
    machine.phase::<false>(programs);
    machine.phase::<true>(programs);
    let [r0, r1, r2, r3, r4, r5, r6, r7] = machine.registers;
    siphash::round([r0, r1, r2, r3])[3] ^ siphash::round([r4, r5, r6, r7])[3] ^ machine.multiplier
}

struct Machine {
    registers: [u64; 8],
    /// R8.
    multiplier: u64,
    memory: [u8; STORED_BYTES + 8],
    store_pointer: usize,
}

impl Machine {
    /// The first phase fills the memory. The second `READS` its operands from there.
    fn phase<const READS: bool>(&mut self, programs: &[Program; 32]) {
        for _ in 0..4 {
            let mut branches = 32;
            for (at, program) in programs.iter().enumerate() {
                // The last program takes every branch that is left, so a phase stores 256 times.
                let is_last = at == programs.len() - 1;
                while (!self.execute::<READS>(program) || is_last) && branches > 0 {
                    branches -= 1;
                }
            }
        }
    }

    /// Runs a program up to its branch, and returns the branch flag.
    #[inline(always)]
    fn execute<const READS: bool>(&mut self, program: &Program) -> bool {
        if !READS {
            self.store();
        }
        let register = &mut self.registers[slot(program.branch_register)];
        *register = (register.wrapping_mul(self.multiplier)).rotate_right(program.rotation.into());
        let flag = *register & 32 != 0;
        for instruction in &program.body {
            let source = self.registers[slot(instruction.source)];
            let source = if READS { self.load(source) } else { source };
            let register = &mut self.registers[slot(instruction.destination)];
            *register = instruction.apply(*register, source);
        }
        flag
    }

    fn store(&mut self) {
        self.store_pointer -= 64;
        let (words, _) = self.memory[self.store_pointer..][..64].as_chunks_mut();
        for (word, register) in words.iter_mut().zip(self.registers.iter().rev()) {
            *word = register.to_le_bytes();
        }
    }

    fn load(&self, address: u64) -> u64 {
        let mut word = [0; 8];
        word.copy_from_slice(&self.memory[address as usize % STORED_BYTES..][..8]);
        u64::from_le_bytes(word)
    }
}

/// The mask spares a bounds check.
fn slot(register: u8) -> usize {
    usize::from(register & 7)
}

const STORED_BYTES: usize = 16384;
