// `cargo xtask try-tools`: prints the tokens that each tool gets on a page of your own.

import { parseArgs } from 'node:util';
import { startTrials, TOOLS } from './trial.js';

const USAGE = `usage: cargo xtask try-tools URL --fill SELECTOR --with TEXT ... --submit SELECTOR [--tool WORD ...]

  URL        a page of your own with the form, over http://
  --fill     a field's CSS selector, followed by --with and its text; once for each field
  --submit   the CSS selector of the submit button
  --tool     run only the tools whose name has this word

Exits with 1 if a tool got a token, and with 2 if one could not be run.`;

const { names, page } = await readArguments().catch((error) => {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exit(2);
});
const trials = await startTrials();
const width = Math.max(...names.map((name) => name.length));
const print = (tool, tokens, answers) =>
  console.log(`${tool.padEnd(width)}  ${`${tokens}`.padEnd(6)}  ${answers}`);
let status = 0;
print('Tool', 'Tokens', 'Answers');
for (const name of names) {
  try {
    const { tokens, outcomes } = await trials.run(name, page);
    print(name, tokens, outcomes.join(', '));
    if (tokens) status ||= 1;
  } catch (error) {
    print(name, '?', `not run: ${error.message.split('\n')[0]}`);
    status = 2;
  }
}
await trials.stop();
process.exit(status);

async function readArguments() {
  const list = { type: 'string', multiple: true, default: [] };
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { fill: list, with: list, tool: list, submit: { type: 'string' } },
  });
  const [url] = positionals;
  if (positionals.length !== 1 || !URL.canParse(url)) throw new Error('Give one URL.');
  if (new URL(url).protocol !== 'http:') {
    throw new Error("The URL must begin with http://, so that the server's answers can be read.");
  }
  if (!values.submit) throw new Error('--submit is missing.');
  if (!values.fill.length || values.fill.length !== values.with.length) {
    throw new Error('Give at least one --fill, and one --with for each.');
  }
  const all = Object.keys(TOOLS);
  const named = (word) => all.filter((name) => name.toLowerCase().includes(word.toLowerCase()));
  const unknown = values.tool.find((word) => !named(word).length);
  if (unknown) throw new Error(`No tool is named "${unknown}". They are:\n  ${all.join('\n  ')}`);
  const answer = await fetch(url, { redirect: 'manual' }).catch(({ cause }) => {
    throw new Error(`${url} does not answer: ${cause?.message}`);
  });
  if (answer.status >= 400) throw new Error(`${url} answers with status ${answer.status}.`);
  const chosen = values.tool.flatMap(named);
  const fields = values.fill.map((selector, index) => [selector, values.with[index]]);
  return {
    names: all.filter((name) => !chosen.length || chosen.includes(name)),
    page: { url, fields, submit: values.submit },
  };
}
