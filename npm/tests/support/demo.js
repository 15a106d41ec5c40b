// Runs `bot-defense demo`.

import { startProgram } from './processes.js';
import { BINARY } from './server.js';

export async function startDemo(flags = [], env = {}) {
  const program = startProgram(BINARY, ['demo', '--listen', '127.0.0.1:0', ...flags], env);
  const [, url] = await program.printed(/listening on (http:\S+)\s/);
  const [, adminToken] = await program.printed(/dashboard: \S+#token=(\w+)\s/);
  return { ...program, url, adminToken };
}
