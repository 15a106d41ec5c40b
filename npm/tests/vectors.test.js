// The built SDK, as Wasm and as JavaScript, against the protocol's known answers.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { decodeEvidence } from 'bot-defense';
import fallback from '../generated/wasm/fallback.js';
import sha256 from '../generated/wasm/sha256.js';

const read = (path) => readFileSync(new URL(path, import.meta.url));
const vectors = JSON.parse(read('../../protocol/vectors.json'));
const wasm = new WebAssembly.Module(read('../generated/wasm/sdk.wasm'));
const builds = {
  wasm: (imports) => new WebAssembly.Instance(wasm, imports).exports,
  javascript: fallback,
};
const searches = {
  wasm: () => new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(sha256, 'base64url'))),
  javascript: (exports) => ({ exports }),
};
const text = (bytes) => Buffer.from(bytes).toString('base64url');

// Only a browser can make a trusted event, so these have the fields that the SDK reads.
globalThis.KeyboardEvent = class {};
function toEvent([timeStamp, kind, a, b], keyCodeOf) {
  const event = { isTrusted: true, timeStamp, type: kind };
  if (kind === 'wheel') return { ...event, deltaX: a, deltaY: b, deltaMode: 0 };
  if (kind.startsWith('key')) {
    return Object.assign(new KeyboardEvent(), event, { keyCode: keyCodeOf(b) });
  }
  const pointer = { isPrimary: true, pointerType: 'mouse', clientX: a, clientY: b };
  return { ...event, ...pointer, type: `pointer${kind}` };
}

for (const [build, instantiate] of Object.entries(builds)) {
  const sdk = await import(`../generated/wasm/bindings.js?${build}`);
  sdk.bindExports(instantiate(sdk.imports));

  function record(
    { startMs, endMs, events, flags, counts },
    keyCodeOf = (pairing) => 65 + pairing,
  ) {
    const window = Object.assign(new EventTarget(), { navigator: {}, matchMedia: () => null });
    const collector = new sdk.Collector(window, startMs);
    for (const event of events) collector.observe(toEvent(event, keyCodeOf));
    return text(collector.encode(endMs, flags, counts));
  }

  function knownKey(t) {
    const seed = Buffer.from(vectors.key.seed, 'base64url');
    t.mock.method(crypto, 'getRandomValues', (bytes) => bytes.set(seed));
    return sdk.Key.generate();
  }

  const sign = (key, { site, action, sessionId, nonce, attempt, step, fields }) =>
    text(key.sign(site, action, sessionId, nonce, attempt, step, fields));

  describe(`the ${build} build`, () => {
    test('encodes the known evidence', () => {
      for (const vector of vectors.evidence) assert.equal(record(vector), vector.encoded);
    });

    test('encodes the known signals', () => {
      for (const vector of vectors.signals) {
        assert.equal(record({ ...vectors.evidence[vector.evidence], ...vector }), vector.encoded);
      }
    });

    test('encodes the same bytes whichever keys were pressed', () => {
      const vector = vectors.evidence[1];
      assert.equal(
        record(vector, (pairing) => 57 - pairing),
        vector.encoded,
      );
    });

    test('finds the known work', () => {
      const { seed, count, difficulty, answer } = vectors.work;
      const bytes = Buffer.from(seed, 'base64url');
      const words = Array.from({ length: 8 }, (_, word) => bytes.readUInt32BE(word * 4));
      const { search } = searches[build](sdk).exports;
      const found = Buffer.alloc(count * 4);
      for (let index = 0; index < count; index++) {
        found.writeUInt32BE(search(...words, difficulty, index, 0, 1e6), index * 4);
      }
      assert.equal(text(found), answer);
    });

    test('makes the known key and signatures', (t) => {
      const key = knownKey(t);
      assert.equal(text(key.publicBytes()), vectors.key.publicKey);
      for (const vector of vectors.signatures) assert.equal(sign(key, vector), vector.signature);
    });

    test('still signs rightly once its memory has grown', (t) => {
      const key = knownKey(t);
      const [vector] = vectors.signatures;
      sign(key, { ...vector, fields: ['x'.repeat(500_000)] });
      assert.equal(sign(key, vector), vector.signature);
    });

    test('makes a new key each time', () => {
      assert.notDeepEqual(sdk.Key.generate().publicBytes(), sdk.Key.generate().publicBytes());
    });
  });
}

test('decodeEvidence reads the known evidence, and refuses a part of it', () => {
  const { encoded } = vectors.evidence[1];
  const { durationMs, pointer, scroll, keys } = decodeEvidence(encoded);
  assert.equal(durationMs, 1500);
  assert.deepEqual(pointer[1], { kind: 'move', device: 'mouse', dt: 32, dx: 20, dy: -8 });
  assert.deepEqual(scroll, [{ dt: 600, dx: 0, dy: 240 }]);
  assert.deepEqual(keys, {
    holdsMs: [70, 90, 110],
    gapsMs: [60, 300],
    rollovers: 1,
    duringPointer: 0,
  });
  assert.throws(() => decodeEvidence(encoded.slice(0, 40)), /ends in the middle/);
});

test('decodeEvidence reads the known signals, beside the same evidence', () => {
  const { signals, ...evidence } = decodeEvidence(vectors.signals[1].encoded);
  assert.deepEqual(evidence, decodeEvidence(vectors.evidence[1].encoded));
  assert.deepEqual(Object.fromEntries(Object.entries(signals).filter(([, value]) => value)), {
    keylessText: true,
    debugger: true,
    blink: true,
    presses: 3,
    centredPresses: 2,
    forcelessPresses: 1,
  });
});
