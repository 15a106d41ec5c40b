// Runs the real bot-defense server.

import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, startProgram, temporaryFolder } from './processes.js';

export const BINARY = process.env.BOT_DEFENSE_BIN || join(ROOT, 'target/debug/bot-defense');

export function secretOf(siteKey) {
  return `secret-of-${siteKey}-`.padEnd(40, '0');
}

/**
 * `sites` maps each site key to its settings, as in the configuration file. By default a site
 * allows `origins` and driven browsers, and loopback skips rate limits and request risk.
 */
export async function startServer({ origins, sites, settings = {}, listen = '127.0.0.1:0' }) {
  if (!existsSync(BINARY)) throw new Error(`${BINARY} is missing. Run \`cargo build\` first.`);
  const folder = temporaryFolder();
  const config = join(folder, 'config.toml');
  const dataDir = join(folder, 'data');
  const configure = (sites) => {
    const table = {
      allow_ips: ['127.0.0.0/8'],
      ...settings,
      sites: Object.entries(sites).map(([key, site]) => {
        return { key, secret: secretOf(key), origins, allow_webdriver: true, ...site };
      }),
    };
    writeFileSync(config, assignments(table).join('\n'));
  };
  configure(sites);
  const flags = ['--config', config, '--listen', listen, '--data-dir', dataDir];
  let program;
  const start = () => {
    program = startProgram(BINARY, ['serve', ...flags]);
    return program.printed(/listening on (http:\S+)\s/);
  };
  const [, url] = await start();
  return {
    url,
    dataDir,
    log: () => program.output(),
    stop: (signal) => program.stop(signal),
    /** After `stop`. It has the same `url` only if `listen` names a port. */
    start,
    /** Saves other `sites`, which the server soon reads. */
    configure,
    /** Spends a token as a backend would, and returns the reply of `siteverify`. */
    async spend(siteKey, token) {
      const body = new URLSearchParams({ secret: secretOf(siteKey), response: token ?? '' });
      return (await fetch(`${url}/bot-defense/siteverify`, { method: 'POST', body })).json();
    },
  };
}

function assignments(table) {
  return Object.entries(table).map(([key, value]) => `${key} = ${toToml(value)}`);
}

function toToml(value) {
  if (Array.isArray(value)) return `[${value.map(toToml).join(', ')}]`;
  return typeof value === 'object' ? `{ ${assignments(value).join(', ')} }` : JSON.stringify(value);
}
