// The applications that react.test.js drives. The page chooses one, and its props.

import { BotDefenseGate, useBotDetection } from 'bot-defense/react';
import { StrictMode, useRef, useState, version } from 'react';
import { createRoot } from 'react-dom/client';

const calls = [];
const post = (fields) =>
  fetch(location.href, { method: 'POST', body: new URLSearchParams(fields) });

/** Renders again at each keystroke, with new callbacks, and posts the token from its state. */
function Around(props) {
  const [email, setEmail] = useState('');
  const [token, setToken] = useState('');
  const ref = useRef(null);
  window.gate = ref;
  const send = (event) => {
    event.preventDefault();
    post({ email, 'bot-defense-response': token });
  };
  return (
    <BotDefenseGate
      {...props}
      ref={ref}
      onSuccess={(sessionId, result) => {
        calls.push({ sessionId, email });
        setToken(result.token);
      }}
      onFailure={({ code }) => calls.push({ code })}
      renderLiveness={({ nonce, complete }) => (
        <button type="button" onClick={() => window.passCheck(nonce).then(complete)}>
          Start the camera
        </button>
      )}
    >
      <form onSubmit={send}>
        <input id="email" value={email} onChange={(event) => setEmail(event.target.value)} />
      </form>
    </BotDefenseGate>
  );
}

function Inside(props) {
  return (
    <form method="post">
      <input id="email" name="email" />
      <BotDefenseGate {...props} />
    </form>
  );
}

function Hook(props) {
  const { state, getToken } = useBotDetection(props);
  const send = async (event) => {
    event.preventDefault();
    post({ 'bot-defense-response': (await getToken()).token });
  };
  return (
    <form onSubmit={send}>
      <input id="email" />
      <output>{state.status}</output>
    </form>
  );
}

const root = createRoot(document.querySelector('#root'));
function render(name, props) {
  const App = { Around, Inside, Hook }[name];
  root.render(<StrictMode>{App && <App {...props} />}</StrictMode>);
}
Object.assign(window, { calls, version, render });
