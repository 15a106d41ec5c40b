// Builds the files that the server serves: widget.js, and the parts that it loads when needed.

import { readdirSync, readFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { bundle, sharedConstants } from './shared/bundle.js';
import { digest, publish } from './shared/publish.js';

const served = {
  name: 'served',
  setup(build) {
    build.onResolve({ filter: /\/parts\/bundled/ }, ({ path }) => ({
      path: resolve('src/parts', basename(path, '.js').replace('bundled', 'served').concat('.ts')),
    }));
  },
};
const constants = await sharedConstants();

function bundleServed(entry, name, value) {
  return bundle(entry, {
    plugins: [served],
    define: { ...constants, [name]: JSON.stringify(value) },
  });
}

function publishPart(name, extension, contents) {
  const file = `${name}-${digest(contents)}.${extension}`;
  publish(`widget/assets/${file}`, contents);
  return file;
}

const languages = readdirSync('src/languages')
  .map((file) => basename(file, '.ts'))
  .filter((code) => code !== 'en');
const translations = await Promise.all(languages.map((code) => bundle(`src/languages/${code}.ts`)));
// One digest for all, so that widget.js need not list one for each.
const language = `assets/*-${digest(translations.join())}.js`;
for (const [index, code] of languages.entries()) {
  publish(`widget/${language.replace('*', code)}`, translations[index]);
}

// The panel is itself among the assets, and names the translations from there.
const panel = await bundleServed('src/gate/panel.ts', 'PARTS', {
  language: `../${language}`,
  languages,
});
const sdkFiles = {
  wasm: publishPart('sdk', 'wasm', readFileSync('generated/wasm/sdk.wasm')),
  fallback: publishPart('fallback', 'js', readFileSync('generated/wasm/fallback.js')),
  panel: publishPart('panel', 'js', panel),
};
const engine = await bundleServed('src/engine/index.ts', 'SDK_FILES', sdkFiles);

const parts = {
  engine: `assets/${publishPart('engine', 'js', engine)}`,
  ahead: `assets/${publishPart('ahead', 'js', await bundle('src/ahead/element.ts'))}`,
  language,
  languages,
};
publish('widget/widget.js', await bundleServed('src/widget.ts', 'PARTS', parts));

const standIn = {
  name: 'stand-in',
  setup(build) {
    const path = resolve('src/parts/stand-in.ts');
    build.onResolve({ filter: /\/parts\/bundled\.js/ }, () => ({ path }));
  },
};
for (const vendor of ['turnstile', 'recaptcha', 'hcaptcha']) {
  const define = { ...constants, PARTS: JSON.stringify(parts) };
  const options = { format: 'iife', plugins: [standIn], define };
  publish(`widget/${vendor}.js`, await bundle(`src/stand-ins/${vendor}.ts`, options));
}
