// What `cargo xtask check-install` has installed, and the package from a tarball and from git.

import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { launchChromium } from '../support/browsers.js';
import { ROOT, startProgram } from '../support/processes.js';
import { visit } from '../support/visit.js';
import { pack, serve, setUpExample } from './project.js';

const tarball = await pack();
// It does not declare itself automated, and shows too little to judge, so it pays the step-up.
const browser = await launchChromium({ args: ['--disable-blink-features=AutomationControlled'] });
after(() => browser.close());

for (const variable of ['FROM_GIT', 'FROM_CRATES']) {
  test(`the demo of the binary ${variable} signs up`, async (t) => {
    const demo = startProgram(process.env[variable], ['demo', '--listen', '127.0.0.1:0']);
    t.after(() => demo.stop());
    const [, url] = await demo.printed(/listening on (http:\S+)\s/);
    const { page } = await visit(t, browser, { url });
    await page.getByLabel('Email').fill('ada@example.org');
    await page.getByLabel('Password').fill('made-up password');
    await page.getByLabel('Password').press('Enter');
    await page.waitForFunction(() => document.title.startsWith('Signed up'));
  });
}

const packages = [
  ['its tarball', tarball, 'generated'],
  ['a git URL', `git+${pathToFileURL(ROOT)}`, 'npm/generated'],
];
for (const [name, source, generated] of packages) {
  test(`the package from ${name} gives a working gate`, async (t) => {
    const { folder, server } = await setUpExample(t, 'plain-html', source);
    const site = await serve(t, folder, 'start');
    const modules = join(folder, 'node_modules/bot-defense', generated, 'package/esm');
    cpSync(modules, join(folder, 'public/vendor'), { recursive: true });
    const html = (await (await fetch(site.url)).text())
      .replace(`${server.url}/bot-defense/widget.js`, '/vendor/element.js')
      .replace('site-key=', `server="${server.url}" site-key=`);
    writeFileSync(join(folder, 'public/own.html'), html);
    const { page } = await visit(t, browser, { url: `${site.url}/own.html` });
    await page.getByLabel('Email').fill('ada@example.org');
    await page.getByLabel('Email').press('Enter');
    await page.getByText('You are signed up, by work.').waitFor();
  });
}
