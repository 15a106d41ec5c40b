// Which campaigns are running.

import type { Child } from '../dom.js';
import { count, time } from '../format.js';
import { type Column, hint, table } from '../parts.js';
import type { Campaign, Site } from '../types.js';

type Row = Campaign & { site: string };

export function campaignsOf(sites: Site[]): Child[] {
  const rows = sites.flatMap(({ key, campaigns }) => campaigns.map((c) => ({ ...c, site: key })));
  const columns: Column<Row>[] = [
    ['What recurs', (row) => row.description],
    ['Since', (row) => time(row.since)],
    ['Sessions', (row) => count(row.sessions), 'number'],
  ];
  if (sites.length > 1) columns.unshift(['Site', (row) => row.site]);
  return [
    table('Campaigns', columns, rows, 'None is running.'),
    rows.length > 0 && hint('No session is failed for being in a campaign.'),
  ];
}
