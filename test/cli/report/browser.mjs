import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const onPath = (name) => (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name));

export const CHROMIUM = ['chromium', 'chromium-browser', 'google-chrome'].flatMap(onPath).find(existsSync);

/** Resolves no host name, so that neither the page nor the browser itself reaches out. */
export const launch = () =>
  chromium.launch({
    executablePath: CHROMIUM,
    args: ['--disable-gpu', '--disable-quic', '--disable-sync', '--host-resolver-rules=MAP * ~NOTFOUND'],
  });
