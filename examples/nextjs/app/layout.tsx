import type { ReactNode } from 'react';

export const metadata = { title: 'Next.js example' };

export default function Layout({ children }: { children: ReactNode }) {
  return (
    <html lang="en">
      <body style={{ maxWidth: '22rem', margin: '2rem auto', fontFamily: 'system-ui, sans-serif' }}>
        <main>{children}</main>
      </body>
    </html>
  );
}
