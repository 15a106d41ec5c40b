// What the frame and a view promise each other.

import type { Query } from './api.js';
import type { Site, Status } from './types.js';

export interface Context {
  /** The site and the period that are chosen. No site stands for all. */
  scope: { site: string; period: string };
  /** The query in the address. */
  params: URLSearchParams;
  /** Aborts when the view is left. */
  left: AbortSignal;
  /** The address of another view, in the same scope. */
  link(view: string, query?: Query): string;
  /** Runs `work`, shows its error or else `news`, and refreshes the view. */
  act(work: () => Promise<unknown>, news?: string): void;
  /** Shows `news`, and refreshes the view. */
  done(news: string): void;
}

export interface View {
  title: string;
  content: HTMLElement[];
  /** The parts of the scope that it follows. */
  follows: ('site' | 'period')[];
  refresh(status: Status): Promise<void>;
}

export function sitesInScope(status: Status, { scope }: Context): Site[] {
  return status.sites.filter(({ key }) => !scope.site || key === scope.site);
}

/** Lowest first, each once. */
export function thresholdsOf(sites: Site[]): number[] {
  return [...new Set(sites.map(({ threshold }) => threshold))].sort();
}
