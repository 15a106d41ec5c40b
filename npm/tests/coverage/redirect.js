// Node's module hook for ./build-maps.js.

export function resolve(specifier, context, next) {
  const replaced = ['esbuild', 'terser'].includes(specifier) || specifier.endsWith('/publish.js');
  return next(replaced ? new URL('dry-build.js', import.meta.url).href : specifier, context);
}
