// A form that waits for a token before it enables its button, with each vendor's usual wrapper.

import HCaptcha from '@hcaptcha/react-hcaptcha';
import { Turnstile } from '@marsidev/react-turnstile';
import { StrictMode, useRef, useState } from 'react';
import { createRoot } from 'react-dom/client';
import ReCAPTCHA from 'react-google-recaptcha';

const root = document.getElementById('root');
const { vendor, server, siteKey } = root.dataset;
const size = root.dataset.size || 'normal';

function SignUp() {
  const [token, setToken] = useState(null);
  const ref = useRef();
  window.widget = ref;
  const onExpire = () => setToken(null);
  const widgets = {
    turnstile: (
      <Turnstile
        ref={ref}
        siteKey={siteKey}
        injectScript={false}
        options={{ size, action: 'register', cData: 'cart-7' }}
        onSuccess={setToken}
        onExpire={onExpire}
      />
    ),
    recaptcha: <ReCAPTCHA ref={ref} sitekey={siteKey} size={size} onChange={setToken} />,
    hcaptcha: (
      <HCaptcha
        ref={ref}
        sitekey={siteKey}
        size={size}
        scriptSource={`${server}/1/api.js`}
        sentry={false}
        onVerify={setToken}
        onExpire={onExpire}
      />
    ),
  };
  return (
    <form method="post">
      <label>
        Email <input id="email" name="email" />
      </label>
      <input type="hidden" name="state" value={token ?? ''} />
      {widgets[vendor]}
      <button id="send" type="submit" disabled={!token}>
        Join
      </button>
    </form>
  );
}

createRoot(root).render(
  <StrictMode>
    <SignUp />
  </StrictMode>,
);
