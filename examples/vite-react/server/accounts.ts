// Stands in for your database.

import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';

const accounts = new Map<unknown, { salt: Buffer; hash: Buffer }>();
const hashOf = promisify<string, Buffer, number, Buffer>(scrypt);

export async function addAccount(email: unknown, password: unknown): Promise<boolean> {
  if (typeof email !== 'string' || typeof password !== 'string') return false;
  const salt = randomBytes(16);
  const hash = await hashOf(password, salt, 32);
  if (accounts.has(email)) return false;
  accounts.set(email, { salt, hash });
  return true;
}

export async function isPasswordOf(email: unknown, password: unknown): Promise<boolean> {
  const account = accounts.get(email);
  if (!account || typeof password !== 'string') return false;
  return timingSafeEqual(account.hash, await hashOf(password, account.salt, 32));
}
