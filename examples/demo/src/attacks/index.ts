// Each attack gives the server's answer to its last request.

import { trouble } from '../page.js';
import type { Reply } from '../wire.js';
import { type Answer, type Bot, solve } from './bot.js';
import { encode, fillByScript } from './script.js';

type Result = Reply<Answer> & { isSameToken?: boolean };
type Attack = (bot: Bot, showEvidence: (evidence: string) => void) => Promise<Result>;

export const ATTACKS: Record<string, Attack> = {
  forge(bot) {
    const vibeCheckResult = { isLive: true, confidence: 0.99 };
    return bot.send('verify', { ...withNoEvidence(bot), vibeCheckResult });
  },

  async replay(bot) {
    const { response, status } = await bot.send('verify', withNoEvidence(bot));
    const stepUp = response.challenge?.work;
    if (!stepUp) throw trouble(status);
    const paid = bot.sign('verify-work', { work: await solve(stepUp) });
    const { token } = (await bot.send('verify-work', paid)).response;
    const copy = await bot.send('verify-work', paid);
    return { ...copy, isSameToken: !!token && copy.response.token === token };
  },

  edit(bot) {
    const evidence = encode({ durationMs: 1, pointer: [], keys: 0 });
    return bot.send('verify', { ...withNoEvidence(bot), evidence });
  },

  async script(bot, showEvidence) {
    const evidence = await fillByScript(showEvidence);
    return bot.send('verify', bot.sign('verify', { evidence, work: bot.work }));
  },
};

function withNoEvidence(bot: Bot) {
  const evidence = encode({ durationMs: 0, pointer: [], keys: 0 });
  return bot.sign('verify', { evidence, work: bot.work });
}
