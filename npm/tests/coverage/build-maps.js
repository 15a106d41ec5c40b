// The committed bundles carry no source maps. This runs their build scripts again, with
// ./dry-build.js in place of esbuild and of the writer, and keeps each script with its map.

import { writeFileSync } from 'node:fs';
import { register } from 'node:module';
import { join } from 'node:path';
import { FOLDER } from '../support/coverage.js';
import { scripts } from './dry-build.js';

register('./redirect.js', import.meta.url);
for (const name of ['package', 'widget', 'demo', 'admin']) await import(`../../build/${name}.js`);
writeFileSync(join(FOLDER, 'maps.json'), JSON.stringify(scripts));
