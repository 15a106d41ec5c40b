// Orca and Speech Dispatcher, with a synthesiser that writes to a file what it is given to say.

import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/processes.js';

export const ORCA_PROGRAMS = ['orca', 'speech-dispatcher', 'pgrep'];

/** Orca refuses to start while the same user runs another. */
export async function startOrca(desktop) {
  const folder = join(desktop.home, 'speech');
  const [transcript, socket] = [join(folder, 'transcript'), join(folder, 'socket')];
  mkdirSync(folder);
  writeFileSync(transcript, '');
  writeFileSync(join(folder, 'speechd.conf'), dispatcherConfig(folder));
  writeFileSync(join(folder, 'synthesiser.conf'), synthesiserConfig(transcript));
  const flags = ['--run-single', '--timeout', '0', '--config-dir', folder, '--socket-path', socket];
  const speech = desktop.start('speech-dispatcher', [...flags, '--pid-file', join(folder, 'pid')]);
  await until('Speech Dispatcher', () => existsSync(socket));
  writeFileSync(join(folder, 'user-settings.conf'), JSON.stringify(SETTINGS));
  const address = { SPEECHD_ADDRESS: `unix_socket:${socket}` };
  const orca = desktop.start('orca', ['--user-prefs', folder], address);
  const spoken = () => readFileSync(transcript, 'utf8').replace(/\s+/g, ' ');
  let heard = 0;

  /** Waits until it says `words`, later than those last waited for. */
  async function says(words) {
    const found = () => spoken().indexOf(words, heard) + 1;
    const place = await until(`Orca to say "${words}"`, found).catch((error) => {
      const printed = orca.output() + speech.output();
      throw new Error(`${error.message} It said: ${spoken().slice(heard)}\n${printed}`);
    });
    heard = place - 1 + words.length;
  }

  async function fallsSilent() {
    for (let before; before !== spoken(); await sleep(500)) before = spoken();
  }

  await says('Screen reader on');
  return { says, fallsSilent, spoken, hasSaid: (words) => spoken().includes(words, heard) };
}

/** It speaks only what a key or the page calls for, so that a test knows where its caret is. */
const SETTINGS = {
  general: { sayAllOnLoad: false, enableKeyEcho: false },
  profiles: { default: { profile: ['Default', 'default'] } },
  pronunciations: {},
  keybindings: {},
};

const dispatcherConfig = (folder) => `AudioOutputMethod "alsa"
AudioALSADevice "null"
LogDir "${folder}"
AddModule "transcript" "sd_generic" "${folder}/synthesiser.conf"
DefaultModule transcript
`;

/** With a delimiter that no text has, an utterance arrives whole. */
const synthesiserConfig = (transcript) =>
  String.raw`GenericExecuteSynth "printf \'%s \' \'$DATA\' >> ${transcript}"
GenericDelimiters "~"
GenericLanguage "en" "en" "utf-8"
GenericLanguage "c" "en" "utf-8"
AddVoice "en" "MALE1" "none"
DefaultVoice "none"
`;
