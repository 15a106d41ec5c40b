import { startProgram } from './processes.js';

export const SCREEN = { width: 1280, height: 900 };

/** An X server with no monitor. Give its `env` to the programs that use it. */
export async function startDisplay() {
  const screen = ['-screen', '0', `${SCREEN.width}x${SCREEN.height}x24`];
  // With `-r`, a key whose release comes late on a busy machine does not repeat.
  const program = startProgram('Xvfb', ['-displayfd', '1', '-nolisten', 'tcp', '-r', ...screen]);
  const [, number] = await program.printed(/^(\d+)\n/m);
  // Killed outright, it would leave its lock file and socket behind.
  return { env: { DISPLAY: `:${number}` }, stop: () => program.stop('SIGTERM') };
}
