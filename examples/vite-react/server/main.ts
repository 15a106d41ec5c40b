import express from 'express';
import { api } from './api.js';

const port = Number(process.env.PORT ?? 3000);
const app = express().use('/api', api).use(express.static('dist'));

app.listen(port, '127.0.0.1', (error) => {
  if (error) throw error;
  console.log(`http://127.0.0.1:${port}`);
});
