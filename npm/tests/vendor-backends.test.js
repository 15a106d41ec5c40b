// Real applications that were written for reCAPTCHA, with a browser in front of them.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { freePort, ROOT, startProgram, temporaryFolder } from './support/processes.js';
import { secretOf } from './support/server.js';
import { LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({
  sites: { shop: { ...LIGHT, origins: ['https://127.0.0.1:*', 'http://127.0.0.1:*'] } },
});
const folder = temporaryFolder();
const [certificate, key] = ['certificate.pem', 'key.pem'].map((name) => join(folder, name));
const secure = `127.0.0.1:${await freePort()}`;
const RECAPTCHA_SECRET = secretOf('shop');

function start(...args) {
  const program = startProgram(...args);
  after(() => program.stop());
  return program;
}

/** Caddy with the file from deploy/, changed only in its addresses and its certificate. */
async function startProxy(appPort) {
  const file = readFileSync(join(ROOT, 'deploy/caddy/Caddyfile'), 'utf8')
    .replace('\nshop.example {', `\nhttps://${secure} {\ntls ${certificate} ${key}`)
    .replace(/127\.0\.0\.1:300[05]\b/g, (address) =>
      address.endsWith('5') ? new URL(site.server.url).host : `127.0.0.1:${appPort}`,
    );
  const path = join(folder, 'Caddyfile');
  writeFileSync(path, `{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\n}\n${file}`);
  const env = { XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder };
  await start('caddy', ['run', '--config', path], env).printed(/serving initial configuration/);
}

const selfSigned = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test
  -addext subjectAltName=IP:127.0.0.1 -out certificate.pem -keyout key.pem`;
execFileSync('openssl', selfSigned.split(/\s+/), { cwd: folder, stdio: 'pipe' });
const django = start('python3', [join(ROOT, 'npm/tests/backends/django_app.py')], {
  PYTHONPATH: join(ROOT, 'target/python'),
  SSL_CERT_FILE: certificate,
  no_proxy: '127.0.0.1',
  RECAPTCHA_DOMAIN: secure,
  RECAPTCHA_SECRET,
});
const php = start('php', ['-S', '127.0.0.1:0', join(ROOT, 'npm/tests/backends/app.php')], {
  RECAPTCHA_SERVER: site.server.url,
  RECAPTCHA_SECRET,
});
await startProxy((await django.printed(/listening on (\d+)\./))[1]);
const [phpUrl] = await php.printed(/http:\/\/127\.0\.0\.1:\d+(?=\))/);

/** Signs up with too little evidence to pass, and then sends the same request again. */
async function signUpTwice(t, url) {
  const { page, requests } = await visit(t, browser, { url }, { ignoreHTTPSErrors: true });
  await page.fill('[name=email]', 'ada@example.org');
  await page.getByRole('button', { name: 'Join' }).click();
  const first = await page.getByRole('heading').textContent();
  const sent = requests.find((one) => one.method() === 'POST' && one.isNavigationRequest());
  const again = await page.request.post(url, { form: sent.postDataJSON() });
  return [first, (await again.text()).replace(/<.*?>/g, '')];
}

describe('a token is accepted once', { concurrency: true }, () => {
  for (const widget of ['checkbox', 'invisible', 'v3', 'v3-without-action']) {
    test(`by django-recaptcha behind HTTPS: ${widget}`, async (t) => {
      const answers = await signUpTwice(t, `https://${secure}/sign-up/${widget}`);
      assert.deepEqual(answers, ['Accepted', 'Refused'], django.output());
    });
  }

  test("by Google's PHP library, from a button that is bound to the widget", async (t) => {
    const [first, again] = await signUpTwice(t, phpUrl);
    assert.equal(first, 'Accepted');
    assert.match(again, /timeout-or-duplicate/);
  });
});
