// A form in Radix's dialog, which gets its token from the hook.

import * as Dialog from '@radix-ui/react-dialog';
import { useBotDetection } from 'bot-defense/react';
import { createRoot } from 'react-dom/client';

const root = document.querySelector('#root');
const CENTRED = { position: 'fixed', top: '50%', left: '50%', transform: 'translate(-50%, -50%)' };

function SignUp() {
  const { getToken } = useBotDetection({ server: root.dataset.server, siteKey: 'shop' });
  async function send(event) {
    event.preventDefault();
    const { token } = await getToken().catch(() => ({}));
    const body = new URLSearchParams({ 'bot-defense-response': token });
    if (token) await fetch('', { method: 'POST', body });
  }
  return (
    <form onSubmit={send}>
      <input id="email" aria-label="Email" />
      <button id="go" type="submit">
        Go
      </button>
    </form>
  );
}

createRoot(root).render(
  <Dialog.Root defaultOpen>
    <Dialog.Portal>
      <Dialog.Overlay style={{ position: 'fixed', inset: 0 }} />
      <Dialog.Content style={CENTRED} aria-describedby={undefined}>
        <Dialog.Title>Sign up</Dialog.Title>
        <SignUp />
      </Dialog.Content>
    </Dialog.Portal>
  </Dialog.Root>,
);
