// Compiles one function of HashWX 1.0, tevador's design, to a Wasm module. Written from its
// specification, as is the crate `hashwx`, which interprets the same functions.

/**
 * Filled in by the build from the crate's table of source permutations: the steps between their
 * ranks among all permutations, as characters counted from `]`, which compress best.
 */
declare const SOURCE_RANK_STEPS: string;

/** Nested freely, and flattened at the end. */
type Code = (number | Code)[];

/** `target = target <opcode> operand`, on 64-bit variables. A number names a variable. */
type Update = (target: number, opcode: number, operand: number | bigint) => void;

// Wasm's opcodes. These work on 64 bits:
const ADD = 0x7c;
const MULTIPLY = 0x7e;
const OR = 0x84;
const XOR = 0x85;
const SHIFT_LEFT = 0x86;
const SHIFT_SIGNED = 0x87;
const SHIFT = 0x88;
const ROTATE = 0x8a;
const SUBTRACT = 0x7d;
const CONSTANT = 0x42;
const LOAD = 0x29;
const STORE = 0x37;
const WRAP = 0xa7;
const EXTEND = 0xad;
// These on 32 bits:
const CONSTANT_32 = 0x41;
const ADD_32 = 0x6a;
const SUBTRACT_32 = 0x6b;
const DIVIDE_32 = 0x6e;
const AND_32 = 0x71;
const AT_MOST_32 = 0x4d;
// And these on either:
const LOOP = 0x03;
const IF = 0x04;
const END = 0x0b;
const BRANCH = 0x0c;
const BRANCH_IF = 0x0d;
const RETURN = 0x0f;
const CALL = 0x10;
const SELECT = 0x1b;
const GET = 0x20;
const SET = 0x21;
const TEE = 0x22;
// Types.
const VOID = 0x40;
const I32 = 0x7f;
const I64 = 0x7e;

// The variables of `hash`, which start at 0. The generator has four from STATE, and R0 to R7 follow.
const SALT = 0;
const R8 = 1;
const STATE = 4;
const R0 = 8;
const BRANCHES = 16;
const POINTER = 17;
const PASSES = 18;

/**
 * `seed` is four little-endian words. The module exports `hash(nonce)`, and
 * `search(difficulty, index, from, tries)`, which is a `Search` of ./search.ts.
 */
export function compile(seed: bigint[]): Uint8Array<ArrayBuffer> {
  const code: Code = [];
  const emit = (...more: Code) => code.push(more);
  const update = (target: number, opcode: number, operand: number | bigint, load: Code = []) => {
    const value = typeof operand === 'number' ? [GET, operand] : constant(operand);
    emit(GET, target, value, load, opcode, SET, target);
  };

  let register = R0;
  generate(update, seed.slice(2), 2, (variable) => update(register++, XOR, variable));
  emit(GET, R0, GET, R0 + 4, XOR, SET, R8);
  update(R8, OR, 7n);
  update(R8, XOR, 4n);
  emit(constant(16384n), WRAP, TEE, POINTER, GET, R8, STORE, 0, 0);

  const random = randomNumbers(seed);
  for (const reads of [false, true]) {
    const load = reads ? [WRAP, CONSTANT_32, 0xff, 0xff, 0, AND_32, LOAD, 0, 0] : [];
    emit(CONSTANT_32, 4, SET, PASSES, LOOP, VOID, CONSTANT_32, 32, SET, BRANCHES);
    for (let program = 0; program < 32; program++) {
      const draw = (at: number, range: number, shift = 0n, bits = 64) =>
        Number(
          BigInt.asUintN(bits, (random[program * 16 + at] as bigint) >> shift) % BigInt(range),
        );
      const destinations = [R0];
      for (let at = 1; at < 8; at++) {
        const other = draw(at - 1, at + 1, 32n);
        destinations[at] = destinations[other] as number;
        destinations[other] = R0 + at;
      }
      const [first, ...targets] = destinations as [number, ...number[]];
      const [, ...sources] = permuted(destinations, draw(7, 512));
      const sequence = SEQUENCES[draw(7, 35)] as number;

      emit(LOOP, VOID);
      if (!reads) {
        emit(GET, POINTER, CONSTANT_32, 0x40, ADD_32, SET, POINTER); // 0x40 is -64.
        for (let at = 0; at < 8; at++) emit(GET, POINTER, GET, R0 + at, STORE, 0, 56 - 8 * at);
      }
      update(first, MULTIPLY, R8);
      update(first, ROTATE, BigInt(1 + draw(8, 63)));
      targets.forEach((target, at) => {
        const choice = draw(at, 9, 0n, 32);
        const [before, immediate, after] = (
          (sequence << at) & 64
            ? [
                [ROTATE, SHIFT_SIGNED, SHIFT][(choice / 3) | 0],
                1 + draw(9 + at, choice < 3 ? 63 : 3),
                [XOR, ADD, SUBTRACT][choice % 3],
              ]
            : [[OR, XOR, ADD][choice % 3], [1, 9, 33][draw(9 + at, 3)], MULTIPLY]
        ) as [number, number, number];
        update(target, before, BigInt(immediate));
        update(target, after, sources[at] as number, load);
      });
      // Bit 5 of the first result forbids the branch, except in the last program.
      emit(CONSTANT_32, 0, GET, BRANCHES, GET, first, WRAP, CONSTANT_32, program < 31 ? 32 : 0);
      emit(AND_32, SELECT, IF, VOID, decrement(BRANCHES), SET, BRANCHES, BRANCH, 1, END, END);
    }
    emit(decrement(PASSES), TEE, PASSES, BRANCH_IF, 0, END);
  }
  sipRounds(update, R0, 1);
  sipRounds(update, R0 + 4, 1);
  emit(GET, R0 + 3, GET, R0 + 7, XOR, GET, R8, XOR, END);

  const name = (text: string) => sized([...text].map((letter) => letter.charCodeAt(0)));
  return new Uint8Array(
    flat([
      [0, 97, 115, 109, 1, 0, 0, 0],
      // The sections: types, functions, one page of memory, exports and code.
      [1, sized([2, [0x60, 1, I64, 1, I64], [0x60, 4, I32, I32, I32, I32, 1, I32]])],
      [3, sized([2, 0, 1])],
      [5, sized([1, 0, 1])],
      [7, sized([2, name('hash'), 0, 0, name('search'), 0, 1])],
      [10, sized([2, sized([2, 15, I64, 3, I32, code]), sized([0, SEARCH])])],
    ]),
  );
}

/** The 16 numbers for each of the 32 programs. */
function randomNumbers(key: bigint[]): bigint[] {
  const variables = [2n ** 64n - 1n];
  const read = (variable: number) => variables[variable] ?? 0n;
  const update: Update = (target, opcode, operand) => {
    const [a, b] = [read(target), typeof operand === 'number' ? read(operand) : operand];
    const result = opcode === ADD ? a + b : opcode === XOR ? a ^ b : (a >> b) | (a << (64n - b));
    variables[target] = BigInt.asUintN(64, result);
  };
  const numbers: bigint[] = [];
  generate(update, key, 128, (variable) => numbers.push(read(variable)));
  return numbers;
}

/** The Siphash generator, which is both run here and compiled. A block is four numbers. */
function generate(update: Update, key: bigint[], blocks: number, give: (from: number) => void) {
  SIPHASH_CONSTANTS.forEach((value, at) => {
    update(STATE + at, XOR, value);
  });
  for (let block = 0; block < blocks; block++) {
    for (let at = 0; at < 4; at++) update(STATE + at, XOR, key[at % 2] as bigint);
    if (!block) {
      update(STATE + 3, XOR, SALT);
      sipRounds(update, STATE, 1);
      update(STATE, XOR, SALT);
      update(STATE + 2, XOR, 0xbbn);
    }
    sipRounds(update, STATE, block ? 4 : 3);
    for (let at = 4; at--; ) give(STATE + at);
  }
}

function sipRounds(update: Update, v0: number, rounds: number) {
  const mix = (sum: number, other: number, bits: bigint) => {
    update(v0 + sum, ADD, v0 + other);
    update(v0 + other, ROTATE, bits);
    update(v0 + other, XOR, v0 + sum);
  };
  while (rounds--) {
    mix(0, 1, 51n);
    mix(2, 3, 48n);
    update(v0, ROTATE, 32n);
    mix(2, 1, 47n);
    mix(0, 3, 43n);
    update(v0 + 2, ROTATE, 32n);
  }
}

/** Eight `items` in the order of this entry of the table of source permutations. */
function permuted(items: number[], entry: number): number[] {
  const left = [...items];
  let rank = 0;
  for (let at = 0; at <= entry; at++) rank += SOURCE_RANK_STEPS.charCodeAt(at) - 93;
  let orders = 40320;
  return items.flatMap(() => {
    rank %= orders;
    orders /= left.length;
    return left.splice(rank / orders, 1);
  });
}

/** In signed LEB128. */
function constant(value: bigint): Code {
  const digits = (rest: bigint): Code =>
    BigInt.asIntN(7, rest) === rest
      ? [Number(rest & 127n)]
      : [Number(rest & 127n) | 128, digits(rest >> 7n)];
  return [CONSTANT, digits(BigInt.asIntN(64, value))];
}

function decrement(variable: number): Code {
  return [GET, variable, CONSTANT_32, 1, SUBTRACT_32];
}

/** `code` after its length, in three bytes of LEB128. */
function sized(code: Code): Code {
  const bytes = flat(code);
  const { length } = bytes;
  return [length | 128, (length >> 7) | 128, length >> 14, bytes];
}

function flat(code: Code): number[] {
  return (code as number[]).flat(Infinity);
}

const SIPHASH_CONSTANTS = [
  0x736f6d6570736575n,
  0x646f72616e646f6dn,
  0x6c7967656e657261n,
  0x7465646279746573n,
];

/** Every order of three multiplications (0) and four shifts (1), first instruction in bit 6. */
const SEQUENCES = [...Array(128).keys()].filter((bits) => bits.toString(2).split('1').length === 5);

/** Its variables are the difficulty (0), the index (1), the counter (2) and the tries left (3). */
const SEARCH: Code = [
  [LOOP, VOID],
  [GET, 1, EXTEND, CONSTANT, 32, SHIFT_LEFT, GET, 2, EXTEND, OR, CALL, 0],
  [CONSTANT, 32, SHIFT, WRAP, CONSTANT_32, 0x7f, GET, 0, DIVIDE_32, AT_MOST_32], // 0x7f is -1.
  [IF, VOID, GET, 2, RETURN, END],
  [GET, 2, CONSTANT_32, 1, ADD_32, SET, 2],
  [decrement(3), TEE, 3, BRANCH_IF, 0, END],
  [GET, 2, END],
];
