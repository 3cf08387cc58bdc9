import { writeFileSync } from 'node:fs';

process.on('exit', () => writeFileSync('peak-kb', String(process.resourceUsage().maxRSS)));
