import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const [PACKAGE, VERSION] = ['@fivetrandevelopers/zetasql', '1.13.0'];

export const HOME = fileURLToPath(new URL('../../.cache/zetasql', import.meta.url));
export const LIBRARY = join(HOME, 'node_modules', PACKAGE, 'lib');
/** Written last. */
export const STAMP = join(HOME, `installed-${VERSION}`);

export const isInstalled = () => existsSync(STAMP);
