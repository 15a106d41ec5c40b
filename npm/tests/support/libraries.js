// Other people's libraries, as a page of the test site loads them.

import { readFileSync } from 'node:fs';

/** The tag for a script or a style sheet in node_modules. */
export function library(site, path) {
  const code = readFileSync(new URL(`../../node_modules/${path}`, import.meta.url));
  return path.endsWith('.css')
    ? `<link rel="stylesheet" href="${site.serve(`/${path}`, 'text/css', code)}">`
    : `<script src="${site.serve(`/${path}`, 'text/javascript', code)}"></script>`;
}
