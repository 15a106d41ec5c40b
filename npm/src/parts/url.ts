/** The address of one of the server's files. By default the server is at the page's origin. */
export function fileUrl(path: string, server = ''): string {
  return new URL(`${server.replace(/\/+$/, '')}/bot-defense/${path}`, location.href).href;
}
