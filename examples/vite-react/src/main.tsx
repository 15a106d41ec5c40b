import { StrictMode, useState } from 'react';
import { createRoot } from 'react-dom/client';
import { LogIn } from './log-in.js';
import { SignUp } from './sign-up.js';

function App() {
  const [hasAccount, setHasAccount] = useState(false);
  return (
    <>
      {hasAccount ? <LogIn /> : <SignUp />}
      <button type="button" onClick={() => setHasAccount(!hasAccount)}>
        {hasAccount ? 'I need an account' : 'I have an account'}
      </button>
    </>
  );
}

createRoot(document.querySelector('main') as HTMLElement).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
