import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';

/** Writes `generated/<path>`. */
export function write(path, contents) {
  const file = join('generated', path);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, contents);
}

/**
 * Writes `generated/<path>` with its compressed forms, which makes the crate `bot-defense-assets`
 * embed it. A file in a folder named `assets` is cached for ever, so put `digest` in its name.
 */
export function publish(path, contents) {
  write(path, contents);
  write(`${path}.gz`, gzipSync(contents, { level: 9 }));
  // Which way of coding distances is shorter differs from file to file.
  const [first, second] = [0, 1].map((bits) =>
    brotliCompressSync(contents, { params: { [constants.BROTLI_PARAM_NPOSTFIX]: bits } }),
  );
  write(`${path}.br`, second.length < first.length ? second : first);
}

export function digest(contents) {
  return createHash('sha256').update(contents).digest('hex').slice(0, 8);
}
