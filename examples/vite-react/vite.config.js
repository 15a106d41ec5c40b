import react from '@vitejs/plugin-react';

// bot-defense needs no setting here. This only runs the backend inside the dev server.
const backend = {
  name: 'backend',
  async configureServer({ middlewares }) {
    const { api } = await import('./server/api.ts');
    middlewares.use('/api', api);
  },
};

export default { plugins: [react(), backend] };
