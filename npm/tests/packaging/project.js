// Fresh projects outside the checkout, with the package installed from its packed tarball.

import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { freePort, ROOT, startProgram, temporaryFolder, until } from '../support/processes.js';
import { BINARY, secretOf } from '../support/server.js';

const ENV = { BOT_DEFENSE_SECRET: secretOf('example'), NEXT_TELEMETRY_DISABLED: '1' };
const BUILT = ['node_modules', 'dist', '.next'];

/** Runs a program to its end. If it fails, the error has all that it printed. */
export function run(cwd, program, ...args) {
  const options = { cwd, env: { ...process.env, ...ENV }, timeout: 900_000 };
  return promisify(execFile)(program, args, options).catch(({ message, stdout }) => {
    throw new Error(`${message}\n${stdout}`);
  });
}

export async function pack() {
  const folder = temporaryFolder();
  await run(join(ROOT, 'npm'), 'npm', 'pack', '--pack-destination', folder);
  return join(folder, readdirSync(folder)[0]);
}

export function install(folder, tarball) {
  return run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', tarball);
}

/**
 * Starts a server with the examples' own configuration, which has no test mode, and installs a copy
 * of an example. The copy differs only in that server's port and in where the package comes from.
 * `more` is another setting of its site.
 */
export async function setUpExample(t, name, tarball, more = '') {
  const config = join(temporaryFolder(), 'bot-defense.toml');
  const settings = readFileSync(join(ROOT, 'examples/bot-defense.toml'), 'utf8');
  // The tests drive their browser, which would otherwise be sent to the confirmation.
  const driven = 'allow_webdriver = true';
  // A slow machine could not use up the usual count within the usual minute.
  const limit = 'limits.login = { count = 5, per = "1h" }';
  writeFileSync(config, [settings, driven, limit, more].join('\n'));
  const flags = ['--config', config, '--listen', '127.0.0.1:0', '--data-dir', temporaryFolder()];
  const server = startProgram(BINARY, ['serve', ...flags], ENV);
  t.after(() => server.stop());
  const [, url] = await server.printed(/listening on (http:\S+)\s/);

  const folder = temporaryFolder();
  const filter = (path) => !BUILT.includes(basename(path));
  const example = join(ROOT, 'examples', name);
  cpSync(example, folder, { recursive: true, filter });
  for (const file of readdirSync(folder, { recursive: true })) {
    if (!/\.(tsx?|js|json|html)$/.test(file)) continue;
    const text = readFileSync(join(folder, file), 'utf8')
      .replaceAll('http://127.0.0.1:3005', url)
      .replace('file:../../npm', tarball);
    writeFileSync(join(folder, file), text);
  }
  await install(folder, tarball);
  assert.deepEqual(locked(folder), locked(example), `the lock file of ${name} is out of date`);
  return { folder, server: { url } };
}

function locked(folder) {
  const { packages } = JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8'));
  return Object.entries(packages).map(([path, { version }]) => `${path}@${version}`);
}

/** Runs one of a project's scripts until test `t` ends. `flags` may name the port as `PORT`. */
export async function serve(t, folder, script, ...flags) {
  const port = `${await freePort()}`;
  const args = [
    '--prefix',
    folder,
    'run',
    script,
    '--',
    ...flags.map((f) => f.replace('PORT', port)),
  ];
  const program = startProgram('npm', args, { ...ENV, PORT: port });
  t.after(() => program.stop());
  const url = `http://127.0.0.1:${port}`;
  await program.printed(new RegExp(port));
  await until(`${url} to answer`, () => fetch(url).catch(() => false));
  return { url };
}

/** The plain example's page, with the installed package's files in place of the server's script. */
export async function withOwnFiles({ folder, server }, site, generated = 'generated') {
  const modules = join(folder, 'node_modules/bot-defense', generated, 'package/esm');
  cpSync(modules, join(folder, 'public/vendor'), { recursive: true });
  const html = readFileSync(join(folder, 'public/index.html'), 'utf8')
    .replace(`${server.url}/bot-defense/widget.js`, '/vendor/element.js')
    .replace('site-key=', `server="${server.url}" site-key=`);
  writeFileSync(join(folder, 'public/own.html'), html);
  return { url: `${site.url}/own.html` };
}
