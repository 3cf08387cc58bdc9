import { isFinding } from '../../shared/reconcile/check.js';
import type { Check, Report, StreamReport } from '../../shared/reconcile/report.js';
import { chart } from './chart.js';
import { markup, Markup } from './markup.js';
import {
  accountSection,
  CHECK_TITLES,
  expiryOf,
  findingsOf,
  noAccount,
  scopeOf,
  verdictOf,
  type Section,
} from './sections.js';

const MAX_FINDINGS = 100;
const NUMBER = /^-?[\d,]*\.?\d+$/;

// The chart's colours are Okabe and Ito's, which stay apart under colour blindness.
const STYLE = new Markup(`
:root { color-scheme: light dark; --text: #1c2430; --soft: #566171; --rule: #dde1e7; --page: #fff;
  --good: #17703c; --bad: #b3261e; --mended: #8a5a00 }
@media (prefers-color-scheme: dark) { :root { --text: #e6e9ee; --soft: #a3adbb; --rule: #353c47; --page: #14181e;
  --good: #6fd195; --bad: #ff958c; --mended: #f0c060 } }
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; background: var(--page); color: var(--text);
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: break-word }
header { border-left: 6px solid; padding: .2rem 1rem }
header p, header ul { margin: .3rem 0; color: var(--text) }
h1 { margin: 0; font-size: 1.7rem }
h2 { margin: 2rem 0 .6rem; padding-bottom: .2rem; border-bottom: 2px solid var(--rule); font-size: 1.25rem }
h3 { margin: 1.4rem 0 .4rem; font-size: 1rem }
a { color: inherit }
.passed { color: var(--good) } .failed, .error { color: var(--bad) } .repaired { color: var(--mended) }
.skipped, .note, header .note, figcaption, footer, thead { color: var(--soft) }
.scroll { overflow-x: auto }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-top: 1px solid var(--rule); text-align: left; vertical-align: top }
thead th, .continued td { border-top: 0 } .continued td { padding-top: 0 }
.number { text-align: right; white-space: nowrap }
td:first-child, tbody th, .account td { white-space: nowrap }
.account { font-size: .93em }
td table { width: auto; margin-top: .3rem; font-size: .9em }
figure { margin: 0 } svg { width: 100%; height: auto }
svg line { stroke: var(--rule) } svg text { fill: var(--soft); font-size: 12px }
.legend { display: flex; flex-wrap: wrap; gap: .2rem 1.3rem; margin: .2rem 0; padding: 0; list-style: none }
.legend i { display: inline-block; width: .8em; height: .8em; margin-right: .4em; background: var(--fill) }
rect { fill: var(--fill) }
.kept { --fill: #0072b2 } .duplicate { --fill: #56b4e9 } .conflict { --fill: #cc79a7 }
.superseded { --fill: #009e73 } .late { --fill: #e69f00 } .rejected { --fill: #d55e00 }
footer { margin-top: 2rem; font-size: .85em }
`);

/** One file that runs no script and loads nothing. */
export function pageReport(report: Report): string {
  const title = `Reconciliation ${report.status}`;
  const findings = report.streams.flatMap(({ stream, checks }) =>
    checks
      .filter(isFinding)
      .map(
        ({ check, summary }) =>
          markup`<li><a href="#${stream}-${check}">${stream}, ${CHECK_TITLES[check]}</a>: ${summary}</li>`,
      ),
  );
  const items = [...findings, ...report.errors.map((error) => markup`<li>${error}</li>`)];
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
</head>
<body>
<header class="${report.status}"><h1>${title}</h1>
<p>${verdictOf(report)}</p>
${items.length > 0 ? markup`<ul>${items}</ul>` : ''}
<p class="note">${scopeOf(report)}</p></header>
<main>${report.streams.map(streamSection)}</main>
<footer>firstseen, run ${report.runId}</footer>
</body>
</html>
`.text;
}

function streamSection(report: StreamReport): Markup {
  const { stream, checks, account, hours } = report;
  const expiry = expiryOf(report);
  const lines = account && accountSection(account);
  return markup`<section><h2>${stream}</h2>
${hours?.length ? chart(hours) : ''}
<h3>Checks</h3>
<div class="scroll"><table class="checks"><tbody>${checks.map((check) => checkRow(stream, check))}</tbody></table></div>
<h3>Account</h3>
${lines ? markup`<div class="scroll account">${table(lines)}</div>` : markup`<p>${noAccount(account)}</p>`}
${expiry && markup`<p class="note">${expiry}</p>`}
</section>\n`;
}

function checkRow(stream: string, check: Check): Markup {
  const findings = findingsOf(check, MAX_FINDINGS);
  return markup`<tr id="${stream}-${check.check}"><th scope="row">${CHECK_TITLES[check.check]}</th>
<td class="${check.status}"><b>${check.status}</b></td><td>${check.summary}${findings && table(findings)}</td></tr>\n`;
}

function table({ header, rows, note }: Section): Markup {
  const kinds = header.map((_, index) => (rows.every((row) => NUMBER.test(row[index] ?? '')) ? 'number' : 'text'));
  const head = header.map((cell, index) => markup`<th scope="col" class="${kinds[index]}">${cell}</th>`);
  const body = rows.map((row) => {
    const cells = row.map((cell, index) => markup`<td class="${kinds[index]}">${cell}</td>`);
    return row[0] === '' ? markup`<tr class="continued">${cells}</tr>\n` : markup`<tr>${cells}</tr>\n`;
  });
  return markup`<table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table>${note && markup`<p class="note">${note}</p>`}`;
}
