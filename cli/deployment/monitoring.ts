// Metrics and the dashboard are in the shape that their APIs take. Every query is PromQL, which lets an alert be
// created before its metric has data, and lets "no run" count as zero runs.
import { datasetName, deadLetterName, subscriptionName } from '../../shared/config/names.js';

const OUTCOMES = ['kept', 'duplicate', 'conflict', 'superseded', 'late', 'rejected'];
const BACKLOG_ALERT_MINUTES = 30;
/** Time for a reconciliation to finish and be counted. */
const RUN_MINUTES = 35;

/** The functions' names, which are also those of their Cloud Run services. */
type Services = Record<'dedupe' | 'reconcile', string>;

const logsOf = (service: string) => `resource.type="cloud_run_revision" AND resource.labels.service_name="${service}"`;

interface LogLine {
  service: string;
  message: string;
  labels: string[];
}

/** Counts log lines, or with `field`, gathers that number from each. */
function logMetric(description: string, { service, message, labels }: LogLine, field?: string) {
  return {
    description,
    filter: `${logsOf(service)} AND jsonPayload.message="${message}"`,
    metricDescriptor: {
      metricKind: 'DELTA',
      valueType: field === undefined ? 'INT64' : 'DISTRIBUTION',
      labels: labels.map((key) => ({ key, valueType: 'STRING' })),
    },
    labelExtractors: Object.fromEntries(labels.map((key) => [key, `EXTRACT(jsonPayload.${key})`])),
    ...(field !== undefined && {
      valueExtractor: `EXTRACT(jsonPayload.${field})`,
      bucketOptions: { exponentialBuckets: { numFiniteBuckets: 18, growthFactor: 2, scale: 1 } },
    }),
  };
}

function metricsOf(name: string, services: Services) {
  const batch = { service: services.dedupe, message: 'batch', labels: ['stream'] };
  const check = { service: services.reconcile, message: 'reconciliation check', labels: ['stream', 'check', 'status'] };
  const run = { service: services.reconcile, message: 'reconciliation finished', labels: ['status'] };
  const metrics = {
    ...Object.fromEntries(OUTCOMES.map((each) => [each, logMetric(`Records per batch: ${each}`, batch, each)])),
    batch_ms: logMetric('Milliseconds that a batch took', batch, 'durationMs'),
    failed_batches: logMetric('Batches that failed', { ...batch, message: 'batch failed' }),
    over_budget: logMetric('Lookups that the budget refused', { ...batch, message: 'lookup budget spent' }),
    checks: logMetric('Reconciliation checks', check),
    runs: logMetric('Reconciliation runs that finished', run),
  };
  return Object.fromEntries(Object.entries(metrics).map(([id, metric]) => [metricName(name, id), metric]));
}

const metricName = (name: string, id: string) => `${datasetName(name)}_${id}`;

/** PromQL for one deployment's series. */
function seriesOf(name: string) {
  const anyStream = '[A-Za-z0-9_]+';
  const subscriptions = (metric: string, pattern: string) =>
    `max by (subscription_id) (pubsub_googleapis_com:subscription_${metric}{monitored_resource="pubsub_subscription", subscription_id=~"${pattern}"})`;
  return {
    logged: (id: string, ...matchers: string[]) =>
      `logging_googleapis_com:user_${metricName(name, id)}{${['monitored_resource="cloud_run_revision"', ...matchers].join(', ')}}`,
    backlogAge: subscriptions('oldest_unacked_message_age', subscriptionName(name, anyStream)),
    deadLetters: subscriptions('num_undelivered_messages', deadLetterName(name, anyStream)),
  };
}

function alertsOf(name: string, reconcileMinutes: number) {
  const { logged, backlogAge, deadLetters } = seriesOf(name);
  const sinceLastRun = `[${reconcileMinutes + RUN_MINUTES}m]`;
  const alert = (title: string, meaning: string, query: string, minutes = 0) =>
    [
      title.toLowerCase().replaceAll(' ', '-'),
      {
        displayName: `${name}: ${title}`,
        documentation: `${meaning} See "${title}" in firstseen's docs/runbook.md.`,
        query,
        durationSeconds: minutes * 60,
      },
    ] as const;
  return Object.fromEntries([
    alert(
      'Reconciliation failed',
      'A check failed or could not run.',
      `sum by (stream, check, status) (increase(${logged('checks', 'status=~"failed|error"')}${sinceLastRun})) > 0`,
    ),
    // It waits out one more run, which also keeps it quiet between the first deployment and the first run.
    alert(
      'Reconciliation missing',
      'Two reconciliations in a row did not finish.',
      `(sum(increase(${logged('runs')}${sinceLastRun})) or vector(0)) == 0`,
      reconcileMinutes + RUN_MINUTES,
    ),
    alert('Dead letters', 'Messages are in no table, and will expire unless they are replayed.', `${deadLetters} > 0`),
    alert(
      'Lookup budget spent',
      'Old records are going to the ledger as late, and are in no table until they are replayed.',
      `sum by (stream) (increase(${logged('over_budget')}[1h])) > 0`,
    ),
    alert(
      'Old backlog',
      `A message has waited for more than ${BACKLOG_ALERT_MINUTES} minutes.`,
      `${backlogAge} > ${BACKLOG_ALERT_MINUTES * 60}`,
    ),
  ]);
}

function dashboardOf(name: string) {
  const { logged, backlogAge, deadLetters } = seriesOf(name);
  const chart = (title: string, plotType: string, ...queries: string[]) => ({
    title,
    xyChart: {
      dataSets: queries.map((prometheusQuery) => ({
        plotType,
        targetAxis: 'Y1',
        timeSeriesQuery: { prometheusQuery },
      })),
    },
  });
  const labelled = (query: string, label: string, value: string) =>
    `label_replace(${query}, "${label}", "${value}", "", "")`;
  const perSecond = (id: string) => `sum by (stream) (rate(${logged(id)}[5m]))`;
  const latency = (quantile: string) =>
    labelled(
      `histogram_quantile(${quantile}, sum by (stream, le) (rate(${logged('batch_ms_bucket')}[5m])))`,
      'quantile',
      quantile,
    );
  const dropped = OUTCOMES.slice(1).map((reason) => labelled(perSecond(`${reason}_sum`), 'reason', reason));
  const widgets = [
    chart('Kept, records a second', 'STACKED_AREA', perSecond('kept_sum')),
    chart('Dropped by reason, records a second', 'STACKED_AREA', ...dropped),
    chart('Backlog age, seconds', 'LINE', backlogAge),
    chart('Batch latency, milliseconds', 'LINE', latency('0.5'), latency('0.99')),
    chart('Failed batches a second', 'LINE', perSecond('failed_batches')),
    chart('Dead letters waiting', 'LINE', deadLetters),
    chart(
      'Reconciliation checks in the last hour',
      'STACKED_BAR',
      `sum by (status) (increase(${logged('checks')}[1h]))`,
    ),
  ];
  return { displayName: `${name}: pipeline`, gridLayout: { columns: '2', widgets } };
}

/**
 * The lines that only say that a message was stored. There is one for every request, and storing them is billed.
 * Log-based metrics still count them. The filter has no comma, which gcloud would take for the end of the value.
 */
function routineLogsOf(name: string, services: Services) {
  const routine = 'severity<WARNING AND (httpRequest.status=204 OR jsonPayload.message="batch")';
  return { name: `${name}-routine`, filter: `${logsOf(services.dedupe)} AND ${routine}` };
}

export function monitoringOf(name: string, services: Services, reconcileMinutes: number) {
  return {
    metrics: metricsOf(name, services),
    alerts: alertsOf(name, reconcileMinutes),
    dashboard: dashboardOf(name),
    routineLogs: routineLogsOf(name, services),
  };
}
