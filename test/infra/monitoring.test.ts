import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { manifestOf } from '../../cli/deployment/manifest.js';
import { parseRules } from '../../shared/config/parse.js';
import { ROOT } from '../support/cli.js';
import { rules } from './support/build.js';
import { has, requireTool } from './support/tools.js';

const manifestNamed = (name) => manifestOf(parseRules(rules()), name, '1h');
const { alerts, metrics, dashboard, routineLogs, streams } = manifestNamed('pay-eu');
const charted = dashboard.gridLayout.widgets.flatMap(({ xyChart }) => xyChart.dataSets);
const queries = [
  ...Object.values(alerts).map(({ query }) => query),
  ...charted.map((each) => each.timeSeriesQuery.prometheusQuery),
];

describe.runIf(has('tools'))('PromQL', () => {
  const parse = (query) => requireTool('@prometheus-io/lezer-promql').parser.configure({ strict: true }).parse(query);

  test("passes Prometheus's own grammar", () => {
    for (const query of queries) expect(() => parse(query), query).not.toThrow();
  });

  test.each(['sum by (a (b)', 'rate(a[5])]', 'a{b=c}'])('would be caught at %s', (query) => {
    expect(() => parse(query)).toThrow();
  });
});

test('queries use every log-based metric, by its own name and labels', () => {
  const used = new Set();
  for (const query of queries) {
    const [, name, part, matchers] = /logging_googleapis_com:user_(\w+?)(_sum|_bucket)?\{(.*?)\}/.exec(query) ?? [];
    if (!name) continue;
    used.add(name);
    const { valueType, labels } = metrics[name].metricDescriptor;
    const wanted = [...(/by \((.*?)\)/.exec(query)?.[1].split(', ') ?? []), ...matchers.match(/\w+(?==)/g)];
    expect(valueType, query).toBe(part ? 'DISTRIBUTION' : 'INT64');
    expect([...labels.map(({ key }) => key), 'monitored_resource', 'le'], query).toEqual(
      expect.arrayContaining(wanted),
    );
  }
  expect([...used].sort()).toEqual(Object.keys(metrics).sort());
});

test.each([
  ['old-backlog', 'subscription'],
  ['dead-letters', 'deadLetters'],
])("the alert %s watches this deployment's subscriptions and no other's", (alert, kind) => {
  const pattern = new RegExp(`^${/subscription_id=~"(.*?)"/.exec(alerts[alert].query)[1]}$`);
  const everyStream = ['pay', 'pay-eu', 'pay-eu-2'].flatMap((name) => Object.values(manifestNamed(name).streams));
  const watched = everyStream.flatMap((each) => [each.subscription, each.deadLetters]).filter((id) => pattern.test(id));
  expect(watched).toEqual(Object.values(streams).map((each) => each[kind]));
});

test('the runbook has an entry for each alert', () => {
  const headings = readFileSync(join(ROOT, 'docs/runbook.md'), 'utf8').match(/(?<=^## ).*/gm);
  expect(headings).toEqual(
    expect.arrayContaining(Object.values(alerts).map(({ displayName }) => displayName.split(': ')[1])),
  );
});

test('only the successful requests and batches of the dedupe function are kept out of log storage', () => {
  expect(routineLogs.filter.split(' AND ')).toEqual([
    'resource.type="cloud_run_revision"',
    'resource.labels.service_name="pay-eu-dedupe"',
    'severity<WARNING',
    '(httpRequest.status=204 OR jsonPayload.message="batch")',
  ]);
});
