// Builds the pages of `bot-defense demo`.

import { readFileSync } from 'node:fs';
import { bundle } from './shared/bundle.js';
import { publish } from './shared/publish.js';

const read = (file) => readFileSync(`../examples/demo/src/${file}`, 'utf8');
const options = {
  // The pages load the SDK from the server. Of the package they need only `decodeEvidence`.
  alias: { 'bot-defense': './src/evidence.ts' },
  nodePaths: ['node_modules'],
  tsconfigRaw: {},
};

for (const page of ['sign-up', 'login']) {
  const html = read('frame.html')
    .replace('<!-- page -->', () => read(`${page}.html`))
    .replace('PAGE.js', `${page}.js`)
    .replace(`data-page="${page}"`, 'aria-current="page"');
  publish(`demo/${page}.html`, html);
  publish(`demo/${page}.js`, await bundle(`../examples/demo/src/${page}.ts`, options));
}
const outcome = read('frame.html')
  .replace('<!-- page -->', () => read('outcome.html'))
  .replace(/ *<script.*\n/g, '');
publish('demo/outcome.html', outcome);
publish('demo/style.css', await bundle('../examples/demo/src/styles/index.css'));
publish('demo/icon.svg', read('icon.svg'));
