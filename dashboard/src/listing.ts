// The rows of a log that match a search, as they stood at one moment, and their total.

import { type Query, read } from './api.js';
import type { Counted, Page } from './types.js';

/** The server looks through a stretch of the log at a time, so each of these may ask many times. */
export class Listing<Row> {
  readonly rows: Row[] = [];
  readonly descriptions: Record<string, string> = {};
  /** Whether one request covered the search, so that it costs little to repeat. */
  readonly isCheap: boolean;
  private nextRow: number | null;
  private isCounting = false;

  private constructor(
    private readonly log: string,
    /** The search, with the bounds that keep later rows out. */
    readonly query: Query & { from?: number; before: number },
    readonly total: Counted,
  ) {
    this.isCheap = total.next === null;
    this.nextRow = query.before;
  }

  static async of<Row>(log: string, query: Query, left: AbortSignal): Promise<Listing<Row>> {
    const total = await read<Counted>(`${log}/count`, query);
    const bounds = { from: total.from ?? undefined, before: total.before };
    const listing = new Listing<Row>(log, { ...query, ...bounds }, total);
    await listing.addOlder(left);
    return listing;
  }

  get hasOlder(): boolean {
    const { count, next } = this.total;
    return this.nextRow !== null && (next !== null || this.rows.length < count);
  }

  async addOlder(left: AbortSignal): Promise<void> {
    const enough = this.rows.length + 25;
    while (this.rows.length < enough && this.nextRow !== null && !left.aborted) {
      const page = await read<Page<Row>>(this.log, { ...this.query, before: this.nextRow });
      this.rows.push(...page.items);
      Object.assign(this.descriptions, page.descriptions);
      this.nextRow = page.next;
    }
  }

  /** Completes the total. After an error, another call goes on from there. */
  async countOn(left: AbortSignal): Promise<void> {
    if (this.isCounting) return;
    this.isCounting = true;
    try {
      while (this.total.next !== null && !left.aborted) {
        const { count, next } = await this.count({ before: this.total.next });
        Object.assign(this.total, { count: this.total.count + count, next });
      }
    } finally {
      this.isCounting = false;
    }
  }

  countNewer(): Promise<Counted> {
    return this.count({ after: this.query.before - 1, before: undefined });
  }

  private count(bounds: Query): Promise<Counted> {
    return read(`${this.log}/count`, { ...this.query, ...bounds });
  }
}
