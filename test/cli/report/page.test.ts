import { expect, onTestFinished, test } from 'vitest';
import { chart } from '../../../cli/report/chart.js';
import { pageReport } from '../../../cli/report/page.js';
import { terminalReport } from '../../../cli/report/terminal.js';
import { noOutcomes } from '../../../shared/records/event.js';
import { payment, PAYMENTS, stateWith } from '../../reconcile/state.js';
import { reportMissing } from '../../support/missing.js';
import { CHROMIUM, launch } from './browser.mjs';

const MARKUP = `</td></table><img src=x onerror="document.title='run'"><script>document.title='run'</script>&amp;`;

if (!CHROMIUM) reportMissing('the browser test', 'Install Chromium ("apt-get install chromium") and put it on PATH');

async function reportWith(text) {
  const state = await stateWith({ e: { ...PAYMENTS, thresholds: { conflict: 0 } } });
  await state.sendEach(payment('a', 1234.5, { currency: text }), payment('b', 1, { at: '2026-03-10T09:00:00Z' }));
  await state.sendEach(payment('c'), payment('c'), payment('c', 1, { '<b>x</b>': 1 }));
  const controlTotals = new Map([['e', [{ day: '2026-03-10', group: { currency: 'EUR' }, amounts: [0n] }]]]);
  return state.run({ full: true, withHours: true, controlTotals });
}

test.runIf(CHROMIUM)("the page puts the verdict first, draws the counts, and shows users' markup as text", async () => {
  const browser = await launch();
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 400, height: 800 } });
  const troubles = [];
  page.on('request', (request) => troubles.push(request.url()));
  page.on('console', (message) => troubles.push(message.text()));
  await page.setContent(pageReport(await reportWith(MARKUP)));

  expect(await page.locator('h1, h2, figcaption, h3').allInnerTexts()).toEqual([
    ...['Reconciliation failed', 'e', 'Records kept and dropped per hour of event time, in UTC', 'Checks', 'Account'],
  ]);
  expect(await page.locator('img, script').count()).toBe(0);
  expect(await page.locator('.account').getByText(MARKUP, { exact: true }).count()).toBe(1);
  expect(await page.locator('#e-control_totals').getByText(MARKUP, { exact: true }).count()).toBe(1);
  expect(await page.locator('#e-rates').innerText()).toContain('the field "<b>x</b>" differs');
  expect(await page.locator('.account').innerText()).toContain('1,234.5');

  const heights = await page.locator('rect.kept').evaluateAll((bars) => bars.map((bar) => bar.getBBox().height));
  expect(heights[1] / heights[0]).toBeCloseTo(2);
  expect(await page.locator('svg g title').allTextContents()).toEqual([
    '2026-03-10 09:00: 1 kept',
    '2026-03-10 12:00: 2 kept, 1 duplicate, 1 conflict',
  ]);
  const labels = await page
    .locator('text[text-anchor=middle]')
    .evaluateAll((all) => all.map((label) => [label.getBBox().x, label.getBBox().x + label.getBBox().width]));
  expect(labels[0][1], 'labels do not overlap').toBeLessThan(labels[1][0]);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(400);
  expect(troubles).toEqual([]);
});

test('the terminal shows control characters as text', async () => {
  const text = terminalReport(await reportWith('\u001b[2J\nforged'));
  expect(text).toContain('\\u001b[2J\\u000aforged');
  expect(text).not.toContain('\u001b');
});

test('the chart takes event times from year 1 to 9999', () => {
  const hours = ['0001', '9999'].map((year) => ({ hour: `${year}-01-01T00:00:00.000000Z`, ...noOutcomes(), kept: 1 }));
  const { text } = chart(hours);
  expect(text.match(/<rect/g)).toHaveLength(2);
  expect(text).not.toMatch(/NaN|Infinity/);
});
