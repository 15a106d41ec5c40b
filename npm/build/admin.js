// Builds the dashboard.

import { readFileSync } from 'node:fs';
import { bundle } from './shared/bundle.js';
import { digest, publish } from './shared/publish.js';

const options = { nodePaths: ['node_modules'], tsconfigRaw: {} };
const banner = { js: `/*! Includes uPlot.\n${readFileSync('node_modules/uplot/LICENSE')}*/` };
const parts = {
  'main.js': await bundle('../dashboard/src/main.ts', { ...options, banner }),
  'style.css': await bundle('../dashboard/src/styles/index.css', options),
  'icon.svg': readFileSync('../examples/demo/src/icon.svg'),
};

let page = readFileSync('../dashboard/src/index.html', 'utf8');
for (const [name, contents] of Object.entries(parts)) {
  const path = `admin/assets/${name.replace('.', `-${digest(contents)}.`)}`;
  publish(path, contents);
  page = page.replaceAll(`"${name}"`, `"${path}"`);
}
publish('admin/index.html', page);
