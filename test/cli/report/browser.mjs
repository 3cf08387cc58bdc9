import { chromium } from 'playwright-core';
import { onPath } from '../../tools/path.mjs';

export const CHROMIUM = ['chromium', 'chromium-browser', 'google-chrome'].map(onPath).find(Boolean);

/** Resolves no host name, so that neither the page nor the browser itself reaches out. */
export const launch = () =>
  chromium.launch({
    executablePath: CHROMIUM,
    args: ['--disable-gpu', '--disable-quic', '--disable-sync', '--host-resolver-rules=MAP * ~NOTFOUND'],
  });
