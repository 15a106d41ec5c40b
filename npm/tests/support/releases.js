// The widgets of earlier releases, which `<name>-release/` keep as they were built.

import { fileURLToPath } from 'node:url';

/** A `prepare`: the browser has the files of that release in its cache, or those that match `pattern`. */
export function cached(release, pattern = /\/bot-defense\/(widget\.js$|assets\/)|\/api\.js/) {
  return (page) =>
    page.route(pattern, (route) => {
      const { pathname } = new URL(route.request().url());
      const name = pathname.replace('/bot-defense/', '').replace('/recaptcha/api', 'recaptcha');
      const path = fileURLToPath(new URL(`../${release}-release/${name}`, import.meta.url));
      return route.fulfill({ path, headers: { 'access-control-allow-origin': '*' } });
    });
}
