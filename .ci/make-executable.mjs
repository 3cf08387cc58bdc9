// tsc writes plain files, and `npm link` and `npx` run this one directly.
import { chmodSync } from 'node:fs';

chmodSync('dist/cli/main.js', 0o755);
