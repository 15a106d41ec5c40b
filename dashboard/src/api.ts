// Calls the admin API.

export type Query = Record<string, string | number | undefined>;

export class ApiError extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** Relative to the page, so that a proxy may serve it under a prefix. Empty values are left out. */
export function address(path: string, query: Query = {}): string {
  return `admin/api/${path}${queryString(query)}`;
}

export function queryString(query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== '');
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return text && `?${text}`;
}

export async function read<T>(path: string, query?: Query): Promise<T> {
  return (await call(address(path, query), {})).json();
}

/** Gives the answer's JSON, if it has any. */
export async function change<T = void>(method: string, path: string, body?: object): Promise<T> {
  const headers = { 'bot-defense-admin': '1', 'content-type': 'application/json' };
  const response = await call(address(path), { method, headers, body: JSON.stringify(body) });
  return response.status === 204 ? (undefined as T) : response.json();
}

async function call(url: string, init: RequestInit): Promise<Response> {
  const response = await fetch(url, init).catch(() => {
    throw new ApiError(0, 'unreachable', 'the server does not answer');
  });
  if (response.ok) return response;
  const fault = await response.json().catch(() => ({}));
  const message = fault.message ?? `the server answered ${response.status}`;
  throw new ApiError(response.status, fault.error ?? 'unknown', message);
}
