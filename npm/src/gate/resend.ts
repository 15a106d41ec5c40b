// Sends a held form as it was at its submit. Few pages change it meanwhile, so only they load the
// part that puts it back.

import { loadRewind } from '../parts/bundled-sdk.js';
import type { Snapshot } from './snapshot.js';

export function resend(
  before: Snapshot,
  now: Snapshot,
  tokenName: string,
  isEdited: boolean | undefined,
  send: () => void,
) {
  const [old, present] = [before.flat(3), now.flat(3)];
  if (old.length === present.length && old.every((value, at) => value === present[at])) send();
  else loadRewind().then((part) => part.whileRewound(before, tokenName, isEdited, send), send);
}
