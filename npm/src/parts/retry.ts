/**
 * Firefox remembers a failed `import()` until the page is reloaded, which would lose the visitor's
 * input. Its error names the file that the bundler made, and another query is another file to it.
 */
export function retrying<T>(importing: Promise<T>): Promise<T> {
  return importing.catch((error) => {
    const url = /imported module: (http\S+)/.exec(`${error}`)?.[1];
    if (!url) throw error;
    const retryUrl = `${url}${url.includes('?') ? '&' : '?'}${Date.now()}`;
    return import(retryUrl);
  });
}
