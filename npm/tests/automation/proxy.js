// An HTTP proxy for one tool. It gives the tool an address of its own, and reads the server's
// answers, so that neither the page nor the tool has to be changed.

import { once } from 'node:events';
import { createServer, request as send } from 'node:http';
import { buffer } from 'node:stream/consumers';

const LOOPBACK = ['127.0.0.1', 'localhost', '[::1]'];
const SESSION_ROUTE = /\/bot-defense\/sessions(\/[^/]+\/[a-z-]+)?$/;

/** Forwards to loopback and to `hostname` alone: a browser's calls home are refused. */
export async function startProxy(hostname, address) {
  /** Each request to a session's route: its `url`, `headers` and `sent` body, `status` and `reply`. */
  const exchanges = [];

  async function forward(request, response) {
    const url = new URL(request.url);
    if (![hostname, ...LOOPBACK].includes(url.hostname)) return response.writeHead(403).end();
    const { method } = request;
    const isWatched = method === 'POST' && SESSION_ROUTE.test(url.pathname);
    const headers = { ...request.headers, 'x-forwarded-for': address };
    delete headers['proxy-connection'];
    if (isWatched) delete headers['accept-encoding'];
    const sent = await buffer(request);
    const [answer] = await once(send(url, { method, headers }).end(sent), 'response');
    const body = await buffer(answer);
    const status = answer.statusCode;
    response.writeHead(status, answer.headers).end(body);
    if (isWatched) exchanges.push({ url, headers, sent: parse(sent), status, reply: parse(body) });
  }

  const server = createServer((request, response) => {
    forward(request, response).catch(() => response.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    host: `127.0.0.1:${server.address().port}`,
    exchanges,
    stop() {
      server.close();
      server.closeAllConnections();
    },
  };
}

function parse(body) {
  try {
    return JSON.parse(body);
  } catch {
    return {};
  }
}
